"""Say how much a three-phase set looks like a voltage, for files whose names do not tell.

A network holds its voltage near a nominal level, balanced and sinusoidal. A current follows the
load: it rises in a fault, and carries the load's harmonics and unbalance.
"""

from typing import NamedTuple

import numpy as np

from topologies.readers.recordings.healthy import Run
from topologies.readers.recordings.waveform import Stretch

_MOST_RISE = 1.3
_MOST_DISTORTION = 0.1
_MOST_UNBALANCE = 0.04
_NEAR_NOMINAL = 0.05
# Line-to-line RMS voltages. A file may give those of a network in kV or in V.
_LOW_VOLTS = np.array([100, 110, 208, 400, 480, 690])
_NETWORK_KV = np.array([4.16, 6.6, 10, 11, 12.47, 13.8, 20, 22, 33, 66, 110, 132, 230, 345, 500])
_NOMINAL_RMS = np.concatenate([_LOW_VOLTS, _NETWORK_KV, [275, 220, 138], 1000 * _NETWORK_KV])
_NOMINAL_PEAKS = np.concatenate([[1, np.sqrt(2)], _NOMINAL_RMS * np.sqrt(2 / 3)])


class Likeness(NamedTuple):
    """The marks of a voltage, weightiest first, so that the greater tuple is the likelier set."""

    does_not_rise: bool = False
    is_sinusoidal: bool = False
    is_balanced: bool = False
    is_nominal: bool = False

    def advantage(self, other: "Likeness") -> str:
        """Give the weightiest reason to prefer this set to the other, or "" if there is none."""
        reasons = (
            "it does not rise as a current does in a fault",
            "it is the cleaner sine wave",
            "it is better balanced",
            "its size is that of a usual nominal voltage, or 1 per unit",
        )
        marks = zip(reasons, self, other, strict=True)
        return next((reason for reason, has, other_has in marks if has and not other_has), "")


def likeness_of(
    run: Run, parts: list[Stretch], frequency: float, window: tuple[float, float]
) -> Likeness:
    """Judge a set by its healthy run of cycles, whose frequency was measured over `window`."""
    levels = run.cycles.level
    is_steady = np.append(abs(np.diff(levels)) < 0.03 * levels[1:], True)
    first = levels[is_steady.argmax()]  # after a simulation's start from zero
    weak, strong = np.sort([run.cycles.positive[run.settled], run.cycles.negative[run.settled]], 0)
    return Likeness(
        bool(levels.max() < _MOST_RISE * first),
        _distortion(parts, frequency, window) < _MOST_DISTORTION,
        bool(np.median(weak) < _MOST_UNBALANCE * np.median(strong)),
        bool(abs(run.level / _NOMINAL_PEAKS - 1).min() < _NEAR_NOMINAL),
    )


def _distortion(parts: list[Stretch], frequency: float, window: tuple[float, float]) -> float:
    """Give the RMS of what a sine and an offset leave unexplained, as a share of the whole."""
    part = max(
        parts, key=lambda part: min(part.times[-1], window[1]) - max(part.times[0], window[0])
    )
    first, last = np.searchsorted(part.times, window)
    rows = slice(first, last + 1, max(1, (last - first) // 5000))
    angle, values = 2 * np.pi * frequency * part.times[rows], part.values[rows]
    basis = np.column_stack([np.cos(angle), np.sin(angle), np.ones(len(angle))])
    rest = values - basis @ np.linalg.lstsq(basis, values, None)[0]
    return float(np.linalg.norm(rest) / (np.linalg.norm(values - values.mean(axis=0)) or 1))
