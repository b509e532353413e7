"""The commands and their arguments."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

import gpu_engine as ge
from gpu_engine.cli import measuring
from gpu_engine.cli.reading import column, reads_graph

if TYPE_CHECKING:
    from gpu_engine.graph import Graph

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


@app.command()
@reads_graph
def connect(
    graph: "Graph",
    first: Annotated[str, typer.Argument(metavar="A", help="One node's label.")],
    second: Annotated[str, typer.Argument(metavar="B", help="The other's.")],
    budget: Annotated[int, typer.Option(help="The most nodes to show beside A and B.")] = 20,
    alpha: Annotated[float, typer.Option(help="More penalises hubs and long paths more.")] = 1.0,
    candidates: Annotated[
        str | None,
        typer.Option(metavar="SIZE", help="small, medium or large: faster, but approximate."),
    ] = None,
    refine: Annotated[bool, typer.Option(help="Improve on the greedy choice.")] = True,
    backend: Backend = None,
    as_json: Json = False,
) -> None:
    """Show what links two nodes."""
    from gpu_engine.cli import feedback, output

    size: Any = candidates
    with feedback.working():
        answer = ge.connect(graph, first, second, budget, alpha, size, refine, backend=backend)
    output.show_answer(answer, as_json)


@app.command()
@reads_graph
def gateways(
    graph: "Graph",
    sources: Annotated[
        list[str], typer.Option("--from", metavar="NODE", help="A source; repeat for a group.")
    ],
    targets: Annotated[
        list[str], typer.Option("--to", metavar="NODE", help="A target; repeat for a group.")
    ],
    k: Annotated[int, typer.Option("-k", help="The most gateways to pick.")] = 5,
    damping: Annotated[float, typer.Option(help="The walker's chance to go on.")] = 0.95,
    among: Annotated[
        list[str] | None,
        typer.Option(metavar="WHICH", help="Pick only ATTRIBUTE=VALUE, or these nodes (repeat)."),
    ] = None,
    backend: Backend = None,
    as_json: Json = False,
) -> None:
    """Show the few nodes that the way from some nodes to others passes through."""
    from gpu_engine.cli import feedback, output

    allowed = among[0] if among and len(among) == 1 else among or None
    with feedback.working():
        answer = ge.gateways(graph, sources, targets, k, damping, allowed, backend=backend)
    output.show_answer(answer, as_json)


@app.command()
@reads_graph
def dot2dot(
    graph: "Graph",
    names: Annotated[
        list[str] | None, typer.Argument(metavar="NODE...", help="The marked nodes.")
    ] = None,
    marked: Annotated[
        str | None, typer.Option(metavar="FILE", help="More of them: one a line, or a CSV column.")
    ] = None,
    marked_column: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="That column's name, or position from 1.")
    ] = None,
    skip_missing: Annotated[
        bool, typer.Option("--skip-missing", help="Go on without names that are not in the graph.")
    ] = False,
    method: Annotated[
        str,
        typer.Option(metavar="NAME", help="best, components, arborescence, one_level, k_level."),
    ] = "best",
    level: Annotated[int, typer.Option(help="The k of k_level.")] = 2,
    backend: Backend = None,
    as_json: Json = False,
) -> None:
    """Show how a list of nodes groups, and which other nodes join them."""
    from gpu_engine.cli import feedback, output
    from gpu_engine.io.names import read_names

    names = list(names or ())
    if marked is not None:
        listed, notes = read_names(marked, graph.labels, column(marked_column))
        names += listed
        output.show_notes(notes)
    elif marked_column is not None or not names:
        raise ge.InputError("give the marked nodes' names, or a file of them with --marked")
    unchecked: Any = method
    with feedback.working():
        answer = ge.dot2dot(
            graph, names, unchecked, level=level, skip_missing=skip_missing, backend=backend
        )
    output.show_answer(answer, as_json)


@app.command()
@reads_graph
def nearest(
    graph: "Graph",
    read: "Callable[[str], Graph]",
    node: measuring.Node,
    k: Annotated[
        int | None, typer.Option("-k", help="How many to show: 10, or all within --radius.")
    ] = None,
    measure: measuring.Kinds = None,
    flow_graph: measuring.FlowGraph = None,
    combine: Annotated[str, typer.Option(metavar="HOW", help="product or sum.")] = "product",
    sum_weight: Annotated[
        list[float] | None, typer.Option(metavar="W", help="For a sum: one for each measure.")
    ] = None,
    radius: Annotated[float | None, typer.Option(help="The highest score to show.")] = None,
    algorithm: measuring.Algorithm = "auto",
    backend: Backend = None,
    as_json: Json = False,
) -> None:
    """Show who is closest to a node by several measures at once."""
    from gpu_engine.cli import feedback, output

    measures = measuring.measures(graph, measure, flow_graph, read)
    unchecked: Any = combine, algorithm, radius
    k = 10 if k is None and radius is None else k
    with feedback.working():
        answer = ge.nearest(
            graph, node, k, measures, *unchecked, weights=sum_weight or None, backend=backend
        )
    output.show_answer(answer, as_json)


@app.command()
@reads_graph
def skyline(
    graph: "Graph",
    read: "Callable[[str], Graph]",
    node: measuring.Node,
    measure: measuring.Kinds = None,
    flow_graph: measuring.FlowGraph = None,
    algorithm: measuring.Algorithm = "auto",
    backend: Backend = None,
    as_json: Json = False,
) -> None:
    """Show the nodes that no other beats on every measure of closeness to a node."""
    from gpu_engine.cli import feedback, output

    measures = measuring.measures(graph, measure, flow_graph, read)
    unchecked: Any = algorithm
    with feedback.working():
        answer = ge.skyline(graph, node, measures, algorithm=unchecked, backend=backend)
    output.show_answer(answer, as_json)


@app.command()
@reads_graph
def info(graph: "Graph", as_json: Json = False) -> None:
    """Say what was understood of a file."""
    from gpu_engine.cli import output, summary

    output.show_summary(summary.summarise(graph), as_json)


@app.command()
def doctor() -> None:
    """Report versions and devices, and check a GPU against the CPU."""
    from gpu_engine.cli import doctor

    raise typer.Exit(0 if doctor.report() else 1)


@app.command()
def demo(backend: Backend = None) -> None:
    """Answer some questions about the characters of Les Misérables."""
    from gpu_engine.cli import feedback, output

    with feedback.working():
        graph = ge.example("lesmis")
        link = ge.connect(graph, "Fantine", "Gavroche", budget=5, backend=backend)
        way = ge.gateways(graph, "Eponine", "Cosette", k=4, backend=backend)
        near = ge.proximity(graph, "Javert", backend=backend)
    print(f"Les Miserables: {graph.n_nodes} characters, linked when they appear together.")
    for question, answer in (
        ("What links Fantine and Gavroche?", link),
        ("Through whom does Eponine reach Cosette?", way),
        ("Who is closest to Javert?", near),
    ):
        output.show_heading(question)
        output.show_answer(answer, as_json=False)
