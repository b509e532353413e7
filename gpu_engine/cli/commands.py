"""The commands that ask one question."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

import gpu_engine as ge
from gpu_engine.cli import listing, measuring
from gpu_engine.cli.app import Backend, Json, Output, app
from gpu_engine.cli.reading import reads_graph

if TYPE_CHECKING:
    from gpu_engine.graph import Graph


@app.command()
@reads_graph
def connect(
    graph: "Graph",
    first: Annotated[str, typer.Argument(metavar="A", help="One node's label.")],
    second: Annotated[str, typer.Argument(metavar="B", help="The other's.")],
    more: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="")] = None,
    budget: Annotated[int, typer.Option(help="The most nodes to show beside A and B.")] = 20,
    alpha: Annotated[float, typer.Option(help="More penalises hubs and long paths more.")] = 1.0,
    candidates: Annotated[
        str | None,
        typer.Option(metavar="SIZE", help="small, medium or large: faster, but approximate."),
    ] = None,
    refine: Annotated[bool, typer.Option(help="Improve on the greedy choice.")] = True,
    backend: Backend = None,
    as_json: Json = False,
    saved: Output = None,
) -> None:
    """Show what links two nodes."""
    from gpu_engine.cli import feedback, output

    if more:
        raise ge.InputError(
            f"connect takes two nodes, not {2 + len(more)}. For more, use 'gpu-engine context' or "
            "'gpu-engine centerpiece'. Put quotes around a label that has spaces"
        )
    size: Any = candidates
    with feedback.working():
        answer = ge.connect(graph, first, second, budget, alpha, size, refine, backend=backend)
    output.show_answer(answer, as_json, saved)


@app.command()
@reads_graph
def context(
    graph: "Graph",
    names: listing.Names = None,
    marked: listing.File = None,
    marked_column: listing.Column = None,
    budget: Annotated[
        int | None, typer.Option(help="The most nodes to add; by default as many as are given.")
    ] = None,
    partition: Annotated[
        str | None, typer.Option(metavar="NAME", help="louvain, greedy or a node attribute.")
    ] = None,
    backend: Backend = None,
    as_json: Json = False,
    saved: Output = None,
) -> None:
    """Show how several nodes link, within and across communities."""
    from gpu_engine.cli import feedback, output

    names = listing.listed(graph, names, marked, marked_column)
    with feedback.working():
        answer = ge.context(graph, names, budget, partition, backend=backend)
    output.show_answer(answer, as_json, saved)


@app.command()
@reads_graph
def centerpiece(
    graph: "Graph",
    names: listing.Names = None,
    marked: listing.File = None,
    marked_column: listing.Column = None,
    budget: Annotated[int, typer.Option(help="The most nodes to add.")] = 20,
    at_least: Annotated[
        int | None, typer.Option(metavar="K", help="Central to K of the nodes; by default all.")
    ] = None,
    damping: Annotated[float, typer.Option(help="Each walker's chance to go on.")] = 0.9,
    backend: Backend = None,
    as_json: Json = False,
    saved: Output = None,
) -> None:
    """Show who is central to several nodes."""
    from gpu_engine.cli import feedback, output

    names = listing.listed(graph, names, marked, marked_column)
    with feedback.working():
        answer = ge.centerpiece(graph, names, budget, at_least, damping=damping, backend=backend)
    output.show_answer(answer, as_json, saved)


@app.command()
@reads_graph
def communities(
    graph: "Graph",
    method: Annotated[str, typer.Option(metavar="NAME", help="louvain or greedy.")] = "louvain",
    partition: Annotated[
        str | None, typer.Option(metavar="ATTRIBUTE", help="Take them from a node attribute.")
    ] = None,
    seed: Annotated[int, typer.Option(help="For louvain.")] = 0,
    node: Annotated[
        str | None, typer.Option(metavar="A", help="List only the group of this node.")
    ] = None,
    size: Annotated[int, typer.Option(help="About how large that group should be.")] = 10,
    backend: Backend = None,
    as_json: Json = False,
    saved: Output = None,
) -> None:
    """Divide the graph into communities."""
    from gpu_engine.cli import feedback, output

    unchecked: Any = method
    with feedback.working():
        answer = ge.communities(graph, unchecked, partition=partition, seed=seed, backend=backend)
        group = None if node is None else answer.group(node, size)
    if group is None:
        output.show_answer(answer, as_json, saved)
    else:
        output.show_labels(group, as_json)
        if saved is not None:
            answer.save(saved)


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
    saved: Output = None,
) -> None:
    """Show the few nodes that the way from some nodes to others passes through."""
    from gpu_engine.cli import feedback, output

    allowed = among[0] if among and len(among) == 1 else among or None
    with feedback.working():
        answer = ge.gateways(graph, sources, targets, k, damping, allowed, backend=backend)
    output.show_answer(answer, as_json, saved)


@app.command()
@reads_graph
def dot2dot(
    graph: "Graph",
    names: listing.Names = None,
    marked: listing.File = None,
    marked_column: listing.Column = None,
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
    saved: Output = None,
) -> None:
    """Show how a list of nodes groups, and which other nodes join them."""
    from gpu_engine.cli import feedback, output

    names = listing.listed(graph, names, marked, marked_column)
    unchecked: Any = method
    with feedback.working():
        answer = ge.dot2dot(
            graph, names, unchecked, level=level, skip_missing=skip_missing, backend=backend
        )
    output.show_answer(answer, as_json, saved)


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
    saved: Output = None,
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
    output.show_answer(answer, as_json, saved)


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
    saved: Output = None,
) -> None:
    """Show the nodes that no other beats on every measure of closeness to a node."""
    from gpu_engine.cli import feedback, output

    measures = measuring.measures(graph, measure, flow_graph, read)
    unchecked: Any = algorithm
    with feedback.working():
        answer = ge.skyline(graph, node, measures, algorithm=unchecked, backend=backend)
    output.show_answer(answer, as_json, saved)
