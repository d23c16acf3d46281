"""Say what a set of channels holds, cycle by cycle: phasors and their symmetrical components."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from topologies.readers.recordings.resample import resample
from topologies.readers.recordings.waveform import Stretch, dominant_frequency

_POINTS = 8  # per cycle: enough for the fundamental, and harmonics are filtered out
_LEAST_SAMPLES = 3.2  # per cycle: a curve through fewer is smooth, even if they are noise
_TURN = np.exp(2j * np.pi / 3 * np.arange(3))


@dataclass(frozen=True)
class Cycles:
    """The cycles in which the channels carry a clean sine wave."""

    frequency: float
    starts: np.ndarray
    phasors: np.ndarray  # (cycles, channels), peak
    noise: float  # RMS, of one channel in the quieter cycles

    def through(self, matrix: np.ndarray) -> "Cycles":
        gain = float(np.sqrt((matrix**2).sum() / 3))
        return Cycles(self.frequency, self.starts, self.phasors @ matrix, self.noise * gain)

    @cached_property
    def positive(self) -> np.ndarray:
        return np.abs(self.phasors @ _TURN) / 3

    @cached_property
    def negative(self) -> np.ndarray:
        return np.abs(self.phasors @ _TURN.conj()) / 3

    @cached_property
    def balanced(self) -> np.ndarray:
        """Mark the cycles that turn one way only, whichever it is."""
        weak, strong = np.sort([self.positive, self.negative], axis=0)
        return weak < 0.1 * strong

    @cached_property
    def level(self) -> np.ndarray:
        """Return the phase peak.

        Out of balance it is the major axis of the voltage's ellipse, |V+| + |V-|, which a fault
        on one phase or between two leaves at its healthy value.
        """
        strong = np.maximum(self.positive, self.negative)
        return np.where(self.balanced, strong, self.positive + self.negative)

    @cached_property
    def turns(self) -> np.ndarray:
        """Give the radians that the phasors gain from cycle to cycle, zero sequence aside."""
        phasors = self.phasors - self.phasors.mean(axis=1, keepdims=True)
        return np.angle((phasors[1:] * phasors[:-1].conj()).sum(axis=1))


class Survey:
    """A survey has a waveform's cycles at whichever frequencies are asked for."""

    def __init__(self, parts: list[Stretch]) -> None:
        self.parts, self.dominant = parts, dominant_frequency(parts)
        self.found: dict[float, Cycles] = {}

    def cycles(self, frequency: float) -> Cycles:
        if frequency not in self.found:
            self.found[frequency] = _sine_cycles(self.parts, frequency)
        return self.found[frequency]


def _sine_cycles(parts: list[Stretch], frequency: float) -> Cycles:
    channels = parts[0].values.shape[1]
    starts, phasors, noises = [np.empty(0)], [np.empty((0, channels), complex)], [np.empty(0)]
    for part in parts if 5 < frequency < 2000 else []:
        if np.median(np.diff(part.times[:100_000])) * frequency * _LEAST_SAMPLES > 1:
            continue
        rate = _POINTS * frequency
        _, values = resample(part, frequency, rate, part.times[0], 1 << 62, np.zeros(channels))
        if len(values) < 5:
            continue
        points = min(_POINTS, len(values))
        frames = values[: len(values) // points * points].reshape(-1, points, channels)
        angle = 2 * np.pi * np.arange(points) / _POINTS
        basis = np.column_stack([np.cos(angle), -np.sin(angle), np.ones(points)])
        weights = np.linalg.pinv(basis) @ frames
        phasor = weights[:, 0] + 1j * weights[:, 1]
        power = (np.abs(phasor) ** 2).sum(axis=1) / 2
        rest = ((frames - basis @ weights) ** 2).mean(axis=1).sum(axis=1)
        # Ripple on a magnitude or on a DC supply is small beside its mean.
        clean = (rest < 0.05 * power) & (power > 0.05 * (weights[:, 2] ** 2).sum(axis=1))
        if len(clean) > 3:  # noise looks like a sine for one cycle now and then, but not for three
            opening = clean[:2].all()  # a recorder may keep no more than that before its trigger
            three = np.convolve(clean, np.ones(3), "valid") == 3
            clean = np.convolve(three, np.ones(3)) > 0
            clean[:2] |= opening
        starts.append(part.times[0] + np.flatnonzero(clean) / frequency)
        phasors.append(phasor[clean])
        # A phasor that grows or turns within the cycle is no noise.
        basis = np.column_stack([basis, basis[:, :2] * angle[:, None]])
        left = (np.eye(points) - basis @ np.linalg.pinv(basis)) @ frames[clean]
        noises.append((left**2).sum(axis=1).mean(axis=1) / max(points - 5, 1))
    squares = np.concatenate(noises)
    noise = float(np.sqrt(2 * np.quantile(squares, 0.15))) if len(squares) else 0.0
    return Cycles(frequency, np.concatenate(starts), np.concatenate(phasors), noise)
