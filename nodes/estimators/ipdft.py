"""The iterative interpolated DFT (i-IpDFT) of Derviškadić, Romano and Paolone.

See their "Iterative-Interpolated DFT for Synchrophasor Estimation: A Single Algorithm for P- and
M-Class Compliant PMUs". Take the DFT of six cycles under a Hann window, and place the fundamental
between the three bins at its peak. Subtract its image at the negative frequency, and place it
again. If what is then left over is large, fit a second tone to it in the same way, subtract that,
and repeat. The answer is three cycles old.

The method is for one real voltage. It runs on both parts of the Clarke voltage, and their
frequencies are weighted by power. The DFT slides, so a step costs the same at any sample rate.

A tone is (b, c): c·e^{j2πbn/N} plus its conjugate, with n counted from the middle of the window.
"""

import cmath
import math

from nodes.compiled import Complexes, Floats, Record, array, inlined
from nodes.estimators.interface import Estimator, Setup, power
from nodes.records import Estimate, Sample

CYCLES = 6
BINS = 2 * CYCLES + 2  # enough to place the second harmonic
IMAGE_PASSES, INTERFERENCE_PASSES = 3, 10
INTERFERENCE = 3.3e-3  # the share of the spectrum's energy, left over, that shows a second tone
DEAD_BELOW = 0.05  # per unit: the last answer is then held

ALPHA, BETA = range(2)  # the two parts of the Clarke voltage


class Window(Record):
    """The state of i-IpDFT."""

    length: int  # the samples in the window
    used_bins: int  # those below the Nyquist frequency
    count: int  # the samples so far
    answer: float  # the frequency, in bins
    phasors: Complexes = array(2)  # each part's c
    sums: Complexes = array(2, BINS + 1)  # each part's bins, without the Hann window
    spectrum: Complexes = array(BINS)  # room for one part's bins, with the Hann window
    rest: Complexes = array(BINS)  # room for those less a tone
    samples: Floats = array(0, 2)  # a ring of `length` samples of both parts


def start(setup: Setup) -> Window:
    cycle = setup.sample_rate / setup.nominal_frequency
    length = round(CYCLES * cycle)
    used_bins = min(BINS, length // 2 + 2)
    return Window(rows=length, length=length, used_bins=used_bins, answer=length / cycle)


def step(window: Window, sample: Sample, estimate: Estimate) -> None:
    weighted = weight = 0.0
    for part in range(2):
        _slide(window, part, sample.y.real if part == ALPHA else sample.y.imag)
        b, c = _fundamental(window)
        window.phasors[part] = c
        weighted += b * power(c)
        weight += power(c)
    alpha, beta = window.phasors[ALPHA], window.phasors[BETA]
    estimate.v_pos = math.sqrt(power(alpha + 1j * beta) / 1.5)
    estimate.v_neg = math.sqrt(power(alpha - 1j * beta) / 1.5)
    window.count += 1
    if window.count < window.length:  # a window that is still filling has no reading
        estimate.v_pos = estimate.v_neg = 0.0
    elif max(estimate.v_pos, estimate.v_neg) >= DEAD_BELOW:
        window.answer = weighted / weight
    angle = 2 * math.pi * window.answer / window.length
    estimate.x = complex(math.cos(angle), math.sin(angle))


@inlined
def _slide(window: Window, part: int, value: float) -> None:
    """Take a sample of one part, and leave that part's windowed bins in `spectrum`."""
    length, slot = window.length, window.count % window.length
    if math.isnan(value):  # fill the gap from the phasor, which is half a window old
        value = 2 * (window.phasors[part] * cmath.rect(1.0, math.pi * window.answer)).real
    change = (value - window.samples[slot, part]) / length
    window.samples[slot, part] = value
    inward = cmath.rect(1.0, -2 * math.pi * slot / length)
    to_middle = -cmath.rect(1.0, 2 * math.pi * (slot + 1) / length)
    twiddle = turn = 1 + 0j
    below = middle = 0j
    for k in range(BINS + 1):
        window.sums[part, k] += change * twiddle
        above = window.sums[part, k] * turn
        if k == 1:
            below = above.conjugate()
        if k:
            window.spectrum[k - 1] = middle + (below + above) * 0.5
        below, middle, twiddle, turn = middle, above, twiddle * inward, turn * to_middle


@inlined
def _sine(b: float) -> float:
    """Return sin(πb)/π, without rounding error where b is nearly whole."""
    whole = round(b)
    return math.sin(math.pi * (b - whole)) * (1 - 2 * (whole % 2)) / math.pi


@inlined
def _leak(k: int, b: float, sine: float) -> float:
    """Return the Hann window's gain into bin k, for a line at b."""
    x = b - k
    if sine == 0:
        return 1.0 if x == 0 else 0.5 if abs(x) == 1 else 0.0
    return sine * (1 - 2 * (k % 2)) / (x * (1 - x) * (1 + x))


@inlined
def _fit(bins: Complexes, used_bins: int) -> tuple[float, complex]:
    """Fit the strongest tone in these bins. This is the authors' enhanced IpDFT."""
    k = 1
    for other in range(2, used_bins - 1):
        if power(bins[other]) > power(bins[k]):
            k = other
    b, c = float(k), 0j
    for _ in range(1 + IMAGE_PASSES):
        sine, image = -_sine(b), c.conjugate()
        line = bins[k] - image * _leak(k, -b, sine)
        below = math.sqrt(power(bins[k - 1] - image * _leak(k - 1, -b, sine)))
        above = math.sqrt(power(bins[k + 1] - image * _leak(k + 1, -b, sine)))
        offset = 2 * (above - below) / (below + 2 * math.sqrt(power(line)) + above + 1e-300)
        b = k + min(max(offset, -1.0), 1.0)
        c = line * (1 / _leak(k, b, _sine(b)))
    return b, c


@inlined
def _subtract(window: Window, b: float, c: complex) -> float:
    """Set `rest` to `spectrum` less this tone, and return its energy."""
    sine, energy = _sine(b), 0.0
    for k in range(window.used_bins):
        tone = c * _leak(k, b, sine) + c.conjugate() * _leak(k, -b, -sine)
        window.rest[k] = window.spectrum[k] - tone
        energy += power(window.rest[k])
    return energy


@inlined
def _fundamental(window: Window) -> tuple[float, complex]:
    energy = 0.0
    for k in range(window.used_bins):
        energy += power(window.spectrum[k])
    b, c = _fit(window.spectrum, window.used_bins)
    if _subtract(window, b, c) > INTERFERENCE * energy:
        for turn in range(2 * INTERFERENCE_PASSES):  # the second tone and the first, in turn
            if turn:
                _subtract(window, b, c)
            b, c = _fit(window.rest, window.used_bins)
    return b, c


# A window has no frequency to correct, so the network averages only its answers.
KIND = Estimator("i-IpDFT", start, step, window_cycles=CYCLES)
