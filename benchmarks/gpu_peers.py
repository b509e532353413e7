"""The peers on a GPU. Their input is on the device beforehand; their answer comes to the host."""

import importlib
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from benchmarks.peers import Floats


def cugraph_pagerank(strengths: sp.csr_array) -> Callable[[int], Floats]:
    cupy, cugraph = map(importlib.import_module, ("cupy", "pylibcugraph"))
    handle = cugraph.ResourceHandle()
    arrays = [cupy.asarray(x) for x in (strengths.indptr, strengths.indices, strengths.data)]
    cupy.cuda.runtime.deviceSynchronize()
    # PageRank transposes the graph on its first call, which is the warm-up.
    graph = cugraph.SGGraph(handle, cugraph.GraphProperties(), *arrays, input_array_format="CSR")

    def solve(source: int) -> Floats:
        restart = (
            cupy.asarray(np.array([source], strengths.indices.dtype)),
            cupy.asarray(np.ones(1)),
        )
        cupy.cuda.runtime.deviceSynchronize()
        # It stops on a step's L1 change, and the error is up to c/(1 − c) times that.
        settings = 0.95, 1e-9 * 0.05 / 0.95, 10_000, False
        vertices, ranks = cugraph.personalized_pagerank(
            handle, graph, None, None, None, None, *restart, *settings
        )
        cupy.cuda.runtime.deviceSynchronize()
        values = np.empty(strengths.shape[0])
        values[vertices.get()] = ranks.get()
        return values

    return solve


def cupyx_cg(system: sp.csr_array, rhs: Floats) -> Callable[[], tuple[Floats, int]]:
    names = "cupy", "cupyx.scipy.sparse", "cupyx.scipy.sparse.linalg"
    cupy, sparse, linalg = map(importlib.import_module, names)
    matrix, vector = sparse.csr_matrix(sp.csr_matrix(system)), cupy.asarray(rhs)

    def solve() -> tuple[Floats, int]:
        solution, status = linalg.cg(matrix, vector, rtol=1e-12)
        return solution.get(), status

    return solve
