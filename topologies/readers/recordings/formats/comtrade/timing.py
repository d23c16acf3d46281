"""Say when each sample was taken.

The rate table rules, as the COMTRADE standard says. Timestamps add what it cannot tell (gaps),
and stand in for it where there is none.
"""

import numpy as np

from topologies.errors import count
from topologies.readers.tables.clock import clock_warnings, unround
from topologies.readers.tables.record import RecordingError

_WRAPS = np.array([2**15, 2**16, 10**6, 2**24, 10**9, 2**31, 2**32, 10**10], dtype=float)


def comtrade_times(
    name: str,
    table: list[tuple[float, int]],
    numbers: np.ndarray,
    stamps: np.ndarray,
    tick: float,
    stated_rate: float | None,
    warnings: list[str],
) -> tuple[np.ndarray, str]:
    """Return seconds from the first sample, and where they come from."""
    if stated_rate:
        own = table[0][0]
        if own > 0 and abs(own / stated_rate - 1) > 1e-6:
            warnings.append(f"sample_rate {stated_rate:g} replaces the header's {own:g} Hz")
        table = [(stated_rate * (r / own if min(r, own) > 0 else 1), last) for r, last in table]
    ends = np.maximum.accumulate([last for _, last in table])
    kept = [n for n in range(len(table)) if n == 0 or ends[n] > ends[n - 1]]
    rates = np.array([table[n][0] for n in kept])
    if not ((rates > 1e-6) & (rates < 1e12)).all():
        return _from_stamps(name, stamps, tick, warnings), "timestamps"
    index = _sample_index(numbers, warnings)
    segment = np.minimum(np.searchsorted(ends[kept], index, side="right"), len(kept) - 1)
    periods = 1 / rates[segment]
    steps = periods[1:] * np.diff(index)
    _apply_stamps(steps, periods, segment, _unwrapped_steps(stamps) * tick, tick, warnings)
    # Summing only the departures from the first period keeps a single rate free of drift.
    times = np.arange(len(index)) * periods[0]
    times[1:] += np.cumsum(steps - periods[0])
    return times, "the stated sample_rate" if stated_rate else "the rate table"


def _sample_index(numbers: np.ndarray, warnings: list[str]) -> np.ndarray:
    """Find each row's place among the samples: their numbers show rows lost or written twice."""
    steps = np.diff(numbers)
    if not np.mean(steps == 1) > 0.8:
        return np.arange(len(numbers), dtype=float)
    odd = np.flatnonzero(~(steps >= 1))
    if (close := odd[steps[odd] > -3]).size:
        warnings.append(
            f"sample numbers repeat or are out of order in {count(len(close), 'place')}, the first "
            f"at row {close[0] + 2}: a repeated sample is left out, and others stay as they are"
        )
    # A wrong number spoils the steps on both sides of it; a counter that starts again, one step.
    padded = np.pad(steps, 1, constant_values=1)
    twice = odd[(steps[odd] == 0) & (padded[odd] <= 1) & (padded[odd + 2] <= 1)]
    for beside in (odd, odd + 1, odd + 2):
        padded[beside] = 1
    padded[twice + 1] = 0
    return np.append(0.0, np.cumsum(padded[1:-1]))


def _unwrapped_steps(stamps: np.ndarray) -> np.ndarray:
    """Count ticks from row to row; NaN where blank, or running backwards other than by overflow."""
    steps = np.diff(stamps)
    back = np.flatnonzero(steps < 0)
    if len(back):
        forward = steps[steps >= 0]
        usual = max(float(np.median(forward)), 1) if len(forward) else 1
        size = np.minimum(np.searchsorted(_WRAPS, -steps[back]), len(_WRAPS) - 1)
        over = steps[back] + _WRAPS[size]
        wrapped = (over >= 0) & (over <= 2 * usual)
        steps[back] = np.where(wrapped, over, np.nan)
        for stray in (back[~wrapped] - 1, back[~wrapped] + 1):  # one bad stamp spoils two steps
            stray = stray[(stray >= 0) & (stray < len(steps))]
            steps[stray[steps[stray] > 2 * usual]] = np.nan
    return steps


