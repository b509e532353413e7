"""What each result looks like: the description that `gpu_engine.render` draws."""

import itertools
import math
from collections.abc import Iterable, Sequence
from functools import singledispatch
from typing import Any

import numpy as np

from gpu_engine._text import counted, from_log10, percent
from gpu_engine.queries.centerpiece import Centerpiece
from gpu_engine.queries.communities import Communities
from gpu_engine.queries.connect import Connection, Voltages
from gpu_engine.queries.context import Context
from gpu_engine.queries.dot2dot import Grouping
from gpu_engine.queries.flow_tree import FlowTree
from gpu_engine.queries.gateways import Gateways
from gpu_engine.queries.nearest.result import Measured, Nearest
from gpu_engine.queries.proximity import Proximity
from gpu_engine.queries.results import NodeValues, Result
from gpu_engine.render.drawing import Curve, Dot, Drawing, Link, Network, Panel, Ranking, Scatter
from gpu_engine.render.shapes import shown

_TOP = 20


def _names(labels: Sequence[Any]) -> str:
    names = [shown(str(x)) for x in labels[:4]]
    names[3:] = [f"{len(labels) - 3:,} others"] if labels[4:] else names[3:]
    separator = "; " if any("," in name for name in names) else ", "
    return " and ".join(filter(None, [separator.join(names[:-1]), *names[-1:]]))


def _relative(values: Sequence[float]) -> list[float]:
    highest = max(values, default=0) or 1
    return [x / highest for x in values]


def _ends(nodes: Sequence[Any], edges: Iterable[Sequence[Any]]) -> list[tuple[int, int]]:
    places = {node: at for at, node in enumerate(nodes)}
    return [(places[edge[0]], places[edge[1]]) for edge in edges]


def _page(answer: Result, reading: str, *panels: Panel) -> Drawing:
    return Drawing(answer._question, reading, panels, answer.notes)


@singledispatch
def drawing_of(answer: Result) -> Drawing:
    raise NotImplementedError(type(answer))


@drawing_of.register
def _connection(answer: Connection) -> Drawing:
    dots: list[Dot] = []
    for node, volts, share in zip(
        answer.nodes, answer.log10_voltages, answer.node_fractions, strict=True
    ):
        style: Any = {answer.source: "asked", answer.target: "target"}.get(node, "other")
        facts = {"voltage": from_log10(volts), "carries": percent(share)}
        dots.append(
            Dot(str(node), style, 0.2 if style != "other" else 0.5 * share, None, len(dots), facts)
        )
    links = []
    values = answer.edge_weights, answer.edge_fractions, _relative(answer.edge_fractions)
    for ends, weight, share, width in zip(_ends(answer.nodes, answer.edges), *values, strict=True):
        current = from_log10(answer.log10_current + math.log10(share)) if share else "0"
        facts = {"weight": f"{weight:g}", "current delivered": current, "carries": percent(share)}
        links.append(Link(*ends, width, facts=facts))
    pair, between = _names([answer.source, answer.target]), len(dots) - 2
    reading = f"{pair} are not connected."
    if answer.connected:
        busiest = max(
            zip(answer.node_fractions[1:-1], range(between, 0, -1), strict=True), default=None
        )
        through = f", the most through {_names([answer.nodes[-1 - busiest[1]]])}" if busiest else ""
        carriers = f"{counted(between, 'node')} between them" if between else "their own edge"
        reading = (
            f"{pair} are linked by {carriers}, carrying {percent(answer.captured_fraction)} of "
            f"the current{through}."
        )
    legend = [("asked", "source"), ("other", "voltage falls to the right"), ("target", "target")]
    return _page(
        answer, reading, Network("flow", dots, links, [*legend, ("plain", "width: current")])
    )


