"""Peak memory of a whole process that reads the graph and asks one kind of question."""

import multiprocessing
import resource
import sys
from collections.abc import Callable, Mapping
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


def _with_peak(work: Callable[..., Any], *arguments: Any) -> tuple[Any, int]:
    return work(*arguments), _peak_bytes()


def apart(work: Callable[..., Any], *arguments: Any) -> tuple[Any, int]:
    """Do the work in a new process; its outcome, and that process's peak bytes."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, work, *arguments).result()


def _measure(
    question: str, queries: list[Any], backend: str, path: Path | None, papers: int
) -> int:
    graph = inputs.load(path, papers)
    for nodes in queries:
        if question == "proximity":
            ge.proximity(graph, nodes[0], backend=backend)
        elif question == "gateways":
            ge.gateways(graph, nodes[0], nodes[1], k=10, backend=backend)
        elif question == "connect":
            ge.connect(graph, nodes[0], nodes[1], backend=backend)
        elif question == "flow_tree":
            ge.flow_tree(graph)
        elif question == "communities, greedy":
            ge.communities(graph, "greedy")
        else:
            ge.dot2dot(graph, nodes, backend=backend)
    return _peak_bytes()


def print_peaks(
    asked: Mapping[str, list[Any]], backend: str, path: Path | None, papers: int
) -> None:
    """``asked`` gives the nodes of each query, by question."""
    print("\n| whole process, reading included | peak host MB |\n|---|--:|")
    for question, queries in asked.items():
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            peak = pool.submit(_measure, question, queries, backend, path, papers).result()
        print(f"| {question} | {peak / 1e6:.0f} |", flush=True)
