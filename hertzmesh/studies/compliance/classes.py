"""Define what the P and M classes ask: each test's signals, and its limits."""

from dataclasses import dataclass

import numpy as np

from hertzmesh.studies.compliance import signals
from hertzmesh.studies.compliance.signals import NOMINAL, Signal

HIGHEST_ORDER = 50
LATENCY_S = {"P": 0.04, "M": 0.14}

Limits = tuple[float, float | None]  # for frequency, and for ROCOF if it has one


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
    return Trial(f"Off-nominal ±{reach} Hz", [signals.steady(f) for f in frequencies], limits)


def _harmonics(size: float, limits: Limits) -> Trial:
    orders = range(2, HIGHEST_ORDER + 1)
    return Trial(f"Harmonics {size:.0%}", [signals.harmonic(n, size) for n in orders], limits)


def _out_of_band(limits: Limits) -> Trial:
    tones = _span(10, 25, 2.5) + _span(75, 100, 2.5)
    pairs = [signals.interference(f, tone) for f in (47.5, 50, 52.5) for tone in tones]
    return Trial("Out of band 10%", pairs, limits)


def _modulation(fastest: float, limits: Limits) -> list[Trial]:
    rates = [0.1, *_span(0.5, fastest, 0.5)]
    return [
        Trial("Amplitude modulation", [signals.amplitude_modulation(r) for r in rates], limits),
        Trial("Phase modulation", [signals.phase_modulation(r) for r in rates], limits),
    ]


def _ramp(reach: float, limits: Limits, excluded_s: float) -> Trial:
    return Trial("Ramp", [signals.ramp(reach, rate) for rate in (1, -1)], limits, excluded_s)


def _steps(limits: Limits, response_s: Limits) -> list[Trial]:
    sizes = (10, -10)
    return [
        Trial("Amplitude step", [signals.step(percent=n) for n in sizes], limits, 0, response_s),
        Trial("Phase step", [signals.step(degrees=n) for n in sizes], limits, 0, response_s),
    ]
