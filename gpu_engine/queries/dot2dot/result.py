"""The answer of `dot2dot`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from gpu_engine.queries.results import GraphParts, Part, Result, label_column


@dataclass(frozen=True, kw_only=True)
class Tree(Part):
    """One group of marked nodes, and how they are joined.

    Attributes:
        root: Where its description starts.
        nodes: All its nodes, depth first from the root, with children in label order.
        edges: Its edges as (parent, child), in the order of ``nodes``.
        marked: Its marked nodes, in label order.
        connectors: Its other nodes, in label order.
        bits: Its description length.
    """

    root: Any
    nodes: tuple[Any, ...]
    edges: tuple[tuple[Any, Any], ...]
    marked: tuple[Any, ...]
    connectors: tuple[Any, ...]
    bits: float


@dataclass(frozen=True, kw_only=True, repr=False)
class Grouping(Result):
    """Marked nodes in groups, each joined by a tree. No node is in two trees.

    Attributes:
        trees: The groups, those with the most marked nodes first. A lone node is a tree too.
        nodes: The nodes of all trees, in that order.
        edges: Their edges as (parent, child).
        connectors: Their unmarked nodes.
        bits: The description length of the whole: the trees' bits, and log2(n) for their number.
        list_bits: The same for a plain list, with every marked node alone.
        saved_bits: The difference. The paper's methods can make it negative; "best" cannot.
        method: The method that was asked for.
        missing: The names that were skipped, as the graph has no such node.
    """

    _question = "dot2dot"

    trees: tuple[Tree, ...]
    nodes: tuple[Any, ...]
    edges: tuple[tuple[Any, Any], ...]
    connectors: tuple[Any, ...]
    bits: float
    list_bits: float
    saved_bits: float
    method: str
    missing: tuple[Any, ...]

    def to_arrow(self) -> pa.Table:
        """One row for each node: ``node``, ``group`` (its tree, from 0) and ``marked``."""
        connectors = set(self.connectors)
        return pa.table(
            {
                "node": label_column(self.nodes),
                "group": [at for at, tree in enumerate(self.trees) for _ in tree.nodes],
                "marked": [node not in connectors for node in self.nodes],
            }
        )

    def __repr__(self) -> str:
        marked = len(self.nodes) - len(self.connectors)
        sizes = (
            f"marked: {marked:,}, trees: {len(self.trees):,}, connectors: {len(self.connectors):,}"
        )
        return f"Grouping({sizes}; {self.bits:.1f} bits, against {self.list_bits:.1f} as a list)"

    def _rows(self) -> Sequence[Any]:
        return self.nodes

    def _graph_parts(self) -> GraphParts:
        return GraphParts(directed=True, edges=[(*edge, {}) for edge in self.edges])
