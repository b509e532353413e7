"""The answers of `connect` and `voltages`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from gpu_engine.backends.protocol import Floats
from gpu_engine.queries.results import GraphParts, NodeValues, Result, label_column, listed


def _power_of_ten(exponent: float) -> float:
    return 10.0**exponent if exponent < 308.25 else math.inf


@dataclass(frozen=True, kw_only=True, repr=False)
class Connection(Result):
    """A small subgraph that carries much of the current from a source to a target.

    All fractions are shares of the current into the target.

    Attributes:
        source: The end at 1 volt.
        target: The end at 0 volts.
        nodes: The subgraph's nodes by falling voltage, from the source to the target.
        edges: Its edges that carry current, each as (higher, lower).
        paths: Paths from source to target that together cover ``nodes``, in the order added.
        captured_fraction: What all paths inside the subgraph carry, listed or not.
        log10_current: The logarithm of the current into the target; −inf if not connected.
        connected: Whether any path joins the two.
        over_budget: Whether the budget could not hold one path, so that it was exceeded.
        exact: False if only a candidate graph was solved.
        log10_voltages: For each of ``nodes``.
        node_fractions: The part of ``captured_fraction`` that passes through each of ``nodes``.
        edge_fractions: The same for each of ``edges``.
        edge_weights: The weight of each of ``edges``, as in the graph.
        path_fractions: What each of ``paths`` delivers.
    """

    _question = "connect"

    source: Any
    target: Any
    nodes: tuple[Any, ...]
    edges: tuple[tuple[Any, Any], ...]
    paths: tuple[tuple[Any, ...], ...]
    captured_fraction: float
    log10_current: float
    connected: bool
    over_budget: bool
    exact: bool
    log10_voltages: tuple[float, ...]
    node_fractions: tuple[float, ...]
    edge_fractions: tuple[float, ...]
    edge_weights: tuple[float, ...]
    path_fractions: tuple[float, ...]

    @property
    def current(self) -> float:
        """The current into the target. It is 0.0 below 1e-308; `log10_current` never is."""
        return _power_of_ten(self.log10_current)

    def to_arrow(self) -> pa.Table:
        """One row for each node: ``node``, ``voltage``, ``log10_voltage`` and ``fraction``."""
        logs = np.array(self.log10_voltages)
        return pa.table(
            {
                "node": label_column(self.nodes),
                "voltage": 10.0**logs,
                "log10_voltage": logs,
                "fraction": np.array(self.node_fractions),
            }
        )

    def __repr__(self) -> str:
        ends = f"{self.source!r} to {self.target!r}"
        if not self.connected:
            return f"Connection({ends}: not connected)"
        between = listed(self.nodes[1:-1])
        return f"Connection({ends}: [{between}] capture {self.captured_fraction:.1%})"

    def _rows(self) -> Sequence[Any]:
        return self.nodes

    def _graph_parts(self) -> GraphParts:
        values = zip(self.edges, self.edge_weights, self.edge_fractions, strict=True)
        return GraphParts(edges=[(*edge, {"weight": w, "fraction": x}) for edge, w, x in values])


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Voltages(NodeValues):
    """The answer of `voltages`: ``values``, ``[label]`` and ``top(k)``.

    Attributes:
        source: The end at 1 volt.
        target: The end at 0 volts.
        log10_values: The logarithms of ``values``, which stay right below 1e-308.
        log10_current: The logarithm of the current into the target; −inf if not connected.
    """

    _question = "voltages"

    source: Any
    target: Any
    log10_values: Floats
    log10_current: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self.log10_values.flags.writeable = False

    @property
    def current(self) -> float:
        """The current into the target. It is 0.0 below 1e-308; `log10_current` never is."""
        return _power_of_ten(self.log10_current)

    def _logs(self) -> Floats:
        return self.log10_values * math.log(10)
