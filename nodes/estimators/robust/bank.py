"""Weigh the robust estimator's competing explanations of the angle of v⁺.

Each hypothesis is a Kalman filter of angle, omega and ROCOF with a probability (`hypothesis.py`).
At every reading, MOVES passes probability from one to another, as in an interacting multiple-model
filter; each then predicts the reading, and gains or loses by how well it did.

    STEADY   the ROCOF hardly changes
    CALM     it changes even less: however clean the voltage, this one keeps a long memory
    AGILE    the ROCOF keeps changing, as in a power swing
    JUMP     a voltage event is passing through the window: the angle says nothing of frequency
    STEP     the frequency has just stepped
    RAMP     the ROCOF has just stepped

The last three are chains, with one hypothesis for each age of the event. While a jump passes
through the window it looks exactly like a step, so STEP and RAMP are on probation for three cycles:
their probability counts, but for the answer that was given before. By then the angle has either
gone on turning, or stopped and left the field to JUMP. If the magnitude has kept still, no fault is
unfolding, and STEP is believed sooner. A small change may take longer than that to prove, so the
chains end in STEPPED and RAMPED, which only slowly merge into STEADY.

The bank also learns how fast the frequency swings, so that the estimator can see past a crest.
A reading is over half a cycle old, and a straight line from it overshoots every crest of a swing.
In a swing at Ω rad/s the ROCOF changes by −Ω² times omega's distance from its mean. Ω² is fitted
to the recent answers by least squares; it comes out as zero on a ramp.
"""

import math

import numpy as np

from nodes.compiled import (
    Floats,
    InLanes,
    Record,
    Records,
    array,
    in_lanes,
    inlined,
    where,
)
from nodes.estimators.robust.hypothesis import NEGLIGIBLE, Hypothesis, copy, correct, merge, predict
from nodes.estimators.robust.noise import Noise
from nodes.estimators.robust.phasor import BLOCKS
from nodes.estimators.robust.spectrum import SLOWEST_BEAT

MEAN_S, FIT_S = 0.4, 0.2  # the memories of the mean omega, and of the fit

HERTZ = 2 * math.pi
PROBATION, QUIET_PROBATION = 12, 9  # readings
STEADY, CALM, AGILE, STEPPED, RAMPED, JUMP = range(6)
STEP = JUMP + BLOCKS + 1
RAMP = STEP + PROBATION
COUNT = RAMP + PROBATION
JUMP_END, STEP_END, RAMP_END = STEP - 1, RAMP - 1, COUNT - 1
STEP_SEEN = STEP + BLOCKS - 1  # a step too takes a window to show in full
SOURCES = np.array([*range(JUMP), JUMP_END, STEP_END, RAMP_END])  # the others can only age

STEADY_JERK, AGILE_JERK = 0.2 * HERTZ**2, 1e3 * HERTZ**2  # the ROCOF's variance, gained per second
CALM_BANDWIDTH = 17.0  # rad/s, at most. It is that of STEADY at 30 dB and 1 kHz.
STEP_SIZE, RAMP_SIZE = 0.5 * HERTZ, 10 * HERTZ  # standard deviations
RAMP_SHOWING = 0.3 * HERTZ  # and what a ramp may add at each reading while it enters the window
FREE_ROCOF = 1.5 * HERTZ  # a ramp as gentle as this is believed even on probation
FIRST_OMEGA, FIRST_ROCOF = 0.05 * HERTZ, 0.1 * HERTZ  # standard deviations, on starting
FIRST_STEP = 0.1  # the probability, on starting, that the frequency is somewhere else altogether


class Swing(Record):
    mean: float  # of omega, in rad/s
    square: float  # the two sums of the least-squares fit
    product: float
    stiffness: float  # Ω²


@inlined
def forget_swing(swing: Swing, omega: float) -> None:
    swing.mean = omega
    swing.square = swing.product = swing.stiffness = 0.0


@inlined
def fit(swing: Swing, omega: float, rocof: float, last_rocof: float, dt: float) -> None:
    swing.mean += (omega - swing.mean) * min(dt / MEAN_S, 1.0)
    distance, share = omega - swing.mean, min(dt / FIT_S, 1.0)
    midway = distance - rocof * dt / 2
    swing.square += share * (distance * distance - swing.square)
    swing.product += share * (midway * (last_rocof - rocof) / dt - swing.product)
    swing.stiffness = min(max(swing.product / (swing.square + 1e-12), 0.0), SLOWEST_BEAT**2)


@inlined
def rocof_slope(swing: Swing, omega: float) -> float:
    """Return the rate of change of the ROCOF at this omega, in rad/s³."""
    return swing.stiffness * (swing.mean - omega)


def _moves() -> Floats:
    """List each move's place in SOURCES, its new hypothesis, and its probability per reading."""
    # Voltage events are far the commoner kind.
    onsets = {JUMP: 5e-3, STEP: 1e-5, RAMP: 1e-5}
    moves = {
        STEADY: onsets | {STEADY: 0.985, CALM: 0.01},
        CALM: onsets | {CALM: 0.994, STEADY: 0.001},
        AGILE: onsets | {AGILE: 0.984, STEADY: 0.01, RAMP: 1e-3},
        STEPPED: onsets | {STEPPED: 0.975, STEADY: 0.02},
        RAMPED: onsets | {RAMPED: 0.975, STEADY: 0.02},
        # The chains' ends. A jump may go on, or may have hidden a change of frequency.
        JUMP_END: {STEADY: 0.8, JUMP_END: 0.2, STEP_SEEN: 3e-3, RAMP: 1e-5},
        STEP_END: {STEPPED: 1.0},
        RAMP_END: {RAMPED: 0.75, AGILE: 0.25},
    }
    rows = [(n, *move) for n, source in enumerate(SOURCES) for move in moves[source].items()]
    return np.array(rows)


