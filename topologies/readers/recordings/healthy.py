"""Find the healthy stretch of a recording, which gives its frequency, rotation and per-unit base.

A disturbance may be longer, stronger and as clean a sine as the system's own voltage: a tripped
line rings down for seconds at its own frequency. So size decides nothing. The record is cut into
steady runs, and the first one that looks like a power system is taken, unless it was a sag.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from topologies.readers.recordings.sequences import Cycles, Survey
from topologies.readers.recordings.waveform import (
    Stretch,
    dominant_frequency,
    fit_frequency,
    misfit,
)

STANDARD = (50.0, 60.0, 400.0, 25.0, 16.7)
_CYCLES = 10  # that the level and the frequency are measured over
_OFF_TUNE = 0.02  # phasors taken further than this from the wave's frequency are 0.07% low


@dataclass(frozen=True)
class Evidence:
    """What the file says about the voltages, apart from its samples."""

    nominal: float | None
    trigger: float | None  # seconds into the record
    rated_peak: float | None


@dataclass(frozen=True)
class Run:
    """A run is consecutive cycles with no step in level, phase or frequency."""

    cycles: Cycles
    rows: np.ndarray
    opens: bool  # the record

    @property
    def start(self) -> float:
        return float(self.cycles.starts[self.rows[0]])

    @property
    def balanced(self) -> bool:
        return bool(self.cycles.balanced[self.rows[0]])

    @property
    def reversed(self) -> bool:
        positive, negative = self.cycles.positive[self.rows], self.cycles.negative[self.rows]
        return bool((negative**2).sum() > 1.2 * (positive**2).sum())

    @cached_property
    def settled(self) -> np.ndarray:
        """Take its first few cycles or, if the voltage climbs into it, the first level ones."""
        width = min(_CYCLES, len(self.rows) // 2)
        if self.opens or width < 2:
            return self.rows[:_CYCLES]
        means = np.convolve(self.cycles.level[self.rows], np.ones(width) / width, "valid")
        drift = np.abs(means[width:] - means[:-width])
        level = np.flatnonzero(drift < 3e-4 * means[width:] + self.cycles.noise / width**0.5)
        return self.rows[level[0] if len(level) else np.argmin(drift) + width :][:_CYCLES]

    @cached_property
    def level(self) -> float:
        return float(np.median(self.cycles.level[self.settled]))

    @cached_property
    def frequency(self) -> float:
        """Estimate the frequency roughly, from the turn of the phasors."""
        turns = self.cycles.turns[self.settled[:-1]]
        turn = float(np.median(turns)) if len(turns) else 0.0
        return self.cycles.frequency * (1 + turn / (2 * np.pi))

    @property
    def closes(self) -> bool:
        return self.rows[-1] >= len(self.cycles.starts) - 2

    @property
    def holds(self) -> bool:
        """Say whether the level holds, and is no passing crest of a swing or a beat."""
        long = len(self.rows) >= 2 * _CYCLES or self.closes
        rows = self.rows[self.rows >= self.settled[0]][: 2 * _CYCLES] if long else self.rows[1:-1]
        if not long and len(rows) < 4:
            return False
        allowed = 0.01 * self.level + 2 * self.cycles.noise if long else 0.003 * self.level
        return bool(np.ptp(self.cycles.level[rows]) < allowed)

    def near(self, frequencies: tuple[float | None, ...], share: float) -> bool:
        return any(f and abs(self.frequency / f - 1) < share for f in frequencies)


def find(survey: Survey, to_phases: np.ndarray, evidence: Evidence) -> Run | None:
    """Find the healthy run, or None if there is no sine wave that noise would not make."""
    runs: list[Run] = []
    for frequency in _frequencies(survey, evidence):
        runs += _runs(survey, frequency, to_phases)
        best = _choose(runs, evidence)
        if best and best.opens and len(best.rows) >= 3 and _rank(best, evidence) == 0:
            break
    else:
        best = _choose(runs, evidence)
    if best and not best.near((best.cycles.frequency,), _OFF_TUNE):
        tuned = _runs(survey, best.frequency, to_phases)
        best = (
            _choose([run for run in tuned if run.near((best.frequency,), 0.02)], evidence) or best
        )
    return best if best and _is_credible(best, survey, evidence) else None


def swell(run: Run) -> float:
    """Return the highest balanced level that lasts six cycles, as a multiple of this run's."""
    levels = np.sort(run.cycles.level[run.cycles.balanced])
    return float(levels[-6]) / run.level if len(levels) >= 6 else 1.0


