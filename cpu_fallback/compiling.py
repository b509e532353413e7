"""The ways in which functions are handed to Numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Makes an index, or a literal, int64, so that Numba compiles one version of what it is passed to.
wide = cast(Callable[[Any], int], np.int64)

_OPTIONS: dict[str, Any] = {
    "fastmath": {"contract"},  # fused multiply-add only: sums keep their order, inf its meaning
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    # Callers pass in every array. Without Numba's allocator there is no reference counting in
    # the loops, and compiling takes a fraction of the time.
    "_nrt": False,
}


def compiled(function: _Function) -> _Function:
    """Compile on first call, release the GIL while running, and cache the result on disk.

    Numba's own thread pool is never used, since its default layer aborts the process when two
    Python threads enter it.
    """
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # no writable folder for the cache: compile in every process
        return cast(_Function, numba.njit(nogil=True, **_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """Compile a helper into its callers.

    Numba's cache watches only the caller's file: after editing a helper that other files use, run
    ``make clean``.
    """
    helper = numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)
    return cast(_Function, helper(function))
