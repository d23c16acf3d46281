"""N-SS, the paper's new state space model (Algorithm 4), and its second stage (Algorithm 6).

The states are the phase increment x = exp(j2πfΔT), and the sequence voltages v⁺ and v⁻:

    x ← x,   v⁺ ← x·v⁺,   v⁻ ← x*·v⁻,   y = v⁺ + v⁻

`kalman.py` has the filter that runs this model. The second stage then estimates x by itself, and
its result ψ is what a node shares. It runs only where the network's result is fed back.
"""

import math

from nodes.compiled import Floats, array, in_any_lane, inlined, where
from nodes.estimators import kalman
from nodes.estimators.interface import Estimator, Setup
from nodes.estimators.kalman import Kalman, StateKind, Triple, dot
from nodes.records import Estimate, Sample


class Filter(Kalman):
    """The state of N-SS. Both stages keep their phase increment in `x`."""

    x: complex
    v_pos: complex
    v_neg: complex
    P2: Floats = array(2, 2)  # the second stage's covariance, of Re x and Im x
    shares_state: bool  # under `share: state`, which has no second stage


def start(setup: Setup, negative_sequence: StateKind = "voltage") -> Filter:
    f = Filter(x=kalman.nominal_increment(setup), shares_state=setup.shares_state)
    kalman.tune(f, setup, ("increment", "voltage", negative_sequence))
    # The second stage forgets its first variance only as 1/k. Above 1 kHz that would leave it
    # ringing for seconds, so there it starts nearer to its steady variance.
    steady = math.sqrt(f.q[0] * f.r / 1.5)
    nearness = min(1, 1000 / setup.sample_rate) ** 4
    f.P2[0, 0] = f.P2[1, 1] = nearness * f.P[0, 0] + (1 - nearness) * steady
    return f


def step(f: Filter, sample: Sample, estimate: Estimate) -> None:
    """A node's own part of Algorithm 6: run Algorithm 4, and then the second stage."""
    before = f.x, f.v_pos, f.v_neg
    predict(f)
    correct(f, sample.y)
    has_second_stage = where(f.shares_state, False, sample.fed_back)
    if in_any_lane(has_second_stage):
        second_stage(f, sample.y, before, has_second_stage)
    estimate.x = f.x
    estimate.v_pos = math.sqrt(dot(f.v_pos, f.v_pos) * (2 / 3))  # one per unit is √1.5
    estimate.v_neg = math.sqrt(dot(f.v_neg, f.v_neg) * (2 / 3))
    if in_any_lane(f.shares_state):
        kalman.share_state(estimate, (f.x, f.v_pos, f.v_neg))


@inlined
def predict(f: Filter) -> None:
    """Algorithm 4's state evolution: turn both voltages by one sample, in opposite senses."""
    kalman.predict_covariance(f, jacobian)
    f.v_pos = f.x * f.v_pos
    f.v_neg = f.x.conjugate() * f.v_neg


@inlined
def jacobian(f: Filter, change: Triple) -> Triple:
    """The Jacobian A of Algorithm 4: how small changes of the states change the next states.

    v⁻ depends on x*, and not on x. In the paper's augmented matrix that is a cross term.
    """
    dx, dv_pos, dv_neg = change
    return (
        dx,
        f.v_pos * dx + f.x * dv_pos,
        f.v_neg * dx.conjugate() + f.x.conjugate() * dv_neg,
    )


@inlined
def observation(states: Triple) -> complex:
    """Algorithm 4's observation matrix, H = [0 1 1]."""
    _, v_pos, v_neg = states
    return v_pos + v_neg


@inlined
def correct(f: Filter, y: complex) -> None:
    """Correct the three states by the measurement y = v⁺ + v⁻."""
    dx, dv_pos, dv_neg = kalman.update(f, observation, y - f.v_pos - f.v_neg)
    f.x += dx
    f.v_pos += dv_pos
    f.v_neg += dv_neg


@inlined
def second_stage(f: Filter, y: complex, before: Triple, is_wanted: bool) -> None:
    """Equation 16: a Kalman filter of x only, whose measurement is y = v⁺·x + v⁻·x*.

    It starts from the states of the sample before, and its result replaces the first stage's x.
    The paper prints this sample's voltages, but those have already been turned by x. They would
    pull x towards 1, which is 0 Hz, and the estimate would settle several hertz too low.
    """
    x, v_pos, v_neg = before
    # Predict: x stays as it is, and P ← P + Q.
    p00, p01, p11 = f.P2[0, 0] + f.q[0], f.P2[0, 1], f.P2[1, 1] + f.q[0]
    error = y - v_pos * x - v_neg * x.conjugate()

    # The two columns of H say how y changes with Re x, and with Im x.
    h0, h1 = v_pos + v_neg, 1j * (v_pos - v_neg)
    hp0, hp1 = p00 * h0 + p01 * h1, p01 * h0 + p11 * h1  # the columns of H·P
    S = kalman.innovation(  # H·P·Hᵀ + R
        hp0.real * h0.real + hp1.real * h1.real + f.r,
        hp0.real * h0.imag + hp1.real * h1.imag,
        hp0.imag * h0.imag + hp1.imag * h1.imag + f.r,
        error,
    )
    g0, g1 = kalman.gain(hp0, S), kalman.gain(hp1, S)  # the rows of G

    # Correct: x ← x + G·error, and P ← P − G·H·P.
    error = where(math.isnan(error.real), 0j, error)
    f.x = where(is_wanted, x + complex(dot(g0, error), dot(g1, error)), f.x)
    f.P2[0, 0] = where(is_wanted, p00 - dot(g0, hp0), f.P2[0, 0])
    f.P2[0, 1] = f.P2[1, 0] = where(is_wanted, p01 - dot(g0, hp1), f.P2[0, 1])
    f.P2[1, 1] = where(is_wanted, p11 - dot(g1, hp1), f.P2[1, 1])


def adopt(f: Filter, estimate: Estimate) -> None:
    """Take the network's result in place of x, or of all three states. The covariances stay."""
    if f.shares_state:
        f.x, f.v_pos, f.v_neg = kalman.shared_state(estimate)
    else:
        f.x = estimate.x


def state_angle(estimate: Estimate) -> float:
    x, _, _ = kalman.shared_state(estimate)
    return math.atan2(x.imag, x.real)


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
