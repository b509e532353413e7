"""A sparse matrix on the device, numbered and planned for `product.cu`."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from gpu_engine.backends.cuda import device as devices
from gpu_engine.backends.cuda.device import Array, Device, blocks_for, offset_type
from gpu_engine.backends.cuda.source import BLOCK, INDEX_TYPES, WARP

# The longest row of each class but the hubs', and how many edges of a row are read at once.
_LONGEST = (2, 4, 8, 16, 32, 1024)
_EDGES_AT_ONCE = (1, 2, 4, 8, 16, WARP, BLOCK)


class DeviceMatrix:
    """W with its nodes renumbered, longest rows first and otherwise in their own order."""

    def __init__(self, device: Device, weights: sp.csr_array) -> None:
        self.device, self.n = device, weights.shape[0]
        classes = np.searchsorted(_LONGEST, np.diff(weights.indptr))
        self.order = np.argsort(-classes, kind="stable")
        self.position = np.empty(self.n, np.int32)
        self.position[self.order] = np.arange(self.n, dtype=np.int32)
        self._class_sizes = np.bincount(classes, minlength=len(_EDGES_AT_ONCE)).tolist()

        rows = weights[self.order]
        rows = sp.csr_array((rows.data, self.position[rows.indices], rows.indptr), rows.shape)
        rows.sort_indices()
        weighted = bool(rows.nnz and rows.data.min() < rows.data.max())
        offset = offset_type(rows.nnz)
        self._template = f"<{INDEX_TYPES[offset.name]}, {str(weighted).lower()}>"
        self._arrays = (
            device.upload(rows.indptr, offset),
            device.upload(rows.indices, np.int32),
            device.upload(rows.data if weighted else [rows.data.max(initial=0.0)]),
        )
        self._position = device.upload(self.position, np.int32)
        self._plans: dict[int, tuple[Array, int]] = {}

    def _plan(self, shift: int) -> tuple[Array, int]:
        """The table of row classes for a block of ``1 << shift`` columns, and the tile count."""
        if shift not in self._plans:
            table, row, tile = [], 0, 0
            for size, edges in zip(self._class_sizes[::-1], _EDGES_AT_ONCE[::-1], strict=True):
                lanes = BLOCK if edges == BLOCK else min(edges << shift, WARP)
                tiles = -(-size * lanes // BLOCK)
                table.append((tile, tile + tiles, row, row + size, lanes.bit_length() - 1))
                row, tile = row + size, tile + tiles
            self._plans[shift] = self.device.upload(table, np.int64), tile
        return self._plans[shift]

    def blocks(self, shift: int) -> int:
        """The grid of a product, and so its number of partial sums."""
        return min(self._plan(shift)[1], devices.MAX_BLOCKS)

    def launch(self, kernel: str, shift: int, *arguments: Any) -> None:
        """Launch a kernel whose first parameters are the matrix."""
        plan, tiles = self._plan(shift)
        matrix = *self._arrays, plan, np.int64(tiles)
        self.device.launch(kernel + self._template, self.blocks(shift), *matrix, *arguments)

    def extract(self, block: Array, shift: int, column: int, values: Array) -> None:
        """Copy one column of a block to ``values``, in the graph's own node order."""
        where = self._position, np.int64(self.n), np.int32(shift), np.int32(column)
        self.device.launch("extract", blocks_for(self.n), block, *where, values)
