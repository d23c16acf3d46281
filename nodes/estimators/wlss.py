"""WL-SS, the widely linear model of the paper's Algorithm 3.

    h ← h,   g ← g,   v ← h·v + g·v*,   y = v

Both h and g depend on the node's own unbalance, so there is no phase increment to share.
"""

import math

from nodes.compiled import inlined, where
from nodes.estimators import kalman
from nodes.estimators.interface import Estimator, Setup, power
from nodes.estimators.kalman import Kalman, Triple
from nodes.records import Estimate, Sample


class Filter(Kalman):
    """The state of WL-SS."""

    h: complex  # the linear weight
    g: complex  # the conjugate weight
    v: complex  # the Clarke voltage


def start(setup: Setup) -> Filter:
    f = Filter(h=kalman.nominal_increment(setup))
    kalman.tune(f, setup, ("increment", "increment", "voltage"))
    return f


def step(f: Filter, sample: Sample, estimate: Estimate) -> None:
    """Algorithm 3: predict the next voltage, and correct all three states by the measured one."""
    kalman.predict_covariance(f, jacobian)
    f.v = next_voltage(f)
    dh, dg, dv = kalman.update(f, observation, sample.y - f.v)
    f.h += dh
    f.g += dg
    f.v += dv
    kalman.share_state(estimate, (f.h, f.g, f.v))
    v_pos = _positive_sequence(f)
    estimate.v_pos = math.sqrt(power(v_pos) / 1.5)
    estimate.v_neg = math.sqrt(power(f.v - v_pos) / 1.5)


@inlined
def next_voltage(f: Filter) -> complex:
    return f.h * f.v + f.g * f.v.conjugate()


@inlined
def jacobian(f: Filter, change: Triple) -> Triple:
    """The Jacobian A of Algorithm 3: how small changes of the states change the next states."""
    dh, dg, dv = change
    return dh, dg, f.v * dh + f.v.conjugate() * dg + f.h * dv + f.g * dv.conjugate()


@inlined
def observation(states: Triple) -> complex:
    """Algorithm 3's observation matrix, H = [0 0 1]."""
    _, _, v = states
    return v


@inlined
def _sine(h: complex, g: complex) -> float:
    """Return sin(2πfΔT) = √(Im²(h) − |g|²), with the square root clamped at zero."""
    square = h.imag * h.imag - g.real * g.real - g.imag * g.imag
    return math.sqrt(where(square < 0, 0.0, square))


@inlined
def _positive_sequence(f: Filter) -> complex:
    """Solve v = v⁺ + v⁻ and the next voltage, x·v⁺ + x*·v⁻, for v⁺. Only the log needs it."""
    sine = _sine(f.h, f.g)
    sine = where(sine < 1e-9, 1e-9, sine)
    return (next_voltage(f) - complex(f.h.real, -sine) * f.v) * complex(0, -0.5 / sine)


def adopt(f: Filter, estimate: Estimate) -> None:
    f.h, f.g, f.v = kalman.shared_state(estimate)


def state_angle(estimate: Estimate) -> float:
    """Algorithm 3's estimate of frequency, in radians a sample."""
    h, g, _ = kalman.shared_state(estimate)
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
