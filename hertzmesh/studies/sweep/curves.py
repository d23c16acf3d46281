"""Make learning curves: the mean square error against time, over nodes and then over seeds."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from topologies.diffusion.interface import Layout
from topologies.timing import sample_count

if TYPE_CHECKING:
    from topologies.resolved import Resolved

MOST_POINTS = 2000  # of a curve; a longer run's samples are averaged in equal bins
ESTIMATES = ("f", "f_alone")


def bin_width(samples: int) -> int:
    return -(-samples // MOST_POINTS)


class RunCurve:
    """A sink that keeps one run's squared errors, at honest nodes that have warmed up."""

    def __init__(self, topology: "Resolved") -> None:
        samples = sample_count(topology.settings)
        self._honest = np.array([[not topology.lies(name)] for name in topology.graph])
        self._width = bin_width(samples)
        self._squares, self._counts = np.zeros((2, len(ESTIMATES), -(-samples // self._width)))

    def samples(self, first: int, voltages: Any, f_true: Any, rows: Any) -> None:
        bins = np.arange(first, first + rows.shape[1]) // self._width
        for n, estimate in enumerate(ESTIMATES):
            error = rows[estimate] - f_true
            known = (rows["warmed_up"] != 0) & np.isfinite(error) & self._honest
            for total, new in (
                (self._squares, np.where(known, error, 0) ** 2),
                (self._counts, known),
            ):
                total[n] += np.bincount(bins, new.sum(axis=0), total.shape[1])

    def events(self, events: object) -> None:
        pass

    def curve(self) -> np.ndarray:
        """Return Hz² by estimate and point, with NaN where no node has an error to show."""
        return _ratio(self._squares, self._counts).astype(np.float32)


class CurveMean:
    """The mean of the runs' curves. Its size does not depend on their number."""

    def __init__(self) -> None:
        self.runs: int = 0
        self._total: Any = 0.0
        self._counts: Any = 0

    def add(self, curve: np.ndarray) -> None:
        self.runs += 1
        self._total += np.nan_to_num(curve.astype(float))
        self._counts += 1 - np.isnan(curve)

    def mse(self) -> np.ndarray:
        return _ratio(self._total, self._counts)


class Curve(NamedTuple):
    """One combination's learning curves. The fields are the columns of curves.csv."""

    t: np.ndarray  # the middle of each bin
    mse_db: np.ndarray  # against 1 Hz²
    alone_mse_db: np.ndarray
    predicted_mse_db: float
    alone_predicted_mse_db: float


def learning_curve(topology: "Resolved", mean: CurveMean) -> Curve:
    samples = sample_count(topology.settings)
    first = np.arange(0, samples, bin_width(samples))
    last = np.minimum(first + bin_width(samples), samples) - 1
    t = (first + last) / 2 / topology.settings.sample_rate
    return Curve(t, *_decibels(mean.mse()), *_decibels(np.array(_predicted(topology))).tolist())


def _predicted(topology: "Resolved") -> tuple[float, float]:
    """Predict the steady MSE in the network and alone, wherever the theory's assumptions hold."""
    from hertzmesh.studies.theory import STAYS_AS_AT_THE_END, NoPrediction, predict

    def mean(topology: "Resolved", metric: str) -> float:
        try:
            prediction = predict(topology)
        except NoPrediction:
            return math.nan
        if set(prediction.assumes) - {STAYS_AS_AT_THE_END}:
            return math.nan
        return float(np.mean([getattr(node, metric) for node in prediction.nodes.values()]))

    apart = topology.settings.diffusion.model_copy(update={"kind": "none"})
    alone = replace(topology.changed(diffusion=apart), layout=Layout(set(), []))
    return mean(topology, "mse_hz2"), mean(alone, "alone_mse_hz2")


def _ratio(total: np.ndarray, counts: np.ndarray) -> np.ndarray:
    return total / np.where(counts, counts, np.nan)


def _decibels(mse: np.ndarray) -> np.ndarray:
    """Convert to decibels. An error of exactly zero has no level."""
    return 10 * np.log10(np.where(mse > 0, mse, np.nan))
