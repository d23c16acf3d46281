"""DSOGI-FLL: a second-order generalised integrator on each Clarke axis, and a frequency loop.

With the in-phase outputs v' = v⁺ + v⁻ and the quadrature outputs qv' = −j(v⁺ − v⁻), it is

    dv⁺/dt =  jω·v⁺ + (kω/2)·e          e = y − v⁺ − v⁻
    dv⁻/dt = −jω·v⁻ + (kω/2)·e
    dω/dt  = Γ·(kω/2)·Im(e·(v⁺ − v⁻)*) / (|v⁺|² + |v⁻|²)

A step turns the voltages by exactly ωΔT and then corrects them, so the locked loop has no bias at
any sample rate.
"""

import cmath
import math

from nodes.compiled import Record, inlined
from nodes.estimators.interface import Estimator, Setup
from nodes.records import Estimate, Sample

K = math.sqrt(2)  # the integrators' damping
GAMMA = 50.0  # per second: the loop's time constant is 20 ms
LEAST_POWER = 1.5 * 0.1**2  # below 0.1 per unit the loop slows down, rather than chase noise


class Loop(Record):
    """The state of DSOGI-FLL. Angles are in radians a sample."""

    angle: float  # ωΔT
    lowest: float  # the limits of that angle
    highest: float
    gain: float  # of the frequency loop, at each sample
    has_started: bool
    v_pos: complex
    v_neg: complex


def start(setup: Setup) -> Loop:
    nominal = 2 * math.pi * setup.nominal_frequency / setup.sample_rate
    return Loop(
        angle=nominal,
        # At 0 Hz and at half the sample rate the two sequences are one, and the loop would stick.
        lowest=nominal / 5,
        highest=math.pi - (math.pi - nominal) / 10,
        gain=-math.expm1(-GAMMA / setup.sample_rate),
    )


def step(loop: Loop, sample: Sample, estimate: Estimate) -> None:
    x = cmath.rect(1.0, loop.angle)
    loop.v_pos *= x
    loop.v_neg *= x.conjugate()
    if not math.isnan(sample.y.real):
        _correct(loop, sample.y)
    estimate.x = complex(math.cos(loop.angle), math.sin(loop.angle))
    estimate.v_pos = abs(loop.v_pos) / math.sqrt(1.5)
    estimate.v_neg = abs(loop.v_neg) / math.sqrt(1.5)


def adopt(loop: Loop, estimate: Estimate) -> None:
    _tune(loop, math.atan2(estimate.x.imag, estimate.x.real))


@inlined
def _correct(loop: Loop, y: complex) -> None:
    if not loop.has_started:  # from zero, the loop would swing by hertz while the voltages grow
        loop.v_pos, loop.has_started = y, True
    correction = -math.expm1(-K * loop.angle) / 2 * (y - loop.v_pos - loop.v_neg)
    loop.v_pos += correction
    loop.v_neg += correction
    power = max(abs(loop.v_pos) ** 2 + abs(loop.v_neg) ** 2, LEAST_POWER)
    slip = (correction * (loop.v_pos - loop.v_neg).conjugate()).imag / power
    _tune(loop, loop.angle + loop.gain * slip)


@inlined
def _tune(loop: Loop, angle: float) -> None:
    loop.angle = min(max(angle, loop.lowest), loop.highest)


KIND = Estimator("DSOGI-FLL", start, step, adopt)
