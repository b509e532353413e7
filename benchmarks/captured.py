"""Score an answer of `connect` against the whole graph's currents."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

import gpu_engine as ge


def captured_in_whole(
    graph: ge.Graph, strengths: sp.csr_array, voltages: ge.Voltages, nodes: Sequence[Any]
) -> float:
    """The share of the true current that the nodes capture, at alpha = 1.

    ``strengths`` is symmetric, with an empty diagonal.
    """
    logs = voltages.log10_values
    shown = np.array([graph.labels.index(node) for node in nodes])
    target = graph.labels.index(voltages.target)
    arrived = {target: 1.0}
    for node in shown[np.argsort(logs[shown])].tolist():
        edges = slice(strengths.indptr[node], strengths.indptr[node + 1])
        others = strengths.indices[edges]
        top = logs[others].max()
        if top > logs[node]:
            drops = 10.0 ** (logs[others] - top) - 10.0 ** (logs[node] - top)
            inflows = strengths.data[edges] * np.maximum(drops, 0)
            for other, share in zip(others.tolist(), inflows / inflows.sum(), strict=True):
                arrived[other] = arrived.get(other, 0.0) + arrived.get(node, 0.0) * share
    return float(arrived.get(graph.labels.index(voltages.source), 0.0))
