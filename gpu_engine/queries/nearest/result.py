"""The answers of `nearest` and `skyline`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from gpu_engine.queries.results import GraphParts, Result, label_column, listed


@dataclass(frozen=True, kw_only=True, repr=False)
class Measured(Result):
    source: Any
    nodes: tuple[Any, ...]
    values: Mapping[str, tuple[float, ...]]
    similarities: tuple[str, ...]
    algorithm: str
    sorted_accesses: int
    random_accesses: int

    def to_arrow(self) -> pa.Table:
        """One row for each node: ``node``, and a column for each measure."""
        values = {name: pa.array(x, pa.float64()) for name, x in self.values.items()}
        return pa.table({"node": label_column(self.nodes), **values})

    def __repr__(self) -> str:
        return f"{type(self).__name__}(from {self.source!r}: [{listed(self.nodes)}])"

    def _rows(self) -> Sequence[Any]:
        return self.nodes

    def _graph_parts(self) -> GraphParts:
        return GraphParts(nodes=[(self.source, {"role": "source"})])


@dataclass(frozen=True, kw_only=True, repr=False)
class Skyline(Measured):
    """The nodes that no other node beats on every measure.

    Attributes:
        source: The node that was asked about.
        nodes: By the first measure, then the next, then label.
        values: By measure name, that measure's own value for each of ``nodes``.
        similarities: The names of the measures on which higher is closer.
        algorithm: "tag1" to "tag4": the one that ran.
        sorted_accesses: How many values were read in order, over all measures.
        random_accesses: How many were looked up.
    """

    _question = "skyline"


@dataclass(frozen=True, kw_only=True, repr=False)
class Nearest(Measured):
    """The closest nodes by several measures at once.

    Attributes:
        source: The node that was asked about.
        nodes: The closest first.
        scores: Their scores; lower is closer.
        values: By measure name, that measure's own value for each of ``nodes``.
        similarities: The names of the measures on which higher is closer.
        algorithm: "tag1" to "tag4": the one that ran.
        sorted_accesses: How many values were read in order, over all measures.
        random_accesses: How many were looked up.
    """

    _question = "nearest"

    scores: tuple[float, ...]

    def to_arrow(self) -> pa.Table:
        """One row for each node: ``node``, ``score``, and a column for each measure."""
        return super().to_arrow().add_column(1, "score", pa.array(self.scores, pa.float64()))
