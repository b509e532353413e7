"""Flow trees and `nearest`, beside igraph and SciPy, and TAG's four algorithms compared."""

import copy
from collections.abc import Iterable
from statistics import median
from typing import Any

import numpy as np
import scipy.sparse as sp

import gpu_engine as ge
from benchmarks import inputs, peers
from benchmarks.timing import agree, print_heading, print_row, timed

SMALL_GRAPH = "formats/PGPgiantcompo.graph"
GRAPHS = (
    "email-Enron.txt.gz",
    "ca-AstroPh.txt.gz",
    "cond-mat.gml.gz",
    "web-NotreDame.txt.gz",
    "USA-road-d.NY.gr.gz",
)
_ALGORITHMS: tuple[Any, ...] = ("tag1", "tag2", "tag3", "tag4")


def _tree_seconds(graph: ge.Graph, repeats: int) -> float:
    """With all preparation, as a copy has no derived data. The graph itself is built last."""
    ge.flow_tree(ge.example("karate"))
    fresh = [*(copy.deepcopy(graph) for _ in range(repeats - 1)), graph]
    return median(timed(ge.flow_tree, x)[0] for x in fresh)


def print_against_gomory_hu(graph: ge.Graph) -> None:
    peer, weights = peers.as_igraph(inputs.wires(graph))
    ours, (theirs, tree) = _tree_seconds(graph, 7), timed(peer.gomory_hu_tree, weights)
    errors = np.sort(ge.flow_tree(graph).weights) - np.sort(tree.es["flow"])
    agree("flow_tree", np.abs(errors).max(), 1e-9)
    print_heading(f"{graph.n_nodes:,} nodes", "seconds", "igraph gomory_hu_tree", "times as fast")
    print_row("flow_tree", f"{ours:.3f}", f"{theirs:.1f}", f"{theirs / ours:.0f}")


def print_trees(graphs: Iterable[tuple[str, ge.Graph]]) -> None:
    """A whole tree would take igraph hours, so it checks one flow."""
    print_heading("flow_tree on", "edges", "seconds", "igraph PageRank", "PageRank calls")
    for name, graph in graphs:
        pagerank = peers.igraph_pagerank(inputs.strengths(graph), graph.directed)
        (pair,) = inputs.query_pairs(graph, 1, 0)
        ends = [graph.labels.index(x) for x in pair]
        ours = _tree_seconds(graph, 1)
        theirs = median(timed(pagerank, ends[0])[0] for _ in range(3))
        peer, weights = peers.as_igraph(inputs.wires(graph))
        flow = ge.flow_tree(graph).max_flow(*pair)
        agree("max_flow", abs(flow / peer.maxflow_value(*ends, weights) - 1), 1e-9)
        print_row(
            name, f"{graph.n_edges:,}", f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.1f}"
        )


def print_queries(graph: ge.Graph, queries: int, seed: int, backend: str) -> None:
    """From random sources, as in the paper."""
    starts = np.random.default_rng(seed).choice(inputs.largest_component(graph), queries).tolist()
    sources, lengths = graph.labels[starts], inputs.wires(graph)
    lengths.data = 1 / lengths.data
    for algorithm in _ALGORITHMS:  # compiles and prepares
        ge.nearest(graph, sources[0], algorithm=algorithm, backend=backend)
    times = []
    for start, source in zip(starts, sources, strict=True):
        theirs, distances = timed(sp.csgraph.dijkstra, lengths, indices=start)
        ours, found = timed(ge.nearest, graph, source, 100, backend=backend)
        expected = distances[[graph.labels.index(x) for x in found.nodes]]
        agree("nearest", np.abs(found.values["shortest_path"] / expected - 1).max(), 1e-9)
        times.append((ours, theirs))
    ours, theirs = np.median(times, axis=0)
    print_heading("with the tree built", "seconds", "SciPy dijkstra", "times as fast")
    print_row("nearest, k=100", f"{ours:.5f}", f"{theirs:.3f}", f"{theirs / ours:.0f}")

    print_heading("k", *(f"{x}: ms, sorted, random" for x in _ALGORITHMS))
    for k in (10, 100, 500):
        runs = [
            [timed(ge.nearest, graph, x, k, algorithm=algorithm, backend=backend) for x in sources]
            for algorithm in _ALGORITHMS
        ]
        agree("an algorithm", len({tuple(x.nodes for _, x in run) for run in runs}) - 1, 0)
        counts = [
            [(1000 * s, x.sorted_accesses, x.random_accesses) for s, x in run] for run in runs
        ]
        print_row(k, *("{:.1f}, {:.0f}, {:.0f}".format(*x) for x in np.median(counts, axis=1)))
