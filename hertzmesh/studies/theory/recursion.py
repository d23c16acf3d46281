"""Treat the filters' errors as a linear system, and find its steady mean and mean square.

Seen from a frame that turns with a balanced voltage of magnitude a, the errors of a node are
ξ (of the increment x, relative), p (of v⁺) and m (of v⁻). To first order, with noise n:

    prediction   ξ ← ξ,   p ← p + a·ξ,   m ← x*²·m          s ← F·s
    innovation   e = n − p − m                              e = n − H·s
    correction   s ← s + G·e

Nothing here depends on time, so the gain G has a steady value. The DFE's second stage sees the
same innovation, and only replaces the gain of ξ. Diffusion then mixes the nodes' ξ by a matrix W.
For the errors s of all nodes this gives s ← A·s + B·n, so that

    mean         E[s] ← A·E[s]
    mean square  Σ ← A·Σ·Aᴴ + B·E[n·nᴴ]·Bᴴ
"""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, solve_discrete_are

MOST_DOUBLINGS = 40


class NoSteadyState(ArithmeticError):
    """The errors do not die away."""


class Filter(NamedTuple):
    """A filter's errors follow s ← A·s + B·n. The first state is ξ."""

    A: np.ndarray
    B: np.ndarray


class Steady(NamedTuple):
    variance: np.ndarray  # of each node's angle, in rad² per sample²
    lag: np.ndarray  # by which each node's mean follows a ramp, in samples
    radius: float  # by which the slowest part of the mean error shrinks in a sample


def kalman_filter(
    a: float, angle: float, tuning: dict[str, float], states: int, staged: bool
) -> Filter:
    """Build N-SS with three states or L-SS with two, at `angle` radians a sample."""
    F = np.array([[1, 0, 0], [a, 1, 0], [0, 0, cmath.exp(-2j * angle)]])[:states, :states]
    H = np.array([[0, 1, 1]])[:, :states]
    Q = np.diag([tuning["q_increment"], tuning["q_voltage"], tuning["q_voltage"]][:states])
    try:
        with np.errstate(all="ignore"):  # its balancing overflows on absurd tunings
            M = solve_discrete_are(F.conj().T, H.T, Q / tuning["r"], 1)  # prior covariance, over r
    except (ValueError, np.linalg.LinAlgError):
        raise NoSteadyState from None
    G = M @ H.T / (H @ M @ H.T + 1)
    if staged:
        G[0] = _second_gain(a, tuning)
    return Filter((np.eye(states) - G @ H) @ F, G)


def second_stage_alone(a: float, tuning: dict[str, float]) -> Filter:
    """Build the recursion as the paper prints it, with the voltages in H free of error."""
    gain = _second_gain(a, tuning)
    return Filter(np.array([[1 - gain * a]]), np.array([[gain]]))


def _second_gain(a: float, tuning: dict[str, float]) -> float:
    q, r = tuning["q_increment"], tuning["r"]
    prior = q / 2 + math.sqrt(q * q / 4 + q * r / a**2)
    return prior * a / (prior * a**2 + r)


def steady_state(
    filters: Sequence[Filter], W: np.ndarray, noises: Sequence[float], shared: int = 1
) -> Steady:
    """Solve for nodes that mix their first `shared` states by W. `noises` are their E|n|²."""
    size = len(filters[0].A)
    mixed = np.diag(np.arange(size) < shared).astype(float)
    mix = np.kron(W, mixed) + np.kron(np.eye(len(W)), np.eye(size) - mixed)
    A, B = (mix @ block_diag(*part) for part in zip(*filters, strict=True))
    radius = float(np.abs(np.linalg.eigvals(A)).max())
    if radius > 1 - 1e-9:
        raise NoSteadyState
    # On a ramp the true increment moves on before each sample, which takes as much from every ξ.
    # An increment is the mean frequency since the sample before, which is half a sample more.
    behind = np.linalg.solve(np.eye(len(A)) - A, A[:, ::size].sum(axis=1)) + 0.5
    squares = _lyapunov(A, (B * noises) @ B.conj().T).diagonal().real.clip(0)
    return Steady(squares[::size] / 2, behind[::size].real, radius)  # half of E|ξ|² is in the angle


def _lyapunov(A: np.ndarray, total: np.ndarray) -> np.ndarray:
    """Return the limit of Σ ← A·Σ·Aᴴ + total, doubling the number of samples at each turn."""
    for _ in range(MOST_DOUBLINGS):
        total = total + A @ total @ A.conj().T
        A = A @ A
        if np.abs(A).max() < 1e-6:
            return total
    raise NoSteadyState
