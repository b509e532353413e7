"""The rule for ties: values within 1e-7 of each other, relatively, go by label."""

import numpy as np
from numpy.typing import NDArray

from gpu_engine.backends.protocol import Floats, Indices

TIE = 1e-7


def _groups(values: Floats, reaches: Floats) -> NDArray[np.intp]:
    """Each value's group, numbered upwards. A group ends at the reach of its lowest value."""
    order = np.argsort(values, kind="stable")
    beyond = np.searchsorted(values[order], reaches[order], side="right")
    leads = np.ones(len(order), bool)
    leads[1:] = beyond[:-1] == np.arange(1, len(order))
    # A chain of close values may span more than one tie; it is cut from its start on.
    starts = np.flatnonzero(leads)
    stops = np.append(starts[1:], len(order))[: len(starts)]
    long = beyond[starts] < stops
    for at, stop in zip(starts[long].tolist(), stops[long].tolist(), strict=True):
        while at < stop:
            leads[at] = True
            at = beyond[at]
    groups = np.empty(len(order), np.intp)
    groups[order] = np.cumsum(leads)
    return groups


def falling_order(logs: Floats, ranks: Indices) -> NDArray[np.intp]:
    """Positions by falling value, given as logarithms; those that tie with a leader go by rank."""
    return np.lexsort((ranks, _groups(-logs, TIE - logs)))


def reach(values: Floats) -> Floats:
    """The highest values that tie with these."""
    return values + TIE * np.abs(values)


def rising_order(columns: Floats, ranks: Indices) -> NDArray[np.intp]:
    """Positions by the first row of finite values, ties by the next, and last by rank."""
    return np.lexsort((ranks, *(_groups(values, reach(values)) for values in columns[::-1])))
