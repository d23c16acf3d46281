"""From seconds to samples, and the course of the system's frequency."""

import math

from nodes.plan import NEVER
from topologies.schema import Outage, Sag, Settings

TRANSIENT_S = 0.25  # after each event, left out of the steady-state figures
_FOR_EVER_S = 1e10


def sample_at(seconds: float, sample_rate: float) -> int:
    """The first sample at or after this time, forgiving the rounding of decimal fractions."""
    samples = seconds * sample_rate
    return math.ceil(samples - 1e-9 - 1e-14 * samples)


def span(event: Sag | Outage, sample_rate: float) -> tuple[int, int]:
    """Its first sample, and the one after its last."""
    stop = NEVER if event.duration is None else sample_at(event.at + event.duration, sample_rate)
    return sample_at(event.at, sample_rate), stop


def sample_count(settings: Settings) -> int:
    return sample_at(settings.duration, settings.sample_rate) if settings.duration else NEVER


def frequency_pieces(settings: Settings) -> list[list[float]]:
    """Straight pieces, as in `Scenario`. A change cuts short a ramp that is under way."""
    pieces = [[0.0, settings.nominal_frequency, 0.0, 0.0]]

    def turn(at: float, slope: float, hertz: float | None = None) -> None:
        start, before, rate, cycles = pieces[-1]
        cycles += (before + rate * (at - start) / 2) * (at - start)
        pieces.append([at, hertz or before + rate * (at - start), slope, cycles % 1])

    for change in sorted(settings.frequency, key=lambda change: change.at):
        while pieces[-1][0] > change.at:
            pieces.pop()
        turn(change.at, 0.0, change.step_to)
        if change.ramp_to and change.rate:
            gap = change.ramp_to - pieces[-1][1]
            pieces[-1][2] = math.copysign(change.rate, gap)
            turn(change.at + min(abs(gap) / change.rate, _FOR_EVER_S), 0.0, change.ramp_to)
    return pieces


def unsteady(settings: Settings) -> list[list[int]]:
    """The spans of samples in which a ramp, or the wake of any event, is under way."""
    rate, pieces = settings.sample_rate, frequency_pieces(settings)
    events: list[Sag | Outage] = [*settings.outages]
    events += [sag for node in settings.nodes.values() for sag in node.sags]
    spans = {(edge, edge) for event in events for edge in span(event, rate) if edge != NEVER}
    for n, (start, _, slope, _) in enumerate(pieces[1:], 1):
        end = pieces[n + 1][0] if slope else start
        spans.add((sample_at(start, rate), sample_at(end, rate)))
    merged: list[list[int]] = []
    for first, last in sorted(spans):
        if not merged or first > merged[-1][1]:
            merged.append([first, first])
        merged[-1][1] = max(merged[-1][1], last + round(TRANSIENT_S * rate))
    return merged
