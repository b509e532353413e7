"""Shortest paths through cuGraph's thin layer, pylibcugraph."""

import math
import threading
from typing import Any

import numpy as np
import scipy.sparse as sp

from gpu_engine.backends.cuda.device import Array, Device, blocks_for, offset_type, on_device
from gpu_engine.backends.cuda.source import INDEX_TYPES, WARP
from gpu_engine.backends.protocol import Indices, Reached

_NO_RANK = np.iinfo(np.int32).max
_LARGEST = float(np.finfo(np.float64).max)


class CudaRouter:
    notes: tuple[str, ...] = ()

    def __init__(
        self, device: Device, cugraph: Any, lengths: sp.csr_array, ranks: Indices, hops: bool
    ) -> None:
        self.device, self._cugraph, self._n = device, cugraph, lengths.shape[0]
        self._has_edges = lengths.nnz > 0
        # sssp sizes its buckets by the mean length, which must not be zero.
        self._all_zero = not hops and not lengths.data.any()
        self._by_hops = hops or self._all_zero
        self._index = offset_type(lengths.nnz)  # cuGraph wants one type for offsets and nodes
        self._by_rank = np.argsort(ranks)
        self._ranks = device.upload(ranks, np.int32)
        self._rows = [device.upload(x, self._index) for x in (lengths.indptr, lengths.indices)]
        self._lengths = device.upload([] if self._by_hops else lengths.data)
        self._lock = threading.Lock()  # a handle serves one call at a time
        if self._has_edges:
            self._handle = cugraph.ResourceHandle()
            self._wait()
            self._graph = cugraph.SGGraph(
                self._handle,
                cugraph.GraphProperties(is_symmetric=False, is_multigraph=False),
                *self._rows,
                weight_array=None if self._by_hops else self._lengths,
                store_transposed=False,
                renumber=False,
                input_array_format="CSR",
            )

    def _wait(self) -> None:
        """cuGraph has a stream of its own, and returns before its copies are done."""
        self.device.cupy.cuda.runtime.deviceSynchronize()

    def _traverse(self, source: int, limit: float) -> tuple[Array, Array, Array]:
        """cuGraph's vertices, distances and predecessors, in an order of its own."""
        start = self.device.upload([source], self._index)
        options = {"compute_predecessors": True, "do_expensive_check": False}
        with self._lock:
            self._wait()
            if self._by_hops:
                distances, predecessors, vertices = self._cugraph.bfs(
                    self._handle, self._graph, start, False, int(limit), **options
                )
            else:  # its cutoff is exclusive
                vertices, distances, predecessors = self._cugraph.sssp(
                    self._handle, self._graph, source, math.nextafter(limit, math.inf), **options
                )
            self._wait()
        return vertices, distances, predecessors

    def _search(self, source: int, cutoff: float) -> Reached:
        # Unreachable nodes come back at the largest value of their type, so stay below that.
        limit = min(cutoff, self._n - 1 if self._by_hops else math.nextafter(_LARGEST, 0))
        limit = self._n - 1 if self._all_zero else limit
        if not self._has_edges or (self._by_hops and limit < 1):  # a depth of 0 means no limit
            return Reached(np.array([source]), np.zeros(1), np.array([-1]))

        cupy = self.device.cupy
        vertices, *found = self._traverse(source, limit)
        distances, predecessors = self.device.empty(self._n), cupy.empty(self._n, self._index)
        distances[vertices], predecessors[vertices] = found[0].astype(np.float64), found[1]
        lowest = cupy.full(self._n, _NO_RANK, np.int32)
        self.device.launch(
            f"lowest_predecessor<{INDEX_TYPES[self._index.name]}>",
            blocks_for(self._n * WARP),
            *(*self._rows, self._lengths, np.int32(not self._by_hops), self._ranks, distances),
            *(np.int64(self._n), np.float64(limit), lowest),
        )

        distances = distances.get()
        nodes = np.flatnonzero(distances <= limit)
        before, ranks = predecessors.get()[nodes].astype(np.int64), lowest.get()[nodes]
        before[ranks != _NO_RANK] = self._by_rank[ranks[ranks != _NO_RANK]]
        return Reached(nodes, distances[nodes] * (not self._all_zero), before)

    @on_device
    def shortest_paths(
        self, sources: Indices, cutoff: float = math.inf, enough: int | None = None
    ) -> list[Reached]:
        # Every call returns arrays over all nodes, so stopping at `enough` would save little.
        # Several sources in one call would make one merged search, not a batch.
        return [self._search(source, cutoff) for source in sources.tolist()]
