"""A graph renumbered for solving: eliminated nodes first, then the core.

Each pair of joined nodes is stored once, in the row of the earlier one. The same storage then
serves a backward sweep (by gathering) and a forward sweep (by scattering), for a matrix and for
its transpose.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import reverse_cuthill_mckee

from cpu_fallback.compiling import compiled
from cpu_fallback.ordering import Effort, choose_elimination

Floats = NDArray[np.float64]


class Feeders(NamedTuple):
    """For each node, the eliminated nodes whose rows name it, and the slots where they do."""

    offsets: NDArray[np.uint64]
    nodes: NDArray[np.uint32]
    slots: NDArray[np.uint64]


class Pattern(NamedTuple):
    """The upper triangle of the renumbered graph, with empty slots for the fill.

    Indices are unsigned so that Numba does not test them for wrap-around.
    """

    order: NDArray[np.uint32]  # the caller's node at each position
    position: NDArray[np.uint32]  # its inverse
    eliminated: int
    offsets: NDArray[np.uint64]
    later: NDArray[np.uint32]  # ascending within a row
    outward: Floats  # weight from the row's node to the later one
    inward: Floats  # weight the other way; the same array if symmetric
    symmetric: bool
    feeders: Feeders
    core_offsets: NDArray[np.uint64]  # the core's rows again, numbered from zero
    core_later: NDArray[np.uint32]
    core_degrees: NDArray[np.int64]


@compiled
def _count_later(
    offsets: NDArray[np.int64],
    neighbours: NDArray[np.int32],
    position: NDArray[np.uint32],
    counts: NDArray[np.uint64],
) -> None:
    for node in range(len(position)):
        count = 0
        for edge in range(offsets[node], offsets[node + 1]):
            count += position[neighbours[edge]] > position[node]
        counts[position[node]] = count


@compiled
def _place(
    offsets: NDArray[np.int64],
    neighbours: NDArray[np.int32],
    order: NDArray[np.uint32],
    position: NDArray[np.uint32],
    cursor: NDArray[np.int64],
    later: NDArray[np.uint32],
    origin: NDArray[np.int64],
) -> None:
    """Append each position to its earlier neighbours' rows, which leaves the rows sorted."""
    for at in range(len(order)):
        for edge in range(offsets[order[at]], offsets[order[at] + 1]):
            row = position[neighbours[edge]]
            if row < at:
                later[cursor[row]] = at
                origin[cursor[row]] = edge
                cursor[row] += 1


def _feeders(offsets: NDArray[np.uint64], later: NDArray[np.uint32], eliminated: int) -> Feeders:
    size = int(offsets[eliminated])
    rows = (np.arange(size), later[:size].view(np.int32), offsets[: eliminated + 1].view(np.int64))
    columns = sp.csr_array(rows, shape=(eliminated, len(offsets) - 1)).tocsc()
    return Feeders(
        columns.indptr.astype(np.uint64),
        columns.indices.astype(np.uint32),
        columns.data.astype(np.uint64),
    )


def _csr_pattern(matrix: sp.csr_array) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
    return matrix.indptr.astype(np.int64, copy=False), matrix.indices.astype(np.int32, copy=False)


def analyse(weights: sp.csr_array, symmetric: bool, effort: Effort) -> Pattern:
    """Lay out a positive float64 CSR matrix with sorted rows and an empty diagonal."""
    n = weights.shape[0]
    # The imaginary part carries the opposite arc's weight through the sparse sums.
    both = weights if symmetric else (weights + 1j * weights.T).tocsr()
    first, fill = choose_elimination(*_csr_pattern(both), effort)
    filled = both
    if len(fill):  # sums drop zeros, so the fill is marked by a weight that no edge can have
        marks = np.full(fill.size, -1.0), (fill.ravel(), fill[:, ::-1].ravel())
        filled = (both + sp.csr_array(marks, shape=(n, n))).tocsr()
    offsets, neighbours = _csr_pattern(filled)

    in_core = np.ones(n, bool)
    in_core[first] = False
    core = np.flatnonzero(in_core)
    if effort.reorder and len(core):  # fewer cache misses and a better preconditioner
        core = core[reverse_cuthill_mckee(filled[core][:, core], symmetric_mode=True)]
    order = np.concatenate([first, core]).astype(np.uint32)
    position = np.empty(n, np.uint32)
    position[order] = np.arange(n, dtype=np.uint32)

    starts = np.zeros(n + 1, np.uint64)
    _count_later(offsets, neighbours, position, starts[1:])
    np.cumsum(starts, out=starts)
    later = np.empty(starts[-1], np.uint32)
    origin = np.empty(starts[-1], np.int64)
    _place(offsets, neighbours, order, position, starts.astype(np.int64), later, origin)
    found = filled.data[origin]
    inward = np.maximum(found.real, 0.0)
    outward = inward if symmetric else np.ascontiguousarray(found.imag)
    split = len(first)
    core_offsets = starts[split:] - starts[split]
    core_later = later[starts[split] :] - np.uint32(split)
    return Pattern(
        order=order,
        position=position,
        eliminated=split,
        offsets=starts,
        later=later,
        outward=outward,
        inward=inward,
        symmetric=symmetric,
        feeders=_feeders(starts, later, split),
        core_offsets=core_offsets,
        core_later=core_later,
        core_degrees=np.diff(core_offsets).view(np.int64)
        + np.bincount(core_later, minlength=len(core)),
    )
