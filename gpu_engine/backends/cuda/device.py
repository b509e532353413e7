"""The one place that talks to CuPy's compiler and launches kernels."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from gpu_engine.backends.cuda import source
from gpu_engine.errors import DeviceError, Error

Array = Any  # on the device; CuPy is optional, so its type cannot be named

# Kernels stride over what does not fit. A fixed limit keeps sums the same on every device.
MAX_BLOCKS = 1024
# Offsets are 32-bit up to this many entries.
MAX_NARROW_ENTRIES = 2**31 - 1


def blocks_for(items: int) -> int:
    return min(max(-(-items // source.BLOCK), 1), MAX_BLOCKS)


def offset_type(entries: int) -> np.dtype[Any]:
    return np.dtype(np.int32 if entries <= MAX_NARROW_ENTRIES else np.int64)


@contextmanager
def _reporting() -> Iterator[None]:
    try:
        yield
    except Error:
        raise
    except MemoryError as error:
        raise DeviceError(f"the GPU ran out of memory ({error})") from error
    except Exception as error:  # the driver, NVRTC and cuGraph share no base class
        raise DeviceError(f"the GPU failed ({type(error).__name__}: {error})") from error


class Device:
    """The GPU that was current when it was first needed, with our kernels compiled for it."""

    def __init__(self, cupy: Any) -> None:
        self.cupy = cupy
        with _reporting():
            self._context = cupy.cuda.Device()
            module = cupy.RawModule(
                code=source.module_text(), options=source.OPTIONS, name_expressions=source.KERNELS
            )
            self._kernels = {name: module.get_function(name) for name in source.KERNELS}

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Work on this GPU's default stream, and report whatever fails as a `DeviceError`."""
        with _reporting(), self._context, self.cupy.cuda.Stream.null:
            yield

    def upload(self, values: Any, dtype: DTypeLike = np.float64) -> Array:
        return self.cupy.asarray(np.ascontiguousarray(values, dtype))

    def empty(self, *shape: int) -> Array:
        return self.cupy.empty(shape, np.float64)

    def zeros(self, *shape: int) -> Array:
        return self.cupy.zeros(shape, np.float64)

    def launch(self, kernel: str, blocks: int, *arguments: Any) -> None:
        """CuPy checks no argument: give every scalar the NumPy type that the kernel declares."""
        self._kernels[kernel]((blocks,), (source.BLOCK,), arguments)


class _OnDevice(Protocol):
    device: Device


_Self = TypeVar("_Self", bound=_OnDevice)
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def on_device(
    method: Callable[Concatenate[_Self, _Arguments], _Result],
) -> Callable[Concatenate[_Self, _Arguments], _Result]:
    """Run a method within `Device.in_use`."""

    @functools.wraps(method)
    def guarded(self: _Self, /, *arguments: _Arguments.args, **named: _Arguments.kwargs) -> _Result:
        with self.device.in_use():
            return method(self, *arguments, **named)

    return guarded
