"""Implement the P-class reference estimator of IEEE C37.118.1.

Demodulate at the nominal frequency, apply a triangular window two cycles long, and take the
central difference of the positive sequence's angle. The answer is one cycle old.

The triangle is two moving means of one cycle each, so a step costs the same at any sample rate.
Where a cycle is not a whole number of samples, the oldest sample of a mean counts in part.
"""

import cmath
import math
from typing import Any

import numpy as np

from nodes.compiler import inlined
from nodes.estimators.complex_numbers import get, put
from nodes.estimators.interface import Estimator, Setup

# Samples in a nominal cycle, the demodulator's place in it, the rings' oldest slot, and the
# angle turned in a sample beyond the nominal.
CYCLE, PLACE, SLOT, SLIP = range(4)
# Complex, so two floats each: the latest phasors, and the positive one of the sample before.
POS, NEG, EARLIER = 4, 6, 8
MEANS = 10  # four of them, each a complex sum and then a ring of its terms


def start(setup: Setup) -> np.ndarray:
    cycle = setup.sample_rate / setup.nominal_frequency
    state = np.zeros(MEANS + 4 * 2 * (1 + int(cycle)))
    state[CYCLE] = cycle
    return state


@inlined
def _mean(state: Any, which: int, value: complex) -> complex:
    """Add `value` to one of the moving means, and return that mean."""
    cycle = state[CYCLE]
    at = MEANS + which * 2 * (1 + int(cycle))
    slot = at + 2 * (1 + int(state[SLOT]))
    oldest = get(state, slot)
    total = get(state, at) + (value - oldest)
    put(state, slot, value)
    put(state, at, total)
    return (total + (cycle - int(cycle)) * oldest) * (1 / cycle)


def step(state: Any, sample: Any, estimate: Any) -> None:
    cycle, y = state[CYCLE], complex(sample.y_re, sample.y_im)
    carrier = cmath.rect(1.0, 2 * math.pi * state[PLACE] / cycle)
    missing = math.isnan(sample.y_re)
    if missing:  # fill the gap from the phasors, which are a cycle old
        ahead = carrier * cmath.rect(1.0, state[SLIP] * cycle)
        y = get(state, POS) * ahead + get(state, NEG) * ahead.conjugate()
    pos = _mean(state, 1, _mean(state, 0, y * carrier.conjugate()))
    neg = _mean(state, 3, _mean(state, 2, y * carrier))
    turn = pos * get(state, EARLIER).conjugate()
    if turn != 0 and not missing:
        state[SLIP] = math.atan2(turn.imag, turn.real) / 2
    put(state, EARLIER, get(state, POS))
    put(state, POS, pos)
    put(state, NEG, neg)
    state[PLACE] = (state[PLACE] + 1) % cycle
    state[SLOT] = (state[SLOT] + 1) % int(cycle)
    angle = 2 * math.pi / cycle + state[SLIP]
    estimate.re, estimate.im = math.cos(angle), math.sin(angle)
    estimate.v_pos, estimate.v_neg = abs(pos) / math.sqrt(1.5), abs(neg) / math.sqrt(1.5)


# A window has no frequency to correct, so the network averages only its answers.
KIND = Estimator("P-class reference", start, step)
