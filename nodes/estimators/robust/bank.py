"""Weigh the robust estimator's competing explanations of the angle of v⁺.

Each hypothesis is a Kalman filter of angle, omega and ROCOF with a probability (`hypothesis.py`).
At every reading, MOVES passes probability from one to another, as in an interacting multiple-model
filter; each then predicts the reading, and gains or loses by how well it did.

    STEADY   the ROCOF hardly changes
    CALM     it changes even less: however clean the voltage, this one keeps a long memory
    AGILE    the ROCOF keeps changing, as in a power swing (`swing.py`)
    JUMP     a voltage event is passing through the window: the angle says nothing of frequency
    STEP     the frequency has just stepped
    RAMP     the ROCOF has just stepped

The last three are chains, with one hypothesis for each age of the event. While a jump passes
through the window it looks exactly like a step, so STEP and RAMP are on probation for three cycles:
their probability counts, but for the answer that was given before. By then the angle has either
gone on turning, or stopped and left the field to JUMP. If the magnitude has kept still, no fault is
unfolding, and STEP is believed sooner. A small change may take longer than that to prove, so the
chains end in STEPPED and RAMPED, which only slowly merge into STEADY.
"""

import math
from typing import Any

import numpy as np

from nodes.compiler import inlined
from nodes.estimators.robust.hypothesis import HYPOTHESIS, NEGLIGIBLE, correct, jump, merge, predict
from nodes.estimators.robust.phasor import BLOCKS
from nodes.estimators.robust.swing import SWING, fit, forget_swing, rocof_slope
from nodes.records import record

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


def _moves() -> np.ndarray:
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
    return np.array(rows, record("source target", "probability"))


MOVES = _moves()

BANK = record(
    "",
    "omega rocof rocof_slope variance"  # the last answer, and its omega's variance
    " jumping",  # the probability of JUMP
    swing=SWING,
    now=(HYPOTHESIS, COUNT),
    before=(HYPOTHESIS, len(SOURCES)),
)


@inlined
def begin(bank: Any, variance: float) -> None:
    """Start from the bank's answer, at a first reading whose angle has this variance."""
    for i in range(COUNT):
        h = bank.now[i]
        h.weight = h.angle = h.aw = h.ar = h.wr = 0.0
        h.omega, h.rocof = bank.omega, bank.rocof
        h.aa, h.ww, h.rr = variance, FIRST_OMEGA**2, FIRST_ROCOF**2
    bank.now[JUMP_END].weight, bank.now[STEP_SEEN - 1].weight = 1 - FIRST_STEP, FIRST_STEP
    forget_swing(bank.swing, bank.omega)


@inlined
def weigh(bank: Any, turn: float, dt: float, noise: Any) -> None:
    """Take a reading: v⁺ has turned by `turn` in `dt` seconds."""
    for i in range(len(SOURCES)):
        bank.before[i] = bank.now[SOURCES[i]]
    for i in range(COUNT - 1, -1, -1):
        if i <= JUMP or i in (STEP, RAMP):
            bank.now[i].weight = 0.0
        else:  # each event is a reading older
            bank.now[i] = bank.now[i - 1]
    for i in range(len(MOVES)):
        move = MOVES[i]
        merge(bank.now[move.target], bank.before[move.source], move.probability)
    _curve(bank.now[AGILE], bank.swing, dt)
    total, variance = 0.0, noise.variance
    calm_jerk = min(STEADY_JERK, variance * dt * CALM_BANDWIDTH**6)
    for i in range(COUNT):
        h = bank.now[i]
        if h.weight < NEGLIGIBLE:
            h.weight = 0.0
            continue
        error = turn - (h.angle + (h.omega + h.rocof * dt / 2) * dt)
        if STEP <= i <= STEP_SEEN:  # widened by the error, so that no step is too large to find
            h.ww += STEP_SIZE**2 + (error / dt) ** 2
        elif RAMP <= i < RAMP + BLOCKS:
            h.rr += RAMP_SIZE**2 if i == RAMP else RAMP_SHOWING**2
        jerk = AGILE_JERK if i == AGILE else calm_jerk if i == CALM else STEADY_JERK
        predict(h, dt, jerk, noise.wander)
        h.weight *= jump(h, error, variance) if JUMP <= i < STEP else correct(h, error, variance)
        total += h.weight
    last_rocof = bank.rocof
    _answer(bank, total, dt, QUIET_PROBATION if noise.quiet else PROBATION)
    fit(bank.swing, bank.omega, bank.rocof, last_rocof, dt)
    bank.rocof_slope = bank.now[AGILE].weight * rocof_slope(bank.swing, bank.omega)


@inlined
def _curve(h: Any, swing: Any, dt: float) -> None:
    """Shift the state so that a prediction at a constant ROCOF ends where the swing would."""
    change = rocof_slope(swing, h.omega + h.rocof * dt / 2) * dt
    h.rocof += change
    h.omega -= change * dt / 2
    h.angle += change * dt * dt / 6


@inlined
def _answer(bank: Any, total: float, dt: float, probation: int) -> None:
    held_omega, held_rocof = bank.omega + bank.rocof * dt, bank.rocof
    bank.omega = bank.rocof = bank.variance = bank.jumping = 0.0
    scale = 1 / total
    for i in range(COUNT):
        h = bank.now[i]
        h.weight *= scale
        omega, rocof = h.omega, h.rocof
        if i >= RAMP:
            omega = min(max(omega, held_omega - FREE_ROCOF * dt), held_omega + FREE_ROCOF * dt)
            rocof = min(max(rocof, min(held_rocof, -FREE_ROCOF)), max(held_rocof, FREE_ROCOF))
        elif STEP <= i < STEP + probation:
            omega, rocof = held_omega, held_rocof
        elif JUMP <= i < STEP:
            bank.jumping += h.weight
        bank.omega += h.weight * omega
        bank.rocof += h.weight * rocof
    for i in range(COUNT):  # a node that suspects a step says so here, and others count it less
        h = bank.now[i]
        bank.variance += h.weight * (h.ww + (h.omega - bank.omega) ** 2)
