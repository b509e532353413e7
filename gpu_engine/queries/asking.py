"""Any question, given as a name and plain values, as from a file of queries or a web page."""

import importlib
import inspect
import json
from collections.abc import Callable, Mapping
from typing import Any

from gpu_engine.errors import InputError
from gpu_engine.graph import Graph
from gpu_engine.queries.results import Result

QUESTIONS = (
    *("connect", "gateways", "dot2dot", "context", "centerpiece", "nearest", "skyline"),
    *("proximity", "voltages", "communities", "flow_tree"),
)
_HOMES = {"voltages": "connect", "skyline": "nearest"}
_SYNONYMS = {"source": "sources", "target": "targets", "nodes": "marked", "marked": "nodes"}
_LISTS = ("sources", "targets", "nodes", "marked", "measures", "weights")
_WHOLE = ("budget", "k", "at_least", "level", "seed")
_NUMBERS = ("alpha", "damping", "tol", "radius", "weights")
_FLAGS = ("refine", "skip_missing")


def measures_named(
    graph: Graph, kinds: Any, flow_graph: Callable[[], Graph] | None = None
) -> list[Any]:
    from gpu_engine.queries.nearest import MaxFlow, RandomWalk, ShortestPath

    makers: dict[str, Callable[[], Any]] = {
        "path": lambda: ShortestPath(graph),
        "hops": lambda: ShortestPath(graph, hops=True, name="hops"),
        "flow": lambda: MaxFlow(flow_graph() if flow_graph else graph),
        "walk": lambda: RandomWalk(graph),
    }
    for kind in kinds if isinstance(kinds, list | tuple) else [None]:
        if not isinstance(kind, str) or kind not in makers:
            raise InputError(f"measures must be among {', '.join(makers)}, not {kind or kinds!r}")
    return [makers[kind]() for kind in kinds]


def _scalar(name: str, text: Any) -> Any:
    """Text that does not convert stays as it is, for the question to refuse by name."""
    try:
        if isinstance(text, str) and name in _WHOLE + _NUMBERS:
            return int(text) if name in _WHOLE else float(text)
    except ValueError:
        return text
    if isinstance(text, str) and name in _FLAGS:
        return {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}.get(
            text.lower(), text
        )
    return text


def _converted(graph: Graph, name: str, value: Any) -> Any:
    if name in (*_LISTS, "among") and isinstance(value, str) and value not in graph.labels:
        try:
            value = json.loads(value) if value.startswith("[") else value
        except (ValueError, RecursionError):
            raise InputError(
                f"{name} starts like a JSON list, but is none: {value!r:.60}"
            ) from None
        if isinstance(value, str) and (name != "among" or ";" in value):
            value = [part.strip() for part in value.split(";")]
    if name == "measures":
        return measures_named(graph, [value] if isinstance(value, str) else value)
    return [_scalar(name, x) for x in value] if isinstance(value, list) else _scalar(name, value)


def ask(graph: Graph, question: Any, given: Mapping[str, Any], backend: str | None) -> Result:
    """Values may be text; a list is then JSON, or has semicolons between its items."""
    if not isinstance(question, str) or question not in QUESTIONS:
        raise InputError(f"question must be one of {', '.join(QUESTIONS)}, not {question!r}")
    home = importlib.import_module(f"gpu_engine.queries.{_HOMES.get(question, question)}")
    function: Callable[..., Result] = getattr(home, question)
    _, *parameters = inspect.signature(function).parameters.values()
    known, arguments = [x.name for x in parameters], {}
    for name, value in given.items():
        name = name if name in known or _SYNONYMS.get(name) not in known else _SYNONYMS[name]
        if name not in known:
            raise InputError(f"{question} takes {', '.join(known)}, but not {name!r}")
        if name in arguments:
            raise InputError(f"{question} is given {name} twice")
        arguments[name] = _converted(graph, name, value)
    for parameter in parameters:
        if parameter.default is parameter.empty and parameter.name not in arguments:
            raise InputError(f"{question} needs {parameter.name}")
    return function(graph, **{"backend": backend, **arguments})
