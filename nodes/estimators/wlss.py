"""Implement WL-SS, the widely linear model: h ← h, g ← g, v ← h·v + g·v*, y = v.

Both h and g depend on the node's own unbalance, so there is no phase increment to share.
"""

import math
from typing import Any

import numpy as np

from nodes.compiler import inlined
from nodes.estimators import kalman
from nodes.estimators.complex_numbers import power
from nodes.estimators.interface import Estimator, Setup
from nodes.estimators.kalman import COVARIANCE, correct, read, write
from nodes.simd import where


def start(setup: Setup) -> np.ndarray:
    return kalman.start(setup, ("increment", "increment", "voltage"))


@inlined
def _propagate(state: Any, at: int, stride: int, h: complex, g: complex, v: complex) -> None:
    """Multiply one row or column of P by the Jacobian."""
    dh, dg, dv = read(state, at, stride)
    write(state, at + 4 * stride, stride, v * dh + v.conjugate() * dg + h * dv + g * dv.conjugate())


@inlined
def _sine(h: complex, g: complex) -> float:
    """Return sin(2π f ΔT), with the square root clamped at zero."""
    square = h.imag * h.imag - g.real * g.real - g.imag * g.imag
    return math.sqrt(where(square < 0, 0.0, square))


def step(state: Any, sample: Any, estimate: Any) -> None:
    h, g, v = read(state, 0, 1)
    for i in range(6):
        _propagate(state, COVARIANCE + i, 6, h, g, v)
    for i in range(6):
        _propagate(state, COVARIANCE + 6 * i, 1, h, g, v)
    write(state, 4, 1, h * v + g * v.conjugate())
    correct(state, sample.y_re, sample.y_im, 0.0)
    for i in range(6):
        estimate.state[i] = state[i]
    # For the log: v = v⁺ + v⁻ and the next sample, x·v⁺ + x*·v⁻, give the two sequences.
    h, g, v = read(state, 0, 1)
    sine = _sine(h, g)
    sine = where(sine < 1e-9, 1e-9, sine)
    pos = (h * v + g * v.conjugate() - complex(h.real, -sine) * v) * complex(0, -0.5 / sine)
    estimate.v_pos = math.sqrt(power(pos) / 1.5)
    estimate.v_neg = math.sqrt(power(v - pos) / 1.5)


def adopt(state: Any, estimate: Any) -> None:
    for i in range(6):
        state[i] = estimate.state[i]


def state_angle(estimate: Any) -> float:
    h, g, _ = read(estimate.state, 0, 1)
    return math.asin(min(_sine(h, g), 1.0))


KIND = Estimator(
    "WL-SS",
    start,
    step,
    adopt,
    kalman.PARAMETERS,
    gives_increment=False,
    state_width=6,
    state_angle=state_angle,
    is_vectorised=True,
)
