"""The commands that are not one question."""

import json
import sys
from typing import TYPE_CHECKING, Annotated

import typer

import gpu_engine as ge
from gpu_engine._text import printable
from gpu_engine.cli.app import Backend, Json, Output, app
from gpu_engine.cli.reading import reads_graph

if TYPE_CHECKING:
    from gpu_engine.graph import Graph


@app.command()
@reads_graph
def info(graph: "Graph", as_json: Json = False) -> None:
    """Say what was understood of a file."""
    from gpu_engine.cli import output, summary

    output.show_summary(summary.summarise(graph), as_json)


@app.command("import")
@reads_graph
def import_(
    graph: "Graph",
    store: Annotated[
        str | None, typer.Argument(metavar="[STORE]", help="The .graphstore file to write.")
    ] = None,
    output: Annotated[str | None, typer.Option("-o", "--output", help="The same.")] = None,
    prepare: Annotated[
        bool, typer.Option("--prepare", help="Also store the flow tree and the communities.")
    ] = False,
) -> None:
    """Save a graph as a store, which opens at once."""
    from gpu_engine.cli import feedback

    if (store is None) == (output is None):
        raise ge.InputError("name the store once, as in: gpu-engine import FILE people.graphstore")
    with feedback.working():
        graph.save(store or output or "", prepare=prepare)
    print(f"{printable(store or output)}: {graph}")


@app.command()
@reads_graph
def batch(
    graph: "Graph",
    queries: Annotated[str, typer.Argument(metavar="QUERIES", help="A CSV or JSON Lines file.")],
    output: Annotated[
        str | None,
        typer.Option("-o", "--output", metavar="FILE", help="For the answers; a rerun resumes."),
    ] = None,
    question: Annotated[
        str | None, typer.Option(metavar="NAME", help="For rows that name none.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    threads: Annotated[int | None, typer.Option(help="Queries at once, without one.")] = None,
    backend: Backend = None,
) -> None:
    """Answer a file of questions, as JSON Lines."""
    from gpu_engine.cli import feedback

    with feedback.working():
        answers = ge.batch(
            graph,
            queries,
            output,
            question=question,
            client=scheduler,
            threads=threads,
            backend=backend,
        )
    for row in answers if output is None else ():
        print(json.dumps(row))
    counts = f"{answers.failed:,} failed, {answers.resumed:,} were answered before"
    print(f"Queries: {len(answers):,}; {counts}.", file=sys.stderr)


@app.command()
@reads_graph
def serve(
    graph: "Graph | None",
    host: Annotated[
        str, typer.Option(help="Any other lets other machines in, with no login.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(help="0 takes a free one.")] = 8000,
    allow_host: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Another name to answer to.")
    ] = None,
    backend: Backend = None,
) -> None:
    """Explore a graph in the browser; without FILE, the example."""
    from gpu_engine import explorer

    def announce(address: str) -> None:
        print(f"Open {address} in a browser. Ctrl-C stops the server.", flush=True)

    explorer.serve(graph or ge.example("lesmis"), host, port, allow_host or (), backend, announce)


@app.command()
def doctor() -> None:
    """Report versions and devices, and check a GPU against the CPU."""
    from gpu_engine.cli import doctor

    raise typer.Exit(0 if doctor.report() else 1)


@app.command()
def demo(backend: Backend = None, saved: Output = None) -> None:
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
    if saved is not None:
        link.save(saved)
        print(f"\nThe first answer is in {printable(saved)}.", file=sys.stderr)
