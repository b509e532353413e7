"""Random walk with restart: how close every node is to some sources."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpu_engine import _arguments, _progress, backends
from gpu_engine.backends.protocol import Backend, Floats, RightSide, Tolerance
from gpu_engine.graph import as_graph
from gpu_engine.queries import network, nodes
from gpu_engine.queries.results import NodeValues
from gpu_engine.queries.walk import checked_damping, walk_on


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Proximity(NodeValues):
    """The answer of `proximity`: ``values``, ``[label]`` and ``top(k)``.

    Attributes:
        sources: Where the walk restarts, in label order.
    """

    _question = "proximity"

    sources: tuple[Any, ...]


def proximity(
    g: Any, sources: Any, damping: float = 0.95, tol: float = 1e-9, *, backend: str | None = None
) -> Proximity:
    """The share of its time that a walker from ``sources`` spends on each node.

    At each step the walker follows an edge with probability ``damping``, in proportion to its
    strength. It follows the graph's direction, and ends at a node with no way out, so the values
    may sum to less than 1. Divided by their sum they are personalised PageRank.

    Args:
        g: A `Graph`, a NetworkX graph or a SciPy sparse matrix.
        sources: A label, or a list of them, whose proximities are averaged.
        damping: The chance to go on rather than restart.
        tol: A bound on the sum of all nodes' absolute errors, from 1e-14.
        backend: "auto", "cpu" or "cuda"; by default ``GPU_ENGINE_BACKEND``.

    >>> import gpu_engine as ge
    >>> near = ge.proximity(ge.example("lesmis"), "Cosette")
    >>> [name for name, _ in near.top(3)]
    ['Valjean', 'Cosette', 'Marius']
    >>> round(near["Javert"], 4)
    0.0302
    """
    graph = as_graph(g)
    damping = checked_damping(damping)
    tol = _arguments.number("tol", tol, 1e-14, 1.0)
    request = backends.Request(backend)
    starts = nodes.group(graph, sources, "sources")

    arcs = network.as_given(graph)
    side = RightSide(starts, np.full(len(starts), 1 / len(starts)), transposed=True)

    def solve(engine: Backend) -> tuple[Floats, str]:
        walk = walk_on(arcs, damping, engine)
        _progress.report("Walking")
        # A unit of residual is mass not yet placed, so the residual's L1 norm bounds the error's.
        (values,) = walk.system.solve([side], Tolerance(relative=0.0, absolute=tol))
        values *= walk.rest
        return values, engine.name

    values, used = request.run(arcs, solve)
    return Proximity(
        labels=graph._labels,
        values=values,
        sources=graph._labels._take(starts),
        backend=used,
        notes=(),
    )
