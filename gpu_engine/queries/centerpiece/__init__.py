"""Center-piece subgraphs (Tong and Faloutsos): who is central to all of these nodes."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from gpu_engine import _arguments, backends
from gpu_engine.errors import InputError
from gpu_engine.graph import as_graph
from gpu_engine.queries import network, subgraph
from gpu_engine.queries.centerpiece.extraction import Extraction
from gpu_engine.queries.centerpiece.scores import DAMPING, MOST_WALKERS, find_scores

__all__ = ["Centerpiece", "centerpiece"]


@dataclass(frozen=True, kw_only=True, repr=False)
class Centerpiece(subgraph.Subgraph):
    """A small subgraph around the nodes that are central to the query nodes.

    Attributes:
        query: The nodes that were asked about, in label order.
        nodes: Those, and then the others in the order added.
        edges: All edges among ``nodes``.
        connected: Whether the query nodes are all in one component, and so the answer is too.
        over_budget: Whether connecting them took more nodes than the budget.
        at_least: How many walkers a score asks for.
        log10_scores: For each of ``nodes``, the chance that so many walkers are on it.
        fractions: The same, as shares of all nodes' scores.
        node_ratio: Their sum.
        edge_ratio: The share of all edges' scores that ``edges`` have.
    """

    _question = "centerpiece"

    at_least: int
    log10_scores: tuple[float, ...]
    fractions: tuple[float, ...]
    node_ratio: float
    edge_ratio: float

    def to_arrow(self) -> pa.Table:
        """One row for each node: ``node``, ``role`` ("query" or "link") and ``fraction``."""
        return super().to_arrow().append_column("fraction", pa.array(self.fractions))


def centerpiece(
    g: Any,
    nodes: Any,
    budget: int = 20,
    at_least: int | None = None,
    *,
    damping: float = DAMPING,
    backend: str | None = None,
) -> Centerpiece:
    """The nodes that walkers from the query nodes most often meet on, and paths to them.

    Args:
        g: A `Graph`, a NetworkX graph or a SciPy sparse matrix. Direction is ignored.
        nodes: A list of labels. Repeats count once.
        budget: The most nodes to add, unless connecting the query nodes needs more.
        at_least: How many walkers must meet: by default all (AND); 1 is OR.
        damping: Each walker's chance to go on rather than restart, up to 0.999.
        backend: "auto", "cpu" or "cuda"; by default ``GPU_ENGINE_BACKEND``.

    >>> import gpu_engine as ge
    >>> ge.centerpiece(ge.example("lesmis"), ["Myriel", "Fantine", "Gavroche"], budget=2).nodes
    ('Fantine', 'Gavroche', 'Myriel', 'Valjean', 'Marius')
    """
    graph = as_graph(g)
    budget = _arguments.whole_number("budget", budget, 0)
    damping = _arguments.number("damping", damping, 1e-9, 0.999)
    request = backends.Request(backend)
    starts = subgraph.query_nodes(graph, nodes, MOST_WALKERS)
    wanted = len(starts) if at_least is None else _arguments.whole_number("at_least", at_least, 1)
    if wanted > len(starts):
        raise InputError(f"at_least must be at most the {len(starts)} nodes given, not {wanted}")

    scores = find_scores(network.undirected(graph), starts, wanted, damping, request)
    added = Extraction(scores, starts, graph._labels._ranks).run(min(budget, graph.n_nodes))
    members = np.append(starts, np.array(added, np.int64))
    notes = [
        f"No more than {scores.at_least} of the walkers can meet, so scores ask for that many."
    ]
    components = np.isfinite(scores.heights[starts]).argmax(axis=1)
    return Centerpiece(
        **subgraph.describe(graph, members, components, budget, notes * (scores.at_least < wanted)),
        at_least=scores.at_least,
        log10_scores=tuple((scores.nodes[members] / math.log(10)).tolist()),
        fractions=tuple(np.exp(scores.shares(members)).tolist()),
        node_ratio=scores.node_ratio(members),
        edge_ratio=scores.edge_ratio(members),
        backend=scores.backend,
    )
