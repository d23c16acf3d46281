"""Implement N-SS, and the second stage that makes it the paper's distributed estimator (DFE).

States: the phase increment x, and the positive and negative sequence voltages v⁺ and v⁻.

    x ← x,   v⁺ ← x·v⁺,   v⁻ ← x*·v⁻,   y = v⁺ + v⁻

The second stage estimates the increment alone, from y = v⁺·x + v⁻·x* with the voltages of the
sample before. Its result ψ is what a node shares. It runs only where the network's result is fed
back.
"""

import math
from typing import Any

import numpy as np

from nodes.compiler import inlined
from nodes.estimators import kalman
from nodes.estimators.complex_numbers import power
from nodes.estimators.interface import Estimator, Setup
from nodes.estimators.kalman import COVARIANCE, Q, R, correct, read, write
from nodes.simd import in_any_lane, where

# After the Kalman state: the second stage's covariance (a, b; b, d), and whether the whole state
# is shared.
A, B, D, WHOLE, SIZE = range(kalman.SIZE, kalman.SIZE + 5)


def start(setup: Setup, negative_sequence: str = "voltage") -> np.ndarray:
    state = kalman.start(setup, ("increment", "voltage", negative_sequence), SIZE)
    state[WHOLE] = setup.shares_state
    # The second stage forgets its first variance only as 1/k. Above 1 kHz that would leave it
    # ringing for seconds, so there it starts nearer to its steady variance.
    steady = math.sqrt(state[Q] * state[R] / 1.5)
    nearness = min(1, 1000 / setup.sample_rate) ** 4
    state[A] = state[D] = nearness * state[COVARIANCE] + (1 - nearness) * steady
    return state


@inlined
def _propagate(state: Any, at: int, stride: int, x: complex, pos: complex, neg: complex) -> None:
    """Multiply one row or column of P by the Jacobian. v⁻ depends on x*, not on x."""
    dx, dpos, dneg = read(state, at, stride)
    write(state, at + 2 * stride, stride, pos * dx + x * dpos)
    write(state, at + 4 * stride, stride, neg * dx.conjugate() + x.conjugate() * dneg)


@inlined
def _second_stage(
    state: Any, runs: bool, sample: Any, x: complex, pos: complex, neg: complex
) -> None:
    """Where it `runs`, put ψ in the place of the first stage's increment."""
    a, b, d = state[A] + state[Q], state[B], state[D] + state[Q]
    u, w = pos + neg, 1j * (pos - neg)  # the columns of H, as complex numbers
    p, q = a * u + b * w, b * u + d * w  # and of H·P
    s00 = p.real * u.real + q.real * w.real + state[R]
    s01 = p.real * u.imag + q.real * w.imag
    s11 = p.imag * u.imag + q.imag * w.imag + state[R]
    y, missing = complex(sample.y_re, sample.y_im), sample.y_re != sample.y_re
    scale = where(missing, 0.0, 1 / (s00 * s11 - s01 * s01))
    g = complex(p.real * s11 - p.imag * s01, p.imag * s00 - p.real * s01) * scale
    h = complex(q.real * s11 - q.imag * s01, q.imag * s00 - q.real * s01) * scale
    error = where(missing, 0j, y - pos * x - neg * x.conjugate()).conjugate()
    state[0] = where(runs, x.real + (g * error).real, state[0])
    state[1] = where(runs, x.imag + (h * error).real, state[1])
    state[A] = where(runs, a - (g * p.conjugate()).real, state[A])
    state[B] = where(runs, b - (g * q.conjugate()).real, state[B])
    state[D] = where(runs, d - (h * q.conjugate()).real, state[D])


def step(state: Any, sample: Any, estimate: Any) -> None:
    x, pos, neg = read(state, 0, 1)
    for i in range(6):
        _propagate(state, COVARIANCE + i, 6, x, pos, neg)
    for i in range(6):
        _propagate(state, COVARIANCE + 6 * i, 1, x, pos, neg)
    write(state, 2, 1, x * pos)
    write(state, 4, 1, x.conjugate() * neg)
    correct(state, sample.y_re, sample.y_im, 1.0)
    is_staged = (sample.fed_back != 0) & (state[WHOLE] == 0)
    if in_any_lane(is_staged):
        _second_stage(state, is_staged, sample, x, pos, neg)
    x, pos, neg = read(state, 0, 1)
    estimate.re, estimate.im = x.real, x.imag
    estimate.v_pos, estimate.v_neg = (
        math.sqrt(power(pos) * (2 / 3)),
        math.sqrt(power(neg) * (2 / 3)),
    )
    if in_any_lane(state[WHOLE] != 0):
        for i in range(6):
            estimate.state[i] = state[i]


def adopt(state: Any, estimate: Any) -> None:
    """Replace x in both stages, which keep it in one place. Covariances stay."""
    state[0], state[1] = estimate.re, estimate.im
    if state[WHOLE]:
        for i in range(6):
            state[i] = estimate.state[i]


def state_angle(estimate: Any) -> float:
    return math.atan2(estimate.state[1], estimate.state[0])


KIND = Estimator(
    "N-SS",
    start,
    step,
    adopt,
    kalman.PARAMETERS,
    state_width=6,
    state_angle=state_angle,
    is_vectorised=True,
)
