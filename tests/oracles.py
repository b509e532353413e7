"""Slow, dense twins, written straight from the papers. They share no code with the library."""

import itertools
from decimal import Decimal

import numpy as np


def walk_matrix(weights, damping, sinks=()):
    """Q = (1 − c)(I − cA)⁻¹, where a sink's column of A is zero."""
    degrees = weights.sum(axis=1)
    steps = weights.T / np.where(degrees > 0, degrees, 1)
    steps[:, list(sinks)] = 0
    return (1 - damping) * np.linalg.inv(np.eye(len(weights)) - damping * steps)


def leaky_inverse(weights, leak):
    """The inverse of diag(leak + W·1) − W as a sum over walks, so no entry loses digits."""
    inverse_diagonal = 1 / (leak + weights.sum(axis=1))
    power, total = weights * inverse_diagonal[:, None], np.diag(inverse_diagonal)
    while power.max() > 1e-200:
        total, power = total + power @ total, power @ power
    return total


def group_proximity(weights, sources, targets, damping=0.95, sinks=()):
    return walk_matrix(weights, damping, sinks)[np.ix_(targets, sources)].sum()


def greedy_gateways(weights, sources, targets, k, damping=0.95, among=None):
    """Invert afresh after every pick. Ties go to the lowest index."""
    whole = group_proximity(weights, sources, targets, damping)
    picks, gains = [], []
    for _ in range(k):
        walks = walk_matrix(weights, damping, picks)
        gain = walks[targets].sum(axis=0) * walks[:, sources].sum(axis=1) / walks.diagonal()
        gain[[*sources, *targets, *picks]] = 0
        if among is not None:
            gain[np.setdiff1d(np.arange(len(gain)), among)] = 0
        if gain.max() < 1e-8 * whole:
            break
        picks.append(int(np.argmax(gain >= gain.max() * (1 - 1e-7))))
        gains.append(gain[picks[-1]])
    return picks, gains, whole


def reachable(weights, starts):
    seen = np.zeros(len(weights), bool)
    seen[starts] = True
    while (grown := seen | (seen @ weights > 0)).sum() > seen.sum():
        seen = grown
    return seen


class Circuit:
    """Voltages, currents and delivered current as the connection-subgraph paper defines them."""

    def __init__(self, weights, source, target, alpha=1.0):
        weights = weights - np.diag(weights.diagonal())
        self.source, self.target = source, target
        degrees = weights.sum(axis=1)
        free = reachable(weights, [source])
        free[[source, target]] = False
        self.voltages = np.zeros(len(weights))
        self.voltages[source] = 1
        system = (np.diag((1 + alpha) * degrees) - weights)[free][:, free]
        self.voltages[free] = np.linalg.solve(system, weights[free, source])

        drops = self.voltages[:, None] - self.voltages[None, :]
        self.currents = np.where(drops > 1e-11 * self.voltages[:, None], weights * drops, 0)
        self.outflows = self.currents.sum(axis=1) + alpha * degrees * self.voltages
        self.current = self.currents[:, target].sum()

    def delivered(self, path):
        current = self.currents[path[0], path[1]]
        for here, there in itertools.pairwise(path[1:]):
            current *= self.currents[here, there] / self.outflows[here]
        return current

    def paths(self, start=None):
        start = start or (self.source,)
        if start[-1] == self.target:
            yield start
        for node in np.flatnonzero(self.currents[start[-1]]).tolist():
            yield from self.paths((*start, node))

    def captured(self, nodes):
        arrived = dict.fromkeys(nodes, 0.0)
        for node in sorted(nodes, key=lambda x: -self.voltages[x]):
            if node != self.target and self.outflows[node] > 0:
                passed = 1.0 if node == self.source else arrived[node] / self.outflows[node]
                for other in nodes:
                    arrived[other] += passed * self.currents[node, other]
        return arrived[self.target] / self.current

    def greedy_display(self, budget):
        """Algorithm 1, by listing all paths. Only for graphs without ties."""
        delivered = {path: self.delivered(path) for path in self.paths()}
        shown = {self.source, self.target}
        while True:
            ratios = {
                path: current / len(set(path) - shown)
                for path, current in delivered.items()
                if 0 < len(set(path) - shown) <= budget + 2 - len(shown)
            }
            if not ratios:
                return shown
            shown |= set(max(ratios, key=ratios.get))

    def optimum(self, budget):
        ends = [self.source, self.target]
        others = [x for x in range(len(self.voltages)) if x not in ends and self.voltages[x] > 0]
        return max(self.captured([*ends, *x]) for x in itertools.combinations(others, budget))


def thick_path_log10(layers, width, alpha):
    """log10 of each layer's voltage, by a recurrence in decimal arithmetic of unbounded range."""
    alpha, width = Decimal(alpha), Decimal(width)
    rising = [Decimal(1), (1 + alpha) * (width + 1) / width]  # from the target's side
    while len(rising) < layers:
        rising.append(2 * (1 + alpha) * rising[-1] - rising[-2])
    source = (1 + alpha) * (width + 1) * rising[-1] - width * rising[-2]
    return np.array([float((voltage / source).log10()) for voltage in reversed(rising)])
