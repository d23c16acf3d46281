"""Define the test signals: balanced, free of noise, and each with its true frequency and ROCOF.

Time 0 is where judging begins. Before it, the estimator gets the signal to settle on.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nodes.sources.interface import HEALTHY_ANGLES

NOMINAL = 50.0
STEP_AT = 0.1


class Wave(NamedTuple):
    voltages: np.ndarray  # [sample, phase]
    f: np.ndarray | float
    rocof: np.ndarray | float = 0.0


@dataclass(frozen=True)
class Signal:
    name: str
    wave: Callable[[np.ndarray], Wave]  # at these times
    seconds: float = 1.0  # how long it is judged


def _phases(cycles: np.ndarray, order: int = 1) -> np.ndarray:
    return np.cos(order * (2 * np.pi * cycles[:, None] + HEALTHY_ANGLES))


def steady(f: float) -> Signal:
    return Signal(f"{f:g} Hz", lambda t: Wave(_phases(f * t), f))


def harmonic(order: int, size: float) -> Signal:
    def wave(t: np.ndarray) -> Wave:
        return Wave(_phases(NOMINAL * t) + size * _phases(NOMINAL * t, order), NOMINAL)

    return Signal(f"order {order}", wave, 0.2)  # it repeats every cycle


def interference(f: float, tone: float) -> Signal:
    return Signal(
        f"{tone:g} on {f:g} Hz", lambda t: Wave(_phases(f * t) + _phases(tone * t) / 10, f)
    )


def amplitude_modulation(rate: float) -> Signal:
    def wave(t: np.ndarray) -> Wave:
        size = 1 + 0.1 * np.cos(2 * np.pi * rate * t)
        return Wave(size[:, None] * _phases(NOMINAL * t), NOMINAL)

    return Signal(f"{rate:g} Hz", wave, max(1, 2 / rate))


def phase_modulation(rate: float) -> Signal:
    def wave(t: np.ndarray) -> Wave:
        angle = 2 * np.pi * rate * t
        return Wave(
            _phases(NOMINAL * t - 0.1 * np.cos(angle) / (2 * np.pi)),
            NOMINAL + 0.1 * rate * np.sin(angle),
            0.1 * 2 * np.pi * rate**2 * np.cos(angle),
        )

    return Signal(f"{rate:g} Hz", wave, max(1, 2 / rate))


def ramp(reach: float, rate: float) -> Signal:
    """Ramp from `reach` hertz on one side of nominal to as far on the other, and hold each end."""
    seconds = 2 * reach / abs(rate)
    first = NOMINAL - rate * seconds / 2

    def wave(t: np.ndarray) -> Wave:
        ramped = np.clip(t, 0, seconds)
        cycles = first * t + rate * ramped * (t - ramped / 2)
        return Wave(_phases(cycles), first + rate * ramped, rate * (ramped == t))

    return Signal(f"{rate:+g} Hz/s", wave, seconds)


def step(percent: float = 0, degrees: float = 0) -> Signal:
    def wave(t: np.ndarray) -> Wave:
        after = t >= STEP_AT
        size = 1 + after * percent / 100
        return Wave(size[:, None] * _phases(NOMINAL * t + after * degrees / 360), NOMINAL)

    return Signal(f"{percent:+g}%" if percent else f"{degrees:+g}°", wave, STEP_AT + 2)
