"""Answers as tables or JSON on stdout, and notes on stderr."""

from __future__ import annotations

import itertools
import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table

from gpu_engine._text import counted, from_log10, joined, percent, printable
from gpu_engine.queries.results import Result, jsonable

if TYPE_CHECKING:  # a command imports only its own question
    from gpu_engine.queries.centerpiece import Centerpiece
    from gpu_engine.queries.communities import Communities
    from gpu_engine.queries.connect import Connection
    from gpu_engine.queries.context import Context
    from gpu_engine.queries.dot2dot import Grouping, Tree
    from gpu_engine.queries.gateways import Gateways
    from gpu_engine.queries.nearest.result import Measured, Nearest, Skyline
    from gpu_engine.queries.proximity import Proximity
    from gpu_engine.queries.subgraph import Subgraph

_MOST_ROWS = 25
_LONGEST_PATH = 30  # nodes; --json has the whole of a longer one


def _console() -> Console:
    """Labels are never markup, and lines are not wrapped for a pipe."""
    width = None if sys.stdout.isatty() else 10_000
    return Console(markup=False, emoji=False, highlight=False, width=width)


def _show_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """A heading that starts with a space aligns its column to the right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in headings:
        justify: Any = "right" if heading.startswith(" ") else "left"
        table.add_column(heading.strip(), justify=justify, overflow="fold")
    for row in rows:
        table.add_row(*row)
    console = _console()
    with console.capture() as captured:
        console.print(table)
    print("", *(line.rstrip() for line in captured.get().splitlines()), sep="\n")


def show_heading(heading: str) -> None:
    _console().print(f"\n{heading}", style="bold")


def show_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"note: {printable(note)}", file=sys.stderr)


def show_answer(answer: Result, as_json: bool, path: str | None = None) -> None:
    """The answer is printed first, so that it is not lost if the file cannot be written."""
    if as_json:
        print(json.dumps(answer.to_dict(), allow_nan=False))
    else:
        _TABLES[answer._question](answer)
    sys.stdout.flush()
    show_notes(answer.notes)
    if path is not None:
        answer.save(path)


def _route(path: Sequence[Any]) -> str:
    if len(path) > _LONGEST_PATH:
        path = [*path[:10], f"({len(path) - 20:,} more)", *path[-10:]]
    return joined(path, " > ")


def _show_connection(answer: Connection) -> None:
    source, target = printable(answer.source), printable(answer.target)
    if not answer.connected:
        print(f"{source} and {target} are not connected.")
        return
    print(
        f"{source} to {target}: {counted(len(answer.nodes) - 2, 'node')} between them, carrying "
        f"{percent(answer.captured_fraction)} of a current of {from_log10(answer.log10_current)}."
    )
    paths = sorted(zip(answer.path_fractions, answer.paths, strict=True), key=lambda x: -x[0])
    _show_table((" Carries", "Path"), ((percent(share), _route(path)) for share, path in paths))
    if len(answer.paths) > 1:
        nodes = list(zip(answer.nodes, answer.log10_voltages, answer.node_fractions, strict=True))
        rows = (
            (printable(x), from_log10(volts), percent(share)) for x, volts, share in nodes[1:-1]
        )
        _show_table(("Node", " Voltage", " Carries"), rows)


def _show_gateways(answer: Gateways) -> None:
    ends = f"{joined(answer.sources, ' + ')} to {joined(answer.targets, ' + ')}"
    if not answer.connected:
        print(f"{ends}: not connected.")
        return
    print(
        f"{ends}: {counted(len(answer.nodes), 'gateway')}, blocking "
        f"{percent(answer.blocked_fraction)} of a proximity of "
        f"{from_log10(answer.log10_proximity)}."
    )
    totals = list(itertools.accumulate(answer.fractions))[:-1]
    picks = zip(answer.nodes, answer.fractions, [*totals, answer.blocked_fraction], strict=False)
    rows = []
    for pick, (node, share, total) in enumerate(picks, 1):
        gain = from_log10(answer.log10_proximity + math.log10(share))
        rows.append((str(pick), printable(node), gain, percent(share), percent(total)))
    if rows:
        _show_table((" Pick", "Gateway", " Gain", " Blocks", " In all"), rows)


def _tree_lines(tree: Tree) -> Iterator[str]:
    """Rich draws trees too, but wraps deep ones into nothing."""
    connectors, last_child = set(tree.connectors), dict(tree.edges)
    fancy = (sys.stdout.encoding or "").lower().startswith("utf")
    fork, end, trunk = ("├─ ", "└─ ", "│  ") if fancy else ("|- ", "`- ", "|  ")

    def name(node: Any) -> str:
        return printable(node) + " (connector)" * (node in connectors)

    margins = {tree.root: ""}
    yield name(tree.root)
    for parent, child in tree.edges:
        is_last = last_child[parent] == child
        margins[child] = margins[parent] + ("   " if is_last else trunk)
        yield margins[parent] + (end if is_last else fork) + name(child)


def _show_grouping(answer: Grouping) -> None:
    groups = [tree for tree in answer.trees if tree.edges]
    alone = [tree.root for tree in answer.trees if not tree.edges]
    print(
        f"{counted(len(answer.nodes) - len(answer.connectors), 'marked node')}: "
        f"{counted(len(groups), 'group')} with {counted(len(answer.connectors), 'connector')}, and "
        f"{len(alone):,} alone. {answer.bits:.1f} bits, {abs(answer.saved_bits):.1f} "
        f"{'more' if answer.saved_bits < 0 else 'fewer'} than a plain list."
    )
    for number, tree in enumerate(groups, 1):
        print(f"\nGroup {number}: {len(tree.marked):,} marked, {tree.bits:.1f} bits")
        print(*_tree_lines(tree), sep="\n")
    if alone:
        print("\nAlone", *map(printable, alone), sep="\n")


def _show_proximity(answer: Proximity) -> None:
    others = [pair for pair in answer.top(5 + len(answer.sources)) if pair[0] not in answer.sources]
    _show_table(("Node", " Proximity"), ((printable(x), f"{near:.4f}") for x, near in others[:5]))


def show_labels(labels: Sequence[Any], as_json: bool) -> None:
    print(json.dumps(jsonable(labels)) if as_json else joined(labels, "\n"))


def _joining(answer: Subgraph) -> str:
    others = len(answer.nodes) - len(answer.query)
    return f"{counted(len(answer.query), 'node')} asked about, and {counted(others, 'other')}"


def _roles(answer: Subgraph) -> list[tuple[str, str]]:
    return [(printable(x), "yes" * (x in answer.query)) for x in answer.nodes]


def _show_context(answer: Context) -> None:
    print(f"{_joining(answer)}, in {len(set(answer.community.values())):,} of the communities.")
    rows = zip(_roles(answer), answer.community.values(), strict=True)
    _show_table(("Node", "Asked", "Community"), ((*role, printable(x)) for role, x in rows))
    if answer.paths:
        _show_table(("Path",), ((_route(path),) for path in answer.paths[:_MOST_ROWS]))
        _show_rest(len(answer.paths), "paths")


def _show_centerpiece(answer: Centerpiece) -> None:
    print(
        f"{_joining(answer)}, with {percent(answer.node_ratio)} of the nodes' scores and "
        f"{percent(answer.edge_ratio)} of the edges'."
    )
    rows = zip(_roles(answer), answer.log10_scores, answer.fractions, strict=True)
    _show_table(
        ("Node", "Asked", " Score", " Share"),
        ((*role, from_log10(score), percent(share)) for role, score, share in rows),
    )


def _show_communities(answer: Communities) -> None:
    sizes, rows = answer.sizes, []
    print(f"Communities: {len(sizes):,}, with a modularity of {answer.modularity:.4f}.")
    for at, size in enumerate(sizes[:_MOST_ROWS].tolist()):
        name = at if answer.names is None else answer.names[at]
        rows.append((printable(name), f"{size:,}", joined(answer._leaders(at, 4), "; ")))
    _show_table(("Community", " Nodes", "Best connected"), rows)
    _show_rest(len(sizes), "communities")


def _show_rest(count: int, things: str) -> None:
    if count > _MOST_ROWS:
        print(f"\n--json has all {count:,} {things}.")


def _show_measured(answer: Measured, scores: dict[str, Sequence[float]]) -> None:
    columns = {**scores, **answer.values}
    rows = (
        (printable(node), *(f"{column[at]:.7g}" for column in columns.values()))
        for at, node in enumerate(answer.nodes)
    )
    if answer.nodes:
        _show_table(("Node", *(f" {x.replace('_', ' ').capitalize()}" for x in columns)), rows)


def _show_nearest(answer: Nearest) -> None:
    found = counted(len(answer.nodes), "node")
    print(f"Closest to {printable(answer.source)}: {found}, the lowest score first.")
    _show_measured(answer, {"score": answer.scores})


def _show_skyline(answer: Skyline) -> None:
    found = counted(len(answer.nodes), "node")
    print(f"From {printable(answer.source)}: {found} that no other beats on every measure.")
    _show_measured(answer, {})


_TABLES: dict[str, Callable[[Any], None]] = {
    "centerpiece": _show_centerpiece,
    "communities": _show_communities,
    "connect": _show_connection,
    "context": _show_context,
    "dot2dot": _show_grouping,
    "gateways": _show_gateways,
    "nearest": _show_nearest,
    "proximity": _show_proximity,
    "skyline": _show_skyline,
}


def _fact(value: Any) -> str:
    if isinstance(value, dict):
        return joined((f"{role} = {name!r}" for role, name in value.items()), ", ") or "-"
    if isinstance(value, list):
        return joined((f"{x:g}" if isinstance(x, float) else repr(x) for x in value), ", ") or "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:,}" if isinstance(value, int) else printable(value or "-")


def show_summary(summary: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print(json.dumps(summary))
        return
    for name, value in summary.items():
        if name != "notes":
            print(f"{name.replace('_', ' '):<18} {_fact(value)}")
