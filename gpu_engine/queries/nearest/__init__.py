"""TAG (Lyritsis and others): who is closest to a node by several measures at once."""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any, Literal

from gpu_engine import _arguments, backends
from gpu_engine.backends.protocol import Floats, Indices
from gpu_engine.graph import as_graph
from gpu_engine.queries import nodes, ties
from gpu_engine.queries.nearest import threshold
from gpu_engine.queries.nearest.columns import columns_for
from gpu_engine.queries.nearest.frontier import Frontier
from gpu_engine.queries.nearest.measures import MaxFlow, RandomWalk, ShortestPath
from gpu_engine.queries.nearest.protocol import Access, Measure, Session
from gpu_engine.queries.nearest.ranking import Ranking
from gpu_engine.queries.nearest.result import Nearest, Skyline
from gpu_engine.queries.nearest.threshold import Algorithm

__all__ = [
    "Access",
    "MaxFlow",
    "Measure",
    "Nearest",
    "RandomWalk",
    "ShortestPath",
    "Skyline",
    "nearest",
    "skyline",
]

_FIRST_BATCH = 8  # where k does not say how many nodes are needed


class _Unset(int):
    """A default that can be told from the same number given."""


DEFAULT_K = _Unset(10)


class _Query:
    """What `nearest` and `skyline` share."""

    def __init__(
        self, g: Any, source: Hashable, measures: Any, algorithm: str, backend: str | None
    ) -> None:
        self.graph = as_graph(g)
        self._algorithm = _arguments.one_of("algorithm", algorithm, threshold.BUILDS_TREE)
        self._session = Session(backends.Request(backend), threshold.BUILDS_TREE[algorithm])
        self._source = nodes.single(self.graph._labels, source, "source")
        self.columns = columns_for(self.graph, measures, self._source)

    def feed(self, keeper: threshold.Keeper, first_batch: int) -> None:
        for column in self.columns:
            column.open(self._session)
        leading = threshold.leaders(self.columns, self._algorithm)
        threshold.scan(self.columns, leading, keeper, self.graph.n_nodes, first_batch)

    def describe(self, found: Indices, costs: Floats, *notes: str) -> dict[str, Any]:
        session, columns, labels = self._session, self.columns, self.graph._labels
        chosen = "tag2" if session.used_tree else "tag1"
        values = zip(columns, costs, strict=True)
        return {
            "source": labels[self._source],
            "nodes": labels._take(found),
            "values": {x.name: tuple((x.sign * row).tolist()) for x, row in values},
            "similarities": tuple(x.name for x in columns if x.sign < 0),
            "algorithm": chosen if self._algorithm == "auto" else self._algorithm,
            "sorted_accesses": sum(x.sorted_accesses for x in columns),
            "random_accesses": sum(x.random_accesses for x in columns),
            "backend": session.backend,
            "notes": (*dict.fromkeys(session.notes), *notes),
        }


def _shortfall(found: int) -> str:
    others = f"Only {found:,} of the other nodes" if found else "No other node"
    return f"{others} can be reached by every measure."


def nearest(
    g: Any,
    source: Hashable,
    k: int | None = DEFAULT_K,
    measures: Measure | Sequence[Measure] | None = None,
    combine: Literal["product", "sum"] | Callable[..., float] = "product",
    algorithm: Algorithm = "auto",
    radius: float | None = None,
    *,
    weights: Sequence[float] | None = None,
    backend: str | None = None,
) -> Nearest:
    """The nodes with the lowest scores, where a score combines several distances from ``source``.

    By default it is path length × (ceiling − max flow): near, and joined by many ways. The source
    is left out, as are nodes that some measure lacks or cannot reach.

    Args:
        g: A `Graph`, a NetworkX graph or a SciPy sparse matrix. The answer is among its nodes.
        source: A label, which every measure must have.
        k: The most nodes to give, or None for no limit. With a radius, no limit is the default.
        measures: A list; by default ``[ShortestPath(g), MaxFlow(g)]``.
        combine: "product", "sum", or a function that takes one float for each measure and never
            falls as one rises. It is given distances, so ``ceiling − flow`` for `MaxFlow`.
        algorithm: "tag1" to "tag4", which all give the same answer. "auto" uses a flow tree if
            there is one, and builds one only after flows have cost about half as much.
        radius: The highest score to give.
        weights: For "sum", one for each measure; by default all 1.
        backend: "auto", "cpu" or "cuda"; by default ``GPU_ENGINE_BACKEND``.

    >>> import gpu_engine as ge
    >>> near = ge.nearest(ge.example("karate"), 1, k=4)
    >>> near.nodes, near.scores
    ((3, 2, 4, 32), (24.0, 25.0, 28.0, 28.0))
    >>> near.values["max_flow"]
    (10.0, 9.0, 6.0, 6.0)
    """
    query = _Query(g, source, measures, algorithm, backend)
    n, limit = query.graph.n_nodes, math.inf
    if radius is not None:
        limit, k = _arguments.number("radius", radius, -math.inf), None if k is DEFAULT_K else k
    most = n if k is None else min(_arguments.whole_number("k", k, 1), n)
    ranking = Ranking(query.columns, combine, weights, most, limit)
    query.feed(ranking, most if radius is None else min(most, _FIRST_BATCH))

    best = ties.rising_order(ranking.scores[None], query.graph._labels._ranks[ranking.nodes])[:most]
    is_short = radius is None and len(best) < (1 if k is None else most)
    notes = [_shortfall(len(best))] * is_short
    about = query.describe(ranking.nodes[best], ranking.costs[:, best], *notes)
    return Nearest(scores=tuple(ranking.scores[best].tolist()), **about)


def skyline(
    g: Any,
    source: Hashable,
    measures: Measure | Sequence[Measure] | None = None,
    *,
    algorithm: Algorithm = "auto",
    backend: str | None = None,
) -> Skyline:
    """The nodes that no other beats, by being as close on every measure and closer on one.

    It needs no way to combine the measures. The arguments are those of `nearest`.

    >>> import gpu_engine as ge
    >>> best = ge.skyline(ge.example("karate"), 34)
    >>> best.nodes, best.values
    ((33,), {'shortest_path': (1.0,), 'max_flow': (12.0,)})
    """
    query = _Query(g, source, measures, algorithm, backend)
    frontier = Frontier(len(query.columns))
    query.feed(frontier, _FIRST_BATCH)
    order = ties.rising_order(frontier.costs, query.graph._labels._ranks[frontier.nodes])
    notes = [_shortfall(0)] * (not len(order))
    return Skyline(**query.describe(frontier.nodes[order], frontier.costs[:, order], *notes))
