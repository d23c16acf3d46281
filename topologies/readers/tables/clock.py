"""Mend sample times as a file writes them: rounded, and now and then repeated, lost or wrong."""

import math

import numpy as np

from topologies.errors import count
from topologies.readers.tables.record import RecordingError

_HARMLESS = 1e-6  # seconds: a step of the clock that moves 60 Hz by 0.5 mHz over ten cycles

FINE_S = 1.2e-3  # rounding up to this moves no frequency, except an angle's: see `phasors.py`
_ROUND = np.array(sorted(2**a * 3**b * 5**c for a in range(9) for b in range(4) for c in range(5)))
_STEPS = np.concatenate([1 / _ROUND[_ROUND <= 2000], _ROUND[1:]])  # seconds: the usual ones


def describe_rates(times: np.ndarray) -> str:
    """Name the rates that hold for eight samples or more."""
    steps = np.diff(times)
    frames = steps[: len(steps) // 8 * 8].reshape(-1, 8)
    even = frames[np.ptp(frames, axis=1) < 0.1 * frames.min(axis=1)]
    rates = 1 / even.mean(axis=1) if len(even) else np.array([len(steps) / times[-1]])
    rates = np.sort(rates)[::-1]
    families = np.split(rates, np.flatnonzero(rates[:-1] > 1.1 * rates[1:]) + 1)
    words = [dict.fromkeys([f"{family[-1]:.6g}", f"{family[0]:.6g}"]) for family in families]
    return " and ".join(" to ".join(ends) for ends in words[:6]) + " Hz"


def resolution_of(times: np.ndarray) -> float:
    """Find the last decimal place of the largest times, since a file may write only six digits."""
    largest = float(np.abs(times).max())
    decade = math.floor(math.log10(largest))
    top = times[np.abs(times) >= 0.5 * largest][-2000:]
    floor = 4 * float(np.spacing(largest))
    for exponent in range(decade, decade - 14, -1):
        place = 10.0**exponent
        if np.abs(top - np.round(top / place) * place).max() <= floor:
            break
    single = np.abs(top.astype(np.float32) - top).max() < 1e-9 * largest < 1e-5 * np.ptp(top)
    return max(place, floor, float(np.spacing(np.float32(largest))) if single else 0.0)


def unround(name: str, times: np.ndarray, resolution: float) -> np.ndarray:
    """Give times from zero, with the even spacing restored wherever only rounding hides it."""
    times = times - times[0]
    steps = np.diff(times)
    usual = max(float(np.median(steps)), resolution)
    # With one tick a sample, a few double steps are lost rows, and a regular many are rounding.
    if np.count_nonzero(steps > 1.5 * usual) in (1, 2) or not _even_out(times, resolution):
        cuts = np.flatnonzero(steps > 1.5 * usual) + 1
        if len(cuts) < len(times) / 8:
            for run in np.split(times, cuts):
                _even_out(run, resolution)
    steps = np.diff(times)
    if (steps < 0).any() or np.mean(steps == 0) > 0.05:
        at = np.argmax(steps < 0 if (steps < 0).any() else steps == 0)
        raise RecordingError(
            f"{name}: time repeats or runs backwards at sample {at + 2}. "
            "Export it with more digits or, if samples are evenly spaced, add sample_rate.",
            "sample_rate",
        )
    return times - times[0]


def several_runs(times: np.ndarray, rows: np.ndarray) -> str:
    """Describe times that go back to their start, as a stepped simulation's do, or give ""."""
    back = np.flatnonzero(np.diff(times) < 0) + 1
    if not len(back) or np.diff([0, *back, len(times)]).min() < 4:
        return ""
    if (abs(times[back] - times[0]) > 0.01 * (times[back - 1] - times[0])).any():
        return ""
    return (
        f"it holds {len(back) + 1} runs, one after another: time runs backwards at sample "
        f"{rows[back[0]] + 1}, to where it began"
    )


def clock_warnings(written: np.ndarray, times: np.ndarray, resolution: float) -> list[str]:
    """Say what `unround` had to guess, or could not explain. All three are in seconds."""
    notes, steps = [], np.diff(times)
    if (repeats := np.flatnonzero(steps == 0)).size:
        notes.append(
            f"time repeats in {count(len(repeats), 'place')}, the first at sample "
            f"{repeats[0] + 2}: the later sample is left out"
        )
    usual = float(np.median(steps))
    slack = max(_HARMLESS, 1e-6 * usual)
    whole = np.abs(steps / usual - np.round(steps / usual)) * usual <= slack + resolution
    gaps = whole & (steps > 1.5 * usual)  # which are reported as such
    odd = (np.abs(steps - usual) > slack) & (steps > 0) & ~gaps
    if not odd.any():
        ticks = np.abs(np.diff(written) - np.median(np.diff(written))) > slack
        may_be_rounding = resolution > 0.2 * usual and np.count_nonzero(gaps) > 2
        rounded = np.count_nonzero(ticks & (steps > 0) & (~gaps | may_be_rounding))
        unsure = (
            resolution > 0.2 * usual or rounded < 8 or np.ptp(written - times) > 1.1 * resolution
        )
        if rounded and resolution > 2 * _HARMLESS and unsure:
            notes.append(
                f"times are rounded to {resolution:g} s, which could hide a lost sample or a step "
                f"of the clock: we take an even {1 / usual:.7g} samples a second. "
                "Add sample_rate if you know it"
            )
        return notes
    # A solver's steps are never even, and those of a relay that tracks the frequency drift.
    sudden = np.abs(np.diff(steps)) > max(slack, 2.01 * resolution)
    if np.mean(sudden) > 0.2:
        return notes
    if resolution < 2 * _HARMLESS:
        odd &= np.append(sudden, False) | np.append(False, sudden)
    if odd.any():
        notes.append(
            f"time steps unevenly, first at sample {np.argmax(odd) + 2}: we follow it as written. "
            "If the samples are evenly spaced, add sample_rate"
        )
    return notes


def _even_out(times: np.ndarray, resolution: float) -> bool:
    """Even out the times.

    A few repeated times are repeated samples. Many, at regular intervals, are due to rounding.
    """
    fresh = np.append(True, np.diff(times) != 0)
    repeats = len(times) - np.count_nonzero(fresh)
    if repeats not in (1, 2) and straighten(times, resolution):
        return True
    if not 0 < repeats <= 0.05 * len(times):
        return False
    distinct = times[fresh]
    if done := straighten(distinct, resolution):
        times[:] = distinct[np.cumsum(fresh) - 1]
    return done or straighten(times, resolution)


def straighten(times: np.ndarray, resolution: float) -> bool:
    """Replace `times` by their straight line, if they are within rounding of it."""
    if len(times) < 4:
        return False
    k = np.arange(len(times)) - (len(times) - 1) / 2
    slope = (k * times).sum() / (k * k).sum()
    line = times.mean() + slope * k
    if slope <= 0 or np.abs(times - line).max() > 0.7 * resolution + 1e-6 * slope:
        return False
    times[:] = line
    return True


def resolutions(counts: np.ndarray, unit: float) -> np.ndarray:
    """Give the seconds in each time's last digit. With so many digits in all, it goes by decade."""
    places, decades = np.zeros(len(counts)), np.floor(np.log10(np.maximum(abs(counts), 1e-3)))
    coarsest = np.inf
    for decade in np.unique(decades)[::-1]:
        in_decade = counts[rows := decades == decade]
        steps = np.diff(in_decade)
        rounded = np.round(in_decade, 7) if decade < 6 else in_decade
        place = resolution_of(rounded) if abs(in_decade).max() > 1e-6 else 0
        if (steps == 0).any() and (steps > 0).any():  # a clock to the minute has no last digit
            place = max(place, float(steps[steps > 0].min()))
        if len(in_decade) > 3:
            coarsest = min(place or coarsest, coarsest)
        places[rows] = coarsest
    is_known = np.isfinite(places)
    return np.where(is_known, places, np.max(places[is_known], initial=0)) * unit


def even_times(times: np.ndarray, resolution: np.ndarray) -> np.ndarray | None:
    """Return even times that these could be roundings of, if that explains their unevenness."""
    steps, coarsest = np.diff(times), float(resolution.max())
    if coarsest <= FINE_S and (steps > 0).all():
        return None
    coarse = steps[resolution[1:] == coarsest]
    has_repeats = np.count_nonzero(coarse == 0) > max(2, 0.05 * len(coarse))
    usual = float(np.median(coarse)) if len(coarse) else 0.0
    off_by_a_digit = np.isclose(abs(coarse - usual), coarsest, 0.02)
    if not (has_repeats or np.count_nonzero(off_by_a_digit) > max(2, 0.05 * len(coarse))):
        return None
    rows = np.arange(len(times), dtype=float)
    if usual > 2.5 * coarsest:  # so lost rows can be counted
        mean = float(np.mean(steps[abs(steps - usual) < 1.5 * coarsest]))
        rows[1:] = np.cumsum(np.round(steps / mean))
    rough = float(times[-1] / rows[-1])
    reach = 1.01 * coarsest / rows[-1]
    for step in sorted(_STEPS[abs(_STEPS - rough) <= reach], key=_roundness):
        lag = times - rows * step
        if abs(step / coarsest - round(step / coarsest)) > 1e-3 and (
            np.max(lag - resolution / 2) <= np.min(lag + resolution / 2) + 1e-3 * coarsest
        ):
            return rows * step
    line = times.copy()
    return line - line[0] if usual > 2.5 * coarsest and straighten(line, coarsest) else None


def _roundness(step: float) -> int:
    """Rank a time step by how usual it is: 10 or 60 rows a second are likelier than 9 or 64."""
    whole = round(max(step, 1 / step))
    return next(n for n, usual in enumerate((60, 300, 1200, whole)) if usual % whole == 0)


def at_rate(times: np.ndarray, resolution: np.ndarray, rate: float) -> np.ndarray | None:
    """Space the rows at this rate, and keep the gaps. Return None if there are too many for it."""
    even, coarsest = np.arange(len(times)) / rate, float(resolution.max())
    lateness = (
        times - resolution / 2 - even
    )  # the least by which each row is later than it would be
    lag = np.maximum.accumulate(lateness)
    if np.max(lag - lateness) > 1.5 * coarsest + 0.5 / rate:
        return None
    first = lag[min(int(2 * coarsest * rate), len(lag) - 1)]  # by then a last digit has changed
    return even + np.floor(np.maximum(lag - first, 0) * rate + 0.25) / rate
