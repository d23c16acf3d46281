"""Say whether a node's estimate has settled since its filter last started, from its log alone.

A filter starts with the run, after an outage or a long gap in the samples, and in effect when a
dead voltage returns. On a clean signal every built-in estimator is then within 50 mHz in half of
the time that a run's start-up is given.
"""

import numpy as np

from nodes.plan import LONG_GAP_S, START_UP_S

MEMORY_S = START_UP_S + LONG_GAP_S  # a reader that begins this much earlier misses no start


class Settling:
    """This takes a log's rows in order, from time `first` on."""

    def __init__(self, first: float = 0.0) -> None:
        self._started = self._sampled = first

    def mark(self, t: np.ndarray, va: np.ndarray, f: np.ndarray, valid: np.ndarray) -> np.ndarray:
        """Mark the rows that are valid, and have been so for long enough."""
        is_valid = valid == 1
        if len(t) and is_valid.all() and t[0] - self._started >= START_UP_S:  # the usual case
            self._sampled = t[-1]
            return is_valid
        sampled = np.maximum.accumulate(np.where(np.isnan(va), self._sampled, t))
        is_brief_gap = np.isnan(va) & ~np.isnan(f) & (t - sampled <= LONG_GAP_S)
        started = np.maximum.accumulate(np.where(is_valid | is_brief_gap, self._started, t))
        if len(t):
            self._started, self._sampled = started[-1], sampled[-1]
        return is_valid & (t - started >= START_UP_S)
