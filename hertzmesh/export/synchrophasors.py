"""Take each node's measurement at one instant, from the rows of its log around that instant.

A phase's synchrophasor X is defined by v(τ) = Re(X exp(j 2π (f₀ t + f (τ − t)))) near the instant
t. We fit it by least squares under the P class's triangular window, two nominal cycles wide and
centred on t, at the node's own estimate f. Unlike a DFT, a fit leaks nothing off the nominal
frequency, needs no whole number of samples a cycle, and bridges missing samples.
"""

import math
from functools import cached_property
from pathlib import Path

import numpy as np

from hertzmesh.export import c37118, signals
from hertzmesh.results.logs import MEMORY_S, Samples, Settling

ROCOF_SPAN_S = 0.1
WIDEST_DEVIATION = 0.2  # of the nominal; an estimate beyond is a transient, and no basis for a fit
LEAST_WEIGHT = 0.4  # of the window, that must have samples; at a run's ends it is half
_READ_BYTES = 1 << 15
_COLUMNS = ("va", "vb", "vc", "f", "valid", "rocof")
_VOLTAGES, _F, _VALID, _ROCOF = slice(0, 3), 3, 4, 5
_POSITIVE_SEQUENCE = np.exp(2j * np.pi / 3 * np.arange(3)) / 3


class NodeLog:
    """Hold the rows of a growing samples.csv that are needed now, by their number from 0."""

    def __init__(self, folder: Path, rate: float, first_read: int) -> None:
        self.name, self._samples, self._rate = folder.name, Samples(folder), rate
        self._first, self._size = 0, first_read
        self._rows = np.empty((0, len(_COLUMNS)))  # in which `valid` is 1 only once settled
        self._settling = Settling()

    @property
    def end(self) -> int:
        """Return the number of the row after those read."""
        return self._first + len(self._rows)

    @cached_property
    def has_rocof(self) -> bool:
        return "rocof" in self._samples.names

    def latest(self) -> float:
        """Return the time of the last row in the file."""
        return max(map(self._samples.time, self._samples.last(1)), default=0.0)

    def load(self, start: int, stop: int) -> bool:
        """Forget the rows before `start` and read on to `stop`. Returns whether they exist."""
        samples = self._samples
        if (earlier := start - math.ceil(MEMORY_S * self._rate)) > self.end:
            if self.latest() < (t := (earlier - 0.5) / self._rate):
                return False
            samples.offset, self._settling = samples.find(t), Settling(t)
            self._first, self._rows = earlier, self._rows[:0]
        while self.end < stop and samples.header and (block := samples.read(self._size)):
            table = samples.parse(block, ["t", *_COLUMNS[: _ROCOF + self.has_rocof]])
            signals.check_times(samples, table[0], self.end, self._rate)
            rows = np.full((table.shape[1], len(_COLUMNS)), np.nan)
            rows[:, : len(table) - 1] = table[1:].T
            rows[:, _VALID] = self._settling.mark(table[0], *rows.T[[0, _F, _VALID]])
            old = min(max(0, start - self._first), len(self._rows) + len(rows))
            self._rows = np.concatenate([self._rows, rows])[old:]
            self._first, self._size = self._first + old, _READ_BYTES
        return self.end >= stop

    def copy(self, start: int, into: np.ndarray) -> None:
        """Copy the rows from `start` on, where they have been loaded."""
        low, high = max(start, self._first), min(start + len(into), self.end)
        if low < high:
            into[low - start : high - start] = self._rows[low - self._first : high - self._first]


