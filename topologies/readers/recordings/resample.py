"""Resample a stretch of waveform, without aliasing, delay or edge effects.

A spline carries the samples, evenly spaced or not, onto a multiple of the new rate that is at
least their own. A symmetric low-pass filter then decimates. Where the filter reaches past an
end, it sees the nearest cycle repeated: zeros or a mirror image there would read as an event.
At ten samples a cycle, the first and last interval are good to about 0.1%.
"""

import math

import numpy as np

from topologies.readers.recordings.waveform import Stretch, fit_frequency

PASSBAND = 0.36  # of the new rate: flat up to here, and 80 dB down from 0.5
_REACH = 19  # new samples on each side, from Kaiser's formula for that band and depth
_BLOCK = 1 << 17  # fine samples at a time
_SLACK = 1e-6  # of a step: times that differ by less are the same time


def resample(
    stretch: Stretch, frequency: float, rate: float, origin: float, count: int, skews: np.ndarray
) -> tuple[int, np.ndarray]:
    """Give the samples at origin + k / rate, 0 <= k < count, in the stretch, and their first k."""
    times = stretch.times
    first = max(0, math.ceil((times[0] - origin) * rate - _SLACK))
    stop = min(count, math.floor((times[-1] - origin) * rate + _SLACK) + 1)
    result = np.empty((max(stop - first, 0), stretch.values.shape[1]))
    if not len(result):
        return 0, result
    factor = _oversampling(times, rate)
    reach = _REACH if factor > 1 else 0
    taps = _low_pass(factor) if reach else np.ones((1, 1))
    periods = [_period_at(stretch, end, frequency) for end in (0, -1)]
    size = max(_BLOCK // factor, 4 * _REACH)
    for start in range(first, stop, size):
        n = min(size, stop - start)
        fine = origin + np.arange((start - reach) * factor, (start + n + reach) * factor) / (
            factor * rate
        )
        folded, sign = _fold(fine, times[0], times[-1], periods, _SLACK / rate)
        for column, values in enumerate(_interpolate(stretch, folded, skews)):
            frames = (values * sign).reshape(-1, factor)
            result[start - first : start - first + n, column] = sum(
                np.einsum("ij,j->i", frames[row : row + n], weights)
                for row, weights in enumerate(taps)
            )
    return first, result


def blank_holes(values: np.ndarray, stretch: Stretch, rate: float, origin: float) -> None:
    """Set to NaN the rows (at origin + k / rate) that were interpolated across missing samples."""
    edges = np.clip((stretch.holes - origin) * rate, -1, len(values))
    for start, end in edges:
        values[math.floor(start + _SLACK) + 1 : max(math.ceil(end - _SLACK), 0)] = np.nan


def _oversampling(times: np.ndarray, rate: float) -> int:
    span = min(16, len(times) - 1)
    fastest = span / (times[span:] - times[:-span]).min()
    mean = len(times) / (times[-1] - times[0])
    return max(1, math.ceil(min(fastest, 32 * mean) / rate - 1e-3))


def _low_pass(factor: int) -> np.ndarray:
    """Return a Kaiser-windowed sinc, one row of `factor` taps for each new sample that it spans."""
    k = np.arange(-_REACH * factor, _REACH * factor + 1)
    taps = (np.sinc((PASSBAND + 0.5) * k / factor) * np.kaiser(len(k), 8.0))[:-1]
    return (taps / taps.sum()).reshape(-1, factor)


def _period_at(stretch: Stretch, end: int, frequency: float) -> float:
    times = stretch.times
    a, b = np.searchsorted(times, times[end] + np.array([-3, 3]) / frequency)
    rows = slice(a, b, max(1, (b - a) // 3000))
    return 1 / fit_frequency(times[rows], stretch.values[rows], frequency)


def _fold(
    times: np.ndarray, start: float, end: float, periods: list[float], slack: float
) -> tuple[np.ndarray, np.ndarray]:
    """Move times outside start..end inside by whole cycles (half ones, negated, if too short)."""
    times, sign = times.copy(), np.ones(len(times))
    for outside, period, way in ((start - times, periods[0], 1), (times - end, periods[1], -1)):
        rows = np.flatnonzero(outside > slack)
        halves = period > end - start
        shift = period / 2 if halves else period
        turns = np.ceil(outside[rows] / shift)
        times[rows] += way * turns * shift
        sign[rows] = (-1) ** (turns * halves)
    return times, sign


def _interpolate(stretch: Stretch, times: np.ndarray, skews: np.ndarray) -> list[np.ndarray]:
    # SciPy takes half a second to import, which a trace or a digest should not wait for.
    from scipy.interpolate import BSpline, make_interp_spline

    a, b = np.searchsorted(stretch.times, [times.min(), times.max()])
    rows = slice(max(a - 32, 0), b + 32)  # a spline forgets its ends within a few samples
    steps = np.diff(stretch.times[rows])
    # A variable-step solver's samples crowd around jumps, where a spline would overshoot wildly.
    degree = 1 if (steps[1:] > 200 * steps[:-1]).any() and np.median(steps) < 2e-4 else 5
    spline = make_interp_spline(stretch.times[rows], stretch.values[rows], k=degree)
    if not skews.any():
        return list(spline(times).T)
    return [BSpline(spline.t, spline.c[:, n], degree)(times - s) for n, s in enumerate(skews)]
