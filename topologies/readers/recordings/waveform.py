"""Find where a recording holds a waveform, and that waveform's frequency."""

from dataclasses import dataclass

import numpy as np

SAMPLES_PER_CYCLE = 4  # fewer cannot be interpolated; recorders keep magnitudes at such rates


@dataclass(frozen=True)
class Stretch:
    """A stretch is samples close enough together to interpolate between."""

    times: np.ndarray
    values: np.ndarray  # (samples, channels), finite
    holes: np.ndarray  # (n, 2): short spans, between two samples, whose own samples are missing


def stretches(
    times: np.ndarray, values: np.ndarray, frequency: float, by_solver: bool = False
) -> list[Stretch]:
    """Split at gaps, at long runs of missing values, and around envelope segments."""
    good = np.isfinite(values).all(axis=1) & ~_envelope(times, values, frequency)
    good[1:] &= np.diff(times) > 0
    rows = np.flatnonzero(good)
    if len(rows) < len(times):
        times, values = times[rows], values[rows]
    if len(rows) < 6:
        return []
    steps = np.diff(times)
    neighbours = np.maximum(np.roll(steps, 1), np.roll(steps, -1))
    even = np.mean(np.abs(np.diff(steps)) < 0.1 * steps[1:]) > 0.5  # a solver's steps are not
    hole = (np.diff(rows) > 1) | ((even and not by_solver) & (steps > 1.5 * neighbours))
    cuts = np.flatnonzero(steps * frequency * SAMPLES_PER_CYCLE > 1.03) + 1
    first, last = np.append(0, cuts), np.append(cuts, len(times)) - 1
    keep = (last - first >= 5) & ((times[last] - times[first]) * frequency > 0.7)
    kept = []
    for a, b in zip(first[keep], last[keep], strict=True):
        at = a + np.flatnonzero(hole[a:b])
        holes = np.column_stack([times[at], times[at + 1]])
        kept.append(Stretch(times[a : b + 1], values[a : b + 1], holes))
    return kept


def _envelope(times: np.ndarray, values: np.ndarray, frequency: float) -> np.ndarray:
    """Find rows of slower segments that are fast enough for a waveform, but hold magnitudes."""
    steps = np.diff(times)
    envelope = np.zeros(len(times), bool)
    cuts = np.flatnonzero(np.abs(np.diff(steps)) > 0.2 * steps[1:]) + 1
    first, last = np.append(0, cuts), np.append(cuts, len(steps))
    long = (last - first >= 4) & ((times[last] - times[first]) * frequency >= 1)
    if long.any():
        slower = long & (steps[first] > 1.5 * steps[first[long]].min())
        for a, b in zip(first[slower], last[slower], strict=True):
            inner = values[a + 1 : b]
            if (inner > 0).any() and not (inner < 0).any():
                envelope[a : b + 1] = True
    return envelope


def spectral_peak(values: np.ndarray) -> float:
    """Return the strongest oscillation in evenly spaced (samples, channels), in cycles a sample."""
    size = max(1 << 14, 1 << (2 * len(values) - 1).bit_length())
    power = np.zeros(size // 2 + 1)
    for column in values.T:
        power += np.abs(np.fft.rfft(column - column.mean(), size)) ** 2
    lowest = max(1, int(0.5 * size / len(values)))
    return (lowest + int(np.argmax(power[lowest:]))) / size


def dominant_frequency(parts: list[Stretch]) -> float:
    """Estimate roughly the frequency of the strongest few seconds."""
    best, strongest = parts[0], -1.0
    for part in parts:
        cuts = np.unique(np.searchsorted(part.times, np.arange(part.times[0], part.times[-1], 4)))
        for a, b in zip(cuts, [*cuts[1:], len(part.times)], strict=True):
            energy = part.values[a:b].var(axis=0).sum() * (part.times[b - 1] - part.times[a])
            if energy > strongest:
                best, strongest = Stretch(part.times[a:b], part.values[a:b], part.holes), energy
    grid, step = np.linspace(best.times[0], best.times[-1], len(best.times), retstep=True)
    even = np.column_stack([np.interp(grid, best.times, column) for column in best.values.T])
    rough = spectral_peak(even) / float(step)
    if len(grid) * step * rough > 20:
        return rough
    some = slice(None, None, max(1, len(grid) // 5000))  # a short record's spectrum is too blurred
    return fit_frequency(grid[some], even[some], rough)


def fit_frequency(times: np.ndarray, values: np.ndarray, guess: float) -> float:
    """Fit one frequency by least squares, with an amplitude, a phase and an offset per channel.

    Gauss-Newton from `guess`, which is returned if there is no such sine near it.
    """
    t = times - times.mean()
    frequency = guess
    for _ in range(12):
        cos, sin = np.cos(2 * np.pi * frequency * t), np.sin(2 * np.pi * frequency * t)
        basis = np.column_stack([cos, sin, np.ones_like(t)])
        inverse = np.linalg.pinv(basis.T @ basis)
        weights = inverse @ (basis.T @ values)
        slope = 2 * np.pi * t[:, None] * (np.outer(cos, weights[1]) - np.outer(sin, weights[0]))
        slope -= basis @ (inverse @ (basis.T @ slope))
        if not (curvature := (slope**2).sum()) > 0:
            return guess
        change = float((slope * values).sum() / curvature)
        frequency += change
        if not 0.7 * guess < frequency < 1.4 * guess:
            return guess
        if abs(change) < 1e-7 * guess:
            break
    return frequency


def misfit(times: np.ndarray, values: np.ndarray, guess: float, suspect: np.ndarray) -> float:
    """Say how many times worse the sine through the other samples fits the `suspect` ones."""
    if suspect.sum() < 2 or (~suspect).sum() < 6:
        return 1.0
    angle = 2 * np.pi * fit_frequency(times[~suspect], values[~suspect], guess) * (times - times[0])
    basis = np.column_stack([np.cos(angle), np.sin(angle), np.ones(len(times))])
    errors = (values - basis @ np.linalg.lstsq(basis[~suspect], values[~suspect], None)[0]) ** 2
    floor = 1e-7 * (values**2).mean()  # what no recorder resolves
    return float(np.sqrt(errors[suspect].mean() / (errors[~suspect].mean() + floor)))
