"""Implement the iterative interpolated DFT (i-IpDFT) of Derviškadić, Romano and Paolone.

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
from typing import Any

import numpy as np

from nodes.compiler import inlined
from nodes.estimators.complex_numbers import get, power, put
from nodes.estimators.interface import Estimator, Setup

CYCLES = 6
BINS = 2 * CYCLES + 2  # enough to place the second harmonic
IMAGE_PASSES, INTERFERENCE_PASSES = 3, 10
INTERFERENCE = 3.3e-3  # the share of the spectrum's energy, left over, that shows a second tone
DEAD_BELOW = 0.05  # per unit: the last answer is then held

# Samples in the window, the bins below Nyquist, samples so far, the answer in bins, and scratch
# space for one part's windowed spectrum and for that less a tone.
LENGTH, USED, COUNT, ANSWER, SPECTRUM = range(5)
REST = SPECTRUM + 2 * BINS
PARTS = REST + 2 * BINS  # two of them: c, the unwindowed bins, and a ring of samples
PHASOR, SUMS, RING = 0, 2, 2 + 2 * (BINS + 1)


def start(setup: Setup) -> np.ndarray:
    cycle = setup.sample_rate / setup.nominal_frequency
    length = round(CYCLES * cycle)
    state = np.zeros(PARTS + 2 * (RING + length))
    state[LENGTH], state[USED], state[ANSWER] = length, min(BINS, length // 2 + 2), length / cycle
    return state


@inlined
def _slide(state: Any, part: int, value: float) -> None:
    """Take a sample of one part, and leave that part's windowed bins in SPECTRUM."""
    length = int(state[LENGTH])
    slot = int(state[COUNT]) % length
    if math.isnan(value):  # fill the gap from the phasor, which is half a window old
        value = 2 * (get(state, part + PHASOR) * cmath.rect(1.0, math.pi * state[ANSWER])).real
    change = (value - state[part + RING + slot]) / length
    state[part + RING + slot] = value
    inward = cmath.rect(1.0, -2 * math.pi * slot / length)
    to_middle = -cmath.rect(1.0, 2 * math.pi * (slot + 1) / length)
    twiddle = turn = 1 + 0j
    below = middle = 0j
    for k in range(BINS + 1):
        total = get(state, part + SUMS + 2 * k) + change * twiddle
        put(state, part + SUMS + 2 * k, total)
        above = total * turn
        if k == 1:
            below = above.conjugate()
        if k:
            put(state, SPECTRUM + 2 * (k - 1), middle + (below + above) * 0.5)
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
def _fit(state: Any, at: int) -> tuple[float, complex]:
    """Fit the strongest tone in the bins from `at`: the paper's enhanced IpDFT."""
    k = 1
    for other in range(2, int(state[USED]) - 1):
        if power(get(state, at + 2 * other)) > power(get(state, at + 2 * k)):
            k = other
    b, c = float(k), 0j
    for _ in range(1 + IMAGE_PASSES):
        sine, image = -_sine(b), c.conjugate()
        line = get(state, at + 2 * k) - image * _leak(k, -b, sine)
        below = math.sqrt(power(get(state, at + 2 * k - 2) - image * _leak(k - 1, -b, sine)))
        above = math.sqrt(power(get(state, at + 2 * k + 2) - image * _leak(k + 1, -b, sine)))
        offset = 2 * (above - below) / (below + 2 * math.sqrt(power(line)) + above + 1e-300)
        b = k + min(max(offset, -1.0), 1.0)
        c = line * (1 / _leak(k, b, _sine(b)))
    return b, c


@inlined
def _subtract(state: Any, b: float, c: complex) -> float:
    """Set REST to SPECTRUM less this tone, and return its energy."""
    sine, energy = _sine(b), 0.0
    for k in range(int(state[USED])):
        tone = c * _leak(k, b, sine) + c.conjugate() * _leak(k, -b, -sine)
        rest = get(state, SPECTRUM + 2 * k) - tone
        put(state, REST + 2 * k, rest)
        energy += power(rest)
    return energy


@inlined
def _fundamental(state: Any) -> tuple[float, complex]:
    energy = 0.0
    for k in range(int(state[USED])):
        energy += power(get(state, SPECTRUM + 2 * k))
    b, c = _fit(state, SPECTRUM)
    if _subtract(state, b, c) > INTERFERENCE * energy:
        for turn in range(2 * INTERFERENCE_PASSES):  # the second tone and the first, in turn
            if turn:
                _subtract(state, b, c)
            b, c = _fit(state, REST)
    return b, c


def step(state: Any, sample: Any, estimate: Any) -> None:
    length, weighted, weight = int(state[LENGTH]), 0.0, 0.0
    for n in range(2):
        part = PARTS + n * (RING + length)
        _slide(state, part, sample.y_im if n else sample.y_re)
        b, c = _fundamental(state)
        put(state, part + PHASOR, c)
        weighted, weight = weighted + b * power(c), weight + power(c)
    alpha, beta = get(state, PARTS + PHASOR), get(state, PARTS + RING + length + PHASOR)
    estimate.v_pos = math.sqrt(power(alpha + 1j * beta) / 1.5)
    estimate.v_neg = math.sqrt(power(alpha - 1j * beta) / 1.5)
    state[COUNT] += 1
    if state[COUNT] < length:  # a window still filling has no reading
        estimate.v_pos = estimate.v_neg = 0.0
    elif max(estimate.v_pos, estimate.v_neg) >= DEAD_BELOW:
        state[ANSWER] = weighted / weight
    angle = 2 * math.pi * state[ANSWER] / length
    estimate.re, estimate.im = math.cos(angle), math.sin(angle)


# A window has no frequency to correct, so the network averages only its answers.
KIND = Estimator("i-IpDFT", start, step, window_cycles=CYCLES)
