"""The graph that every question is asked of."""

import os
import sys
import zlib
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyarrow as pa
import scipy.sparse as sp
from numpy.typing import NDArray

from gpu_engine import _arguments, _columns, _convert, _edges
from gpu_engine._cache import Cache
from gpu_engine._columns import Column
from gpu_engine._edges import Adjacency, Duplicates, WeightsAre
from gpu_engine._labels import Labels
from gpu_engine.errors import InputError


class Origin(NamedTuple):
    """What a reader understood of its file."""

    format: str | None = None
    columns: Mapping[str, str] | None = None  # by role: source, target, weight
    notes: tuple[str, ...] = ()


class Guard(Protocol):
    """Checks the arrays of a graph that was opened from a store, before they are used."""

    path: str

    def check_all(self) -> None: ...

    def check_rows(self, nodes: NDArray[np.integer]) -> None:
        """Only these nodes' ranks, and their degrees and rows in the undirected view."""


class Graph:
    """An immutable graph with the user's own labels.

    Make one with `gpu_engine.read`, `gpu_engine.example` or a ``from_`` constructor. It keeps what
    queries derive from it, so later questions are faster than the first, and it may be shared
    between threads.

    Weights are strengths unless ``weights_are="length"``. Repeated edges are merged: strengths add
    and the shortest length wins, unless ``duplicates`` says otherwise.

    >>> g = Graph.from_edges(["a", "b", "b"], ["b", "c", "a"])
    >>> g
    Graph(3 nodes, 2 edges, undirected, unweighted)
    >>> g.labels
    ['a', 'b', 'c']
    """

    _labels: Labels
    _adjacency: Adjacency
    _attributes: Mapping[str, pa.Array]
    _origin: Origin
    _derived: Cache
    _guard: Guard | None = None

    def __init__(self, *_: object, **__: object) -> None:
        raise InputError("make a Graph with gpu_engine.read or one of Graph's from_ constructors")

    @classmethod
    def _assemble(
        cls,
        labels: Labels,
        adjacency: Adjacency,
        attributes: Mapping[str, pa.Array] | None = None,
        origin: Origin | None = None,
    ) -> "Graph":
        graph = object.__new__(cls)
        graph._labels, graph._adjacency = labels, adjacency
        graph._attributes, graph._origin = attributes or {}, origin or Origin()
        graph._derived = Cache()
        return graph

    @classmethod
    def from_edges(
        cls,
        src: Iterable[Hashable],
        dst: Iterable[Hashable],
        weights: Iterable[float] | None = None,
        *,
        directed: bool = False,
        weights_are: WeightsAre | None = None,
        duplicates: Duplicates | None = None,
        nodes: Iterable[Hashable] | None = None,
    ) -> "Graph":
        """A graph from parallel sequences. ``nodes`` adds labels that may have no edge.

        Labels are put in ascending order.
        """
        labels, rows = _convert.from_columns(src, dst, weights, nodes, ("src", "dst", "weights"))
        return cls._from_rows(labels, rows, directed, weights_are, duplicates)

    @classmethod
    def from_table(
        cls,
        frame: Any,
        source: Column | None = None,
        target: Column | None = None,
        weight: Column | bool | None = None,
        *,
        directed: bool = False,
        weights_are: WeightsAre | None = None,
        duplicates: Duplicates | None = None,
    ) -> "Graph":
        """A graph from a pandas, Polars, cuDF or Arrow table, or a dict of columns.

        Columns are chosen as in `gpu_engine.read`; ``weight=False`` ignores weights.
        """
        names = _convert.column_names(frame)
        roles = _columns.assign(names, source, target, weight, weights_are)
        columns = [None if at is None else frame[names[at]] for at in roles]
        shown = [f"column {names[at or 0]!r}" for at in roles]
        labels, rows = _convert.from_columns(
            columns[0], columns[1], columns[2], None, (shown[0], shown[1], shown[2])
        )
        return cls._from_rows(labels, rows, directed, weights_are, duplicates)

    @classmethod
    def from_scipy(
        cls,
        matrix: Any,
        *,
        labels: Iterable[Hashable] | None = None,
        directed: bool | None = None,
        weight: bool = True,
        weights_are: WeightsAre | None = None,
    ) -> "Graph":
        """A graph with an edge from i to j for each non-zero ``matrix[i, j]``.

        The matrix may be SciPy's or CuPy's. The graph is undirected if it is symmetric, and
        unweighted if all its entries are 1. Nodes keep the order of the rows, and are labelled
        from 0 unless ``labels`` are given.
        """
        named, rows = _convert.from_matrix(matrix, labels, _arguments.flag("weight", weight))
        if directed is not None:
            directed = _arguments.flag("directed", directed)
        adjacency = _edges.build(rows, len(named), directed=directed, weights_are=weights_are)
        return cls._assemble(named, adjacency)

    @classmethod
    def from_networkx(
        cls,
        graph: Any,
        *,
        weight: str | bool | None = None,
        weights_are: WeightsAre | None = None,
        duplicates: Duplicates | None = None,
    ) -> "Graph":
        """A copy of a NetworkX graph, with its node order and node attributes.

        ``weight`` names the edge attribute, by default "weight"; an edge without it counts 1.
        ``weight=False`` ignores weights.
        """
        if not _is_networkx(graph):
            raise InputError(f"expected a NetworkX graph, not {type(graph).__name__}")
        labels, rows = _convert.from_networkx(graph, weight)
        attributes = _convert.attribute_columns(list(graph.nodes.values()))
        directed = graph.is_directed()
        return cls._from_rows(labels, rows, directed, weights_are, duplicates, attributes)

    @classmethod
    def _from_rows(
        cls,
        labels: Labels,
        rows: _edges.EdgeRows,
        directed: bool,
        weights_are: str | None,
        duplicates: str | None,
        attributes: Mapping[str, pa.Array] | None = None,
    ) -> "Graph":
        adjacency = _edges.build(
            rows,
            len(labels),
            directed=_arguments.flag("directed", directed),
            weights_are=weights_are,
            duplicates=duplicates,
        )
        return cls._assemble(labels, adjacency, attributes)

    @property
    def n_nodes(self) -> int:
        """The number of nodes, isolated ones included."""
        return len(self._labels)

    @property
    def n_edges(self) -> int:
        """The number of distinct pairs, self-loops included."""
        return self._edge_count

    @cached_property
    def _edge_count(self) -> int:
        return _edges.count_edges(self._adjacency.matrix, self.directed)

    @property
    def directed(self) -> bool:
        return self._adjacency.directed

    @property
    def weighted(self) -> bool:
        return self._adjacency.weighted

    @property
    def weights_are(self) -> WeightsAre:
        return "length" if self._adjacency.are_lengths else "strength"

    @property
    def labels(self) -> Sequence[Any]:
        """The labels in node order. ``in`` and ``index`` do not scan them."""
        return self._labels

    @property
    def notes(self) -> tuple[str, ...]:
        """What the reader assumed or left out."""
        return self._origin.notes

    def attributes(self, node: Hashable) -> dict[str, Any]:
        """The attributes that one node has."""
        at = self._labels.index(node)
        return {name: x[at].as_py() for name, x in self._attributes.items() if x[at].is_valid}

    def to_scipy(self) -> sp.csr_array:
        """A copy of the adjacency matrix in the order of `labels`, with the weights as given."""
        return self._checked()._adjacency.matrix.copy()

    def save(self, path: str | os.PathLike[str], *, prepare: bool = False) -> None:
        """Write a ``.graphstore``, which `gpu_engine.read` opens at once, whatever its size.

        It holds the flow tree and the default communities if the graph has them; ``prepare`` builds
        them first. An old file of that name stays whole until the new one is.
        """
        from gpu_engine.io import files, graphstore

        graphstore.save(self._checked(), files.file_name(path), _arguments.flag("prepare", prepare))

    def _checked(self) -> "Graph":
        if self._guard is not None:
            self._guard.check_all()
        return self

    def _check_rows(self, nodes: NDArray[np.integer]) -> None:
        if self._guard is not None:
            self._guard.check_rows(nodes)

    @cached_property
    def _fingerprint(self) -> str:
        """Tells graphs apart, so that answers for one are not taken for another's."""
        edges, names = self._adjacency.matrix, self._labels._to_arrow()
        crc = zlib.crc32(repr(self).encode())
        for array in (edges.indptr, edges.indices, edges.data):
            crc = zlib.crc32(np.ascontiguousarray(array).data, crc)
        for column in (names, *self._attributes.values()):
            crc = zlib.crc32(pa.record_batch([column], names=["x"]).serialize(), crc)
        return f"{crc:08x}"

    def __getstate__(self) -> dict[str, Any]:
        """A copy is whole in memory, and needs no store."""
        return vars(self._checked()) | {"_attributes": dict(self._attributes), "_guard": None}

    def __repr__(self) -> str:
        direction = "directed" if self.directed else "undirected"
        weights = f"weights are {self.weights_are}s" if self.weighted else "unweighted"
        return f"Graph({self.n_nodes:,} nodes, {self.n_edges:,} edges, {direction}, {weights})"


def _is_networkx(graph: object) -> bool:
    networkx = sys.modules.get("networkx")  # whoever has such a graph has imported it
    return networkx is not None and isinstance(graph, networkx.Graph)


def as_graph(graph: object, *, checked: bool = True) -> Graph:
    """The first argument of a query, as a `Graph` with at least one node.

    Without ``checked``, the caller must have a store's rows checked as it reads them.
    """
    graph = _convert.on_host(graph)
    if _is_networkx(graph):
        graph = Graph.from_networkx(graph)
    elif sp.issparse(graph):
        graph = Graph.from_scipy(graph)
    if not isinstance(graph, Graph):
        is_file = isinstance(graph, str | os.PathLike)
        hint = "; open a file with gpu_engine.read" if is_file else ""
        raise InputError(
            "expected a Graph, a NetworkX graph or a SciPy sparse matrix, "
            f"not {type(graph).__name__}{hint}"
        )
    if not graph.n_nodes:
        raise InputError("the graph is empty: it has no nodes")
    return graph._checked() if checked else graph
