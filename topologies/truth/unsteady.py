"""Find the samples that the steady-state metrics leave out."""

import itertools
from collections.abc import Iterator

import numpy as np

from nodes.plan import NEVER
from topologies.resolved import Resolved
from topologies.schema import Outage, Sag
from topologies.timing import sample_at, span
from topologies.truth import frequency

TRANSIENT_S = 0.25  # after each event
DRIFT_HZ_PER_S, DRIFT_OVER_S = 0.1, 0.5  # a table's frequency is steady while it changes slower
FAULT_S, FAULT_BELOW = 1.0, 0.7  # of phasors: the longest that is cleared, and per unit

Span = tuple[float, float]


def unsteady(topology: Resolved) -> list[list[int]]:
    """Find the samples in a ramp or just after an event at any node. Diffusion spreads both."""
    settings, rate = topology.settings, topology.settings.sample_rate
    events: list[Sag | Outage] = [*settings.outages]
    events += [sag for node in settings.nodes.values() for sag in node.sags]
    spans = {(edge, edge) for event in events for edge in span(event, rate) if edge != NEVER}
    for start, end in itertools.chain(_changes(topology), _disturbances(topology)):
        spans.add((sample_at(start, rate), sample_at(end, rate)))
    if settings.grid and settings.grid.events:  # when it comes to rest is not known beforehand
        spans.add((sample_at(min(event.at for event in settings.grid.events), rate), NEVER))
    merged: list[list[int]] = []
    for first, last in sorted(spans):
        if not merged or first > merged[-1][1]:
            merged.append([first, first])
        merged[-1][1] = max(merged[-1][1], last + round(TRANSIENT_S * rate))
    return merged


def _changes(topology: Resolved) -> Iterator[Span]:
    """List the time spans in which a true frequency changes, in seconds."""
    settings, tables = topology.settings, topology.tables
    for n, trace in tables.traces.items():
        at = settings.frequency[n].at
        yield from ((at + start, at + end) for start, end in _fast(*trace.T))
    first_rows = {n: trace[:1] for n, trace in tables.traces.items()}
    for entries in set(frequency.entries_by_node(settings, topology.graph).values()):
        changes = [settings.frequency[n] for n in entries]
        ramps = any(change.ramp_to or change.inertia for change in changes)  # from a trace's end?
        pieces = frequency.frequency_pieces(
            settings, entries, tables.traces if ramps else first_rows
        )
        for change, following in itertools.zip_longest(changes, changes[1:]):
            piece = np.searchsorted(pieces[:, 0], change.at, side="right") - 1
            end = following.at if following else np.inf
            if change.inertia:  # its rate only falls, and its last piece is level
                slow = piece + np.argmax(abs(pieces[piece:, 2]) <= DRIFT_HZ_PER_S)
                yield change.at, min(pieces[slow, 0], end)
            else:
                goes_on = change.ramp_to and pieces[piece, 2] and end != change.at
                yield change.at, pieces[piece + 1, 0] if goes_on else change.at


def _disturbances(topology: Resolved) -> Iterator[Span]:
    """List the time spans in which phasors are disturbed, in seconds."""
    for pieces in topology.tables.phasors.values():
        t, sizes = pieces["t"], pieces["size"].min(axis=1)
        steps = _spans(t, t[1:], pieces["switching"][:-1] != 0)
        yield from steps
        # A fault lasts from one switching to the next, and leaves the frequency ambiguous.
        yield from ((a[1], b[0]) for a, b in itertools.pairwise(steps) if b[0] - a[1] < FAULT_S)
        yield from _spans(t, t[1:], sizes[:-1] < FAULT_BELOW)
        yield from _fast(t, pieces["angle"][:, 1])


def _fast(t: np.ndarray, hertz: np.ndarray) -> list[Span]:
    """Find where a table's frequency does more than drift, looking both ahead and back."""
    window = np.maximum(np.diff(t), DRIFT_OVER_S)
    fast = abs(np.interp(t[:-1] + window, t, hertz) - hertz[:-1]) > DRIFT_HZ_PER_S * window
    fast &= abs(np.interp(t[1:] - window, t, hertz) - hertz[1:]) > DRIFT_HZ_PER_S * window
    return _spans(t, t[1:], fast)


def _spans(starts: np.ndarray, ends: np.ndarray, chosen: np.ndarray) -> list[Span]:
    first, after = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2).T
    spans = zip(starts[first].tolist(), ends[after - 1].tolist(), strict=True)
    return [(max(start, 0), end) for start, end in spans if end >= 0]
