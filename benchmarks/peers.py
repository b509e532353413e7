"""What users would run otherwise. Building a peer's input is never part of its time."""

from collections.abc import Callable
from typing import Any

import igraph
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Cg = Callable[[sp.csr_array, Floats], Callable[[], tuple[Floats, int]]]


def as_igraph(strengths: sp.csr_array, directed: bool = False) -> tuple[Any, list[float] | None]:
    """The graph, and its weights unless they are all 1."""
    # igraph counts an undirected self-loop twice.
    loops = sp.diags_array(strengths.diagonal())
    edges = (strengths if directed else sp.triu(strengths - loops / 2)).tocoo()
    peer = igraph.Graph(strengths.shape[0], np.column_stack([edges.row, edges.col]), directed)
    return peer, None if (edges.data == 1).all() else edges.data.tolist()


def igraph_pagerank(strengths: sp.csr_array, directed: bool) -> Callable[[int], list[float]]:
    peer, weights = as_igraph(strengths, directed)
    return lambda source: peer.personalized_pagerank(
        damping=0.95, reset_vertices=[source], weights=weights
    )


def scipy_cg(system: sp.csr_array, rhs: Floats) -> Callable[[], tuple[Floats, int]]:
    return lambda: sp.linalg.cg(system, rhs, rtol=1e-12)


def voltages_by(cg: Cg, strengths: sp.csr_array, source: int, target: int) -> Callable[[], Floats]:
    """CG on the system for alpha = 1. ``strengths`` is symmetric, with an empty diagonal."""
    free = np.flatnonzero(strengths.sum(axis=1))
    free = free[(free != source) & (free != target)]
    system = (sp.diags_array(2 * strengths.sum(axis=1)) - strengths).tocsr()[free][:, free]
    run = cg(system, strengths[[source]].toarray()[0, free])

    def solve() -> Floats:
        voltages = np.zeros(strengths.shape[0])
        voltages[free], failed = run()
        if failed:
            raise ArithmeticError("the peer's CG did not converge")
        voltages[source] = 1
        return voltages

    return solve
