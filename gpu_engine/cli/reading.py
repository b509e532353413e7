"""The FILE argument and the reader's flags, which all commands share."""

import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

import gpu_engine as ge

if TYPE_CHECKING:
    from gpu_engine.graph import Graph


def _option(names: str, help: str, metavar: str | None = None) -> Any:
    return typer.Option(
        names, help=help, metavar=metavar, show_default=False, rich_help_panel="Reading the file"
    )


def column(name: str | None) -> str | int | None:
    return int(name) if name and name.isascii() and name.isdigit() and len(name) < 10 else name


def _read(
    file: Annotated[
        str,
        typer.Argument(metavar="FILE", help="An edge list, graph file or store; - for stdin."),
    ],
    directed: Annotated[
        bool | None, _option("--directed/--undirected", "By default, as the file declares.")
    ] = None,
    source: Annotated[
        str | None, _option("--source-column", "A name, or a position from 1.", "COLUMN")
    ] = None,
    target: Annotated[str | None, _option("--target-column", "Likewise.", "COLUMN")] = None,
    weight: Annotated[
        str | None, _option("--weight-column", "Likewise, or an edge attribute.", "COLUMN")
    ] = None,
    no_weights: Annotated[bool, _option("--no-weights", "Ignore all weights.")] = False,
    weights_are: Annotated[
        str | None, _option("--weights-are", "strength or length.", "KIND")
    ] = None,
    duplicates: Annotated[
        str | None, _option("--duplicates", "sum, min, max, count or error.", "RULE")
    ] = None,
    nodes: Annotated[
        str | None, _option("--nodes", "A table of nodes: names, types and more.", "FILE")
    ] = None,
    format: Annotated[
        str | None, _option("--format", "Such as edgelist, graphml or pajek.", "NAME")
    ] = None,
    header: Annotated[
        bool | None, _option("--header/--no-header", "Whether the first row names the columns.")
    ] = None,
    delimiter: Annotated[
        str | None, _option("--delimiter", "The separator; ' ' for any blanks.", "CHAR")
    ] = None,
    comments: Annotated[
        bool | None, _option("--comments/--no-comments", "Whether # and % start a comment.")
    ] = None,
    encoding: Annotated[str | None, _option("--encoding", "If not UTF-8.", "NAME")] = None,
    sheet: Annotated[str | None, _option("--sheet", "A workbook's sheet.", "TITLE")] = None,
) -> "Graph":
    from gpu_engine.cli import feedback, output

    if no_weights and weight is not None:
        raise ge.InputError("--no-weights and --weight-column contradict each other")
    unchecked: Any = weights_are, duplicates  # read() names the choices if they are wrong
    with feedback.working():
        graph = ge.read(
            file,
            directed,
            column(source),
            column(target),
            False if no_weights else column(weight),
            unchecked[0],
            unchecked[1],
            nodes=nodes,
            sheet=sheet,
            format=format,
            header=header,
            delimiter=delimiter,
            comments=comments,
            encoding=encoding,
        )
    output.show_notes(graph.notes)
    return graph


def reads_graph(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's first parameter, the graph, by FILE and the reader's flags.

    A parameter called ``read`` gets a function that reads another file with the same flags. If
    the graph may be None, so may FILE.
    """
    file, *flags = inspect.signature(_read).parameters.values()
    parameters = inspect.signature(command).parameters
    if parameters["graph"].annotation != "Graph":
        file = file.replace(default=None)
    _, *own = (x for x in parameters.values() if x.name != "read")

    @functools.wraps(command)
    def run(**given: Any) -> None:
        read: Any = functools.partial(_read, **{x.name: given.pop(x.name) for x in flags})
        path = given.pop(file.name)
        if path is None and any(x is not None and x is not False for x in read.keywords.values()):
            raise ge.InputError("the flags for reading need a FILE")
        graph = None if path is None else read(path)
        command(graph, **given, **({"read": read} if "read" in parameters else {}))

    shown = [x.replace(kind=x.KEYWORD_ONLY) for x in (file, *own, *flags)]
    run.__signature__ = inspect.Signature(shown)  # type: ignore[attr-defined]
    run.__annotations__ = {x.name: x.annotation for x in shown}
    return run
