"""The commands that are not one question."""

from typing import TYPE_CHECKING

import typer

import gpu_engine as ge
from gpu_engine.cli.app import Backend, Json, app
from gpu_engine.cli.reading import reads_graph

if TYPE_CHECKING:
    from gpu_engine.graph import Graph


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
