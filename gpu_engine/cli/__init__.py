"""The ``gpu-engine`` command.

Nothing here imports NumPy or anything heavier until a command runs, so ``--help`` is quick.
"""

import sys

from gpu_engine.cli.commands import app
from gpu_engine.cli.text import printable
from gpu_engine.errors import ConvergenceError, Error


def main() -> None:
    """Run the command. Bad input exits with 2; an answer that cannot be computed, with 1."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a label must not fail on a narrow encoding
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="gpu-engine")
    except Error as error:
        message = "\n".join(map(printable, str(error).split("\n")))
        print(f"error: {message}", file=sys.stderr)
        sys.exit(1 if isinstance(error, ConvergenceError) else 2)
    except MemoryError:
        sys.exit("error: there is not enough memory for this graph")
