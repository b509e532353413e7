"""GML. NetworkX's reader refuses repeated edges and labels, which real files are full of."""

import html
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from gpu_engine import _columns
from gpu_engine._convert import attribute_columns
from gpu_engine._edges import EdgeRows, Floats
from gpu_engine._labels import Labels
from gpu_engine.errors import InputError
from gpu_engine.io.lines import NUMBER, Lines, as_labels, shortened
from gpu_engine.io.parsed import Options, Parsed
from gpu_engine.io.source import Source

_GAP = r"(?:\s+|#[^\n]*)*+"
# GML has no escapes, but some tools write \" inside a string. It ends one only where a string may.
_STRING = r'"(?:\\"(?![ \t]*(?:\n|\]|\w+\s+["\d+-]))|[^"])*+"'
# One step of the text: a key with its value or bracket, a closing bracket, or anything else.
_ITEM = re.compile(rf'{_GAP}(?:([^\W\d][\w.-]*+){_GAP}({_STRING}|\[|[^\s"\[\]]+)|(\])|(\S+)|\Z)')
_ENTITY = re.compile(r"&(#\d{1,7}|#[xX][0-9a-fA-F]{1,6}|\w+);")
_STRUCTURE = frozenset(("graph", "node", "edge", "id", "label", "source", "target", "directed"))
_MAX_DEPTH = 100


@dataclass
class _Block:
    """A bracketed list. Nested lists other than nodes and edges, such as graphics, are dropped."""

    key: str
    start: int
    values: dict[str, str] = field(default_factory=dict)  # as written, with their quotes


class _Document:
    def __init__(self, source: Source) -> None:
        self.source, self.text = source, source.data.decode()
        self.blocks: dict[str, list[_Block]] = {"graph": [], "node": [], "edge": []}
        stack = [_Block("", 0)]
        for item in _ITEM.finditer(self.text):
            key, value, closing, stray = item.groups()
            if key:
                key = key.lower() if key.lower() in _STRUCTURE else key
                if value == "[":
                    self._open(stack, _Block(key, item.start(1)))
                else:
                    self._set(stack[-1], key, value, item.start(1))
            elif closing and len(stack) > 1:
                stack.pop()
            elif closing or stray:
                found = shortened(closing or stray)
                raise self.error(item.end(), f"expected a key and its value, but found {found}")
        if len(stack) > 1:
            raise self.error(stack[-1].start, "this '[' is never closed; the file may be cut short")
        if not self.blocks["graph"]:
            raise InputError(f"{source.name}: there is no 'graph [ ... ]' in it")

    def _open(self, stack: list[_Block], block: _Block) -> None:
        if block.key in self.blocks:
            inside = [outer.key for outer in stack[1:]]
            if inside == ([] if block.key == "graph" else ["graph"]):
                self.blocks[block.key].append(block)
            elif inside[-1:] in ([], ["node"], ["edge"]):
                raise self.error(block.start, f"this {block.key} is not where one can be")
        if len(self.blocks["graph"]) > 1:
            raise self.error(block.start, "a second graph starts here; a file may hold only one")
        if len(stack) > _MAX_DEPTH:
            raise self.error(block.start, f"lists are nested more than {_MAX_DEPTH} deep")
        stack.append(block)

    def _set(self, block: _Block, key: str, value: str, at: int) -> None:
        is_vital = block.key == "edge" and _columns.named_weight([key], None) is not None
        if key in block.values and block.key in self.blocks and (key in _STRUCTURE or is_vital):
            raise self.error(at, f"this {block.key} has {key!r} twice")
        block.values[key] = value

    def place(self, at: int) -> str:
        return self.source.place(self.text.count("\n", 0, at) + 1)

    def error(self, at: int, cause: str) -> InputError:
        return InputError(f"{self.place(at)}: {cause}")

    def required(self, block: _Block, key: str) -> str:
        if key not in block.values:
            raise self.error(block.start, f"this {block.key} has no {key}")
        return _text(block.values[key])


def _text(written: str) -> str:
    if written[0] != '"':
        return written
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), written[1:-1].replace('\\"', '"'))


def _value(written: str) -> Any:
    if re.fullmatch(r"[+-]?[0-9]{1,18}", written):
        return int(written)
    return float(written) if re.match(NUMBER, written, re.ASCII) else _text(written)


def _name_nodes(nodes: list[_Block], ids: list[str]) -> tuple[pa.Array, str, list[str]]:
    """Labels or names if they tell all nodes apart, and otherwise ids; and which key that was."""
    notes = []
    for key in ("label", "name"):
        given = [_text(node.values[key]).strip() for node in nodes if key in node.values]
        names = as_labels(pa.array(given, pa.large_string()))
        if len(names.unique()) == len(nodes) and all(given):
            return names, key, []
        if given:
            notes = [f"Nodes go by id, as not every node has a {key} of its own."]
    return as_labels(pa.array(ids, pa.large_string())), "id", notes


def _weights(document: _Document, options: Options) -> tuple[Floats | None, str, list[str]]:
    edges = document.blocks["edge"]
    keys = list(dict.fromkeys(key for edge in edges for key in edge.values))
    if options.weight is None:
        at = _columns.named_weight(keys, options.weights_are)
    elif isinstance(options.weight, str):
        at = _columns.find("weight", options.weight, keys)
    elif options.weight is False:
        at = None
    else:
        raise InputError(f"weight must name an attribute of the edges, not {options.weight!r}")
    if at is None:
        return None, "", []

    key = keys[at]
    cells = pa.array(
        [_text(edge.values.get(key, "1")).strip() for edge in edges], pa.large_string()
    )
    feeds = [match.start() for match in re.finditer("\n", document.text)]
    numbers = np.searchsorted(feeds, [edge.start for edge in edges]) + 1
    lacking = sum(key not in edge.values for edge in edges)
    notes = [f"{lacking:,} of the edges have no {key!r}, and count 1."] if lacking else []
    return Lines(document.source, cells, numbers).weights(cells), key, notes


def parse(source: Source, options: Options) -> Parsed:
    document = _Document(source)
    (graph,), nodes, edges = document.blocks.values()
    index: dict[str, int] = {}
    for node in nodes:
        name = document.required(node, "id")
        if name in index:
            raise document.error(node.start, f"the id {shortened(name)} is used twice")
        index[name] = len(index)

    def end(edge: _Block, key: str) -> int:
        name = document.required(edge, key)
        if name not in index:
            raise document.error(edge.start, f"this edge's {key} {shortened(name)} is no node's id")
        return index[name]

    ends = [np.array([end(edge, key) for edge in edges], np.int32) for key in ("source", "target")]
    directed = _text(graph.values.get("directed", "0")).lower()
    if directed not in ("0", "1", "false", "true"):
        raise document.error(graph.start, f"'directed' must be 0 or 1, not {shortened(directed)}")
    names, named_by, naming_notes = _name_nodes(nodes, list(index))
    if len(names.unique()) < len(names):
        raise InputError(f"{source.name}: two ids differ only in how an accent is encoded")
    weights, weight_key, weight_notes = _weights(document, options)
    records = [{key: _value(x) for key, x in n.values.items() if key != named_by} for n in nodes]
    return Parsed(
        Labels(names),
        EdgeRows(ends[0], ends[1], weights, lambda row: document.place(edges[row].start)),
        directed=directed in ("1", "true"),
        attributes=attribute_columns(records),
        columns={"label": named_by} | ({"weight": weight_key} if weight_key else {}),
        notes=(*naming_notes, *weight_notes),
    )
