"""Define what the P and M classes ask: each test's signals, and its limits.

The signals are balanced and free of noise, and each has its true frequency and ROCOF.
Time 0 is where judging begins. Before it, the estimator gets the signal to settle on.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nodes.sources.interface import HEALTHY_ANGLES

NOMINAL = 50.0
STEP_AT = 0.1

HIGHEST_ORDER = 50
LATENCY_S = {"P": 0.04, "M": 0.14}

Limits = tuple[float, float | None]  # for frequency, and for ROCOF if it has one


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
    """Make a ramp from `reach` hertz on one side of nominal to as far on the other.

    The frequency is constant before it and after it.
    """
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


@dataclass(frozen=True)
class Trial:
    name: str
    signals: list[Signal]
    limits: Limits  # Hz and Hz/s
    excluded_s: float = 0.0  # at each end of a signal
    response_s: Limits | None = None  # for a step: how long the errors may be beyond `limits`


def trials(grade: str) -> list[Trial]:
    if grade == "P":
        return [
            _off_nominal(2, (0.005, 0.4)),
            _harmonics(0.01, (0.005, 0.4)),
            *_modulation(2, (0.06, 2.3)),
            _ramp(2, (0.01, 0.4), excluded_s=0.04),
            *_steps((0.005, 0.4), response_s=(0.09, 0.12)),
        ]
    return [
        _off_nominal(5, (0.005, 0.1)),
        _harmonics(0.1, (0.025, None)),
        _out_of_band((0.01, None)),
        *_modulation(5, (0.3, 14)),
        _ramp(5, (0.01, 0.2), excluded_s=0.14),
        *_steps((0.005, 0.1), response_s=(0.28, 0.28)),
    ]


def _span(first: float, last: float, spacing: float) -> list[float]:
    return np.linspace(first, last, round((last - first) / spacing) + 1).tolist()


def _off_nominal(reach: float, limits: Limits) -> Trial:
    frequencies = _span(NOMINAL - reach, NOMINAL + reach, 0.5)
    return Trial(f"Off-nominal ±{reach} Hz", [steady(f) for f in frequencies], limits)


def _harmonics(size: float, limits: Limits) -> Trial:
    orders = range(2, HIGHEST_ORDER + 1)
    return Trial(f"Harmonics {size:.0%}", [harmonic(n, size) for n in orders], limits)


def _out_of_band(limits: Limits) -> Trial:
    tones = _span(10, 25, 2.5) + _span(75, 100, 2.5)
    pairs = [interference(f, tone) for f in (47.5, 50, 52.5) for tone in tones]
    return Trial("Out of band 10%", pairs, limits)


def _modulation(fastest: float, limits: Limits) -> list[Trial]:
    rates = [0.1, *_span(0.5, fastest, 0.5)]
    return [
        Trial("Amplitude modulation", [amplitude_modulation(r) for r in rates], limits),
        Trial("Phase modulation", [phase_modulation(r) for r in rates], limits),
    ]


def _ramp(reach: float, limits: Limits, excluded_s: float) -> Trial:
    return Trial("Ramp", [ramp(reach, rate) for rate in (1, -1)], limits, excluded_s)


def _steps(limits: Limits, response_s: Limits) -> list[Trial]:
    sizes = (10, -10)
    return [
        Trial("Amplitude step", [step(percent=n) for n in sizes], limits, 0, response_s),
        Trial("Phase step", [step(degrees=n) for n in sizes], limits, 0, response_s),
    ]
