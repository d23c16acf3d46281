"""Say when something happens at a node, and when the node measures nothing.

A relay that is blocked at such a moment cannot be judged by it.
"""

import math
from collections.abc import Iterator

import numpy as np

from topologies.resolved import Resolved
from topologies.timing import true_spans
from topologies.truth.frequency import Entries

Span = tuple[float, float]  # in seconds

STEP_PU = 0.05  # in half a cycle, a recording's voltage changes this much at a fault or a 3° shift
_A = np.exp(2j * np.pi / 3)
_SEARCHED_S = 5.0  # of a recording; no element is blocked for longer after the start


def disturbances(topology: Resolved, name: str, entries: Entries) -> list[float]:
    """List the times of a node's events. `entries` are the `frequency` entries that it follows."""
    times = [*_sag_edges(topology, name), *(start for start, _ in gaps(topology, name))]
    if topology.follows_frequency(name):
        for change in (topology.settings.frequency[n] for n in entries):
            only_sets_start = change.at == 0 and (change.step_to or change.trace)
            if change.is_island or not only_sets_start:
                times.append(change.at)
    if topology.settings.grid:
        events = topology.settings.grid.events
        times += [event.at for event in events] + [event.until for event in events if event.until]
    if (pieces := topology.tables.phasors.get(name)) is not None:
        times += pieces["t"][(pieces["switching"] != 0) & (pieces["t"] >= 0)].tolist()
    if name in topology.voltages:
        times += _recorded_steps(topology, name)
    return sorted(times)


def gaps(topology: Resolved, name: str) -> list[Span]:
    """List the time spans in which a node's recording or table has no samples."""
    if (pieces := topology.tables.phasors.get(name)) is not None:
        edges, is_missing = np.append(pieces["t"], math.inf), np.isnan(pieces["size"]).any(axis=1)
    elif (voltages := topology.voltages.get(name)) is not None:
        rate = topology.settings.sample_rate
        return [(a / rate, b / rate) for a, b in true_spans(np.isnan(voltages[:, 0]))]
    else:
        return []
    return [(max(float(edges[a]), 0), float(edges[b])) for a, b in true_spans(is_missing)]


def outages(topology: Resolved, name: str) -> list[Span]:
    """List the time spans in which a node is down."""
    own = (outage for outage in topology.settings.outages if outage.node == name)
    return [(outage.at, outage.at + (outage.duration or math.inf)) for outage in own]


def is_down(topology: Resolved, name: str, start_s: float, stop_s: float) -> bool:
    """Say whether a node is down at any time between these two."""
    return any(start < stop_s and start_s < stop for start, stop in outages(topology, name))


def _sag_edges(topology: Resolved, name: str) -> Iterator[float]:
    for sag in topology.node(name).sags:
        if sag.duration:
            yield from (sag.at, sag.at + sag.duration)
        elif sag.at:  # one that lasts from the start to the end is no event
            yield sag.at


def _recorded_steps(topology: Resolved, name: str) -> list[float]:
    """Find where the positive sequence of one half cycle differs from that of the half before."""
    rate, nominal = topology.settings.sample_rate, topology.settings.nominal_frequency
    half = max(1, round(rate / nominal / 2))
    voltages = topology.voltages[name][: round(_SEARCHED_S * rate)]
    if len(voltages) <= 2 * half:
        return []
    clarke = voltages @ np.array([1, _A, _A * _A]) * 2 / 3
    at_rest = clarke * np.exp(-2j * np.pi * nominal / rate * np.arange(len(clarke)))
    phasors = np.convolve(at_rest, np.ones(half) / half, "valid")
    is_changing = abs(phasors[half:] - phasors[:-half]) > STEP_PU
    return [(first + 2 * half - 1) / rate for first, _ in true_spans(is_changing)]
