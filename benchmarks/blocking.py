"""BASSET's comparison: the share of the proximity that k nodes block, however they are chosen."""

from typing import Any

import numpy as np

import gpu_engine as ge
from benchmarks import inputs
from benchmarks.report import Run

_KS = (1, 2, 5, 10)


def _choices(graph: ge.Graph, source: Any, target: Any, run: Run) -> dict[str, list[Any]]:
    labels, k, rng = np.array(graph.labels, object), max(_KS), np.random.default_rng(run.seed)
    ends = [graph.labels.index(source), graph.labels.index(target)]
    others, singly = np.setdiff1d(np.arange(graph.n_nodes), ends), list[Any]()
    for _ in range(k):  # the best alone, of those not taken yet
        left = [x for x in labels[others] if x not in singly]
        singly += ge.gateways(graph, source, target, 1, among=left, backend=run.backend).nodes
    first, second = (
        ge.proximity(graph, x, backend=run.backend).values[others] for x in (source, target)
    )
    neighbours = np.intersect1d(graph.to_scipy()[ends].indices, others)
    return {
        "gateways": list(ge.gateways(graph, source, target, k, backend=run.backend).nodes),
        "top individual scores": singly,
        "centerpiece AND": list(labels[others[np.argsort(-first * second)[:k]]]),
        "centerpiece OR": list(labels[others[np.argsort(first * second - first - second)[:k]]]),
        "random neighbours": list(labels[rng.permutation(neighbours)[:k]]),
        "random nodes": list(labels[rng.choice(others, k, replace=False)]),
    }


def measure(run: Run) -> None:
    (name, graph), shares = inputs.one(run, inputs.COND_MAT), []
    for source, target in inputs.queries(graph, 2 * run.queries, 2, run.seed):
        choices = _choices(graph, source, target, run)
        found = [
            [
                ge.gateways(graph, source, target, k, among=x[:k], backend=run.backend)
                for x in choices.values()
            ]
            for k in _KS
        ]
        shares.append([[x.blocked_fraction for x in row] for row in found])
    table = run.table(f"Share blocked on {name}", "k", *choices, plotted=tuple(choices))
    for k, row in zip(_KS, np.mean(shares, axis=0), strict=True):
        table.add(k, *row)
