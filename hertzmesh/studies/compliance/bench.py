"""Play each test signal to a lone node, and compare its worst error with the limit."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hertzmesh.results.simulation import simulate
from hertzmesh.studies.compliance import SAMPLE_RATE
from hertzmesh.studies.compliance.classes import (
    HIGHEST_ORDER,
    LATENCY_S,
    NOMINAL,
    Signal,
    Trial,
    ramp,
    trials,
)
from topologies.errors import InputError
from topologies.parsing.document import Document
from topologies.topology import resolve

SETTLE_S = 2.0
LONGEST_DELAY_S = 0.5  # that a time stamp makes up for; far beyond either class's latency
HIGHEST_RATE = 100_000

QUANTITIES = (("frequency", "Hz"), ("ROCOF", "Hz/s"))
STAYS_S = 0.5  # an error must be back within its limit for this long to count as settled


class Bench:
    def __init__(self, estimator: Any, sample_rate: float = SAMPLE_RATE) -> None:
        """Take the `estimator` as a topology file would have it under that key."""
        least = 2 * HIGHEST_ORDER * NOMINAL
        if not least < sample_rate <= HIGHEST_RATE:
            raise InputError(
                f"--sample-rate {sample_rate:g}: must be above {least:g} Hz, to carry the "
                f"{HIGHEST_ORDER}th harmonic, and at most {HIGHEST_RATE} Hz."
            )
        self.sample_rate = sample_rate
        data = {"estimator": estimator, "sample_rate": sample_rate, "nominal_frequency": NOMINAL}
        data |= {"nodes": {"1": {}}, "diffusion": "none", "snr_db": None}
        self._topology = resolve(Document("compliance", data), Path(), {})
        self.kind = self._topology.settings.estimator.kind

    @cached_property
    def delay(self) -> float:
        """Time how far the estimate trails a ramp, both up and down so that bias cancels."""
        lags = []
        for rate in (1, -1):
            f_error, _ = self._errors(ramp(2, rate), 0.0)
            lags.append(-f_error[len(f_error) // 2 :].mean() / rate)
        return float(np.maximum(np.mean(lags), 0))

    def errors(self, signal: Signal) -> tuple[np.ndarray, np.ndarray]:
        """Return the errors of frequency and of ROCOF, at every sample that is judged.

        A measurement unit stamps a report with the time that it describes, not the time at which
        it was ready. So each estimate is held against the truth of `delay` earlier.
        """
        return self._errors(signal, float(np.fmin(self.delay, LONGEST_DELAY_S)))

    def _errors(self, signal: Signal, delay: float) -> tuple[np.ndarray, np.ndarray]:
        rate = self.sample_rate
        first, count, shift = (round(s * rate) for s in (SETTLE_S, signal.seconds, delay))
        t = np.arange(-first, count + shift + 1) / rate
        wave = signal.wave(t)
        played = replace(
            self._topology.changed(duration=len(t) / rate), voltages={"1": wave.voltages}
        )
        (log,) = simulate(played).samples
        rocof = log["rocof"] if "rocof" in log.dtype.names else np.gradient(log["f"], 1 / rate)
        judged = np.arange(first, first + count)
        return (
            log["f"][judged + shift] - np.broadcast_to(wave.f, t.shape)[judged],
            rocof[judged + shift] - np.broadcast_to(wave.rocof, t.shape)[judged],
        )


@dataclass(frozen=True)
class Verdict:
    test: str
    quantity: str
    worst: float  # infinite if it never settled, or gave no number
    limit: float
    unit: str
    signal: str  # the one that gave `worst`

    @property
    def passed(self) -> bool:
        return self.worst <= self.limit


def verdicts(bench: Bench, grade: str) -> Iterator[Verdict]:
    for trial in trials(grade):
        yield from judge(bench, trial)
    delay = bench.delay if math.isfinite(bench.delay) else math.inf
    yield Verdict("Latency", "delay", delay, LATENCY_S[grade], "s", "")


def judge(bench: Bench, trial: Trial) -> Iterator[Verdict]:
    rate = bench.sample_rate
    excluded = round(trial.excluded_s * rate)
    metrics = np.zeros((len(QUANTITIES), len(trial.signals)))
    for n, signal in enumerate(trial.signals):
        for q, (error, limit) in enumerate(zip(bench.errors(signal), trial.limits, strict=True)):
            size = np.where(np.isnan(error), np.inf, abs(error))[excluded : len(error) - excluded]
            metrics[q, n] = response_time(size > limit, rate) if trial.response_s else size.max()
    limits = trial.response_s or trial.limits
    for (quantity, unit), row, limit in zip(QUANTITIES, metrics, limits, strict=True):
        if limit is not None:
            unit, name = "s" if trial.response_s else unit, trial.signals[row.argmax()].name
            yield Verdict(trial.name, quantity, float(row.max()), limit, unit, name)


def response_time(outside: np.ndarray, rate: float) -> float:
    """Measure the seconds from the first sample beyond the limit until the last one is over."""
    (where,) = outside.nonzero()
    if not where.size:
        return 0.0
    if where[-1] >= len(outside) - STAYS_S * rate:
        return math.inf
    return float(where[-1] + 1 - where[0]) / rate
