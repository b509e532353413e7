"""Timing, the check that lets a time count, and tables."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

_Answer = TypeVar("_Answer")


def timed(run: Callable[..., _Answer], *arguments: Any, **more: Any) -> tuple[float, _Answer]:
    start = time.perf_counter()
    answer = run(*arguments, **more)
    return time.perf_counter() - start, answer


def agree(what: str, error: float, allowed: float) -> None:
    if not error <= allowed:
        raise SystemExit(f"{what} differs from its peer by {error:.1e}, more than {allowed:.0e}")


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_heading(*cells: str) -> None:
    print()
    print_row(*cells)
    print("|---" + "|--:" * (len(cells) - 1) + "|")
