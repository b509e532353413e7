"""The command itself, and the options that most subcommands have."""

from typing import Annotated

import typer

import gpu_engine as ge
from gpu_engine.render import checked_suffix

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

Json = Annotated[bool, typer.Option("--json", help="Print the answer as JSON.")]
Backend = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="auto, cpu or cuda; by default $GPU_ENGINE_BACKEND."),
]


def _checked_output(path: str | None) -> str | None:
    if path is not None:
        checked_suffix(path)
    return path


Output = Annotated[
    str | None,
    typer.Option(
        "-o",
        "--output",
        metavar="FILE",
        callback=_checked_output,
        help="Also save it: .html, .svg, .png, .graphml, .dot, .csv or .json.",
    ),
]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"gpu-engine {ge.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Explain how nodes of a large graph are related."""
