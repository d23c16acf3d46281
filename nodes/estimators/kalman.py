"""Hold what the paper's three filters have in common: tuning, state layout and measurement update.

Each is an augmented complex filter of three complex states. We run its exact real equivalent:
six real states `z` (real and imaginary parts in turn) with covariance `P`. A circular noise of
variance σ² is then σ²/2 on each part.
"""

from typing import Any

import numpy as np

from nodes.compiler import inlined
from nodes.estimators.interface import Setup
from nodes.kinds import Parameter, values
from nodes.simd import where

# Offsets into the flat state: z, P, the process noise per state, r, and scratch for H·P.
Z, COVARIANCE, Q, R, SCRATCH, SIZE = 0, 6, 42, 48, 49, 61

# The defaults are scaled to respond equally fast at any sample rate.
PARAMETERS = (
    Parameter(
        "q_increment",
        lambda rate: 1e-8 * (1000 / rate) ** 4,
        (0, 1e6),
        "",
        "The variance of the increment's process noise: more is faster, and noisier.",
    ),
    Parameter(
        "q_voltage",
        lambda rate: 1e-6 * (1000 / rate) ** 2,
        (0, 1e6),
        "pu²",
        "The variance of each voltage's process noise.",
    ),
    Parameter("r", 1e-3, (1e-15, 1e6), "pu²", "The assumed variance of the measurement noise."),
)


def default_tuning(sample_rate: float) -> dict[str, float]:
    return values(PARAMETERS, {}, sample_rate)


def start(setup: Setup, parts: tuple[str, str, str], size: int = SIZE) -> np.ndarray:
    """Make an initial state. Each part is an "increment", a "voltage", or "absent" (held at 0)."""
    tuning = setup.parameters
    variance = {"increment": 1e-4 * (1000 / setup.sample_rate) ** 2, "voltage": 1, "absent": 0}
    noise = {"increment": tuning["q_increment"], "voltage": tuning["q_voltage"], "absent": 0}
    x = np.exp(2j * np.pi * setup.nominal_frequency / setup.sample_rate)
    state = np.zeros(size)
    state[Z : Z + 2] = x.real, x.imag
    state[COVARIANCE:Q] = np.diag(np.repeat([variance[part] / 2 for part in parts], 2)).ravel()
    state[Q:R] = np.repeat([noise[part] / 2 for part in parts], 2)
    state[R] = tuning["r"] / 2
    return state


@inlined
def correct(state: Any, y_re: float, y_im: float, middle: float) -> None:
    """Add the process noise, then update on y = middle·(second state) + (third state)."""
    P, HP = COVARIANCE, SCRATCH
    for i in range(6):
        state[P + 7 * i] += state[Q + i]
    for j in range(12):
        state[HP + j] = middle * state[P + 12 + j] + state[P + 24 + j]
    s00 = middle * state[HP + 2] + state[HP + 4] + state[R]
    s01 = middle * state[HP + 3] + state[HP + 5]
    s11 = middle * state[HP + 9] + state[HP + 11] + state[R]
    missing = y_re != y_re  # then the gain is zero, and the prediction stands
    scale = where(missing, 0.0, 1 / (s00 * s11 - s01 * s01))
    e_re = where(missing, 0.0, y_re - middle * state[2] - state[4])
    e_im = where(missing, 0.0, y_im - middle * state[3] - state[5])
    for i in range(6):
        g_re = (state[HP + i] * s11 - state[HP + 6 + i] * s01) * scale  # the gain, P·Hᵀ·S⁻¹
        g_im = (state[HP + 6 + i] * s00 - state[HP + i] * s01) * scale
        state[i] += g_re * e_re + g_im * e_im
        for j in range(i, 6):  # one triangle, mirrored, so that P stays symmetric for ever
            value = state[P + 6 * i + j] - g_re * state[HP + j] - g_im * state[HP + 6 + j]
            state[P + 6 * i + j] = value
            state[P + 6 * j + i] = value


@inlined
def read(state: Any, at: int, stride: int) -> tuple[complex, complex, complex]:
    """Read six reals as three complex numbers: z itself, or a row or column of P."""
    return (
        complex(state[at], state[at + stride]),
        complex(state[at + 2 * stride], state[at + 3 * stride]),
        complex(state[at + 4 * stride], state[at + 5 * stride]),
    )


@inlined
def write(state: Any, at: int, stride: int, value: complex) -> None:
    state[at] = value.real
    state[at + stride] = value.imag
