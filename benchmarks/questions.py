"""One round of every question beside its peer. A time counts only if the answers agree."""

import copy
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp

import gpu_engine as ge
from benchmarks import inputs, peers
from benchmarks.quality import captured_in_whole

_Answer = TypeVar("_Answer")
SIZES: tuple[Any, ...] = ("small", "medium", "large")


def _agree(what: str, error: float, allowed: float) -> None:
    if not error <= allowed:
        raise SystemExit(f"{what} differs from its peer by {error:.1e}, more than {allowed:.0e}")


class Rounds:
    """Collects ``seconds`` by name, and the share of captured flow that candidates keep."""

    def __init__(self, graph: ge.Graph) -> None:
        self.graph = graph
        self.seconds: dict[str, list[float]] = defaultdict(list)
        self.kept: dict[str, list[float]] = defaultdict(list)
        strengths = inputs.strengths(graph)
        self._pagerank = peers.igraph_pagerank(strengths, graph.directed)
        if graph.weighted and graph.weights_are == "strength" and (strengths != strengths.T).nnz:
            strengths = strengths + strengths.T  # the undirected view
        else:
            strengths = strengths.maximum(strengths.T)
        self._wires = (strengths - sp.diags_array(strengths.diagonal())).tocsr()

    def _timed(self, name: str, run: Callable[[], _Answer]) -> _Answer:
        start = time.perf_counter()
        answer = run()
        self.seconds[name].append(time.perf_counter() - start)
        return answer

    def preparation(self, source: Any, target: Any) -> None:
        """What a first call costs beyond a second one, summed over all questions."""
        fresh = copy.deepcopy(self.graph)  # a copy has none of the derived data
        for name in ("first calls", "second calls"):
            self._timed(
                name,
                lambda: (ge.gateways(fresh, source, target, 1), ge.connect(fresh, source, target)),
            )
        first, second = (self.seconds.pop(x)[0] for x in ("first calls", "second calls"))
        self.seconds["preparation"].append(first - second)

    def walks(self, source: Any, target: Any) -> None:
        graph = self.graph
        expected = np.array(
            self._timed("igraph", lambda: self._pagerank(graph.labels.index(source)))
        )
        values = self._timed("proximity", lambda: ge.proximity(graph, source)).values
        _agree("proximity", np.abs(values - expected * values.sum()).sum(), 1e-8)
        found = self._timed("gateways", lambda: ge.gateways(graph, source, target, k=10))
        peer_proximity = expected[graph.labels.index(target)] * values.sum()
        _agree("gateways' proximity", abs(found.proximity - peer_proximity), 1e-10)

    def circuits(self, source: Any, target: Any) -> None:
        graph = self.graph
        solve = peers.scipy_voltages(self._wires, *map(graph.labels.index, (source, target)))
        expected = self._timed("scipy", solve)
        whole = self._timed("connect", lambda: ge.connect(graph, source, target))
        voltages = ge.voltages(graph, source, target)
        _agree("voltages", np.abs(voltages.values - expected).max(), 1e-8)
        best = captured_in_whole(graph, self._wires, voltages, whole.nodes)
        _agree("captured flow", abs(whole.captured_fraction - best), 1e-7)
        for size in SIZES:
            found = self._timed(size, partial(ge.connect, graph, source, target, candidates=size))
            self.kept[size].append(
                captured_in_whole(graph, self._wires, voltages, found.nodes) / best
            )
