"""Back ends, and the choice among them."""

import os

from gpu_engine.backends.cpu import CpuBackend
from gpu_engine.backends.protocol import Backend
from gpu_engine.errors import Error, InputError


def select(name: str | None) -> Backend:
    """The back end for a call's ``backend`` argument; None reads ``GPU_ENGINE_BACKEND``."""
    origin = "backend"
    if name is None:
        origin = "GPU_ENGINE_BACKEND"
        name = os.environ.get(origin, "").strip() or "auto"
    if name in ("auto", "cpu"):
        return CpuBackend()
    if name == "cuda":
        raise Error(
            f"{origin} is 'cuda', but this release has no CUDA back end; use 'cpu' or 'auto'"
        )
    raise InputError(f"{origin} must be 'auto', 'cpu' or 'cuda', not {name!r}")
