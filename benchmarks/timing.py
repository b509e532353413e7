"""Time and memory, and the check that lets a figure count."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

_Answer = TypeVar("_Answer")


def timed(run: Callable[..., _Answer], *arguments: Any, **more: Any) -> tuple[float, _Answer]:
    start = time.perf_counter()
    answer = run(*arguments, **more)
    return time.perf_counter() - start, answer


def agree(what: str, error: float, allowed: float) -> None:
    if not error <= allowed:
        raise SystemExit(f"{what} differs from its peer by {error:.1e}, more than {allowed:.0e}")


def _peak_bytes() -> int:
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would report the parent's peak if that is higher
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else peak * 1024


def _with_peak(work: Callable[..., Any], *arguments: Any) -> tuple[Any, int]:
    return work(*arguments), _peak_bytes()


def apart(work: Callable[..., Any], *arguments: Any) -> tuple[Any, int]:
    """Do the work in a new process; its outcome, and that process's peak bytes."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, work, *arguments).result()
