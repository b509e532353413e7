"""A power-law graph of the size in the connection-subgraph paper, and its tenth and hundredth."""

from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

import gpu_engine as ge
from benchmarks.report import Run
from benchmarks.timing import agree, apart, timed

NODES, EDGES = 15_000_000, 96_000_000
_CHUNK = 4_000_000
_SCRAMBLE = 2_654_435_761  # a prime, so that names say nothing of degrees


def _names(ranks: Any, n: int) -> Any:
    return pc.binary_join_element_wise(
        "user", pa.array(ranks * _SCRAMBLE % n).cast(pa.string()), ""
    )


def write_power_law(path: Path, n: int, edges: int) -> None:
    """Each node has an edge. All other ends are drawn so that degrees have an exponent of 2.5."""
    rng = np.random.default_rng(0)
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")
    with open(path, "wb") as file:
        for start in range(0, edges, _CHUNK):
            ends = (n * rng.random((2, min(_CHUNK, edges - start))) ** 3).astype(np.int64)
            own = np.arange(start, min(start + _CHUNK, n))
            ends[0, : len(own)] = own
            ends[1] = np.where(ends[0] == ends[1], (ends[1] + 1) % n, ends[1])
            table = pa.table([_names(side, n) for side in ends], names=["source", "target"])
            pyarrow.csv.write_csv(table, file, options)


def _import(text: Path, store: Path) -> float:
    return timed(lambda: ge.read(text).save(store))[0]


def _queries(n: int, count: int) -> list[list[str]]:
    ranks = np.random.default_rng(1).choice(n, (count, 20), replace=False)
    return [_names(row, n).to_pylist() for row in ranks]


def _warm_up() -> None:
    """Load the compiled code."""
    edges = np.random.default_rng(0).integers(0, 3000, (2, 30_000))
    ge.connect(ge.Graph.from_edges(edges[0], edges[1]), 1, 2, candidates="medium")


def _open_and_connect(store: Path, n: int) -> tuple[float, float]:
    """Each query is the first on a store just opened."""
    _warm_up()
    times = []
    for first, second, *_ in _queries(n, 15):
        opening, graph = timed(ge.read, store)
        seconds, found = timed(ge.connect, graph, first, second, candidates="medium")
        agree("being connected", not found.connected, 0)
        times.append((opening, seconds))
    return median(x for x, _ in times), median(x for _, x in times)


def _whole(store: Path, n: int, question: str) -> float:
    _warm_up()
    graph, (nodes,) = ge.read(store), _queries(n, 1)
    arguments = (nodes,) if question == "dot2dot" else nodes[:2]
    return timed(getattr(ge, question), graph, *arguments, backend="cpu")[0]


def measure(run: Run) -> None:
    """Writes to the temporary folder. docs/benchmarks.md gives the disk and memory needed."""
    text, store = run.scratch / "edges.tsv", run.scratch / "edges.graphstore"
    table = run.table(
        "Import, opening and connect with candidates",
        *(
            "rows",
            "nodes",
            "import: seconds",
            "ns a row",
            "peak GB",
            "store GB",
            "open: ms",
            "connect: ms",
        ),
    )
    for share in (0.0002,) if run.is_quick else (0.01, 0.1, 1.0):
        n, edges = int(NODES * share), int(EDGES * share)
        write_power_law(text, n, edges)
        seconds, peak = apart(_import, text, store)
        (opening, connecting), _ = apart(_open_and_connect, store, n)
        sizes = peak / 1e9, store.stat().st_size / 1e9
        table.add(
            edges, n, seconds, 1e9 * seconds / edges, *sizes, 1000 * opening, 1000 * connecting
        )
    text.unlink()
    table = run.table("The first query on the largest", "question", "seconds", "peak GB")
    for question in ("connect", "gateways", "dot2dot"):
        seconds, peak = apart(_whole, store, n, question)
        table.add(question, seconds, peak / 1e9)