class Meter:
    def __init__(self, folders: list[Path], kv: list[float], rate: float, nominal: float) -> None:
        """Take logs that have `rate` rows a second."""
        # First reads of different sizes, so that the nodes' later reads fall in different frames.
        sizes = np.linspace(_READ_BYTES, 2 * _READ_BYTES, len(folders), endpoint=False)
        self.logs = [NodeLog(f, rate, int(size)) for f, size in zip(folders, sizes, strict=True)]
        self._volts = np.array([signals.phase_rms(level) for level in kv])[:, None]
        self._rate, self._nominal = rate, nominal
        self._ahead = math.ceil(rate / nominal)
        self._span = round(ROCOF_SPAN_S * rate)

    def load(self, t: float) -> list[NodeLog]:
        """Read what a measurement at `t` needs. Returns the logs that do not go that far."""
        start, stop = self._window(t)
        return [log for log in self.logs if log.end < stop and not log.load(start, stop)]

    def is_past_the_end(self, t: float) -> bool:
        return all(log.end <= round(t * self._rate) for log in self.logs)

    def measure(self, t: float) -> np.ndarray:
        """Make a c37118.MEASUREMENT for each node. Frequency and STAT are the nearest row's."""
        start, stop = self._window(t)
        rows = np.full((len(self.logs), stop - start, len(_COLUMNS)), np.nan)
        for log, node_rows in zip(self.logs, rows, strict=True):
            log.copy(start, node_rows)
        now, near = rows[:, self._span], slice(self._span - self._ahead, None)
        offsets = np.arange(start, stop)[near] / self._rate - t
        result = np.zeros(len(rows), c37118.MEASUREMENT)
        with np.errstate(all="ignore"):  # absent nodes are NaN throughout, and wild ones overflow
            phases = fit_phasors(rows[:, near, _VOLTAGES], offsets, now[:, _F], self._nominal)
            phases *= self._volts * np.exp(-2j * np.pi * (self._nominal * t % 1))
            phasors = np.column_stack([phases, phases @ _POSITIVE_SEQUENCE])
            result["phasors"] = np.stack([np.abs(phasors), np.angle(phasors)], axis=-1)
            slope = self._slope(rows[:, : self._span + 1, _F])
            result["freq"] = now[:, _F]
            result["dfreq"] = np.where(np.isnan(now[:, _ROCOF]), slope, now[:, _ROCOF])
        result["stat"][(now[:, _VALID] != 1) | np.isnan(phasors[:, -1])] = c37118.NOT_VALID
        result["stat"][np.isnan(now[:, _F])] = c37118.ABSENT
        return result

    def _window(self, t: float) -> tuple[int, int]:
        row = round(t * self._rate)
        return row - self._span, row + self._ahead + 1

    def _slope(self, f: np.ndarray) -> np.ndarray:
        """Take the slope from the earliest estimate in the span to the last."""
        first = np.isfinite(f).argmax(axis=1)
        change = f[:, -1] - f[np.arange(len(f)), first]
        return change * self._rate / np.maximum(self._span - first, 1)


def fit_phasors(v: np.ndarray, offsets: np.ndarray, f: np.ndarray, nominal: float) -> np.ndarray:
    """Fit phasors by node and phase, to v[node, row, phase] at these seconds from the instant.

    With z = exp(j 2π f τ), the normal equations give X = 2 (a p − b q) / (a² − |b|²), where
    a = Σ w, b = Σ w z̄², p = Σ w v z̄ and q is the conjugate of p.
    """
    f = np.clip(f, (1 - WIDEST_DEVIATION) * nominal, (1 + WIDEST_DEVIATION) * nominal)
    carrier = np.exp(-2j * np.pi * f[:, None] * offsets)[:, None, :]
    window = np.maximum(0, 1 - np.abs(offsets) * nominal)[:, None]
    weights = window * np.isfinite(v)
    a, b = weights.sum(axis=1), (carrier**2 @ weights)[:, 0]
    p = (carrier @ np.where(weights > 0, weights * v, 0))[:, 0]
    phasors = 2 * (a * p - b * p.conj()) / (a**2 - np.abs(b) ** 2)
    return np.where(a >= LEAST_WEIGHT * window.sum(), phasors, complex(np.nan, np.nan))
