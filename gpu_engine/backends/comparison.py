"""Run every operation of a back end beside the CPU's, on a seeded graph."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gpu_engine.backends.cpu import CPU
from gpu_engine.backends.protocol import (
    Backend,
    Floats,
    RightSide,
    Router,
    System,
    Tolerance,
    unit_sides,
)

Operations = Iterator[tuple[str, Callable[[], Floats]]]

_TOLERANCE = Tolerance(1e-11, 1e-200)
_ALLOWED = 1e-8  # relative, value by value


class Agreement(NamedTuple):
    operation: str
    error: float
    seconds: float
    cpu_seconds: float

    @property
    def holds(self) -> bool:
        return self.error <= _ALLOWED


def _graph(n: int, directed: bool, weighted: bool) -> sp.csr_array:
    """Power-law degrees, one hub joined to half of the nodes, and a last node with no edge."""
    rng = np.random.default_rng(0)
    tails = np.concatenate([(rng.random(3 * n) ** 3 * (n - 1)).astype(int), np.zeros(n // 2, int)])
    heads = np.concatenate([rng.integers(n - 1, size=3 * n), np.arange(n // 2)])
    apart = tails != heads
    entries = rng.uniform(0.1, 1, len(tails))[apart], (tails[apart], heads[apart])
    weights = sp.csr_array(entries, shape=(n, n))
    weights = weights if directed else (weights + weights.T).tocsr()
    return weights if weighted else weights.sign()


def _solve(system: System, sides: list[RightSide]) -> Floats:
    return np.concatenate(system.solve(sides, _TOLERANCE))


def _pick_gateway(system: System, n: int) -> Floats:
    """The exact gains before and after one choice, between two groups of nodes."""
    ends = np.arange(8, 40).reshape(2, -1)
    board = system.scoreboard(np.arange(n) < 8)
    sides = [RightSide(group, np.ones(len(group)), bool(at)) for at, group in enumerate(ends)]
    to_targets, from_sources = system.solve(sides, _TOLERANCE)
    board.reset(to_targets, from_sources, 1e-10)
    nodes = np.arange(2)
    for node in nodes[:, None]:
        board.measure(system, node, _TOLERANCE)
    gains = []
    for node in nodes.tolist():
        scores = board.top(8)
        gains.append(scores.gains[(scores.nodes == node) & scores.exact].sum())
        board.choose(node)
    return np.array(gains)


def solves(backend: Backend, n: int, damping: float) -> Operations:
    for directed, weighted in ((False, False), (False, True), (True, True)):
        weights = _graph(n, directed, weighted)
        leak = np.maximum(weights.sum(axis=1), 0.1) * (1 - damping) / damping
        system = backend.load(weights, symmetric=not directed, reused=True).system(leak)
        kind = "directed" if directed else "weighted" if weighted else "unweighted"
        yield f"solve, {kind}", partial(_solve, system, unit_sides(np.array([1]), not directed))
        if weighted:
            block = unit_sides(np.arange(4), not directed)
            yield f"solve a block, {kind}", partial(_solve, system, block)
            yield f"gateway scoring, {kind}", partial(_pick_gateway, system, n)


def _search(router: Router, n: int, cutoff: float) -> Floats:
    (reached,) = router.shortest_paths(np.array([1]), cutoff)
    table = np.full((2, n), -2.0)
    table[:, reached.nodes] = reached.distances, reached.predecessors
    return table.ravel()


def traversals(backend: Backend, n: int) -> Operations:
    lengths, ranks = _graph(n, directed=True, weighted=True), np.arange(n)[::-1]
    for name, hops, cutoff in (("breadth-first search", True, 3.0), ("Dijkstra", False, 1.5)):
        yield name, partial(_search, backend.router(lengths, ranks, hops=hops), n, cutoff)


def _timed(run: Callable[[], Floats], repeats: int) -> tuple[Floats, float]:
    """The last of several runs, as the first compiles and uploads."""
    for _ in range(repeats):
        start = time.perf_counter()
        values = run()
    return values, time.perf_counter() - start


def compare(
    backend: Backend, operations: Callable[[Backend], Operations], repeats: int = 1
) -> Iterator[Agreement]:
    for (name, theirs), (_, ours) in zip(operations(backend), operations(CPU), strict=True):
        (values, seconds), (expected, cpu_seconds) = _timed(theirs, repeats), _timed(ours, repeats)
        error = np.max(np.abs(values - expected) / np.maximum(np.abs(expected), 1e-150))
        yield Agreement(name, float(error), seconds, cpu_seconds)
