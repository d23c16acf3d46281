"""Give the mean of independent runs, with its confidence interval."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtrit


class Interval(NamedTuple):
    mean: float
    low: float
    high: float


def mean_interval(values: ArrayLike, level: float = 0.95) -> Interval:
    """Give the mean and Student's t interval of the values that are not NaN.

    With too few values for either, that one is NaN.
    """
    known = np.asarray(values, float)
    known = known[~np.isnan(known)]
    if len(known) < 2:
        return Interval(float(known[0]) if len(known) else math.nan, math.nan, math.nan)
    mean, error = float(known.mean()), known.std(ddof=1) / math.sqrt(len(known))
    half = float(stdtrit(len(known) - 1, (1 + level) / 2) * error)
    return Interval(mean, mean - half, mean + half)


def paired_db(these: ArrayLike, those: ArrayLike) -> Interval:
    """Give the ratio of two means in dB, from pairs of runs, by the delta method."""
    a, b = np.asarray(these, float), np.asarray(those, float)
    if not (len(a) and a.mean() > 0 and b.mean() > 0):
        return Interval(math.nan, math.nan, math.nan)
    ratio = 10 * math.log10(a.mean() / b.mean())
    half = 10 / math.log(10) * mean_interval(a / a.mean() - b / b.mean()).high
    return Interval(ratio, ratio - half, ratio + half)


def rate_interval(shares: ArrayLike, level: float = 0.95) -> Interval:
    """Give Wilson's interval, with each run's share as one trial. With no event it stays wide.

    Shares between 0 and 1 vary less than trials of 0 or 1 do, so for them it errs on the safe side.
    """
    known = np.asarray(shares, float)
    if not (count := np.count_nonzero(~np.isnan(known))):
        return Interval(math.nan, math.nan, math.nan)
    rate, spread = float(np.nanmean(known)), float(ndtri((1 + level) / 2) ** 2 / count)
    middle = (rate + spread / 2) / (1 + spread)
    half = math.sqrt(rate * (1 - rate) * spread + spread**2 / 4) / (1 + spread)
    return Interval(rate, middle - half if rate else 0.0, middle + half if rate < 1 else 1.0)
