"""The nodes of a center-piece subgraph."""

import math
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from gpu_engine.backends.protocol import Indices, Ints
from gpu_engine.queries import ties
from gpu_engine.queries.centerpiece.paths import Terrain, best_path, nearest_link
from gpu_engine.queries.centerpiece.scores import Scores

_MISSES = 16  # nodes that do not fit the budget, before the rest are given up


class Extraction:
    def __init__(self, scores: Scores, starts: Indices, ranks: Ints) -> None:
        self._scores, self._starts = scores, starts
        self._terrain = Terrain.of(scores.network.weights, ranks, scores.nodes)
        self._terrain.is_taken[starts] = True
        self._added: list[int] = []

    def _take(self, nodes: Ints) -> None:
        self._terrain.is_taken[nodes] = True
        self._added += nodes.tolist()

    def _go_back(self, count: int) -> None:
        self._terrain.is_taken[self._added[count:]] = False
        del self._added[count:]

    def _by_score(self, count: int) -> Iterator[int]:
        """The best nodes that are not in the answer when their turn comes."""
        logs, count = self._scores.nodes, min(count, len(self._scores.nodes))
        near = np.flatnonzero(logs >= max(np.partition(logs, -count)[-count] - ties.TIE, -1e300))
        best = near[ties.falling_order(logs[near], self._terrain.ranks[near])]
        return (node for node in best.tolist() if not self._terrain.is_taken[node])

    def _reach(self, node: int, budget: float) -> bool:
        """Join the active query nodes to this one, if that fits."""
        heights, before = self._scores.heights, len(self._added)
        active = ties.falling_order(heights[node], np.arange(len(self._starts)))
        for walker in active[: self._scores.at_least]:
            path = best_path(
                self._terrain,
                heights[:, walker],
                self._starts[walker],
                node,
                budget - len(self._added),
            )
            if path is None:
                self._go_back(before)
                return False
            self._take(path)
        return True

    def _fill(self, budget: int) -> None:
        misses = 0
        for node in self._by_score(budget + len(self._starts) + _MISSES):
            if len(self._added) >= budget or misses == _MISSES:
                return
            misses += not self._reach(node, budget)

    def _connect(self) -> None:
        count = len(self._starts)
        can_meet = np.isfinite(self._scores.heights[self._starts])
        while True:
            members = np.append(self._starts, np.array(self._added, np.int64))
            tails, heads, strengths = self._scores.network.among(members)
            edges = sp.coo_array((strengths, (tails, heads)), (len(members),) * 2)
            pieces = sp.csgraph.connected_components(edges, directed=False)[1][:count]
            is_apart = (can_meet & (pieces[:, None] != pieces)).any(axis=1)
            if not is_apart.any():
                return
            self._take(nearest_link(self._terrain, int(self._starts[is_apart.argmax()])))

    def run(self, budget: int) -> list[int]:
        """The other nodes, in the order added. Only connecting the query nodes exceeds a budget."""
        self._fill(budget)
        self._connect()
        if len(self._added) > budget:  # connect first, and fill what is left
            self._go_back(0)
            self._connect()
            self._fill(budget)
        if len(self._added) > budget and self._scores.at_least == len(self._starts):
            self._go_back(0)  # the budget is lost either way, so go through the best node
            self._reach(next(self._by_score(len(self._starts) + 1)), math.inf)
        return self._added
