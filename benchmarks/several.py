"""Communities beside igraph and scikit-network, and `context` beside `centerpiece`."""

import copy
from statistics import median
from typing import Any

import numpy as np
import scipy.sparse as sp
from sknetwork.clustering import Louvain

import gpu_engine as ge
from benchmarks import inputs, peers
from benchmarks.timing import agree, print_heading, print_row, timed

GREEDY_GRAPH = "email-Enron.txt.gz"


def print_partitions(smaller: ge.Graph, graph: ge.Graph) -> None:
    """igraph works out every modularity."""
    ge.communities(ge.example("karate"))
    print_heading("communities", "seconds", "modularity", "peer", "seconds", "modularity")

    def row(name: str, on: ge.Graph, ours: float, method: str, *peer: object) -> None:
        found = ge.communities(on, "greedy" if method == "greedy" else "louvain")
        network, weights = peers.as_igraph(inputs.wires(on))
        agree(
            "modularity",
            abs(found.modularity - network.modularity(found.membership, weights)),
            1e-9,
        )
        print_row(f"{name}, {on.n_edges:,} edges", f"{ours:.2f}", f"{found.modularity:.4f}", *peer)

    network, weights = peers.as_igraph(inputs.wires(smaller))
    ours, _ = timed(ge.communities, smaller, "greedy")
    theirs, tree = timed(network.community_fastgreedy, weights)
    modularity = f"{tree.as_clustering().modularity:.4f}"
    row(
        "greedy",
        smaller,
        ours,
        "greedy",
        "igraph community_fastgreedy",
        f"{theirs:.2f}",
        modularity,
    )
    if graph is not smaller:
        row("greedy", graph, timed(ge.communities, graph, "greedy")[0], "greedy", "", "", "")

    matrix, rounds = sp.csr_matrix(inputs.wires(graph)), []
    for fresh in (copy.deepcopy(graph), copy.deepcopy(graph), graph):
        theirs, fitted = timed(Louvain(return_probs=False, return_aggregate=False).fit, matrix)
        rounds.append((timed(ge.communities, fresh)[0], theirs))
    ours, theirs = np.median(rounds, axis=0)
    network, weights = peers.as_igraph(inputs.wires(graph))
    modularity = f"{network.modularity(fitted.labels_, weights):.4f}"
    row("louvain", graph, ours, "louvain", "scikit-network Louvain", f"{theirs:.2f}", modularity)


def print_queries(
    graph: ge.Graph, sizes: tuple[int, ...], queries: int, seed: int, backend: str
) -> None:
    """As in the paper: nodes of one random community, or any, with as many more as the budget."""
    found, rng = ge.communities(graph), np.random.default_rng(seed)
    for ask in (ge.context, ge.centerpiece):
        ask(graph, graph.labels[inputs.largest_component(graph)[:5].tolist()], backend=backend)
    both = "context / centerpiece"
    print_heading(
        "query nodes",
        f"seconds: {both}",
        "times as fast",
        "nodes",
        "node ratio",
        "edge ratio",
        "kept",
    )
    for kind in ("in one community", "random"):
        for size in sizes:
            rows = []
            for _ in range(queries if size <= 4 else max(queries // 3, 1)):
                pool = inputs.largest_component(graph)
                if kind != "random":
                    pool = np.flatnonzero(
                        found.membership == rng.choice(np.flatnonzero(found.sizes >= size))
                    )
                query = graph.labels[rng.choice(pool, size, replace=False).tolist()]
                runs: list[tuple[float, Any]] = [
                    timed(x, graph, query, size, backend=backend)
                    for x in (ge.context, ge.centerpiece)
                ]
                agree("being connected", sum(not x.connected for _, x in runs), 0)
                rows.append([(s, len(x.nodes), x.node_ratio, x.edge_ratio) for s, x in runs])
            seconds = [median(row[at][0] for row in rows) for at in range(2)]
            _, nodes, node_ratios, edge_ratios = np.mean(rows, axis=0).T
            print_row(
                f"{size}, {kind}",
                "{:.3f} / {:.2f}".format(*seconds),
                f"{seconds[1] / seconds[0]:.0f}",
                "{:.1f} / {:.1f}".format(*nodes),
                *("{:.2f} / {:.2f}".format(*x) for x in (node_ratios, edge_ratios)),
                f"{node_ratios[0] / node_ratios[1]:.0%}",
            )
