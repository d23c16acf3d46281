"""Estimate robustly, by telling a voltage event from a frequency event.

It keeps N-SS's model, y = v⁺ + v⁻ turning in opposite senses, and splits the work in four. Four
times a cycle `phasor.py` reads v⁺, `tones.py` takes interharmonics out of it, `noise.py` says how
far to believe its angle, and `bank.py` weighs the explanations of that angle. In between, the
answer runs on at its ROCOF. `spectrum.py` searches for the tones, and sees that a
fluctuating magnitude is taken for neither tones nor noise.

The hypotheses are judged on the node's own voltage alone, since the network's estimate already
holds that evidence. So `adopt` only blends that estimate into what the node offers next, which
carries it beyond two hops. A node with no voltage to read takes it outright.

The phase jumps that are set aside must not add up to a frequency error.
One jump is an event. Jumps that keep coming, all one way, are how the angle advances, and an answer
that ignored them would be biased for as long as they last. So the angle that the answer leaves out
is summed over half seconds. If each of the last four held a jump and left out angle of one sign,
their mean is given back. A fault and its clearing are too few, and of opposite signs.
"""

import math

from nodes.compiled import (
    Floats,
    Record,
    array,
    inlined,
)
from nodes.estimators.interface import Estimator, Setup
from nodes.estimators.robust.bank import HERTZ, Bank, begin, open_bank, weigh
from nodes.estimators.robust.noise import Noise, guess_noise, learn
from nodes.estimators.robust.phasor import Window, fill, open_window, read, tune
from nodes.estimators.robust.tones import Tones, cancel, forget_tones
from nodes.records import Estimate, Sample

SPAN_S, SPANS = 0.5, 4
UNEVEN = 3.0  # no span counts for more than this many times the least, in case it held a fault

BREAK_CYCLES = 2  # after this long without a reading, the last one's angle is of no use
COAST_S = 0.1  # the longest that a ROCOF is followed blind
BLIND_ROCOF = 1 * HERTZ  # how fast the frequency may stray meanwhile, for the variance
BLEND_S = 0.002  # the blend's memory: more would reach further, and slow the network's steps
SLOWEST, FASTEST = 0.4, 2.0  # the oscillator's range, times nominal


class Recurring(Record):
    jumped: bool  # whether the span under way has held a jump
    elapsed: float  # the seconds of that span so far
    angle: float  # the radians that the answer has left out in it
    omega: float  # what must be given back to the answer, in rad/s
    spans: Floats = array(SPANS)  # the rad/s left out in each span, newest first


@inlined
def forget_jumps(recurring: Recurring) -> None:
    recurring.jumped, recurring.elapsed, recurring.angle, recurring.omega = False, 0.0, 0.0, 0.0
    for i in range(SPANS):
        recurring.spans[i] = 0.0


@inlined
def add_left_out(recurring: Recurring, left_out: float, dt: float, jump_probability: float) -> None:
    recurring.angle += left_out
    recurring.elapsed += dt
    if jump_probability > 0.5:
        recurring.jumped = True
    if recurring.elapsed < SPAN_S:
        return
    spans = recurring.spans
    lowest = highest = newest = recurring.angle / recurring.elapsed if recurring.jumped else 0.0
    for i in range(SPANS - 1, 0, -1):
        spans[i] = spans[i - 1]
        lowest, highest = min(lowest, spans[i]), max(highest, spans[i])
    spans[0] = newest
    limit = UNEVEN * max(0.0, lowest, -highest)
    recurring.jumped, recurring.elapsed, recurring.angle, recurring.omega = False, 0.0, 0.0, 0.0
    for i in range(SPANS):
        recurring.omega += min(max(spans[i], -limit), limit) / SPANS


