"""Cut one node's phasors, from a PMU or a stability program, into `nodes/sources/phasors` pieces.

The positive sequence's angle is a cubic spline from one switching to the next, and its slope is
the true frequency. Across a switching or a gap, the frequency is bridged from either side.
"""

import math

import numpy as np
from scipy.interpolate import CubicSpline

from nodes.sources.phasors import piece_type
from topologies.errors import count
from topologies.readers.dynamics import angles
from topologies.readers.dynamics.angles import DEAD_BELOW, Intervals, stretches, wrapped
from topologies.readers.tables import lookup
from topologies.readers.tables.record import Channel, Record, RecordingError
from topologies.schema import Phasors

FASTEST = 0.25  # of a turn, from row to row; at a half, the direction would be unknown
_ROUNDED_S = 6e-4  # times are often written to the millisecond
_FORWARD = np.exp(2j * np.pi * np.arange(3) / 3)  # turns a, b and c onto a


class Voltage:
    """Hold the rows of a table that hold all of a node's columns."""

    def __init__(self, of_sizes: Record, record: Record, later: float, keys: Phasors) -> None:
        """Read magnitudes and angles, each from its table. The first begins `later` seconds on."""
        self.record, self.warnings = record, list[str]()
        magnitudes = [lookup.find_column(of_sizes, name, "magnitude") for name in keys.magnitude]
        columns = [lookup.find_column(record, name, "angle") for name in keys.angle]
        self._title = f'{record.path.name}: "{lookup.label(columns[0])}"'
        sizes = np.column_stack([_at(record, of_sizes, c, later) for c in magnitudes])
        self.angles = angles.read(record, columns, keys.angle_unit)
        turns = self.angles.turns
        known = np.isfinite(sizes + turns).all(axis=1)
        self.times, sizes, turns = record.times[known], sizes[known], turns[known]
        self.step = lookup.usual_step(self.times)
        if not self.step:
            raise RecordingError(f"{self._title} has fewer than two rows with a phasor.", "angle")
        if np.mean(sizes < 0) > 0.01:
            name = lookup.label(magnitudes[int((sizes < 0).sum(axis=0).argmax())])
            message = f'{of_sizes.path.name}: "{name}" goes below zero, so it is no magnitude.'
            raise RecordingError(message, "magnitude")
        self.times = _unrounded(self.times, self.step)
        self.start = max(lookup.start_of(record, keys.start), float(self.times[0]))
        self.sizes = sizes / (keys.base or self._base(sizes, magnitudes[0]))
        self.turns = turns
        self.angles = self.angles._replace(is_ever_dead=bool(self.sizes.min() < DEAD_BELOW))
        if len(columns) == 3 and self._sequence(_FORWARD.conj()) > self._sequence(_FORWARD):
            self.sizes, self.turns = self.sizes[:, [0, 2, 1]], turns[:, [0, 2, 1]]  # A-C-B

    def _base(self, sizes: np.ndarray, column: Channel) -> float:
        """Return 1 if the column is per unit, and else the voltage as the table begins."""
        highest = sizes.max(axis=1)
        live = np.flatnonzero(highest > np.percentile(highest, 95) / 2)
        if not live.size or lookup.says(column, r"p\.?u"):
            return 1.0
        first = float(np.median(highest[live[self.times[live] <= self.times[live[0]] + 0.25]]))
        return 1.0 if first < 1.5 and not lookup.says(column, "[km]?v(rms)?(?![_\\d])") else first

    def _sequence(self, rotation: np.ndarray) -> float:
        return float(abs((self.sizes * np.exp(1j * math.tau * self.turns)) @ rotation).sum())

    def pieces(self, start: float, length: float, nominal: float) -> np.ndarray:
        """Make the pieces for a run that begins `start` seconds into the table."""
        margin = 1 + 10 * self.step  # so that the run's length hardly changes its spline
        rows = lookup.rows_for(self.times, start - margin, start + length + margin)
        t, sizes, turns = self.times[rows], self.sizes[rows], self.turns[rows]
        positive = (sizes * np.exp(1j * math.tau * turns)) @ _FORWARD[: sizes.shape[1]]
        intervals = Intervals(t, positive / sizes.shape[1], sizes, turns, self.step)
        self._check(t, intervals, (t[1:] > start) & (t[:-1] < start + length), nominal)
        pieces = _pieces(t - start, sizes, turns, np.angle(positive[0]) / math.tau, intervals)
        return pieces[lookup.rows_for(t, start, start + length)].copy()

    def _check(self, t: np.ndarray, intervals: Intervals, used: np.ndarray, nominal: float) -> None:
        if (gaps := np.flatnonzero(intervals.gap & used)).size:
            self.warnings.append(
                f"{self._title} has {count(len(gaps), 'gap')} with no samples, the first from "
                f"{lookup.moment(self.record, t[gaps[0]])}."
            )
        lasting = intervals.trend * used
        n = int(np.argmax((lasting * self.step > FASTEST) | (lasting >= lookup.FURTHEST * nominal)))
        when = lookup.moment(self.record, t[n])
        if lasting[n] * self.step > FASTEST:
            raise RecordingError(
                f"{self._title} turns {360 * lasting[n] * self.step:.0f}° from row to row at "
                f"{when}, too fast for {1 / self.step:.4g} rows a second to follow. Check "
                "angle_unit, or export it at a higher rate.",
                "angle",
            )
        if lasting[n] >= lookup.FURTHEST * nominal:
            raise RecordingError(
                f"{self._title} turns {lasting[n]:.4g} times a second at {when}, which makes no "
                f"power frequency. Angles are measured against a phasor that turns at {nominal:g} "
                "Hz: check that, and angle_unit.",
                "angle",
            )


