"""Hold an estimator's worst error in each test against the limit."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hertzmesh.studies.compliance.bench import Bench
from hertzmesh.studies.compliance.classes import LATENCY_S, Trial, trials

QUANTITIES = (("frequency", "Hz"), ("ROCOF", "Hz/s"))
STAYS_S = 0.5  # an error must be back within its limit for this long to count as settled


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
