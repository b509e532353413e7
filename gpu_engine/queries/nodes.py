"""The door of a query, where the user's labels become indices."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gpu_engine._labels import Labels
from gpu_engine.backends.protocol import Flags
from gpu_engine.errors import InputError
from gpu_engine.graph import Graph


def _is_list(graph: Graph, nodes: object) -> bool:
    """A tuple is one label if the graph has it, and a list of labels otherwise."""
    if isinstance(nodes, str | bytes) or getattr(nodes, "ndim", None) == 0:
        return False
    return isinstance(nodes, Iterable) and nodes not in graph.labels


def _one_label(node: object, argument: str) -> object:
    if isinstance(node, list | set | np.ndarray):
        raise InputError(f"{argument} must be one label, not a {type(node).__name__}")
    return node


def single(labels: Labels, node: object, argument: str) -> int:
    return labels.index(_one_label(node, argument))


def pair(labels: Labels, source: object, target: object) -> tuple[int, int]:
    """Two different nodes."""
    ends = _one_label(source, "source"), _one_label(target, "target")
    first, second = labels._indices(ends).tolist()
    if first == second:
        raise InputError(f"source and target are the same node, {labels[first]!r}")
    return first, second


def listed_labels(graph: Graph, nodes: Any, argument: str) -> list[Any]:
    """A label or a collection of labels, as a list."""
    if isinstance(nodes, Mapping):
        raise InputError(f"{argument} must be a label or a list of labels, not a mapping")
    if isinstance(nodes, pa.Array | pa.ChunkedArray):
        nodes = nodes.to_pylist()
    return list(nodes) if _is_list(graph, nodes) else [nodes]


def group(graph: Graph, nodes: Any, argument: str) -> NDArray[np.int64]:
    """A label or a list of labels, without repeats and in label order."""
    indices = np.unique(graph._labels._indices(listed_labels(graph, nodes, argument)))
    if not len(indices):
        raise InputError(f"{argument} is empty; give at least one node")
    return indices[np.argsort(graph._labels._ranks[indices])] if len(indices) > 1 else indices


def attribute(graph: Graph, name: Any, argument: str) -> pa.Array:
    if name not in graph._attributes:
        known = ", ".join(map(repr, graph._attributes)) or "none"
        raise InputError(f"{argument}: nodes have no attribute {name!r}; they have {known}")
    return graph._attributes[name]


def _having(column: pa.Array, wanted: object) -> Flags:
    """Values are also compared as text, which is all that a command line can give."""
    choices = list(wanted) if isinstance(wanted, list | tuple | set | frozenset) else [wanted]
    spelt = set(map(str, choices))
    values = pc.unique(column).drop_null()
    matches = [value in choices or str(value) in spelt for value in values.to_pylist()]
    if not any(matches):
        return np.zeros(len(column), bool)
    return np.array(pc.is_in(column, values.filter(matches)), bool)


def _by_attributes(graph: Graph, wanted: Mapping[Any, Any], argument: str) -> Flags:
    if not wanted:
        raise InputError(f"{argument} is empty; give at least one attribute and value")
    selected = np.ones(graph.n_nodes, bool)
    for name, value in wanted.items():
        column = attribute(graph, name, argument)
        having = _having(column, value)
        if not having.any():
            some = ", ".join(map(repr, pc.unique(column).drop_null()[:8].to_pylist()))
            raise InputError(f"{argument}: no node has {name}={value!r}; values include {some}")
        selected &= having
    if not selected.any():
        raise InputError(f"{argument}: no node has all of {dict(wanted)!r}")
    return selected


def selection(graph: Graph, wanted: Any, argument: str) -> Flags:
    """Nodes given as labels, as ``{attribute: value}``, as ``"attribute=value"`` or as a value."""
    if isinstance(wanted, Mapping):
        return _by_attributes(graph, wanted, argument)
    if not _is_list(graph, wanted):
        is_label = wanted in graph.labels
        holders = [name for name, x in graph._attributes.items() if _having(x, wanted).any()]
        if len(holders) + is_label > 1:
            raise InputError(
                f"{argument}={wanted!r} is ambiguous; give a list of labels, or name the "
                f"attribute, as in {holders[0] + '=' + str(wanted)!r}"
            )
        if holders:
            return _by_attributes(graph, {holders[0]: wanted}, argument)
        if not is_label and isinstance(wanted, str) and "=" in wanted:
            name, _, value = wanted.partition("=")
            return _by_attributes(graph, {name: value}, argument)
    selected = np.zeros(graph.n_nodes, bool)
    selected[group(graph, wanted, argument)] = True
    return selected
