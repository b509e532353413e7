"""What users would run otherwise. Building a peer's input is never part of its time."""

from collections.abc import Callable

import igraph
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Cg = Callable[[sp.csr_array, Floats], Callable[[], tuple[Floats, int]]]


def igraph_pagerank(strengths: sp.csr_array, directed: bool) -> Callable[[int], list[float]]:
    # igraph counts an undirected self-loop twice.
    loops = sp.diags_array(strengths.diagonal())
    edges = (strengths if directed else sp.triu(strengths - loops / 2)).tocoo()
    peer = igraph.Graph(strengths.shape[0], np.column_stack([edges.row, edges.col]), directed)
    weights = None if (edges.data == 1).all() else edges.data.tolist()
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
