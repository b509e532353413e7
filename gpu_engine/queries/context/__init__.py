"""PCquery (Cheng and others): how several nodes link, within and across communities."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from gpu_engine import _arguments, backends
from gpu_engine.backends.protocol import Indices
from gpu_engine.graph import as_graph
from gpu_engine.queries import subgraph
from gpu_engine.queries.centerpiece.scores import DAMPING, MOST_WALKERS, find_scores
from gpu_engine.queries.communities import as_communities
from gpu_engine.queries.context.assembly import Assembly
from gpu_engine.queries.context.regions import LARGEST
from gpu_engine.queries.network import Network, direction_notes
from gpu_engine.queries.results import label_column, listed

__all__ = ["Context", "context"]

_GROUP = 9  # others around a lone node, if no budget is given


@dataclass
class _Ratios:
    network: Network
    members: Indices
    count: int
    backend: str | None

    @cached_property
    def values(self) -> tuple[float, float]:
        request, starts = backends.Request(self.backend), self.members[: self.count]
        scores = find_scores(self.network, starts, self.count, DAMPING, request)
        return scores.node_ratio(self.members), scores.edge_ratio(self.members)


@dataclass(frozen=True, kw_only=True, repr=False)
class Context(subgraph.Subgraph):
    """A small subgraph that joins the query nodes, with the community of each node.

    Attributes:
        query: The nodes that were asked about, in label order.
        nodes: Those, and then the others in the order added.
        edges: All edges among ``nodes``.
        connected: Whether the query nodes are all in one component, and so the answer is too.
        over_budget: Whether connecting them took more nodes than the budget.
        community: By label: the community's number, or its name in a partition that you gave.
        paths: The chosen paths between query nodes, those across communities first.
        routes: The communities that each of those first paths goes through.
    """

    _question = "context"

    community: Mapping[Any, Any]
    paths: tuple[tuple[Any, ...], ...]
    routes: tuple[tuple[Any, ...], ...]
    _ratios: _Ratios = field(compare=False)

    @property
    def node_ratio(self) -> float:
        """As in `centerpiece`. The first ratio read takes a walk from each query node."""
        return self._ratios.values[0]

    @property
    def edge_ratio(self) -> float:
        """Likewise."""
        return self._ratios.values[1]

    def to_dict(self) -> dict[str, Any]:
        """All fields and both ratios, as values that are valid JSON."""
        return super().to_dict() | {"node_ratio": self.node_ratio, "edge_ratio": self.edge_ratio}

    def to_arrow(self) -> pa.Table:
        """One row for each node: ``node``, ``role`` ("query" or "link") and ``community``."""
        communities = label_column(list(self.community.values()))
        return super().to_arrow().append_column("community", communities)


def context(
    g: Any,
    nodes: Any,
    budget: int | None = None,
    partition: Any = None,
    *,
    backend: str | None = None,
) -> Context:
    """Join the nodes by the best paths inside their communities, and by routes between those.

    Once the graph has its communities, the work stays inside the few that are involved. A node
    that has no other query node in its component gets its local group.

    Args:
        g: A `Graph`, a NetworkX graph or a SciPy sparse matrix. Direction is ignored.
        nodes: A list of labels. Repeats count once.
        budget: The most nodes to add, unless connecting the query nodes needs more. By default as
            many as were asked about, but 9 for each that is alone.
        partition: The result of `communities`, a mapping from label to community, the name of a
            node attribute, or "greedy". By default ``communities(g)``.
        backend: "auto", "cpu" or "cuda"; by default ``GPU_ENGINE_BACKEND``.

    >>> import gpu_engine as ge
    >>> link = ge.context(ge.example("karate"), [5, 17, 30], partition="club")
    >>> link.routes
    (('Officer', 'Mr. Hi'),)
    """
    graph = as_graph(g)
    budget = None if budget is None else _arguments.whole_number("budget", budget, 0)
    request = backends.Request(backend)
    starts = subgraph.query_nodes(graph, nodes, MOST_WALKERS)
    found = as_communities(graph, partition)

    components = found._structure.components[found.membership[starts]]
    alone = starts[(components[:, None] == components).sum(axis=1) == 1]
    joined = len(starts) - len(alone)
    for_paths = joined if budget is None else budget * joined // len(starts)
    budget = joined + _GROUP * len(alone) if budget is None else min(budget, graph.n_nodes)
    assembly = Assembly(found._structure, starts, request)
    assembly.join(min(for_paths, budget))
    for at, node in enumerate(alone.tolist()):
        assembly.add_group(node, max(budget - assembly.spent, 0) // (len(alone) - at))

    notes = [x for x in found.notes if x not in direction_notes(graph)]  # `describe` adds those
    if len(alone):
        names = listed(graph._labels._take(alone))
        notes.append(f"With no other node to link to, the local group is shown for {names}.")
    if assembly.is_cut_down:
        notes.append(
            f"In communities of over {LARGEST:,} nodes, currents were found only in the part "
            "between the nodes."
        )
    members = np.array(list(assembly.taken), np.int64)
    shared = subgraph.describe(graph, members, components, budget, notes)

    def named(communities: Any) -> tuple[Any, ...]:
        return tuple(int(x) if found.names is None else found.names[x] for x in communities)

    crossed = (found.membership[list(path)] for path in assembly.paths[: len(assembly.routes)])
    return Context(
        **shared,
        community=dict(zip(shared["nodes"], named(found.membership[members]), strict=True)),
        paths=tuple(graph._labels._take(path) for path in assembly.paths),
        routes=tuple(named(dict.fromkeys(route)) for route in crossed),
        backend=assembly.backend,
        _ratios=_Ratios(found._structure.network, members, len(starts), backend),
    )
