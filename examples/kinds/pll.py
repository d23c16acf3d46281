"""A phase-locked loop in the synchronous frame."""

import cmath
import math

from nodes.compiled import Record
from nodes.estimators.interface import Estimator, Setup
from nodes.parameters import Parameter
from nodes.records import Estimate, Sample


class Loop(Record):
    phase: float  # in radians
    turn: float  # the angle of one sample
    kp: float  # the proportional and the integral gain
    ki: float


def start(setup: Setup) -> Loop:
    nominal = 2 * math.pi * setup.nominal_frequency / setup.sample_rate
    natural = 2 * math.pi * setup.parameters["bandwidth"] / setup.sample_rate
    return Loop(turn=nominal, kp=math.sqrt(2) * natural, ki=natural**2)


def step(loop: Loop, sample: Sample, estimate: Estimate) -> None:
    dq = sample.y * cmath.rect(1 / math.sqrt(1.5), -loop.phase)
    error = 0.0 if math.isnan(dq.imag) else dq.imag  # coast through a missing sample
    loop.turn += loop.ki * error
    loop.phase = (loop.phase + loop.turn + loop.kp * error) % (2 * math.pi)
    estimate.x = cmath.rect(1.0, loop.turn)
    estimate.v_pos, estimate.v_neg = dq.real, math.nan


def adopt(loop: Loop, estimate: Estimate) -> None:
    loop.turn = cmath.phase(estimate.x)


BANDWIDTH = Parameter("bandwidth", 10, (0.1, 50), "Hz", "The loop's natural frequency.")
KIND = Estimator("PLL", start, step, adopt, parameters=(BANDWIDTH,))
