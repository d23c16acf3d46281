"""WL-SS, the widely linear model: h ← h, g ← g, v ← h·v + g·v*, y = v.

Both h and g depend on the node's own unbalance, so there is no phase increment to share.
"""

import math
from typing import Any

import numpy as np

from nodes.compiler import inlined
from nodes.estimators import V_NEG, V_POS, Setup, kalman
from nodes.estimators.kalman import COVARIANCE, correct, read, write
from nodes.estimators.kernel import adopt_kernel, angle_kernel, step_kernel


def start(setup: Setup) -> np.ndarray:
    return kalman.start(setup, ("increment", "increment", "voltage"))


@inlined
def _propagate(state: Any, at: int, stride: int, h: complex, g: complex, v: complex) -> None:
    """Multiply one row or column of P by the Jacobian."""
    dh, dg, dv = read(state, at, stride)
    write(state, at + 4 * stride, stride, v * dh + v.conjugate() * dg + h * dv + g * dv.conjugate())


@inlined
def _sine(h: complex, g: complex) -> float:
    """sin(2π f ΔT), with the square root clamped at zero."""
    return math.sqrt(max(h.imag**2 - g.real**2 - g.imag**2, 0.0))


@step_kernel
def step(state: Any, y_re: float, y_im: float, estimate: Any) -> None:
    h, g, v = read(state, 0, 1)
    for i in range(6):
        _propagate(state, COVARIANCE + i, 6, h, g, v)
    for i in range(6):
        _propagate(state, COVARIANCE + 6 * i, 1, h, g, v)
    write(state, 4, 1, h * v + g * v.conjugate())
    correct(state, y_re, y_im, 0.0)
    for i in range(6):
        estimate[i] = state[i]
    # For the log: v = v⁺ + v⁻ and the next sample, x·v⁺ + x*·v⁻, give the two sequences.
    h, g, v = read(state, 0, 1)
    sine = max(_sine(h, g), 1e-9)
    pos = (h * v + g * v.conjugate() - complex(h.real, -sine) * v) * complex(0, -0.5 / sine)
    estimate[V_POS] = abs(pos) / math.sqrt(1.5)
    estimate[V_NEG] = abs(v - pos) / math.sqrt(1.5)


@adopt_kernel
def adopt(state: Any, estimate: Any) -> None:
    for i in range(6):
        state[i] = estimate[i]


@angle_kernel
def angle(estimate: Any) -> float:
    h, g, _ = read(estimate, 0, 1)
    return math.asin(min(_sine(h, g), 1.0))
