"""The arguments that `nearest` and `skyline` share."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

import typer

import gpu_engine as ge

if TYPE_CHECKING:
    from gpu_engine.graph import Graph
    from gpu_engine.queries.nearest import Measure

Node = Annotated[str, typer.Argument(metavar="A", help="The node to start from.")]
Kinds = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KIND", help="path, hops, flow or walk; repeat. By default path and flow."
    ),
]
FlowGraph = Annotated[
    str | None,
    typer.Option(metavar="OTHER", help="Take flows in this file, read with the same flags."),
]
Algorithm = Annotated[str, typer.Option(metavar="NAME", help="auto, or tag1 to tag4.")]


def measures(
    graph: "Graph", kinds: list[str] | None, flow_graph: str | None, read: "Callable[[str], Graph]"
) -> "list[Measure]":
    from gpu_engine.queries.asking import measures_named

    kinds = kinds or ["path", "flow"]
    if flow_graph is not None and "flow" not in kinds:
        raise ge.InputError("--flow-graph has no use without --measure flow")
    return measures_named(graph, kinds, None if flow_graph is None else lambda: read(flow_graph))
