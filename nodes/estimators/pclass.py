"""The P-class reference estimator of IEEE C37.118.1.

Demodulate at the nominal frequency, apply a triangular window two cycles long, and take the
central difference of the positive sequence's angle. The answer is one cycle old.

The triangle is two moving means of one cycle each, so a step costs the same at any sample rate.
Where a cycle is not a whole number of samples, the oldest sample of a mean counts in part.
"""

import cmath
import math

from nodes.compiled import Complexes, Record, array, inlined
from nodes.estimators.interface import Estimator, Setup
from nodes.records import Estimate, Sample

# The four moving means: two in a row for each sequence.
POSITIVE_FIRST, POSITIVE_SECOND, NEGATIVE_FIRST, NEGATIVE_SECOND = range(4)


class Window(Record):
    """The state of the P-class estimator."""

    cycle: float  # the samples in a nominal cycle
    place: float  # where the demodulator is in that cycle
    slip: float  # the angle turned in one sample, beyond the nominal angle
    v_pos: complex  # the latest phasors
    v_neg: complex
    earlier_v_pos: complex  # the one before
    sums: Complexes = array(4)  # of each moving mean
    oldest: int  # the row of `terms` that is replaced next
    terms: Complexes = array(0, 4)  # a ring, with a row for each whole sample of a cycle


def start(setup: Setup) -> Window:
    cycle = setup.sample_rate / setup.nominal_frequency
    return Window(rows=int(cycle), cycle=cycle)


def step(window: Window, sample: Sample, estimate: Estimate) -> None:
    cycle, y = window.cycle, sample.y
    carrier = cmath.rect(1.0, 2 * math.pi * window.place / cycle)
    is_missing = math.isnan(y.real)
    if is_missing:  # fill the gap from the phasors, which are a cycle old
        ahead = carrier * cmath.rect(1.0, window.slip * cycle)
        y = window.v_pos * ahead + window.v_neg * ahead.conjugate()
    v_pos = _mean(window, POSITIVE_SECOND, _mean(window, POSITIVE_FIRST, y * carrier.conjugate()))
    v_neg = _mean(window, NEGATIVE_SECOND, _mean(window, NEGATIVE_FIRST, y * carrier))
    turn = v_pos * window.earlier_v_pos.conjugate()
    if turn != 0 and not is_missing:
        window.slip = math.atan2(turn.imag, turn.real) / 2
    window.earlier_v_pos, window.v_pos, window.v_neg = window.v_pos, v_pos, v_neg
    window.place = (window.place + 1) % cycle
    window.oldest = (window.oldest + 1) % int(cycle)
    angle = 2 * math.pi / cycle + window.slip
    estimate.x = complex(math.cos(angle), math.sin(angle))
    estimate.v_pos, estimate.v_neg = abs(v_pos) / math.sqrt(1.5), abs(v_neg) / math.sqrt(1.5)


@inlined
def _mean(window: Window, which: int, value: complex) -> complex:
    """Add a value to one of the moving means, and return that mean."""
    oldest = window.terms[window.oldest, which]
    window.terms[window.oldest, which] = value
    window.sums[which] += value - oldest
    fraction = window.cycle - int(window.cycle)
    return (window.sums[which] + fraction * oldest) * (1 / window.cycle)


# A window has no frequency to correct, so the network averages only its answers.
KIND = Estimator("P-class reference", start, step)