MOVES = _moves()


class Bank(Record):
    omega: float  # the last answer
    rocof: float
    rocof_slope: float
    variance: float  # of that omega
    jumping: float  # the probability of JUMP
    swing: Swing
    hypotheses: InLanes[Hypothesis] = array(COUNT)
    before: Records[Hypothesis] = array(len(SOURCES))  # the SOURCES, before this reading's moves


def open_bank(bank: Bank, omega: float) -> None:
    bank.omega, bank.variance = omega, FIRST_OMEGA**2
    for number in range(COUNT):
        bank.hypotheses[number].number = number


@inlined
def begin(bank: Bank, variance: float) -> None:
    """Start from the bank's answer, at a first reading whose angle has this variance."""
    for h in in_lanes(bank.hypotheses):
        h.weight = h.angle = h.aw = h.ar = h.wr = 0.0
        h.omega, h.rocof = bank.omega, bank.rocof
        h.aa, h.ww, h.rr = variance, FIRST_OMEGA**2, FIRST_ROCOF**2
    bank.hypotheses[JUMP_END].weight = 1 - FIRST_STEP
    bank.hypotheses[STEP_SEEN - 1].weight = FIRST_STEP
    forget_swing(bank.swing, bank.omega)


@inlined
def weigh(bank: Bank, turn: float, dt: float, noise: Noise) -> None:
    """Take a reading: v⁺ has turned by `turn` in `dt` seconds."""
    _move(bank)
    _curve(bank.hypotheses[AGILE], bank.swing, dt)
    calm_jerk = min(STEADY_JERK, noise.variance * dt * CALM_BANDWIDTH**6)
    for h in in_lanes(bank.hypotheses):
        i = h.number
        error = turn - (h.angle + (h.omega + h.rocof * dt / 2) * dt)
        # A step is widened by the error, so that none is too large to find.
        h.ww += where((i >= STEP) & (i <= STEP_SEEN), STEP_SIZE**2 + error / dt * (error / dt), 0.0)
        h.rr += where((i > RAMP) & (i < RAMP + BLOCKS), RAMP_SHOWING**2, 0.0)
        h.rr += where(i == RAMP, RAMP_SIZE**2, 0.0)
        jerk = where(i == AGILE, AGILE_JERK, where(i == CALM, calm_jerk, STEADY_JERK))
        predict(h, dt, jerk, noise.wander)
        likelihood = correct(h, error, noise.variance, (i >= JUMP) & (i < STEP))
        h.weight = where(h.weight < NEGLIGIBLE, 0.0, h.weight * likelihood)
    last_rocof = bank.rocof
    _answer(bank, dt, QUIET_PROBATION if noise.quiet else PROBATION)
    fit(bank.swing, bank.omega, bank.rocof, last_rocof, dt)
    bank.rocof_slope = bank.hypotheses[AGILE].weight * rocof_slope(bank.swing, bank.omega)


@inlined
def _move(bank: Bank) -> None:
    """Make each event a reading older, and pass probability between the hypotheses by MOVES."""
    hypotheses = bank.hypotheses
    for i in range(len(SOURCES)):
        copy(bank.before[i], hypotheses[SOURCES[i]])
    for i in range(COUNT - 1, AGILE, -1):
        copy(hypotheses[i], hypotheses[i - 1])
    for i in range(JUMP + 1):  # these, and the start of each chain, have only what moves to them
        hypotheses[i].weight = 0.0
    hypotheses[STEP].weight = hypotheses[RAMP].weight = 0.0
    for n in range(len(MOVES)):
        source, target, probability = int(MOVES[n, 0]), int(MOVES[n, 1]), MOVES[n, 2]
        merge(hypotheses[target], bank.before[source], probability)


@inlined
def _curve(h: Hypothesis, swing: Swing, dt: float) -> None:
    """Shift the state so that a prediction at a constant ROCOF ends where the swing would."""
    change = rocof_slope(swing, h.omega + h.rocof * dt / 2) * dt
    h.rocof += change
    h.omega -= change * dt / 2
    h.angle += change * dt * dt / 6


@inlined
def _answer(bank: Bank, dt: float, probation: int) -> None:
    held_omega, held_rocof = bank.omega + bank.rocof * dt, bank.rocof
    total = mean_omega = mean_rocof = jumping = variance = 0.0
    for i in range(COUNT):
        total += bank.hypotheses[i].weight
    for i in range(COUNT):
        h = bank.hypotheses[i]
        h.weight *= 1 / total
        omega, rocof = h.omega, h.rocof
        if i >= RAMP:
            omega = min(max(omega, held_omega - FREE_ROCOF * dt), held_omega + FREE_ROCOF * dt)
            rocof = min(max(rocof, min(held_rocof, -FREE_ROCOF)), max(held_rocof, FREE_ROCOF))
        elif STEP <= i < STEP + probation:
            omega, rocof = held_omega, held_rocof
        elif JUMP <= i < STEP:
            jumping += h.weight
        mean_omega += h.weight * omega
        mean_rocof += h.weight * rocof
    for i in range(COUNT):  # a node that suspects a step says so here, and others count it less
        h = bank.hypotheses[i]
        variance += h.weight * (h.ww + (h.omega - mean_omega) ** 2)
    bank.omega, bank.rocof, bank.variance, bank.jumping = mean_omega, mean_rocof, variance, jumping
