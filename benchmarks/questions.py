"""One round of every question beside its peer. A time counts only if the answers agree."""

import copy
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np

import gpu_engine as ge
from benchmarks import gpu_peers, inputs, peers
from benchmarks.quality import captured_in_whole
from benchmarks.timing import agree, timed

_Answer = TypeVar("_Answer")
SIZES: tuple[Any, ...] = ("small", "medium", "large")


class Rounds:
    """Collects ``seconds`` by name, and the share of captured flow that candidates keep."""

    def __init__(self, graph: ge.Graph, backend: str = "cpu") -> None:
        self.graph, self.backend = graph, backend
        self.seconds: dict[str, list[float]] = defaultdict(list)
        self.kept: dict[str, list[float]] = defaultdict(list)
        strengths = inputs.strengths(graph)
        self._pagerank: Callable[[int], Any]
        if backend == "cuda":
            self._pagerank, self._cg = gpu_peers.cugraph_pagerank(strengths), gpu_peers.cupyx_cg
            self.peers = {"pagerank": "cuGraph PageRank", "cg": "cupyx cg, voltages only"}
        else:
            self._pagerank, self._cg = (
                peers.igraph_pagerank(strengths, graph.directed),
                peers.scipy_cg,
            )
            self.peers = {
                "pagerank": "igraph personalized_pagerank",
                "cg": "SciPy cg, voltages only",
            }
        self.peers["connect"] = "our connect, whole graph"
        self._wires = inputs.wires(graph)

    def _timed(self, name: str, run: Callable[[], _Answer]) -> _Answer:
        seconds, answer = timed(run)
        self.seconds[name].append(seconds)
        return answer

    def _ours(
        self, name: str, question: Callable[..., _Answer], *nodes: Any, **more: Any
    ) -> _Answer:
        return self._timed(
            name, partial(question, self.graph, *nodes, backend=self.backend, **more)
        )

    def preparation(self, source: Any, target: Any) -> None:
        """What a first call costs beyond a second one, summed over all questions."""
        fresh = copy.deepcopy(self.graph)  # a copy has none of the derived data
        ticks = [time.perf_counter()]
        for _ in range(2):
            ge.gateways(fresh, source, target, 1, backend=self.backend)
            ge.connect(fresh, source, target, backend=self.backend)
            ticks.append(time.perf_counter())
        first, second = np.diff(ticks)
        self.seconds["preparation"].append(first - second)

    def walks(self, source: Any, target: Any) -> None:
        start, end = map(self.graph.labels.index, (source, target))
        expected = np.array(self._timed("pagerank", partial(self._pagerank, start)))
        values = self._ours("proximity", ge.proximity, source).values
        agree("proximity", np.abs(values - expected * values.sum()).sum(), 1e-8)
        found = self._ours("gateways", ge.gateways, source, target, k=10)
        agree("gateways' proximity", abs(found.proximity - expected[end] * values.sum()), 1e-9)

    def circuits(self, source: Any, target: Any) -> None:
        ends = map(self.graph.labels.index, (source, target))
        expected = self._timed("cg", peers.voltages_by(self._cg, self._wires, *ends))
        whole = self._ours("connect", ge.connect, source, target)
        voltages = ge.voltages(self.graph, source, target, backend=self.backend)
        agree("voltages", np.abs(voltages.values - expected).max(), 1e-8)
        captured = partial(captured_in_whole, self.graph, self._wires, voltages)
        agree("captured flow", abs(whole.captured_fraction - captured(whole.nodes)), 1e-7)
        for size in SIZES:
            found = self._ours(size, ge.connect, source, target, candidates=size)
            self.kept[size].append(captured(found.nodes) / whole.captured_fraction)
