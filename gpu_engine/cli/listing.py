"""A list of nodes, given as arguments or in a file."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

import gpu_engine as ge
from gpu_engine.cli.reading import column

if TYPE_CHECKING:
    from gpu_engine.graph import Graph

Names = Annotated[list[str] | None, typer.Argument(metavar="NODE...", help="The nodes' labels.")]
File = Annotated[
    str | None, typer.Option(metavar="FILE", help="More of them: one a line, or a CSV column.")
]
Column = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="That column's name, or position from 1.")
]


def listed(
    graph: "Graph", names: list[str] | None, file: str | None, which: str | None
) -> list[Any]:
    from gpu_engine.cli import output
    from gpu_engine.io.names import read_names

    if file is None:
        if which is not None or not names:
            raise ge.InputError("give the marked nodes' names, or a file of them with --marked")
        return names
    more, notes = read_names(file, graph.labels, column(which))
    output.show_notes(notes)
    return [*(names or ()), *more]
