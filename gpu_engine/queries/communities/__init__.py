"""Communities by modularity, and their hierarchy (Cheng and others)."""

import hashlib
from collections.abc import Hashable, Mapping
from typing import Any, Literal, get_args

import numpy as np

from gpu_engine import _arguments, backends
from gpu_engine._cache import Cache
from gpu_engine.errors import InputError
from gpu_engine.graph import Graph, as_graph
from gpu_engine.queries import network
from gpu_engine.queries.communities import partitions
from gpu_engine.queries.communities.result import Communities, Hierarchy
from gpu_engine.queries.communities.structure import Layout, Structure, lay_out

__all__ = ["Communities", "Hierarchy", "communities"]

Method = Literal["louvain", "greedy"]
DEFAULT = ("communities", "louvain", 0)  # its key among a graph's derived data


def communities(
    g: Any,
    method: Method = "louvain",
    *,
    partition: Mapping[Any, Hashable] | str | None = None,
    seed: int = 0,
    backend: str | None = None,
) -> Communities:
    """Divide the graph into connected communities, with a hierarchy. The graph keeps the result.

    Args:
        g: A `Graph`, a NetworkX graph or a SciPy sparse matrix. Direction is ignored.
        method: "louvain" is scikit-network's. "greedy" is the paper's agglomeration, which is
            slower and mostly of lower modularity.
        partition: Your own instead: a mapping from every label to its community, or the name of a
            node attribute. A community that is not connected is split.
        seed: For "louvain". 0 visits the nodes in label order, and any other in a random one.
        backend: Checked as elsewhere, but communities are always found on the CPU.

    >>> import gpu_engine as ge
    >>> found = ge.communities(ge.example("karate"), "greedy")
    >>> found.sizes.tolist(), round(found.modularity, 4)
    ([17, 9, 8], 0.3807)
    >>> found.group(17, size=3)
    (6, 7, 17)
    """
    graph = as_graph(g)
    _arguments.one_of("method", method, get_args(Method))
    seed = _arguments.whole_number("seed", seed, 0)
    backends.Request(backend)
    if seed and (method != "louvain" or partition is not None):
        raise InputError("seed must be left out unless the communities are found by 'louvain'")
    if partition is not None:
        if method != "louvain":
            raise InputError("give either a method or a partition, not both")
        return _given(graph, partition)

    def build() -> Communities:
        whole, by_label = network.undirected(graph), graph._labels._sorted
        codes = partitions.detect(whole, by_label, method, seed)
        return from_layout(graph, lay_out(whole, codes, by_label), method)

    return (_recent(graph) if seed else graph._derived).get(("communities", method, seed), build)


def _recent(graph: Graph) -> Cache:
    return graph._derived.get("recent partitions", lambda: Cache(limit=4))


def _given(graph: Graph, partition: Any) -> Communities:
    def build(codes: Any, names: tuple[Any, ...]) -> Communities:
        layout = lay_out(network.undirected(graph), codes, graph._labels._sorted)
        of_each = codes[layout.members[layout.starts[:-1]]]
        notes = ["Nodes without a community are taken as one, named None."] * (None in names)
        if split := np.count_nonzero(np.bincount(of_each) > 1):
            notes.append(f"{split:,} of the given communities are not connected, and were split.")
        return from_layout(
            graph, layout, "given", tuple(names[x] for x in of_each.tolist()), *notes
        )

    if isinstance(partition, str):
        return _recent(graph).get(
            partition, lambda: build(*partitions.from_attribute(graph, partition))
        )
    if not hasattr(partition, "keys"):
        raise InputError(
            "partition must be a mapping from label to community or the name of a node attribute, "
            f"not {type(partition).__name__}"
        )
    codes, names = partitions.from_mapping(graph, dict(partition.items()))
    key = hashlib.sha256(codes.tobytes()).digest(), names
    return _recent(graph).get(key, lambda: build(codes, names))


def from_layout(
    graph: Graph, layout: Layout, method: str, names: tuple[Any, ...] | None = None, *notes: str
) -> Communities:
    return Communities(
        labels=graph._labels,
        membership=layout.membership,
        modularity=float(layout.modularity[0]),
        method=method,
        names=names,
        _structure=Structure(network.undirected(graph), layout),
        backend="cpu",
        notes=(*network.direction_notes(graph), *notes),
    )


def as_communities(graph: Graph, partition: Any) -> Communities:
    """What the ``partition`` argument of `context` stands for on this graph."""
    if isinstance(partition, Communities):
        if partition._structure.network is network.undirected(graph):
            return partition
        ids = partition.membership.tolist()  # those of another graph carry over by label
        names = ids if partition.names is None else [partition.names[x] for x in ids]
        shared = graph._labels._positions_in(partition.labels).tolist()
        partition = {x: names[at] for x, at in zip(graph.labels, shared, strict=True) if at >= 0}
    elif isinstance(partition, str) and partition in {*get_args(Method)} - {*graph._attributes}:
        method: Any = partition
        return communities(graph, method, backend="cpu")
    return communities(graph, partition=partition, backend="cpu")
