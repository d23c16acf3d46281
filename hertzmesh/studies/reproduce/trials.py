"""Provide what the experiments share: many seeds of a scenario, fair tunings, and a result type."""

import functools
import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from hertzmesh.results.simulation import simulate
from hertzmesh.studies.figures import COLOURS
from nodes.estimators.kalman import default_tuning
from topologies.source import Source
from topologies.topology import load

RATE = 1000  # as in the paper, so that an index counts milliseconds
PAPER_SAG = {"magnitudes": [0.2, 1, 1], "phase_shifts": [0, 20, -20]}
NAMES = {"lss": "L-SS", "wlss": "WL-SS", "nss": "N-SS"}
COLOUR = {"lss": COLOURS[4], "wlss": COLOURS[2], "nss": COLOURS[0]}
ONE_NODE = {"nodes": [1], "diffusion": "none"}

Sags = Iterable[Mapping[str, Any]]
Estimators = Mapping[str, Any]  # by kind, the value of a topology's `estimator`


def runs(source: Source, changes: Mapping[str, Any], sags: Sags = (), seeds: int = 1) -> np.ndarray:
    """Return log records by seed, node and sample. Every scenario meets the same noise."""
    topology = load(source, changes, sags)
    return np.array([simulate(topology.changed(seed=n + 1)).samples for n in range(seeds)])


def errors(records: np.ndarray, column: str = "f") -> np.ndarray:
    return records[column] - records["f_true"]


def rms(values: np.ndarray) -> float:
    return math.sqrt(np.mean(values**2))


def decibels(ratio: Any) -> Any:
    return 10 * np.log10(ratio)


def by_estimator(metrics: Mapping[str, float], unit: str = "mHz") -> str:
    """Describe each estimator's metric, in millihertz or milliseconds."""
    return ", ".join(
        f"{NAMES[kind]} " + (f"{1000 * value:.0f} {unit}" if value < math.inf else "never")
        for kind, value in metrics.items()
    )


@functools.cache
def equal_bandwidth(nominal: float) -> Estimators:
    """Tune the estimators to equal noise bandwidth.

    N-SS keeps its defaults, and each other one gets the `q_increment` that passes as much noise.
    """

    def noise(estimator: dict[str, Any]) -> float:
        changes = {"estimator": estimator, "duration": 31, "nominal_frequency": nominal}
        return rms(errors(runs(ONE_NODE, changes))[..., RATE:])

    usual = default_tuning(RATE)["q_increment"]
    estimators: dict[str, Any] = {kind: {"kind": kind, "q_increment": usual} for kind in NAMES}
    target = noise(estimators["nss"])
    for kind in ("lss", "wlss"):
        for _ in range(3):  # the RMS error grows about as q to the power 3/8
            estimators[kind]["q_increment"] *= (target / noise(estimators[kind])) ** (8 / 3)
    return estimators


class Claim(NamedTuple):
    text: str  # what the paper says, in our words
    test: str  # it holds if…
    measured: str
    holds: bool | None  # None if it was not run

    @property
    def verdict(self) -> str:
        return "not run" if self.holds is None else "holds" if self.holds else "does not hold"


class Experiment(NamedTuple):
    name: str  # of the figure's file
    title: str
    method: str
    claims: list[Claim]
    figure: Figure | None