@drawing_of.register
def _gateways(answer: Gateways) -> Drawing:
    dots = [Dot(str(node), "asked") for node in answer.sources]
    picks = zip(answer.nodes, answer.fractions, _relative(answer.fractions), strict=True)
    for pick, (node, share, size) in enumerate(picks, 1):
        dots.append(
            Dot(str(node), "other", size, None, 1, {"pick": str(pick), "blocks": percent(share)})
        )
    dots += [Dot(str(node), "target", column=2) for node in answer.targets]
    edges = _ends([*answer.sources, *answer.nodes, *answer.targets], answer.edges)
    links = [Link(*ends, None, "arrow" if answer.directed else "plain") for ends in edges]
    legend = [
        ("asked", "from"),
        ("other", "gateway; size: gain"),
        ("target", "to"),
        (links[0].kind if links else "plain", "edge"),
    ]
    picked = [at for at, dot in enumerate(dots) if dot.column == 1]
    adjacent = {pair for ends in edges for pair in (ends, ends[::-1])}
    for column in (0, 2):  # so that no gateway, and no end, floats free
        side = [at for at, dot in enumerate(dots) if dot.column == column]
        loose = {
            (x, side[len(side) // 2]) for x in picked if adjacent.isdisjoint((x, y) for y in side)
        }
        loose |= {
            (x, y) for x in picked[:1] for y in side if adjacent.isdisjoint((z, y) for z in picked)
        }
        links += [Link(*ends, None, "dashed") for ends in sorted(loose)]
    legend += [("dashed", "longer way")] * (len(links) > len(edges))
    network = Network("columns", dots, links, legend)
    way = f"from {_names(answer.sources)} to {_names(answer.targets)}"
    if not answer.nodes:
        return _page(
            answer,
            f"No {'gateway lies on the way' if answer.connected else 'way leads'} {way}.",
            network,
        )
    reading = (
        f"{percent(answer.blocked_fraction)} of the way {way} passes through "
        f"{counted(len(answer.nodes), 'gateway')}, above all {_names(answer.nodes[:1])}."
    )
    curve = Curve("gateways picked", "share blocked", list(itertools.accumulate(answer.fractions)))
    return _page(answer, reading, network, curve)


@drawing_of.register
def _grouping(answer: Grouping) -> Drawing:
    dots, connectors = [], set(answer.connectors)
    for number, tree in enumerate(answer.trees, 1):
        group = f"Group {number}: {len(tree.marked):,} marked" if tree.edges else "Alone"
        for node in tree.nodes:
            facts = {"role": "connector" if node in connectors else "marked"}
            dots.append(
                Dot(str(node), "hollow" if node in connectors else "asked", 0.02, group, 0, facts)
            )
    groups = sum(bool(tree.edges) for tree in answer.trees)
    alone = len(answer.trees) - groups
    reading = (
        f"Of {counted(len(dots) - len(connectors), 'marked node')}, "
        f"{len(dots) - len(connectors) - alone:,} form {counted(groups, 'group')} with "
        f"{counted(len(connectors), 'connector')}, and {alone:,} "
        f"{'stands' if alone == 1 else 'stand'} alone."
    )
    links = [Link(*ends) for ends in _ends(answer.nodes, answer.edges)]
    return _page(
        answer,
        reading,
        Network("free", dots, links, [("asked", "marked"), ("hollow", "connector")]),
    )


@drawing_of.register
def _context(answer: Context) -> Drawing:
    dots = []
    for at, (node, community) in enumerate(answer.community.items()):
        title = community if isinstance(community, str) else f"Community {community}"
        style: Any = "asked" if at < len(answer.query) else "other"
        dots.append(Dot(str(node), style, None, title, 0, {"community": str(community)}))
    chosen = {frozenset(step) for path in answer.paths for step in itertools.pairwise(path)}
    links = [
        Link(*ends, None, "plain" if frozenset(edge) in chosen or not chosen else "faint")
        for edge, ends in zip(answer.edges, _ends(answer.nodes, answer.edges), strict=True)
    ]
    count, others = (
        len({dot.group for dot in dots}),
        counted(len(dots) - len(answer.query), "other node"),
    )
    how = "linked through" if answer.connected else "not all connected, and shown with"
    where = "one community" if count == 1 else f"{count:,} communities"
    reading = f"{_names(answer.query)} are {how} {others}, in {where}."
    if len(answer.query) == 1:
        reading = f"The local group of {_names(answer.query)} has {others}."
    legend = [
        ("asked", "asked about"),
        ("other", "links them"),
        ("plain", "chosen path"),
        ("faint", "other edge"),
    ]
    return _page(answer, reading, Network("free", dots, links, legend))


@drawing_of.register
def _centerpiece(answer: Centerpiece) -> Drawing:
    asked, dots = len(answer.query), []
    best = max(answer.log10_scores[asked:] or answer.log10_scores)
    for at, node in enumerate(answer.nodes):
        score = answer.log10_scores[at]
        facts = {"score": from_log10(score), "share": percent(answer.fractions[at])}
        size = 10.0 ** min(score - best, 0) if score > -math.inf else 0.0
        dots.append(
            Dot(str(node), "other", size, facts=facts)
            if at >= asked
            else Dot(str(node), "asked", 0.12, facts=facts)
        )
    who = (
        _names(answer.query)
        if answer.at_least == asked
        else f"{answer.at_least} of {_names(answer.query)}"
    )
    central = answer.nodes[answer.log10_scores.index(best, asked)] if dots[asked:] else None
    lead = (
        f"{_names([central])} is the most central to {who}"
        if dots[asked:]
        else f"No other node is shown for {who}"
    )
    reading = f"{lead}; this picture holds {percent(answer.node_ratio)} of all nodes' scores."
    links = [
        Link(
            *ends,
            None,
            "plain" if min(ends) < asked or len(answer.edges) < 1.5 * len(dots) else "faint",
        )
        for ends in _ends(answer.nodes, answer.edges)
    ]
    return _page(
        answer,
        reading,
        Network("free", dots, links, [("asked", "asked about"), ("other", "size: score")]),
    )


@drawing_of.register
def _measured(answer: Measured) -> Drawing:
    source = _names([answer.source])
    if not answer.nodes:
        return _page(answer, f"No node is close to {source} by every measure.")
    values = {name.replace("_", " "): column for name, column in answer.values.items()}
    hints = [
        " (higher is closer)" if x in answer.similarities else " (lower is closer)"
        for x in answer.values
    ]
    axes = [
        (name + hint, column) for (name, column), hint in zip(values.items(), hints, strict=True)
    ]
    axes = axes if axes[1:] else [("rank", tuple(range(1, len(answer.nodes) + 1))), *axes]
    reading = f"From {source}, no node beats {_names(answer.nodes)} on every measure."
    if isinstance(answer, Nearest):
        reading = f"{_names(answer.nodes[:1])} is closest to {source}, by {_names(list(values))}."
        values = {"score": answer.scores, **values}
    texts = {name: [f"{x:.7g}" for x in column] for name, column in values.items()}
    plots = [Scatter(axes[0][0], title, axes[0][1], column) for title, column in axes[1:]]
    return _page(answer, reading, *plots, Ranking("node", [str(x) for x in answer.nodes], texts))


def _bars(title: str, pairs: Sequence[tuple[Any, float]], name: str) -> Ranking:
    values = [value for _, value in pairs]
    texts = {name: [f"{x:,}" if isinstance(x, int) else f"{x:.4g}" for x in values]}
    return Ranking(title, [str(x) for x, _ in pairs], texts, _relative(values), title == "node")


@drawing_of.register
def _node_values(answer: NodeValues) -> Drawing:
    if isinstance(answer, Proximity):
        reading, name = (
            f"A walker from {_names(answer.sources)} spends the most time on these nodes.",
            "proximity",
        )
    else:
        assert isinstance(answer, Voltages)
        reading, name = (
            f"Between {_names([answer.source, answer.target])}, these nodes have the highest "
            "voltages.",
            "voltage",
        )
    return _page(answer, reading, _bars("node", answer.top(_TOP), name))


@drawing_of.register
def _communities(answer: Communities) -> Drawing:
    sizes = answer.sizes[:_TOP].tolist()
    names = [
        f"{answer.names[at]}" if answer.names else f"around {answer._leaders(at, 1)[0]}"
        for at in range(len(sizes))
    ]
    reading = (
        f"The graph falls into {len(answer.sizes):,} "
        f"{'communities' if answer.sizes[1:].size else 'community'}, with a modularity of "
        f"{answer.modularity:.3f}."
    )
    return _page(
        answer, reading, _bars("largest communities", list(zip(names, sizes, strict=True)), "nodes")
    )


@drawing_of.register
def _flow_tree(answer: FlowTree) -> Drawing:
    line = answer._line
    children = np.lexsort((answer.labels._ranks, -line.flows))[:_TOP]
    children = children[line.parents[children] != children]
    ends = zip(*map(answer.labels._take, (line.parents[children], children)), strict=True)
    names = [f"{parent} – {child}" for parent, child in ends]
    bars = _bars("pair", list(zip(names, line.flows[children].tolist(), strict=True)), "max flow")
    return _page(answer, "These are the heaviest edges of the flow tree.", bars)
