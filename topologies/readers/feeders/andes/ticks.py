"""Solve a case for the samples of one tick after another, whatever the ticks' length.

ANDES takes steps of 5 ms, and each gives one *row* of voltages. A step ends exactly at each
*switching*: an event, or a breaker that a node opens. A step of 0.1 ms follows, and then the 5 ms
start afresh. So the steps depend on the switchings alone, and are those of an open-loop import.

Between the rows, the voltages are interpolated as a table of phasors is. The angle is a cubic
spline that never crosses a switching, and its slope is the frequency. A step in the angle is thus a
phase jump, and no frequency. A table's spline runs through all its rows, but later rows here depend
on what the nodes have yet to do. So each interval has a spline through the few rows around it.

Times are whole microseconds, so that a breaker and an event at the same instant coincide.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from topologies.readers.feeders.andes.simulation import STEP_S
from topologies.readers.feeders.andes.stepping import Stepper

_SECOND = 1_000_000
_STEP = round(STEP_S * _SECOND)
_ACROSS = 100  # the step that crosses a switching
_STRETCH = 500  # a step grows by up to this, rather than leave a sliver before a switching
# An interval's spline takes this many rows on either side of its start. With the window of the
# last row's responses, they must fit within `topologies.grid.CASE_REACH_S`.
_AROUND = 3


class Tick(NamedTuple):
    """The grid at each sample of a tick. The first three arrays are by node and sample."""

    hertz: np.ndarray  # from the nominal frequency
    turns: np.ndarray
    sizes: np.ndarray
    centre_hz: np.ndarray
    lost_mw: np.ndarray
    governor_mw: np.ndarray


class _Row(NamedTuple):
    time: int
    stretch: int  # how many switchings came before it
    turns: np.ndarray  # by node, unwrapped
    levels: np.ndarray  # each node's size, then the last three of `Tick`: straight between rows


class _Piece(NamedTuple):
    """The polynomials from one row on, in seconds since that row. The highest power is first."""

    start: int
    turns: np.ndarray  # [4, node]
    levels: np.ndarray  # [2, level]


class Ticks:
    def __init__(self, stepper: Stepper, sample_rate: float) -> None:
        self.warnings = stepper.warnings
        self._stepper, self._rate, self._powers = stepper, sample_rate, _Powers(sample_rate)
        self._events = [round(t * _SECOND) for t in stepper.event_times]
        self._rows: deque[_Row] = deque()
        self._add_row(0, 0)
        self._is_at_switching = False  # whether the last row was made just before one
        self._next = 0  # the place in `_rows` of the row at which the next piece starts
        self._piece: _Piece | None = None

    def solve(self, first: int, count: int, powers: np.ndarray) -> Tick:
        """Solve `count` samples. `powers` are shed, tripped and response, by node and sample."""
        self._powers.take(first, powers)
        columns = []
        for k, time in enumerate(self._powers.times(first, count).tolist(), first):
            start, (a, b, c, d), (slope, level) = self._piece_at(time)
            since = k / self._rate - start / _SECOND
            hertz = c + since * (2 * b + since * 3 * a)
            turns = d + since * (c + since * (b + since * a))
            columns.append((hertz, turns, level + since * slope))
        hertz, turns, levels = map(np.column_stack, zip(*columns, strict=True))
        return Tick(hertz, turns, levels[:-3], *levels[-3:])

    def _piece_at(self, time: int) -> _Piece:
        """Find the piece that holds this time, taking as many steps as it needs."""
        rows = self._rows
        while rows[self._next].time <= time:
            while len(rows) <= self._next + _AROUND:
                self._step()
            row, following = rows[self._next], rows[self._next + 1]
            if row.stretch == following.stretch:
                self._piece = _piece(row, following, [r for r in rows if r.stretch == row.stretch])
            elif (before := rows[self._next - 1]).stretch == row.stretch:
                self._piece = _across_switching(before, row)
            if self._next < _AROUND:
                self._next += 1
            else:
                rows.popleft()
        assert self._piece
        return self._piece

    def _step(self) -> None:
        now, stretch = self._rows[-1][:2]
        length, most = _STEP, _STEP + _STRETCH
        if self._is_at_switching:
            self._stepper.switch()
            length, most, stretch = _ACROSS, _ACROSS, stretch + 1
        switchings = (time for time in (*self._events, *self._powers.switchings) if time > now)
        switching = min(switchings, default=now + _SECOND)
        self._is_at_switching = switching <= now + most
        end = switching if self._is_at_switching else now + length
        shed_mw, tripped_mw = self._powers.switched_off(now)
        self._stepper.step_to(end / _SECOND, shed_mw, tripped_mw, self._powers.response(end))
        self._add_row(end, stretch)

    def _add_row(self, time: int, stretch: int) -> None:
        voltages, *totals = self._stepper.state()
        turns = np.angle(voltages) / math.tau
        if self._rows:
            turns -= np.round(turns - self._rows[-1].turns)
        self._rows.append(_Row(time, stretch, turns, np.append(abs(voltages), totals)))


def _piece(row: _Row, following: _Row, around: list[_Row]) -> _Piece:
    """Make the piece from a row to the following one, from the rows around with no switching."""
    from scipy.interpolate import CubicSpline  # slow to import, and of no use to other readers

    times = [other.time - row.time for other in around]
    spline = CubicSpline(np.divide(times, _SECOND), [other.turns for other in around])
    slope = (following.levels - row.levels) * _SECOND / (following.time - row.time)
    return _Piece(row.time, spline.c[:, times.index(0)], np.array([slope, row.levels]))


def _across_switching(before: _Row, row: _Row) -> _Piece:
    """Hold the voltage and the last step's mean frequency until the jump, as a table does."""
    hertz = (row.turns - before.turns) * _SECOND / (row.time - before.time)
    turns = np.array([0 * hertz, 0 * hertz, hertz, row.turns])
    return _Piece(row.time, turns, np.array([0 * row.levels, row.levels]))


