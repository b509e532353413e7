"""dot2dot: bits beside the paper's methods and a Steiner tree, and time beside pcst_fast."""

import time
from collections.abc import Callable
from functools import partial
from statistics import mean, median
from typing import Any

import networkx as nx
import numpy as np
import pcst_fast
import scipy.sparse as sp

import gpu_engine as ge
from benchmarks import inputs

GRAPHS = ("netscience.gml", "m01ppi.tsv.gz")  # beside the one that is timed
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


def print_bits(name: str, graph: ge.Graph, samples: int, backend: str) -> None:
    print(f"\n{name}: mean bits for {_FEW} marked nodes, over {samples} samples a rate\n")
    print(f"| rate | Steiner | {' | '.join(_METHODS)} | best under the best of four |")
    print("|--:" * 8 + "|")
    steiner, every = _steiner(graph), []
    for rate in _RATES:
        rows = []
        for sample in range(samples):
            marked = inputs.walk_sample(graph, _FEW, rate, round(1000 * rate) + sample)
            answers = [ge.dot2dot(graph, marked, x, backend=backend) for x in _METHODS]
            *four, best = (ge.description_length(graph, marked, x.edges) for x in answers)
            if best > min(four) + 1e-6:
                raise SystemExit(f"best needs {best} bits, but one of the four only {min(four)}")
            rows.append((steiner(marked), *four, best, 1 - best / min(four)))
        every += rows
        _print_means(f"{rate}", rows)
    _print_means("all", every)


def _print_means(rate: str, rows: list[tuple[float, ...]]) -> None:
    *bits, gain = (mean(column) for column in zip(*rows, strict=True))
    print(f"| {rate} | {' | '.join(f'{x:.1f}' for x in bits)} | {gain:.1%} |", flush=True)


def _pcst(graph: ge.Graph) -> Callable[[list[Any]], object]:
    """The nearest problem that it solves: a prize of log n, and edges at their mean log degree."""
    matrix = graph.to_scipy()
    pairs, prices = sp.triu(matrix, 1).tocoo(), np.log2(np.maximum(np.diff(matrix.indptr), 1))
    edges = np.column_stack([pairs.row, pairs.col]).astype(np.int64)
    costs = prices[edges].mean(axis=1)

    def solve(marked: list[Any]) -> object:
        prizes = np.zeros(graph.n_nodes)
        prizes[[graph.labels.index(node) for node in marked]] = np.log2(graph.n_nodes)
        return pcst_fast.pcst_fast(edges, prizes, costs, -1, 1, "strong", 0)

    return solve


def _seconds(run: Callable[[], object]) -> float:
    start = time.perf_counter()
    run()
    return time.perf_counter() - start


def lists(graph: ge.Graph, kind: str, count: int, many: int) -> list[list[Any]]:
    """Sampled lists take the rates from 0.1 to 0.9 in turn."""
    if kind == "sampled":
        return [inputs.walk_sample(graph, count, _RATES[4 * at % 9], at) for at in range(many)]
    pool, rng = inputs.well_connected(graph), np.random.default_rng(count)
    chosen = (rng.choice(pool, min(count, len(pool)), replace=False) for _ in range(many))
    return [[graph.labels[node] for node in nodes] for nodes in chosen]


def print_times(graph: ge.Graph, long: int, queries: int, backend: str) -> None:
    ours, peer = partial(ge.dot2dot, graph, backend=backend), _pcst(graph)
    ours(lists(graph, "sampled", _FEW, 1)[0])  # compiles and prepares
    print(
        f"\n| marked nodes | {_FEW}: seconds | pcst_fast | times as fast "
        f"| {long}: seconds | times the time for {_FEW} |\n|---{'|--:' * 5}|"
    )
    for kind in ("sampled", "scattered"):
        short = lists(graph, kind, _FEW, queries)
        times = [[_seconds(partial(run, marked)) for run in (ours, peer)] for marked in short]
        few, theirs = (median(column) for column in zip(*times, strict=True))
        many = median(_seconds(partial(ours, x)) for x in lists(graph, kind, long, min(queries, 5)))
        print(
            f"| {kind} | {few:.3f} | {theirs:.3f} | {theirs / few:.1f} "
            f"| {many:.2f} | {many / few:.0f} |"
        )
