"""Estimate by a phase-locked loop in the synchronous frame."""

import cmath
import math
from typing import Any

import numpy as np

from nodes.estimators.interface import Estimator, Setup
from nodes.kinds import Parameter
from nodes.records import record

STATE = record(floats="phase turn kp ki")  # `turn` is the angle of one sample


def start(setup: Setup) -> np.ndarray:
    nominal = 2 * math.pi * setup.nominal_frequency / setup.sample_rate
    natural = 2 * math.pi * setup.parameters["bandwidth"] / setup.sample_rate
    return np.array([(0, nominal, math.sqrt(2) * natural, natural**2)], STATE)


def step(state: Any, sample: Any, estimate: Any) -> None:
    dq = complex(sample.y_re, sample.y_im) * cmath.rect(1 / math.sqrt(1.5), -state.phase)
    error = 0.0 if math.isnan(dq.imag) else dq.imag  # coast through a missing sample
    state.turn += state.ki * error
    state.phase = (state.phase + state.turn + state.kp * error) % (2 * math.pi)
    estimate.re, estimate.im = math.cos(state.turn), math.sin(state.turn)
    estimate.v_pos, estimate.v_neg = dq.real, math.nan


def adopt(state: Any, estimate: Any) -> None:
    state.turn = math.atan2(estimate.im, estimate.re)


BANDWIDTH = Parameter("bandwidth", 10, (0.1, 50), "Hz", "The loop's natural frequency.")
KIND = Estimator("PLL", start, step, adopt, parameters=(BANDWIDTH,))
