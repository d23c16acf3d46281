"""Evaluate a planned frequency, which is made of straight pieces."""

import functools

import numpy as np

from nodes.sources.interface import rows_at


class Frequency:
    """This evaluates one of the scenario's `frequencies`."""

    def __init__(self, pieces: bytes) -> None:
        self._table = np.frombuffer(pieces).reshape(-1, 4)

    def at(self, t: np.ndarray, clock_error: float) -> tuple[np.ndarray, np.ndarray]:
        """Give the hertz, and the angle in radians as a node with this clock samples it."""
        rows = rows_at(self._table[:, 0], t)
        start, hertz, slope, cycles = self._table[rows].T
        elapsed = t - start
        turned = (hertz + slope * elapsed / 2) * elapsed
        cycles = cycles + turned
        if clock_error:
            cycles -= clock_error * (self._whole_cycles[rows] + turned)
        return hertz + slope * elapsed, 2 * np.pi * (cycles % 1)

    @functools.cached_property
    def _whole_cycles(self) -> np.ndarray:
        """Count the whole cycles since the run began, at the start of each piece."""
        lengths, (_, hertz, slope, _) = np.diff(self._table[:, 0]), self._table[:-1].T
        return np.append(0, np.cumsum((hertz + slope * lengths / 2) * lengths))
