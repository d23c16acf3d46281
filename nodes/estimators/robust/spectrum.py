"""Search the robust estimator's last 64 readings of v⁺ for a tone, and detect flicker.

The history holds the *curvature* of ln v⁺, its second difference, times |v⁺|. That is zero at any
steady frequency. A tone that turns by w against v⁺ at each reading shows in it as a spectral line,
multiplied by `response(w)`. A fault shows as a few large values, which are clipped. Flicker shows
as two lines, at w and −w, each the conjugate of the other. Subtracting one would ripple the angle.

Flicker is detected so that it does not lower the trust in the angle of v⁺.
Noise and tones move ln|v⁺| as much as they move the angle, so `noise.py` and `tones.py` measure
them in both. Flicker moves the magnitude alone. It is present while the curvature of ln v⁺ stays
much larger in its real part than in its imaginary part, and both stages then go by the angle. The
logarithm of that ratio is averaged, so that a fault hardly moves it.
"""

import cmath
import math

import numpy as np

from nodes.compiled import (
    Complexes,
    Record,
    array,
    inlined,
)
from nodes.estimators.interface import power

MEMORY = 50  # readings
FIRST_COUNT = 8  # as if so many readings had shown no flicker
# Logarithms of the ratio of the two parts' powers. Noise alone gives 0, with a deviation of 0.3.
ONSET, CERTAIN = 1.4, 4.0
STEEPEST = 3.0  # no reading counts as further than this from the average
LEAST_POWER = 1e-14
MAGNITUDE_SHARE = 1e-3  # too little to pass for a tone, but enough to tell a tone from its mirror

LENGTH = 64  # readings: 16 cycles
SLOWEST_BEAT = 2 * math.pi * 6.5  # rad/s. Anything slower is a power swing, and is followed.
CLIP = 4.0  # times the history's typical power
PASSBAND = 11  # the bins either side of zero in which the one-cycle window passes noise
ABOVE_NOISE, ABOVE_NEIGHBOURS = 40.0, 20.0  # the power that a line must have, to be a tone
IN_ANGLE = 0.5  # a line is flicker if the angle shows less than this share of its power
LEAST_TONE = 1e-4  # per unit

_BINS = np.arange(LENGTH)
_TWIDDLES = np.exp(-2j * np.pi * _BINS / LENGTH)
_HANN = (1 - _TWIDDLES.real) / LENGTH
_BIT_REVERSED = np.array([int(f"{n:06b}"[::-1], 2) for n in _BINS])
_PASSBAND_GAIN = np.log(abs(1 - _TWIDDLES[2 : PASSBAND + 1]) ** 4).mean()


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


class Spectrum(Record):
    count: int  # of readings so far
    threshold: float  # the least power of a tone, per unit squared
    beat: float  # of the strongest tone, in radians a reading
    tone: complex  # its phasor at the newest reading, with v⁺ on the real axis
    history: Complexes = array(LENGTH)  # a ring
    bins: Complexes = array(LENGTH)


@inlined
def response(beat: float) -> complex:
    difference = 1 - cmath.rect(1.0, -beat)
    return difference * difference


@inlined
def remember(spectrum: Spectrum, curvature: complex) -> None:
    spectrum.history[spectrum.count % LENGTH] = curvature
    spectrum.count += 1


@inlined
def search(spectrum: Spectrum, flicker: Flicker, dt: float) -> bool:
    """Say whether there is a tone. The strongest is then in `tone` and `beat`."""
    _transform(spectrum, flicker)
    bins, log_noise = spectrum.bins, 0.0
    for k in range(2, PASSBAND + 1):
        log_noise += math.log(power(bins[k]) * power(bins[LENGTH - k]) + 1e-60)
    noise = math.exp(log_noise / (2 * (PASSBAND - 1)) - _PASSBAND_GAIN)
    strongest = spectrum.threshold = max(ABOVE_NOISE * noise, LEAST_TONE**2)
    for k in range(2, LENGTH - 1):
        below, peak, above = power(bins[k - 1]), power(bins[k]), power(bins[k + 1])
        if peak <= below or peak < above:
            continue
        around = power(bins[k - 2]) * power(bins[(k - 3) % LENGTH])
        around *= power(bins[(k + 2) % LENGTH]) * power(bins[(k + 3) % LENGTH])
        if (peak / ABOVE_NEIGHBOURS) ** 4 <= around:
            continue
        # Between bins, by the three-point rule for a Hann window.
        below, peak, above = math.sqrt(below), math.sqrt(peak), math.sqrt(above)
        offset = 2 * (above - below) / (below + 2 * peak + above)
        beat = wrapped(2 * math.pi * (k + offset) / LENGTH)
        gain = np.sinc(offset) / (1 - offset * offset)
        tone = bins[k] * cmath.rect(1 / gain, math.pi * offset - beat) / response(beat)
        if abs(beat) >= SLOWEST_BEAT * dt and power(tone) > strongest:
            if power(bins[k] - bins[LENGTH - k].conjugate()) < IN_ANGLE * power(bins[k]):
                confirm(flicker)  # the next search goes by the angle
                return False
            strongest, spectrum.tone, spectrum.beat = power(tone), tone, beat
    return strongest > spectrum.threshold


@inlined
def subtract(spectrum: Spectrum) -> None:
    """Take the tone just found out of the history, so that the next search finds another."""
    line, back = spectrum.tone * response(spectrum.beat), cmath.rect(1.0, -spectrum.beat)
    for age in range(LENGTH):
        spectrum.history[(spectrum.count - 1 - age) % LENGTH] -= line
        line *= back


@inlined
def wrapped(angle: float) -> float:
    return (angle + math.pi) % (2 * math.pi) - math.pi


@inlined
def _transform(spectrum: Spectrum, flicker: Flicker) -> None:
    """Clip, apply the window, and take the FFT in place: compiled code cannot call NumPy's."""
    bins, history, log_power = spectrum.bins, spectrum.history, 0.0
    for n in range(0, LENGTH, 4):  # a logarithm costs more than a product
        product = 1.0
        for m in range(n, n + 4):
            product *= power(by_angle(history[m]) if flicker.present else history[m]) + 1e-30
        log_power += math.log(product)
    limit = CLIP * math.exp(log_power / LENGTH)
    for n in range(LENGTH):
        value, weight = history[(spectrum.count + n) % LENGTH], _HANN[n]
        if flicker.present:
            value = by_angle(value)
        if power(value) > limit:
            weight *= math.sqrt(limit / power(value))
        bins[_BIT_REVERSED[n]] = complex(weight * value.real, weight * value.imag)
    half = 1
    while half < LENGTH:
        for j in range(half):
            twiddle = _TWIDDLES[j * LENGTH // (2 * half)]
            for k in range(j, LENGTH, 2 * half):
                even, odd = bins[k], bins[k + half] * twiddle
                bins[k], bins[k + half] = even + odd, even - odd
        half *= 2
