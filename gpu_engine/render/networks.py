"""Dots and links as shapes, with their regions and their legend."""

import math

import numpy as np

from gpu_engine.render import layout, shapes
from gpu_engine.render.drawing import Dot, Link, Network
from gpu_engine.render.shapes import Box, Item, Point, Sheet, Stroke, Text

_LAYOUTS = {"flow": layout.flow, "columns": layout.columns, "free": layout.free}
_LABEL = 17.0  # the height that a label adds below its dot


def _radius(dot: Dot) -> float:
    return 8.0 if dot.size is None else 5 + 14 * math.sqrt(dot.size)


def _mark(style: str, centre: Point, radius: float) -> Box:
    """Shape tells the styles apart too: what was asked about is square."""
    fills = {"asked": shapes.BLUE, "target": shapes.VERMILION, "other": shapes.ORANGE}
    corner = 2.0 if style in ("asked", "target") else radius
    edge = shapes.PAPER if style in fills else shapes.MUTED
    return Box(centre, 2 * radius, 2 * radius, corner, fills.get(style, shapes.PAPER), edge)


def _line(link: Link, tail: Point, head: Point, clearance: float, bend: float = 0) -> list[Stroke]:
    width = 1.6 if link.width is None else 0.7 + 9 * link.width
    is_faint = (
        bend or link.kind in ("faint", "dashed") or (link.width is not None and link.width < 0.04)
    )
    colour = shapes.FAINT if is_faint and link.kind != "dashed" else shapes.LINE
    width, points = 0.8 if link.kind == "dashed" else width, [tail, head]
    if bend:
        steps = [at / 16 for at in range(17)]
        points = [
            (tail[0] + bend * 4 * t * (1 - t), tail[1] + t * (head[1] - tail[1])) for t in steps
        ]
    strokes = [Stroke(points, colour, width, link.kind == "dashed")]
    if link.kind == "arrow":
        way = complex(*points[-1]) - complex(*points[-2])
        way /= abs(way) or 1
        tip = complex(*head) - way * clearance
        barbs = tip - way * (8 + 4j), tip, tip - way * (8 - 4j)
        strokes.append(Stroke([(x.real, x.imag) for x in barbs], colour, width))
    return strokes


def _legend(network: Network, top: float) -> Sheet:
    sheet = Sheet(0, top + 20)
    for kind, meaning in network.legend:
        left, middle = sheet.width, top + 10
        if kind in ("plain", "faint", "arrow", "dashed"):
            sheet.parts += _line(Link(0, 0, None, kind), (left, middle), (left + 22, middle), 0)  # type: ignore[arg-type]
        else:
            sheet.parts.append(_mark(kind, (left + 14, middle), 6))
        sheet.parts.append(Text((left + 28, middle + 4), meaning, size=11, colour=shapes.MUTED))
        sheet.width += 44 + shapes.text_width(meaning, 11)
    return sheet


def draw(network: Network) -> Sheet:
    dots, labels = network.dots, [shapes.shown(dot.name) for dot in network.dots]
    radii, is_bold = [_radius(x) for x in dots], [x.style in ("asked", "target") for x in dots]
    widths = [shapes.text_width(x, is_bold=bold) for x, bold in zip(labels, is_bold, strict=True)]
    sizes = np.column_stack(
        [np.maximum(widths, 2 * np.array(radii)) + 10, 2 * np.array(radii) + _LABEL + 8]
    )
    places = _LAYOUTS[network.layout](network, sizes)

    titles = [x for x in dict.fromkeys(dot.group for dot in dots) if x is not None]
    members = [[at for at, dot in enumerate(dots) if dot.group == title] for title in titles]
    titles = [shapes.shown(title) for title in titles]
    regions = [
        layout.region_of(x, places[own], sizes[own]) for x, own in zip(titles, members, strict=True)
    ]
    centre, size = layout.bounds(
        *np.array([*zip(places, sizes, strict=True), *regions]).transpose(1, 0, 2)
    )
    shift = size / 2 - centre
    points = [(x, y - _LABEL / 2) for x, y in (places + shift).tolist()]

    legend = _legend(network, size[1] + 16)
    sheet = Sheet(max(size[0], legend.width), legend.height, [((0, 0), legend)])
    headings = []
    for at, (title, (middle, extent)) in enumerate(zip(titles, regions, strict=True)):
        (x, y), (width, height) = (middle + shift).tolist(), extent.tolist()
        sheet.parts.append(Box((x, y), width, height, 12, shapes.TINTS[at % len(shapes.TINTS)]))
        corner = x - width / 2 + 10, y - height / 2 + 16
        headings.append(Text(corner, title, size=11, colour=shapes.MUTED, is_bold=True))
    for link in sorted(network.links, key=lambda x: (x.kind in ("plain", "arrow"), x.width or 0)):
        tail, head = points[link.tail], points[link.head]
        is_stacked = network.layout == "columns" and tail[0] == head[0]
        bend = is_stacked * min(widths[link.tail] / 2 + 15 + abs(tail[1] - head[1]) / 6, 110)
        strokes = _line(link, tail, head, radii[link.head] + 2, bend)
        ends = dots[link.tail].name, dots[link.head].name
        sheet.parts += strokes if link.kind == "dashed" else [Item(ends, link.facts, strokes)]
    sheet.parts += headings
    for at, (x, y) in enumerate(points):
        label = Text((x, y + radii[at] + 13), labels[at], "middle", is_bold=is_bold[at])
        mark = _mark(dots[at].style, (x, y), radii[at])
        sheet.parts.append(Item([dots[at].name], dots[at].facts, [mark, label]))
    return sheet
