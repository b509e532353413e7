"""The command itself, and the options that most subcommands have."""

from typing import Annotated

import typer

import gpu_engine as ge

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

Json = Annotated[bool, typer.Option("--json", help="Print the answer as JSON.")]
Backend = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="auto, cpu or cuda; by default $GPU_ENGINE_BACKEND."),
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
