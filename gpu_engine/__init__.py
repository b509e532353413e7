"""Explain how nodes of a large graph are related.

>>> import gpu_engine as ge
>>> ge.gateways(ge.example("karate"), 12, 34).nodes
(1,)

The names in ``__all__`` are the public API. Every submodule is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from gpu_engine.errors import (
    BackendWarning,
    ConvergenceError,
    DeviceError,
    Error,
    InputError,
    NodeNotFound,
)

if TYPE_CHECKING:
    from gpu_engine.batching import Answers, batch
    from gpu_engine.examples import example
    from gpu_engine.graph import Graph
    from gpu_engine.io import read
    from gpu_engine.queries.centerpiece import Centerpiece, centerpiece
    from gpu_engine.queries.communities import Communities, Hierarchy, communities
    from gpu_engine.queries.connect import Candidates, Connection, Voltages, connect, voltages
    from gpu_engine.queries.context import Context, context
    from gpu_engine.queries.dot2dot import Grouping, Tree, description_length, dot2dot
    from gpu_engine.queries.flow_tree import FlowTree, flow_tree
    from gpu_engine.queries.gateways import Gateways, gateways
    from gpu_engine.queries.nearest import (
        Access,
        MaxFlow,
        Measure,
        Nearest,
        RandomWalk,
        ShortestPath,
        Skyline,
        nearest,
        skyline,
    )
    from gpu_engine.queries.proximity import Proximity, proximity

__version__ = "0.1.0"

__all__ = [
    "Access",
    "Answers",
    "BackendWarning",
    "Candidates",
    "Centerpiece",
    "Communities",
    "Connection",
    "Context",
    "ConvergenceError",
    "DeviceError",
    "Error",
    "FlowTree",
    "Gateways",
    "Graph",
    "Grouping",
    "Hierarchy",
    "InputError",
    "MaxFlow",
    "Measure",
    "Nearest",
    "NodeNotFound",
    "Proximity",
    "RandomWalk",
    "ShortestPath",
    "Skyline",
    "Tree",
    "Voltages",
    "batch",
    "centerpiece",
    "communities",
    "connect",
    "context",
    "description_length",
    "dot2dot",
    "example",
    "flow_tree",
    "gateways",
    "nearest",
    "proximity",
    "read",
    "skyline",
    "voltages",
]

# Imported on first use, so that `gpu-engine --help` does not wait for Numba, SciPy and PyArrow.
_HOMES = {
    "batching": ("Answers", "batch"),
    "examples": ("example",),
    "graph": ("Graph",),
    "io": ("read",),
    "queries.centerpiece": ("Centerpiece", "centerpiece"),
    "queries.communities": ("Communities", "Hierarchy", "communities"),
    "queries.connect": ("Candidates", "Connection", "Voltages", "connect", "voltages"),
    "queries.context": ("Context", "context"),
    "queries.dot2dot": ("Grouping", "Tree", "description_length", "dot2dot"),
    "queries.flow_tree": ("FlowTree", "flow_tree"),
    "queries.gateways": ("Gateways", "gateways"),
    "queries.nearest": (
        *("Access", "MaxFlow", "Measure", "RandomWalk", "ShortestPath"),
        *("Nearest", "Skyline", "nearest", "skyline"),
    ),
    "queries.proximity": ("Proximity", "proximity"),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"{__name__}.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
