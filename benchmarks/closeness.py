"""A whole flow tree beside igraph's, and TAG's four algorithms beside each other."""

import copy
from statistics import median
from typing import Any

import numpy as np

import gpu_engine as ge
from benchmarks import inputs, peers
from benchmarks.report import Run
from benchmarks.timing import agree, timed

_SMALL = "formats/PGPgiantcompo.graph"
_ALGORITHMS: tuple[Any, ...] = ("tag1", "tag2", "tag3", "tag4")


def measure_gomory_hu(run: Run) -> None:
    name, graph = (
        inputs.one(run, _SMALL) if run.data else ("co-authors", inputs.collaborations(400))
    )
    peer, weights = peers.as_igraph(inputs.wires(graph))
    tree = ge.flow_tree(graph)
    ours = median(timed(ge.flow_tree, copy.deepcopy(graph))[0] for _ in range(7))
    theirs, expected = timed(peer.gomory_hu_tree, weights)
    agree("flow_tree", np.abs(np.sort(tree.weights) - np.sort(expected.es["flow"])).max(), 1e-9)
    table = run.table(
        "A whole flow tree", "graph", "seconds", "igraph gomory_hu_tree", "times as fast"
    )
    table.add(name, ours, theirs, theirs / ours)


def measure_algorithms(run: Run) -> None:
    """From random sources, as in the paper."""
    name, graph = inputs.one(run, inputs.ENRON)
    starts = np.random.default_rng(run.seed).choice(
        inputs.largest_component(graph), 3 * run.queries
    )
    sources, rows = [graph.labels[x] for x in starts], {}
    for algorithm in _ALGORITHMS:  # compiles and prepares
        ge.nearest(graph, sources[0], algorithm=algorithm, backend=run.backend)
    for k in (10, 50, 100, 500):
        runs = [
            [
                timed(ge.nearest, graph, x, k, algorithm=algorithm, backend=run.backend)
                for x in sources
            ]
            for algorithm in _ALGORITHMS
        ]
        agree("an algorithm", len({tuple(x.nodes for _, x in each) for each in runs}) - 1, 0)
        rows[k] = np.median(
            [[(1000 * s, x.sorted_accesses, x.random_accesses) for s, x in each] for each in runs],
            axis=1,
        ).T
    for at, what in enumerate(("Milliseconds", "Sorted accesses", "Random accesses")):
        table = run.table(f"{what} for nearest on {name}", "k", *_ALGORITHMS, plotted=_ALGORITHMS)
        for k, row in rows.items():
            table.add(k, *row[at])
