"""Leave out the extra rows that a solver writes at an event, such as a switch that opens.

A solver writes one row before the event and another after it, both with the same time. Times that
were rounded repeat too, but there the waveform moves on from row to row, and no row may be dropped.
"""

from typing import NamedTuple

import numpy as np

from topologies.readers.tables.clock import resolution_of

_FEW = 0.05  # of the rows; so few repeats may be a recorder's blemishes, and are warned of later
_INSTANT = 0.01  # of the steps around it
_MOST_ROWS = 100_000  # that are looked at to tell events from rounding


class Kept(NamedTuple):
    rows: np.ndarray
    times: np.ndarray
    has_solver_steps: bool  # events fall between the regular samples


def without_events(rows: np.ndarray, times: np.ndarray, values: list[np.ndarray]) -> Kept:
    """Leave out the extra rows. `times` belong to these `rows` of the channels' values."""
    times = times.copy()
    for row in _instants(np.diff(times)):
        times[row + 1] = times[row]
    steps = np.diff(times)
    repeats = np.flatnonzero(steps == 0) + 1
    if not len(repeats) or not (steps > 0).any():
        return Kept(rows, times, False)
    between = _between_samples(steps)
    if len(repeats) <= _FEW * len(rows):
        # With these gone, the regular samples are left, and their clock can be checked as any is.
        rows, times = rows[~between], times[~between]
    elif _are_events(rows, times, values, bool(between.any())):
        return Kept(np.delete(rows, repeats), np.delete(times, repeats), bool(between.any()))
    extra = _copies(rows, times, values)
    return Kept(np.delete(rows, extra), np.delete(times, extra), False)


def _between_samples(steps: np.ndarray) -> np.ndarray:
    """Mark the rows that share a time which only splits one regular step in two."""
    firsts = np.flatnonzero(np.append(True, steps != 0))  # the first row at each time
    sizes, moves = np.diff(firsts, append=len(steps) + 1), steps[steps != 0]
    around = abs(moves[:-1]) + abs(moves[1:])
    splits = np.pad(around < 1.05 * np.percentile(moves[moves > 0], 75), 1)
    return np.repeat(splits & (sizes > 1), sizes)


def _are_events(
    rows: np.ndarray, times: np.ndarray, values: list[np.ndarray], fall_between: bool
) -> bool:
    """Say whether many repeated times are a solver's events. Otherwise the clock is coarse."""
    steps = np.diff(times)
    shared = times[1:][steps == 0]
    are_precise = bool(shared.any()) and resolution_of(shared) < np.median(steps[steps > 0]) / 2
    if not (stillness := _stillness(rows, steps, values)):  # a converter's voltages may only jump
        return bool(are_precise)
    return bool(
        np.mean(stillness) > 0.25 or (are_precise and fall_between and _are_scattered(steps))
    )


def _copies(rows: np.ndarray, times: np.ndarray, values: list[np.ndarray]) -> np.ndarray:
    """Find the rows that were written twice, if they explain nearly all of the repeated times."""
    repeats = np.flatnonzero(np.diff(times) == 0) + 1
    here, before = rows[repeats], rows[repeats - 1]
    copies = repeats[np.all([column[here] == column[before] for column in values], axis=0)]
    return copies if len(copies) >= 0.9 * len(repeats) else repeats[:0]


def _instants(steps: np.ndarray) -> np.ndarray:
    """Find steps that are far shorter than those around them, such as Simulink's at an event.

    A spline through a jump in so short a time would swing to many times the voltage.
    """
    if not len(steps):
        return np.arange(0)
    short = np.flatnonzero((steps > 0) & (steps < _INSTANT * np.median(steps)))
    before, after = (
        steps[np.clip(short[:, None] + side * np.arange(1, 4), 0, len(steps) - 1)].max(axis=1)
        for side in (-1, 1)
    )
    return short[steps[short] < _INSTANT * np.minimum(before, after)]


def _are_scattered(steps: np.ndarray) -> bool:
    """Say whether single rows lie among the repeats. A logger that times whole blocks has none."""
    singles = np.count_nonzero((steps[1:] > 0) & (steps[:-1] > 0))
    return bool(singles > 0.2 * np.count_nonzero(steps > 0))


def _stillness(rows: np.ndarray, steps: np.ndarray, values: list[np.ndarray]) -> list[float]:
    """Say of each waveform how much more often it stands still when the time does than otherwise.

    A channel that seldom moves, such as the state of a switch, tells nothing and is left out.
    """
    later = np.flatnonzero(steps > 0)[:_MOST_ROWS] + 1
    repeats = np.flatnonzero(steps == 0)[:_MOST_ROWS] + 1
    shares = []
    for column in values:
        moves, jumps = (abs(column[rows[at]] - column[rows[at - 1]]) for at in (later, repeats))
        moves = np.nan_to_num(moves)
        if tiny := 0.01 * np.median(moves):
            shares.append(float(np.mean(jumps < tiny) - np.mean(moves < tiny)))
    return shares
