"""The answer of `gateways`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from gpu_engine.queries.results import GraphParts, Result, label_column, listed


@dataclass(frozen=True, kw_only=True, repr=False)
class Gateways(Result):
    """The few nodes that the way from some sources to some targets passes through.

    Attributes:
        sources: The sources, in label order.
        targets: The targets, in label order.
        nodes: The gateways, in the order picked.
        gains: The proximity that each one blocks beyond those before it.
        fractions: The same as shares of ``proximity``.
        proximity: The sum of r(s, t) over all pairs. It is 0.0 below 1e-308.
        log10_proximity: Its logarithm, right at any distance; −inf if not connected.
        blocked_fraction: The share that all the gateways block together.
        connected: Whether any path leads from a source to a target.
        edges: The graph's edges among the sources, gateways and targets.
        directed: Whether those edges have a direction.
    """

    _question = "gateways"

    sources: tuple[Any, ...]
    targets: tuple[Any, ...]
    nodes: tuple[Any, ...]
    gains: tuple[float, ...]
    fractions: tuple[float, ...]
    proximity: float
    log10_proximity: float
    blocked_fraction: float
    connected: bool
    edges: tuple[tuple[Any, Any], ...]
    directed: bool

    def to_arrow(self) -> pa.Table:
        """One row for each gateway: ``node``, ``gain`` and ``fraction``."""
        return pa.table(
            {
                "node": label_column(self.nodes),
                "gain": pa.array(self.gains, pa.float64()),
                "fraction": pa.array(self.fractions, pa.float64()),
            }
        )

    def __repr__(self) -> str:
        ends = f"{listed(self.sources, 3)} to {listed(self.targets, 3)}"
        if not self.connected:
            return f"Gateways({ends}: not connected)"
        return f"Gateways({ends}: [{listed(self.nodes)}] block {self.blocked_fraction:.1%})"

    def _rows(self) -> Sequence[Any]:
        return self.nodes

    def _graph_parts(self) -> GraphParts:
        roles = {"source": self.sources, "gateway": self.nodes, "target": self.targets}
        nodes = [(node, {"role": role}) for role, members in roles.items() for node in members]
        return GraphParts(self.directed, nodes, [(*edge, {}) for edge in self.edges])
