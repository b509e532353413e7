"""`dot2dot`: bits beside the paper's methods and a Steiner tree, and time for long lists."""

from collections.abc import Callable
from statistics import median
from typing import Any

import networkx as nx
import numpy as np
import scipy.sparse as sp

import gpu_engine as ge
from benchmarks import inputs
from benchmarks.report import Run
from benchmarks.timing import agree, timed

_METHODS: tuple[Any, ...] = ("components", "arborescence", "one_level", "k_level", "best")
_RATES = [rate / 10 for rate in range(1, 10)]
_FEW = 20


def _steiner(graph: ge.Graph) -> Callable[[list[Any]], float]:
    """NetworkX's Steiner tree on the largest component, scored from its best root."""
    joined = inputs.largest_component(graph)
    pairs = sp.triu(graph.to_scipy()[joined][:, joined], 1).tocoo()
    labels = np.array(graph.labels, object)[joined]
    peer = nx.Graph(zip(labels[pairs.row], labels[pairs.col], strict=True))

    def bits(marked: list[Any]) -> float:
        tree = nx.Graph(nx.approximation.steiner_tree(peer, marked, method="mehlhorn"))
        return min(ge.description_length(graph, marked, nx.bfs_edges(tree, root)) for root in tree)

    return bits


def measure_bits(run: Run) -> None:
    for path in inputs.files(run, "netscience.gml", "m01ppi.tsv.gz"):
        graph, every = ge.read(path), list[list[float]]()
        table = run.table(
            f"Mean bits for {_FEW} marked nodes on {inputs.title(path)}",
            *("sampling rate", "Steiner", *_METHODS, "best under the best of four"),
            plotted=("Steiner", *_METHODS),
        )
        steiner = _steiner(graph)
        for rate in _RATES[:: 4 if run.is_quick else 1]:
            for sample in range(run.queries):
                marked = inputs.walk_sample(graph, _FEW, rate, round(1000 * rate) + sample)
                answers = [ge.dot2dot(graph, marked, x, backend=run.backend) for x in _METHODS]
                *four, best = (ge.description_length(graph, marked, x.edges) for x in answers)
                agree("best, which must not be the worse,", best - min(four), 1e-6)
                every.append([steiner(marked), *four, best, 1 - best / min(four)])
            table.add(rate, *np.mean(every[-run.queries :], axis=0))
        print(f"\nOver all rates, best is {np.mean(every, axis=0)[-1]:.1%} under the best of four.")


def measure_lengths(run: Run) -> None:
    """Sampled lists take the rates in turn; scattered ones are well-connected nodes."""
    (name, graph), long = inputs.one(run, inputs.DBLP), 50 if run.is_quick else 500
    table = run.table(
        f"Seconds for dot2dot on {name}", "marked nodes", f"{_FEW}", f"{long}", "growth"
    )
    ge.dot2dot(graph, inputs.queries(graph, 1, _FEW, 0)[0], backend=run.backend)
    for kind in ("sampled", "scattered"):
        times = []
        for size in (_FEW, long):
            lists = inputs.queries(graph, run.queries, size, run.seed)
            if kind == "sampled":
                lists = [
                    inputs.walk_sample(graph, size, _RATES[4 * at % 9], at)
                    for at in range(len(lists))
                ]
            times.append(median(timed(ge.dot2dot, graph, x, backend=run.backend)[0] for x in lists))
        table.add(kind, *times, times[1] / times[0])
