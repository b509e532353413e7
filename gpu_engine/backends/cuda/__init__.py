"""The CUDA back end: our kernels through CuPy, and cuGraph for traversals.

This package imports neither library itself; `backends.gpu` finds them and hands them in.
"""

from collections.abc import Callable
from typing import Any

import scipy.sparse as sp

from gpu_engine.backends.cpu import CpuRouter
from gpu_engine.backends.cuda.device import Device, on_device
from gpu_engine.backends.cuda.routes import CudaRouter
from gpu_engine.backends.cuda.system import CudaGraph
from gpu_engine.backends.protocol import Indices, Router


class CudaBackend:
    """``find_cugraph()`` gives the pylibcugraph module, or a sentence on why there is none."""

    name = "cuda"

    def __init__(self, device: Device, find_cugraph: Callable[[], Any]) -> None:
        self.device, self._find_cugraph = device, find_cugraph

    def load(self, weights: sp.csr_array, *, symmetric: bool, reused: bool) -> CudaGraph:
        return CudaGraph(self.device, weights, symmetric)

    @on_device
    def router(self, lengths: sp.csr_array, ranks: Indices, *, hops: bool) -> Router:
        cugraph = self._find_cugraph()
        if isinstance(cugraph, str):
            return CpuRouter(
                lengths, ranks, hops, notes=(f"Traversals ran on the CPU: {cugraph}.",)
            )
        return CudaRouter(self.device, cugraph, lengths, ranks, hops)