def level(run: Run) -> float:
    """Return the phase peak. Where a brief fault cuts the run short, like cycles after it count."""
    cycles, first = run.cycles, run.settled[0]
    alike = (cycles.balanced == run.balanced) & (cycles.level > 0.3 * run.level)
    rows = (first + np.flatnonzero(alike[first:]))[:_CYCLES]
    same = np.abs(cycles.level[rows] - run.level) < 0.003 * run.level + cycles.noise
    rows = rows[np.where(rows <= run.rows[-1], np.isin(rows, _level_rows(run)), same)]
    return float(np.median(cycles.level[rows]))


def frequency(run: Run, parts: list[Stretch]) -> tuple[float, tuple[float, float]]:
    """Fit a sine over the run's first cycles. Also give their span."""
    starts, period = run.cycles.starts[_level_rows(run)], 1 / run.cycles.frequency
    starts = max(np.split(starts, np.flatnonzero(np.diff(starts) > 1.01 * period) + 1), key=len)
    part = next(p for p in reversed(parts) if p.times[0] <= starts[0])
    if len(starts) >= 3:  # the cycle at either end may hold a little of a disturbance
        a, b = np.searchsorted(part.times, [starts[0], starts[-1] + period])
        times, values = _thinned(part, a, b)
        for end in (-1, 0):
            inside = (times >= starts[end]) & (times < starts[end] + period)
            if len(starts) >= 3 and misfit(times, values, run.frequency, inside) > 3:
                starts, times, values = np.delete(starts, end), times[~inside], values[~inside]
    times, values = _thinned(part, *np.searchsorted(part.times, [starts[0], starts[-1] + period]))
    early = max(len(times) * 2 // len(starts), 6)  # two cycles first: the guess may be hertz away
    guess = fit_frequency(times[:early], values[:early], run.cycles.frequency)
    return fit_frequency(times, values, guess), (float(times[0]), float(times[-1]))


def _thinned(part: Stretch, a: int, b: int) -> tuple[np.ndarray, np.ndarray]:
    chosen = slice(a, max(b, a + 1), max(1, (b - a) // 20_000))
    return part.times[chosen], part.values[chosen]


def _level_rows(run: Run) -> np.ndarray:
    levels = run.cycles.level[run.settled]
    early = np.sort(levels[:3])[len(levels[:3]) // 2]
    return run.settled[np.abs(levels - early) <= 0.02 * early]


def _frequencies(survey: Survey, evidence: Evidence) -> Iterator[float]:
    """Choose where to look for sine waves: the strongest, the first, and the nominal ones."""
    first = survey.parts[0]
    count = max(int(np.searchsorted(first.times, first.times[0] + 0.05)), 6)
    opening = dominant_frequency([Stretch(first.times[:count], first.values[:count], first.holes)])
    attempts: list[float] = []
    for frequency in (survey.dominant, opening, evidence.nominal, *STANDARD[:2]):
        if frequency and all(abs(frequency / other - 1) > _OFF_TUNE for other in attempts):
            attempts.append(frequency)
            yield frequency


def _runs(survey: Survey, frequency: float, to_phases: np.ndarray) -> list[Run]:
    cycles = survey.cycles(frequency).through(to_phases)
    if not len(cycles.starts):
        return []
    level = np.maximum(cycles.level, 1e-300)
    slack = 1.5 * cycles.noise / level[1:]
    joined = (np.diff(cycles.starts) * frequency < 1.01) & (np.diff(cycles.balanced) == 0)
    joined &= np.abs(np.diff(level)) < (0.01 + slack) * level[1:]
    joined[1:] &= ~joined[:-1] | (np.abs(np.diff(cycles.turns)) < 0.03 + 2 * slack[1:])
    pieces = np.split(np.arange(len(level)), np.flatnonzero(~joined) + 1)
    pieces = [rows for rows in pieces if level[rows].max() >= 0.1 * level.max()]  # not induced
    pieces = [rows for n, rows in enumerate(pieces) if len(rows) >= 3 or n < 200]
    begin = survey.parts[0].times[0] + 1.5 / frequency
    return [Run(cycles, rows, bool(cycles.starts[rows[0]] < begin)) for rows in pieces]


def _rank(run: Run, evidence: Evidence) -> int:
    """Rank a run: lower is more like a power system in good health."""
    nominal = run.near((evidence.nominal,), 0.03) or run.near(STANDARD[:2], 0.02)
    if run.balanced and (nominal or _is_before_trigger(run, evidence)):
        return 0
    return 1 if run.balanced and run.opens else 2 if nominal else 3 if run.balanced else 4


def _is_before_trigger(run: Run, evidence: Evidence) -> bool:
    return run.opens and (evidence.trigger or 0) > run.start + 1.5 / run.cycles.frequency


def _choose(runs: list[Run], evidence: Evidence) -> Run | None:
    if not runs:
        return None
    strongest = max(run.level for run in runs)
    runs = [run for run in runs if run.level >= 0.1 * strongest]
    steady = [
        run
        for run in runs
        if len(run.rows) >= 3 or (len(run.rows) == 2 and run.opens and not _rank(run, evidence))
    ]
    ranks = [(_rank(run, evidence), run) for run in steady or runs]
    least = min(rank for rank, _ in ranks)
    runs = sorted((run for rank, run in ranks if rank == least), key=lambda run: run.start)
    later = [run for run in runs if run.holds] if steady else runs
    if not later and not runs[0].opens:  # it swings throughout: take the longest crest
        highest = max(run.level for run in runs)
        return max(runs, key=lambda run: (run.level > 0.9 * highest, len(run.rows)))
    first = runs[0] if runs[0].opens else later[0]
    top = max(later, key=lambda run: run.level, default=first)
    if _is_sag(first, top, evidence):
        return next(run for run in later if run.level > 0.9 * top.level)
    return first


def _is_sag(first: Run, top: Run, evidence: Evidence) -> bool:
    """Say whether the record opens in a sag, rather than going on to a swell."""
    if first.level >= 0.8 * top.level:
        return False
    if (rated := evidence.rated_peak) and min(first.level, top.level) < 1.5 * rated:
        if abs(first.level - rated) < min(abs(top.level - rated), 0.5 * rated):
            return False
        if abs(top.level - rated) < 0.25 * rated:
            return True
    # No system stays at twice its voltage, so that is a recovery, whatever was triggered by it.
    swell = top.level < (2 if top.closes else 5) * first.level
    return not (swell and _is_before_trigger(first, evidence))


def _is_credible(run: Run, survey: Survey, evidence: Evidence) -> bool:
    """Say whether a run of cycles is more than noise, which can pass any single test by chance."""
    held = sum(p.times[-1] - p.times[0] for p in survey.parts) * run.cycles.frequency
    marks = (
        run.balanced,
        run.near((evidence.nominal, *STANDARD[:2]), 0.1),
        len(run.cycles.starts) > 0.5 * held and run.cycles.noise < 0.03 * run.level,
        len(run.rows) >= 5,
        len(run.rows) >= _CYCLES,
    )
    return sum(marks) >= 2
