"""The errors that gpu_engine raises."""

from collections.abc import Hashable, Sequence


class Error(Exception):
    """The base of every error that gpu_engine raises."""


class InputError(Error, ValueError):
    """A file or an argument is wrong. The message names the place and the cause."""


class NodeNotFound(InputError, LookupError):
    """A label names no node.

    Attributes:
        label: What was asked for; the first one, if several are missing.
        suggestions: Labels in the graph that are close to it.
    """

    def __init__(
        self, message: str, label: object = None, suggestions: Sequence[Hashable] = ()
    ) -> None:
        super().__init__(message)
        self.label = label
        self.suggestions = tuple(suggestions)


class ConvergenceError(Error, ArithmeticError):
    """The answer could not be computed to the promised accuracy."""


class DeviceError(Error):
    """The GPU failed or ran out of memory."""


class BackendWarning(RuntimeWarning):
    """A GPU was there, but ``backend="auto"`` had to use the CPU."""