def _apply_stamps(
    steps: np.ndarray,
    periods: np.ndarray,
    segment: np.ndarray,
    stamped: np.ndarray,
    tick: float,
    warnings: list[str],
) -> None:
    """Lengthen `steps` where the timestamps show a gap, if they agree with the rates at all."""
    boundary = np.diff(segment) != 0
    stamped = stamped if (stamped > 0).any() else stamped * np.nan
    if (boundary & np.isnan(stamped) & (periods[1:] == periods[:-1])).any():
        warnings.append("no timestamps join the segments: a gap between them would go unseen")
    if np.isnan(stamped).all():
        return
    longer = np.maximum(steps, periods[:-1])
    # One wrong stamp shortens a step by as much as it lengthens the next, which is no gap.
    short = np.pad(np.where((steps - stamped > 1.5 * tick) & ~boundary, steps - stamped, 0), 1)
    gap = stamped - short[:-2] - short[2:] > longer + np.maximum(0.5 * longer, 1.5 * tick)
    plain = ~gap & ~boundary & np.isfinite(stamped) & (steps < 2 * steps[steps > 0].min())
    if np.mean(gap) > 0.2 or not plain.any():
        plain = np.isfinite(stamped)
    span = steps[plain].sum()
    ratio = stamped[plain].sum() / span
    tolerance = 1e-4 + 2 * tick * (1 + np.count_nonzero(np.diff(plain))) / span
    # Some recorders add up a period cut to whole ticks, which drifts but contradicts nothing.
    ticks, exact = np.round(stamped[plain] / tick), steps[plain] / tick
    added_up = max(np.mean(ticks == cut(exact)) for cut in (np.floor, np.round)) > 0.95
    if abs(ratio - 1) > tolerance and not added_up and ratio > 0:
        warnings.append(
            "timestamps and sample rate disagree: we follow the rate; by the timestamps, "
            f"frequencies would be multiplied by {1 / ratio:.6g}. "
            f"To follow them, add sample_rate: {1 / (periods[0] * ratio):.6g}"
        )
    if abs(ratio - 1) > 0.05 + tolerance:
        return
    # Recorders differ on whether the step into a new segment is at the old rate or the new.
    old = boundary & (np.abs(stamped - periods[:-1]) + tick < np.abs(stamped - steps))
    steps[old] = periods[:-1][old]
    whole = np.round(stamped[gap] / periods[1:][gap]) * periods[1:][gap]
    is_whole = np.abs(whole - stamped[gap]) <= 1.01 * tick
    steps[gap] = np.where(is_whole, whole, stamped[gap])
    if (odd := np.flatnonzero(gap)[~is_whole & ~boundary[gap] & (whole < 10 * longer[gap])]).size:
        warnings.append(
            f"time steps unevenly, first at sample {odd[0] + 2}: we follow it as written"
        )


def _from_stamps(name: str, stamps: np.ndarray, tick: float, warnings: list[str]) -> np.ndarray:
    known = np.flatnonzero(np.isfinite(stamps))
    steps = _unwrapped_steps(stamps[known])
    if len(known) < len(stamps) / 2 or not (steps > 0).any() or np.isnan(steps).any():
        raise RecordingError(
            f"{name}: the header gives no sample rate, and the timestamps are blank, constant or "
            "out of order. Add sample_rate, in samples a second.",
            "sample_rate",
        )
    from scipy.interpolate import make_interp_spline

    ticks = np.concatenate([[0], np.cumsum(steps)])
    if len(known) < len(stamps):
        ticks = make_interp_spline(known, ticks, k=1)(np.arange(len(stamps)))
    times = unround(name, ticks, 1.0) * tick
    warnings += clock_warnings((ticks - ticks[0]) * tick, times, tick)
    return times
