"""Run the benchmarks and print Markdown tables of medians."""

import argparse
import itertools
import os
import platform
from importlib.metadata import version
from pathlib import Path
from statistics import mean, median

import gpu_engine as ge
from benchmarks import closeness, grouping, inputs, memory, several
from benchmarks.questions import SIZES, Rounds

_ROWS = (  # ours, as shown, and what it is compared with
    ("preparation", "preparation, once", "pagerank"),
    ("proximity", "proximity", "pagerank"),
    ("gateways", "gateways, k=10", "pagerank"),
    ("connect", "connect, whole graph", "cg"),
    *((size, f"connect, {size} candidates", "connect") for size in SIZES),
)


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suite", nargs="?", choices=_SUITES, default="walks")
    parser.add_argument("--data", type=Path, help="folder of graphs (default: $GPU_ENGINE_DATA)")
    parser.add_argument("--graph", default=inputs.DEFAULT_GRAPH, help="a file, or its name there")
    parser.add_argument("--queries", type=int, default=15, help="pairs of nodes to time")
    parser.add_argument("--seed", type=int, default=0, help="for choosing the pairs")
    parser.add_argument(
        "--backend", choices=("cpu", "cuda"), default="cpu", help="also picks the peers"
    )
    parser.add_argument("--quick", action="store_true", help="a small generated graph, 3 queries")
    return parser.parse_args()


def _print_times(rounds: Rounds) -> None:
    seconds = {name: median(times) for name, times in rounds.seconds.items()}
    print("\n| ours | seconds | beside | seconds | times as fast |\n|---|--:|---|--:|--:|")
    for name, shown, peer in _ROWS:
        ours, theirs = seconds[name], seconds[peer]
        print(
            f"| {shown} | {ours:.3f} | {rounds.peers[peer]} | {theirs:.3f} | {theirs / ours:.1f} |"
        )
    print("\n| candidates | captured flow kept: median | mean | worst |\n|---|--:|--:|--:|")
    for size, kept in rounds.kept.items():
        print(f"| {size} | {median(kept):.1%} | {mean(kept):.1%} | {min(kept):.1%} |")


def _walks(
    arguments: argparse.Namespace, graph: ge.Graph, path: Path | None, papers: int, queries: int
) -> None:
    warm_up, *pairs = inputs.query_pairs(graph, 1 + queries, arguments.seed)
    rounds = Rounds(graph, arguments.backend)
    for at, pair in enumerate([warm_up, *pairs]):
        rounds.walks(*pair)
        rounds.circuits(*pair)
        if at == 0:  # it compiled and prepared
            rounds.seconds.clear()
            rounds.kept.clear()
        elif at <= 3:
            rounds.preparation(*pair)
    _print_times(rounds)
    asked = dict.fromkeys(("proximity", "gateways", "connect"), pairs[:3])
    memory.print_peaks(asked, arguments.backend, path, papers)


def _dot2dot(
    arguments: argparse.Namespace, graph: ge.Graph, path: Path | None, papers: int, queries: int
) -> None:
    long = 50 if arguments.quick else 500
    grouping.print_times(graph, long, queries, arguments.backend)
    lists = [grouping.lists(graph, kind, long, 1)[0] for kind in ("sampled", "scattered")]
    memory.print_peaks({"dot2dot": lists}, arguments.backend, path, papers)
    for name in grouping.GRAPHS:
        if path and (other := path.with_name(name)).exists() and other != path:
            grouping.print_bits(name, ge.read(other), 5, arguments.backend)
    samples = 1 if arguments.quick else 3  # NetworkX is slow on a large graph
    grouping.print_bits(path.name if path else "Generated", graph, samples, arguments.backend)


def _nearest(
    arguments: argparse.Namespace, graph: ge.Graph, path: Path | None, papers: int, queries: int
) -> None:
    small = path and path.parent / closeness.SMALL_GRAPH
    closeness.print_against_gomory_hu(
        ge.read(small) if small and small.exists() else inputs.collaborations(600)
    )
    others = [path.with_name(name) for name in closeness.GRAPHS] if path else []
    read = ((x.name, ge.read(x)) for x in others if x.exists() and x != path)
    closeness.print_trees(itertools.chain([(path.name if path else "Generated", graph)], read))
    memory.print_peaks({"flow_tree": [None]}, arguments.backend, path, papers)
    closeness.print_queries(graph, queries, arguments.seed, arguments.backend)


def _context(
    arguments: argparse.Namespace, graph: ge.Graph, path: Path | None, papers: int, queries: int
) -> None:
    smaller = path and path.with_name(several.GREEDY_GRAPH)
    several.print_partitions(ge.read(smaller) if smaller and smaller.exists() else graph, graph)
    memory.print_peaks({"communities, greedy": [None]}, arguments.backend, path, papers)
    sizes = (2, 4) if arguments.quick else (2, 4, 10, 20)
    several.print_queries(graph, sizes, queries, arguments.seed, arguments.backend)


_SUITES = {"context": _context, "walks": _walks, "dot2dot": _dot2dot, "nearest": _nearest}


def main() -> None:
    arguments = _arguments()
    ge.proximity(ge.example("karate"), 1, backend=arguments.backend)  # fail early without a GPU
    path = None if arguments.quick else inputs.find_graph(arguments.data, arguments.graph)
    papers, queries = (8_000, 3) if arguments.quick else (300_000, arguments.queries)
    graph = inputs.load(path, papers)
    packages = ", ".join(f"{x} {version(x)}" for x in ("numba", "numpy", "scipy", "igraph"))
    print(f"{path.name if path else 'Generated co-authorship'}: {graph}; {queries} queries")
    machine = f"{platform.machine()}, {os.cpu_count()} cores"
    print(f"{machine}; Python {platform.python_version()}, {packages}")

    _SUITES[arguments.suite](arguments, graph, path, papers, queries)


if __name__ == "__main__":
    try:
        main()
    except ge.Error as error:
        raise SystemExit(f"error: {error}") from None
