"""The Backend protocol on top of `cpu_fallback`."""

import os
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from cpu_fallback import gateways, ordering, solve
from cpu_fallback.diagonal import diagonal_floor
from cpu_fallback.factor import Factor, factorise
from cpu_fallback.gateways import KNOWN_SHARE
from cpu_fallback.pattern import Pattern, analyse
from gpu_engine.backends.protocol import (
    Flags,
    Floats,
    Indices,
    RightSide,
    Scores,
    System,
    Tolerance,
)
from gpu_engine.errors import ConvergenceError, InputError

_MAX_THREADS = 8  # the solves are bound by memory traffic well before that
_HELD_BYTES = 1 << 28  # for a scoreboard's rows and columns
_MAX_HELD = 32  # each one held is updated at every pick


def thread_count() -> int:
    """``GPU_ENGINE_THREADS``, or else the cores that this process may use."""
    setting = os.environ.get("GPU_ENGINE_THREADS", "").strip()
    if not setting:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return min(cores or 1, _MAX_THREADS)
    if not setting.isdecimal() or int(setting) < 1:
        raise InputError(f"GPU_ENGINE_THREADS must be a whole number from 1 up, not {setting!r}")
    return int(setting)


class CpuSystem:
    def __init__(self, graph: "CpuGraph", leak: Floats) -> None:
        self.factor: Factor = factorise(graph.pattern, leak)
        self._graph, self._leak = graph, leak

    def solve(self, sides: Sequence[RightSide], tolerance: Tolerance) -> list[Floats]:
        columns = [solve.Column(*side) for side in sides]
        try:
            return solve.solve(self.factor, columns, *tolerance, threads=thread_count())
        except solve.Stalled as error:
            raise ConvergenceError(
                f"the solver did not converge: {error}. The problem is too ill-conditioned for "
                "double precision; a larger alpha or tol, or a smaller damping, eases it"
            ) from None

    @cached_property
    def diagonal_floors(self) -> tuple[Floats, Floats]:
        """Lower bounds on diag(M⁻¹): as M stands, and whichever other nodes are grounded."""
        return diagonal_floor(self.factor), 1 / (self._leak + self._graph.degrees)

    def scoreboard(self, eligible: Flags) -> "CpuScoreboard":
        return CpuScoreboard(self, eligible)


class CpuScoreboard:
    def __init__(self, system: CpuSystem, eligible: Flags) -> None:
        n, factor = len(eligible), system.factor
        diagonal, least = system.diagonal_floors
        zeros = np.zeros(n)
        exact_above = np.full(n, np.inf) if len(factor.core.pivot) else diagonal * KNOWN_SHARE
        self._terms = gateways.Terms(
            zeros, zeros, zeros, zeros, diagonal.copy(), exact_above, least, eligible.copy()
        )
        self._accuracy = 0.0
        self._scratch = np.empty((2, n))
        self._held: dict[int, gateways.Cross] = {}
        self._sides = (False,) if factor.pattern.symmetric else (False, True)
        self._capacity = min(max(_HELD_BYTES // (8 * n * len(self._sides)), 2), _MAX_HELD)
        at_once = solve.WIDTH * thread_count() if solve.shares_work(factor) else 1
        self.batch = min(max(at_once // len(self._sides), 1), self._capacity)

    def reset(self, to_targets: Floats, from_sources: Floats, accuracy: float) -> None:
        self._terms = self._terms._replace(
            to_targets=to_targets.copy(),
            from_sources=from_sources.copy(),
            first_to_targets=to_targets,
            first_from_sources=from_sources,
        )
        self._accuracy = accuracy
        self._held.clear()

    def top(self, count: int) -> Scores:
        found = gateways.top_candidates(self._terms, self._accuracy, count, self._scratch)
        return Scores(*found, exact=np.isfinite(self._terms.exact_above[found[0]]))

    def measure(self, system: System, nodes: Indices, tolerance: Tolerance) -> None:
        surplus = max(len(self._held) + len(nodes) - self._capacity, 0)
        for weakest in sorted(self._held, key=self._scratch[1].__getitem__)[:surplus]:
            del self._held[weakest]
        sides = [
            RightSide(node, np.ones(1), transposed)
            for transposed in self._sides
            for node in nodes[:, None]
        ]
        solved = system.solve(sides, tolerance)
        for at, node in enumerate(nodes.tolist()):
            self._held[node] = gateways.Cross(solved[at], solved[at - len(nodes)])
            self._terms.diagonal[node] = solved[at][node]
        self._terms.exact_above[nodes] = self._terms.diagonal[nodes] * KNOWN_SHARE

    def holds(self, node: int) -> bool:
        return node in self._held

    def choose(self, node: int) -> None:
        gateways.choose(self._terms, self._held, node, self._accuracy)


class CpuGraph:
    def __init__(self, weights: sp.csr_array, symmetric: bool, effort: ordering.Effort) -> None:
        self.pattern: Pattern = analyse(weights, symmetric, effort)
        self.degrees: Floats = weights @ np.ones(weights.shape[0])

    def system(self, leak: Floats) -> CpuSystem:
        return CpuSystem(self, leak)


class CpuBackend:
    name = "cpu"

    def load(self, weights: sp.csr_array, *, symmetric: bool, reused: bool) -> CpuGraph:
        return CpuGraph(weights, symmetric, ordering.THOROUGH if reused else ordering.QUICK)