def _at(record: Record, other: Record, column: Channel, later: float) -> np.ndarray:
    """Give a column of another table at the record's rows, or NaN where that has none near."""
    times, values = other.times + later, other.values(column)
    if len(times) == len(record.times) and np.allclose(times, record.times, 0, _ROUNDED_S):
        return values
    if times[0] >= record.times[-1] or times[-1] <= 0:
        raise RecordingError(
            f"{other.path.name} and {record.path.name} cover different times, and magnitudes and "
            "angles are matched by those.",
            "angle_file",
        )
    nearest = np.interp(record.times, times, np.arange(len(times))).round().astype(int)
    is_near = abs(times[nearest] - record.times) <= lookup.usual_step(times)
    return np.where(is_near, np.interp(record.times, times, values), np.nan)


def _pieces(
    t: np.ndarray, sizes: np.ndarray, turns: np.ndarray, first: float, intervals: Intervals
) -> np.ndarray:
    """Make a piece for each row. `first` is the positive sequence's angle at the first."""
    lengths, jumps = intervals.lengths, intervals.jumps
    angle = first + np.append(0, np.cumsum(intervals.hertz * lengths + jumps))
    pieces = np.zeros(len(t), piece_type(sizes.shape[1]))
    pieces["t"], pieces["size"], pieces["shift"] = t, sizes, wrapped(turns - angle[:, None])
    pieces["angle"][:, 0], pieces["angle"][:-1, 1] = angle, intervals.hertz
    for part in stretches(intervals.smooth):
        rows = slice(part.start, part.stop + 1)
        pieces["angle"][part, 1:] = CubicSpline(t[rows], angle[rows]).c[2::-1].T
    pieces["angle"][-1, 1] = pieces["angle"][-2, 1:] @ ([1, 2, 3] * lengths[-1] ** np.arange(3))
    # A sudden step comes at the next row. The waveform follows a smeared one, and f_true does not.
    between, per_second = pieces[:-1], 1 / np.where(intervals.sudden, np.inf, lengths)[:, None]
    between["size_rate"] = np.diff(sizes, axis=0) * per_second
    between["shift_rate"] = (
        wrapped(np.diff(pieces["shift"], axis=0)) + jumps[:, None]
    ) * per_second
    between["switching"], between["size"][intervals.gap] = intervals.switching, np.nan
    return pieces


def _unrounded(times: np.ndarray, step: float) -> np.ndarray:
    """Restore a PMU's even times, if only rounding hides them: it would ripple the frequency."""
    lengths = np.diff(times)
    step = float(np.mean(lengths[abs(lengths - step) < step / 4])) if step > 4 * _ROUNDED_S else 0
    if not step or np.mean(abs(lengths - np.median(lengths)) > 1e-9) < 0.1:
        return times
    frames = np.append(0, np.cumsum(np.round(lengths / step)))
    even = np.polynomial.Polynomial.fit(frames, times, 1)(frames)
    return even if abs(even - times).max() < min(_ROUNDED_S, step / 8) else times