class State(Record):
    period: float  # of one sample, in seconds
    slowest: float  # the oscillator's range, in rad/s
    fastest: float
    break_after: float  # seconds; see BREAK_CYCLES
    blend: float  # the share of the network's result in the next answer
    reading: bool  # whether readings are coming
    blind_for: float  # the seconds since they broke off
    adopted: bool  # whether the next two fields hold a fresh result
    network_omega: float
    network_rocof: float
    offered: complex  # the last phase increment that it gave
    window: Window
    noise: Noise
    recurring: Recurring
    bank: Bank
    tones: Tones


def start(setup: Setup) -> State:
    nominal, period = HERTZ * setup.nominal_frequency, 1 / setup.sample_rate
    state = State(
        period=period,
        slowest=SLOWEST * nominal,
        fastest=min(FASTEST * nominal, (nominal + math.pi / period) / 2),  # below Nyquist
        break_after=BREAK_CYCLES / setup.nominal_frequency,
        blend=BLEND_S / (BLEND_S + period),
    )
    open_bank(state.bank, nominal)
    open_window(state.window, nominal * period)
    guess_noise(state.noise)
    return state


@inlined
def _age(state: State) -> float:
    """Return the seconds from the time that the bank's answer describes to the sample at hand."""
    return (state.window.time - state.window.read_time) * state.period if state.reading else 0.0


@inlined
def _take_reading(state: State) -> None:
    window, tones, noise, bank = state.window, state.tones, state.noise, state.bank
    dt = window.interval * state.period
    if state.reading:
        cancel(tones, window, dt, bank.omega, bank.rocof)
        learn(noise, tones, dt)
        weigh(bank, tones.turn, dt, noise)
        left_out = tones.turn - (bank.omega - bank.rocof * dt / 2) * dt
        add_left_out(state.recurring, left_out, dt, bank.jumping)
        window.positive = tones.magnitude
    else:
        noise.run, state.reading, state.blind_for = 0, True, 0.0
        forget_tones(tones, window.reading)
        begin(bank, math.exp(noise.log_level) / window.positive**2)


@inlined
def _coast(state: State) -> None:
    state.blind_for += state.period
    if state.blind_for > COAST_S:
        state.bank.rocof = 0.0
    state.bank.omega += state.bank.rocof * state.period


def step(state: State, sample: Sample, estimate: Estimate) -> None:
    window, bank = state.window, state.bank
    while fill(window, sample.y):
        if read(window):
            _take_reading(state)
        elif _age(state) > state.break_after:
            bank.omega += bank.rocof * _age(state) + state.recurring.omega
            state.reading, bank.rocof_slope = False, 0.0
            forget_jumps(state.recurring)
        omega = bank.omega + bank.rocof * _age(state)
        tune(window, min(max(omega, state.slowest), state.fastest) * state.period)
    if state.reading:
        age = _age(state) - state.period  # `fill` has moved on to the next sample
        omega = bank.omega + (bank.rocof + bank.rocof_slope * age / 2) * age + state.recurring.omega
        rocof = bank.rocof + bank.rocof_slope * age
    else:
        _coast(state)
        omega, rocof = bank.omega, bank.rocof
    if state.adopted:
        omega += state.blend * (state.network_omega + state.network_rocof * state.period - omega)
        rocof += state.blend * (state.network_rocof - rocof)
        state.adopted = False
    angle = omega * state.period
    estimate.x = state.offered = complex(math.cos(angle), math.sin(angle))
    estimate.rocof = rocof * state.period**2
    drift_variance = (BLIND_ROCOF * state.blind_for) ** 2 + state.recurring.omega**2
    estimate.variance = (bank.variance + drift_variance) * state.period**2
    estimate.v_pos, estimate.v_neg = window.positive, window.negative


def adopt(state: State, estimate: Estimate) -> None:
    if estimate.x == state.offered:
        return  # the node has heard only itself
    state.network_omega = math.atan2(estimate.x.imag, estimate.x.real) / state.period
    state.network_rocof = estimate.rocof / state.period**2
    state.adopted = True
    if not state.reading:
        state.bank.omega, state.bank.rocof = state.network_omega, state.network_rocof


KIND = Estimator("robust", start, step, adopt, gives_variance=True)
