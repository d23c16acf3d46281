"""Make a balanced three-phase sine at the planned frequency, with the node's sags and harmonics."""

import bisect
import functools
from collections import defaultdict

import numpy as np

from nodes.plan import SourcePlan
from nodes.sources.interface import HEALTHY_ANGLES, Chunk, Source


class Frequency:
    """One of the scenario's `frequencies`, which is made of straight pieces."""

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


def rows_at(starts: np.ndarray, t: np.ndarray) -> np.ndarray:
    """Say which piece holds at each of these rising times."""
    # NumPy's own search would copy a table's whole column, for every chunk.
    first, end = bisect.bisect(starts, t[0]), bisect.bisect(starts, t[-1])
    return first - 1 + np.searchsorted(starts[first:end], t, side="right")


def fill(chunk: Chunk, nodes: list[SourcePlan]) -> None:
    voltages, first, stop = chunk.voltages, chunk.first, chunk.first + len(chunk.t)
    angles = chunk.angle[:, None] + HEALTHY_ANGLES
    voltages[:] = np.cos(angles)
    cosine, sine = np.cos(chunk.angle)[:, None], np.sin(chunk.angle)[:, None]
    if len(chunk.phasors):
        chunk.phasors[:] = np.exp(1j * angles)
    harmonics: dict[float, np.ndarray] = defaultdict(lambda: np.zeros((len(nodes), 1, 1)))
    for i, node in enumerate(nodes):
        for sag in node["settings"]["sags"]:  # where they overlap, the later in the list wins
            if sag["start"] < stop and sag["stop"] > first:
                span = slice(max(sag["start"] - first, 0), sag["stop"] - first)
                real, imaginary = np.array(sag["phasors"]).T
                voltages[i, span] = real * cosine[span] - imaginary * sine[span]
                if len(chunk.phasors):
                    chunk.phasors[i, span] = (real + 1j * imaginary) * (cosine + 1j * sine)[span]
        for order, amplitude in node["settings"]["harmonics"]:
            harmonics[order][i] = amplitude
    for order in sorted(harmonics):
        voltages += harmonics[order] * np.cos(order * angles)


KIND = Source("A sine, with sags and harmonics.", fill)
