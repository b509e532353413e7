"""The max flows between all pairs of nodes, as a flow-equivalent tree."""

from typing import Any

import numpy as np

from gpu_engine import backends
from gpu_engine.errors import InputError
from gpu_engine.graph import Graph, as_graph
from gpu_engine.queries import network
from gpu_engine.queries.flow_tree.line import Line, lay_out
from gpu_engine.queries.flow_tree.result import FlowTree
from gpu_engine.queries.flow_tree.splitting import split_all

__all__ = ["FlowTree", "flow_tree"]

TREE = "flow tree"  # its key among a graph's derived data


def flow_tree(g: Any, *, backend: str | None = None) -> FlowTree:
    """All pairs' max flows, with strengths as capacities. The graph keeps the tree.

    On an unweighted graph, a max flow is the number of paths between two nodes that share no edge.
    Direction is ignored.

    Args:
        g: A `Graph`, a NetworkX graph or a SciPy sparse matrix.
        backend: Checked as elsewhere, but the tree is always built on the CPU.

    >>> import gpu_engine as ge
    >>> tree = ge.flow_tree(ge.example("karate"))
    >>> tree.max_flow(1, 34)
    10.0
    >>> tree.top(34, k=2)
    [(33, 12.0), (1, 10.0)]
    """
    graph = as_graph(g)
    backends.Request(backend)

    def build() -> FlowTree:
        whole, ranks = capacities(graph), graph._labels._ranks
        tails, heads, flows = split_all(whole, ranks)
        return from_line(graph, lay_out(tails, heads, whole.unscaled(flows), ranks))

    return graph._derived.get(TREE, build)


def from_line(graph: Graph, line: Line) -> FlowTree:
    notes = tuple(network.direction_notes(graph))
    return FlowTree(labels=graph._labels, _line=line, backend="cpu", notes=notes)


def largest_capacity(graph: Graph) -> float:
    """The largest weighted degree, which must be finite."""

    def find() -> float:
        whole = network.undirected(graph)
        node = int(whole.degrees.argmax())
        largest = float(whole.unscaled(whole.degrees[node : node + 1])[0])
        if not np.isfinite(largest):
            raise InputError(
                f"the edges of {graph.labels[node]!r} have an infinite capacity in all, beyond the "
                "range of a float; rescale the weights"
            )
        return largest

    return graph._derived.get("largest capacity", find)


def capacities(graph: Graph) -> network.Network:
    largest_capacity(graph)
    return network.undirected(graph)
