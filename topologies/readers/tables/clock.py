"""Mend sample times as a file writes them: rounded, and now and then repeated, lost or wrong."""

import math

import numpy as np

from topologies.errors import count
from topologies.readers.tables.record import RecordingError

_HARMLESS = 1e-6  # seconds: a step of the clock that moves 60 Hz by 0.5 mHz over ten cycles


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
    """Find the last decimal place written in the largest times: six digits may be all there are."""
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
    """Even out times. A few repeated ones are repeated samples, and a regular many are rounding."""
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