class _Powers:
    """What the nodes do to the grid, from a little before the tick to the end of its reach."""

    def __init__(self, sample_rate: float) -> None:
        self.switchings: list[int] = []  # the times at which a breaker opens
        self._rate = sample_rate
        self._first, self._mw = 0, np.empty(0)  # by kind of power, node and sample from the first

    def times(self, first: int, count: int) -> np.ndarray:
        return np.round(np.arange(first, first + count) * _SECOND / self._rate).astype(np.int64)

    def take(self, first: int, powers: np.ndarray) -> None:
        kept_from = max(self._first, first - 1 - math.ceil(STEP_S * self._rate))
        if first:
            kept = self._mw[..., kept_from - self._first : first - self._first]
            powers = np.concatenate([kept, powers], axis=-1)
        self._first, self._mw = kept_from, powers
        self._edges = self.times(kept_from, powers.shape[-1] + 1)  # each sample's start and end
        has_changed = np.diff(powers[:2]).any(axis=(0, 1))
        self.switchings = self._edges[1:-1][has_changed].tolist()

    def switched_off(self, time: int) -> np.ndarray:
        """Give the load and the generation that are off just after this time, by node."""
        return self._mw[:2, :, np.searchsorted(self._edges, time, side="right") - 1]

    def response(self, time: int) -> np.ndarray:
        """Give the responses' mean over one step around this time, which keeps their energy."""
        start, end = max(time - _STEP // 2, 0), time + _STEP // 2
        assert self._edges[0] <= start and end <= self._edges[-1], "the reach is too short"
        lengths = np.diff(np.clip(self._edges, start, end))
        inside = np.flatnonzero(lengths)
        return (self._mw[2][:, inside] * lengths[inside]).sum(axis=1) / (end - start)
