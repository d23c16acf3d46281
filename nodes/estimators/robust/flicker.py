"""Detect flicker, so that the robust estimator does not hold it against the angle of v⁺.

Noise and tones move ln|v⁺| as much as they move the angle, so `noise.py` and `tones.py` measure
them in both. Flicker moves the magnitude alone. It is present while the curvature of ln v⁺ stays
much larger in its real part than in its imaginary part, and both stages then go by the angle. The
logarithm of that ratio is averaged, so that a fault hardly moves it.
"""

import math

from nodes.compiled import (
    Record,
    inlined,
)

MEMORY = 50  # readings
FIRST_COUNT = 8  # as if so many readings had shown no flicker
# Logarithms of the ratio of the two parts' powers. Noise alone gives 0, with a deviation of 0.3.
ONSET, CERTAIN = 1.4, 4.0
STEEPEST = 3.0  # no reading counts as further than this from the average
LEAST_POWER = 1e-14
MAGNITUDE_SHARE = 1e-3  # too little to pass for a tone, but enough to tell a tone from its mirror


class Flicker(Record):
    count: int  # of readings so far
    present: bool
    log_ratio: float  # the mean logarithm of the ratio of the two parts' powers


@inlined
def forget_flicker(flicker: Flicker) -> None:
    flicker.count, flicker.present, flicker.log_ratio = FIRST_COUNT, False, 0.0


@inlined
def detect(flicker: Flicker, curvature: complex) -> None:
    """Take a reading's curvature of ln v⁺, less what the ROCOF explains."""
    ratio = (curvature.real**2 + LEAST_POWER) / (curvature.imag**2 + LEAST_POWER)
    surprise = min(max(math.log(ratio) - flicker.log_ratio, -STEEPEST), STEEPEST)
    flicker.count += 1
    flicker.log_ratio += surprise / min(flicker.count, MEMORY)
    flicker.present = flicker.log_ratio > ONSET


@inlined
def confirm(flicker: Flicker) -> None:
    """Take flicker as present, since the spectrum has shown it where noise hid it from `detect`."""
    flicker.log_ratio = max(flicker.log_ratio, CERTAIN)


@inlined
def by_angle(curvature: complex) -> complex:
    """Remove flicker from a curvature, and keep each tone's line at its full size.

    A line z becomes z − (1 − MAGNITUDE_SHARE)·conj(z), so its mirror image is a little smaller.
    """
    return complex(MAGNITUDE_SHARE * curvature.real, (2 - MAGNITUDE_SHARE) * curvature.imag)
