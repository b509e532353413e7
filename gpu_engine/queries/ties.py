"""The rule for ties: values within 1e-7 of each other, relatively, go by label."""

import numpy as np
from numpy.typing import NDArray

from gpu_engine.backends.protocol import Floats, Indices

TIE = 1e-7


def falling_order(logs: Floats, ranks: Indices) -> NDArray[np.intp]:
    """Positions by falling value, given as logarithms; those that tie with a leader go by rank."""
    order = np.argsort(-logs, kind="stable")
    rising = -logs[order]
    beyond = np.searchsorted(rising, rising + TIE, side="right")
    leads = np.ones(len(order), bool)
    leads[1:] = beyond[:-1] == np.arange(1, len(order))
    # A chain of close values may span more than one tie; it is cut from its top down.
    starts = np.flatnonzero(leads)
    stops = np.append(starts[1:], len(order))[: len(starts)]
    long = beyond[starts] < stops
    for at, stop in zip(starts[long].tolist(), stops[long].tolist(), strict=True):
        while at < stop:
            leads[at] = True
            at = beyond[at]
    return order[np.lexsort((ranks[order], np.cumsum(leads)))]
