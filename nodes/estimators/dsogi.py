"""Estimate by DSOGI-FLL: a second-order generalised integrator on each Clarke axis, and a loop.

With the in-phase outputs v' = v⁺ + v⁻ and the quadrature outputs qv' = −j(v⁺ − v⁻), it is

    dv⁺/dt =  jω·v⁺ + (kω/2)·e          e = y − v⁺ − v⁻
    dv⁻/dt = −jω·v⁻ + (kω/2)·e
    dω/dt  = Γ·(kω/2)·Im(e·(v⁺ − v⁻)*) / (|v⁺|² + |v⁻|²)

A step turns the voltages by exactly ωΔT and then corrects them, so the locked loop has no bias at
any sample rate.
"""

import cmath
import math
from typing import Any

import numpy as np

from nodes.compiler import inlined
from nodes.estimators.interface import Estimator, Setup

K = math.sqrt(2)  # the integrators' damping
GAMMA = 50.0  # per second: the loop's time constant is 20 ms
LEAST_POWER = 1.5 * 0.1**2  # below 0.1 per unit the loop slows down, rather than chase noise

# ANGLE is ωΔT. POS and NEG are complex, so two floats each.
ANGLE, LOWEST, HIGHEST, LOOP_GAIN, STARTED, POS, NEG, SIZE = 0, 1, 2, 3, 4, 5, 7, 9


def start(setup: Setup) -> np.ndarray:
    state = np.zeros(SIZE)
    state[ANGLE] = nominal = 2 * math.pi * setup.nominal_frequency / setup.sample_rate
    # At 0 Hz and at half the sample rate the two sequences are one, and the loop would stick.
    state[LOWEST], state[HIGHEST] = nominal / 5, math.pi - (math.pi - nominal) / 10
    state[LOOP_GAIN] = -math.expm1(-GAMMA / setup.sample_rate)
    return state


@inlined
def _tune(state: Any, angle: float) -> None:
    state[ANGLE] = min(max(angle, state[LOWEST]), state[HIGHEST])


def step(state: Any, sample: Any, estimate: Any) -> None:
    y, x = complex(sample.y_re, sample.y_im), cmath.rect(1.0, state[ANGLE])
    pos = complex(state[POS], state[POS + 1]) * x
    neg = complex(state[NEG], state[NEG + 1]) * x.conjugate()
    if not math.isnan(sample.y_re):
        if not state[STARTED]:  # from zero, the loop would swing by hertz while the voltages grow
            pos, state[STARTED] = y, 1
        correction = -math.expm1(-K * state[ANGLE]) / 2 * (y - pos - neg)
        pos, neg = pos + correction, neg + correction
        power = max(abs(pos) ** 2 + abs(neg) ** 2, LEAST_POWER)
        slip = (correction * (pos - neg).conjugate()).imag / power
        _tune(state, state[ANGLE] + state[LOOP_GAIN] * slip)
    state[POS], state[POS + 1], state[NEG], state[NEG + 1] = pos.real, pos.imag, neg.real, neg.imag
    estimate.re, estimate.im = math.cos(state[ANGLE]), math.sin(state[ANGLE])
    estimate.v_pos, estimate.v_neg = abs(pos) / math.sqrt(1.5), abs(neg) / math.sqrt(1.5)


def adopt(state: Any, estimate: Any) -> None:
    _tune(state, math.atan2(estimate.im, estimate.re))


KIND = Estimator("DSOGI-FLL", start, step, adopt)
