"""Restore a slow table's even times, where they were printed to too few digits."""

import numpy as np

from topologies.readers.tables.clock import resolution_of, straighten

FINE_S = 1.2e-3  # rounding up to this moves no frequency, except an angle's: see `phasors.py`
_ROUND = np.array(sorted(2**a * 3**b * 5**c for a in range(9) for b in range(4) for c in range(5)))
_STEPS = np.concatenate([1 / _ROUND[_ROUND <= 2000], _ROUND[1:]])  # seconds: the usual ones


def resolutions(counts: np.ndarray, unit: float) -> np.ndarray:
    """Give the seconds in each time's last digit. With so many digits in all, it goes by decade."""
    found, decades = np.zeros(len(counts)), np.floor(np.log10(np.maximum(abs(counts), 1e-3)))
    coarsest = np.inf
    for decade in np.unique(decades)[::-1]:
        own = counts[rows := decades == decade]
        steps = np.diff(own)
        place = (
            resolution_of(np.round(own, 7) if decade < 6 else own) if abs(own).max() > 1e-6 else 0
        )
        if (steps == 0).any() and (steps > 0).any():  # a clock to the minute has no last digit
            place = max(place, float(steps[steps > 0].min()))
        found[rows] = coarsest = min(place or coarsest, coarsest) if len(own) > 3 else coarsest
    return np.where(np.isfinite(found), found, np.max(found[np.isfinite(found)], initial=0)) * unit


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
    """Rank a step: 10 or 60 rows a second are likelier than 9 or 64."""
    whole = round(max(step, 1 / step))
    return next(n for n, usual in enumerate((60, 300, 1200, whole)) if usual % whole == 0)


def at_rate(times: np.ndarray, resolution: np.ndarray, rate: float) -> np.ndarray | None:
    """Space the rows at this rate, and keep the gaps. Return None if there are too many for it."""
    even, coarsest = np.arange(len(times)) / rate, float(resolution.max())
    own = times - resolution / 2 - even  # the least by which each row is later than it would be
    lag = np.maximum.accumulate(own)
    if np.max(lag - own) > 1.5 * coarsest + 0.5 / rate:
        return None
    first = lag[min(int(2 * coarsest * rate), len(lag) - 1)]  # by then a last digit has changed
    return even + np.floor(np.maximum(lag - first, 0) * rate + 0.25) / rate
