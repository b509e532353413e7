"""Peak memory of a whole process that reads the graph and asks one kind of question."""

import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import gpu_engine as ge
from benchmarks import inputs


def _peak_bytes() -> int:
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would report the parent's peak if that is higher
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def _measure(
    question: str, backend: str, path: Path | None, papers: int, pairs: list[tuple[Any, Any]]
) -> int:
    graph = inputs.load(path, papers)
    for source, target in pairs:
        if question == "proximity":
            ge.proximity(graph, source, backend=backend)
        elif question == "gateways":
            ge.gateways(graph, source, target, k=10, backend=backend)
        else:
            ge.connect(graph, source, target, backend=backend)
    return _peak_bytes()


def peak_bytes(
    question: str, backend: str, path: Path | None, papers: int, pairs: list[tuple[Any, Any]]
) -> int:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, question, backend, path, papers, pairs).result()
