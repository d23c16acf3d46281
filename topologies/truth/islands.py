"""Say which nodes are islanded, and when. Alarms are scored against this, and reports draw it.

The *grid* is where the `mains` nodes are. Without any, it is the nodes that no `frequency` entry
names, or else those that are named last; among phasors it is the largest group that stays in step.

A node that follows the `frequency` entries is islanded by an entry that parts it from the grid, at
whatever frequency, unless that entry says `connected`. It rejoins when a later entry has brought
back both its frequency and its phase.
A node with phasors is islanded once it has slipped half a turn. A recording has no known truth.
"""

import functools
import itertools
import math
import statistics
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from nodes.plan import IN_PHASE_DEG
from nodes.sources.synthetic import Frequency
from topologies.resolved import Resolved
from topologies.truth.frequency import Entries, entries_by_node, frequency_pieces

OUT_OF_STEP_TURNS = 0.5  # buses that stay in synchronism never turn this far apart


@dataclass(frozen=True)
class Island:
    nodes: list[str]
    start_s: float
    end_s: float | None = None  # None unless it rejoins
    out_of_phase_deg: float | None = None  # if it ends at the grid's frequency, and is still apart


class TrueFrequency(NamedTuple):
    """A phasor node's true frequency, in hertz from nominal, and the times of its steps."""

    t: np.ndarray
    hertz: np.ndarray
    switchings: np.ndarray


class _Apart(NamedTuple):
    start: float
    entry: int  # the one that parted it
    end: float = math.inf
    out_of_phase_deg: float | None = None


def find_islands(
    topology: Resolved, logged: Mapping[str, TrueFrequency] | None = None
) -> list[Island]:
    """List the islands in time order. `logged` stands in for phasor tables that were not read."""
    duration = topology.settings.duration or math.inf
    phasors = logged or {
        name: TrueFrequency(table["t"], table["angle"][:, 1], table["t"][table["switching"] != 0])
        for name, table in topology.tables.phasors.items()
    }
    islands = [*_named(topology), *_slipped(phasors, topology.settings.mains or [], duration)]
    return until(sorted(islands, key=lambda island: island.start_s), duration)


def until(islands: list[Island], end_s: float) -> list[Island]:
    """Cut these islands to a run that ends at `end_s`."""
    return [
        island if island.end_s is None or island.end_s < end_s else replace(island, end_s=None)
        for island in islands
        if island.start_s < end_s
    ]


def with_known_truth(topology: Resolved) -> set[str]:
    """Name the nodes whose frequency can be compared with that of a mains node."""

    def truth(name: str) -> tuple[bool, bool]:
        return topology.has_true_frequency(name), topology.follows_frequency(name)

    mains = topology.settings.mains or []
    comparable = {truth(name) for name in mains if topology.has_true_frequency(name)}
    return {*mains, *(name for name in topology.graph if truth(name) in comparable)}


def _named(topology: Resolved) -> Iterator[Island]:
    settings, changes = topology.settings, topology.settings.frequency
    if not any(change.is_island for change in changes):
        return
    entries = entries_by_node(settings, topology.graph)
    alike: dict[Entries, list[str]] = defaultdict(list)
    for name, entry_set in entries.items():
        alike[entry_set].append(name)

    def claim_to_be_grid(entry_set: Entries) -> tuple[float, int]:
        partings = (changes[n].at for n in entry_set if changes[n].is_island)
        return min(partings, default=math.inf), len(alike[entry_set])

    grids = {entries[name] for name in settings.mains or ()} or {max(alike, key=claim_to_be_grid)}
    members: dict[_Apart, set[str]] = defaultdict(set)
    for entry_set in alike.keys() - grids:
        for span in functools.reduce(
            _common, (_apart(topology, entry_set, g) for g in sorted(grids))
        ):
            members[span].update(filter(topology.follows_frequency, alike[entry_set]))
    for span in sorted(members, key=lambda span: span[:3]):
        if nodes := [name for name in topology.graph if name in members[span]]:
            end = span.end if span.end < math.inf else None
            yield Island(nodes, span.start, end, span.out_of_phase_deg)


def _apart(topology: Resolved, entry_set: Entries, grid: Entries) -> list[_Apart]:
    """List the time spans in which a node with these entries is separated from the grid."""
    settings, traces = topology.settings, topology.tables.traces
    changes, tables = settings.frequency, []
    if all(
        n in traces for n in entry_set + grid if changes[n].trace
    ):  # or a rejoining cannot be seen
        tables = [frequency_pieces(settings, entries, traces) for entries in (entry_set, grid)]
    spans: list[_Apart] = []
    moments = sorted(
        {changes[n].at for n in entry_set + grid if changes[n].at < (settings.duration or math.inf)}
    )
    for at, following in itertools.pairwise([*moments, math.inf]):
        mine, theirs = (
            [n for n in entries if changes[n].at == at and not changes[n].connected]
            for entries in (entry_set, grid)
        )
        since, degrees = _agreement(tables, at, following)
        if spans and spans[-1].end == math.inf:
            if since is not None and degrees <= IN_PHASE_DEG:
                spans[-1] = spans[-1]._replace(end=since, out_of_phase_deg=None)
            else:
                is_back = since is not None and since < (settings.duration or math.inf)
                spans[-1] = spans[-1]._replace(out_of_phase_deg=round(degrees) if is_back else None)
        elif mine != theirs and (mine[-1:] != theirs[-1:] or since != at):
            spans.append(_Apart(at, min({*mine} ^ {*theirs})))
    return spans


def _agreement(tables: list[np.ndarray], start: float, end: float) -> tuple[float | None, float]:
    """Find from when two frequencies agree up to `end`, and the degrees between their phases."""
    if not tables:
        return None, 0.0
    edges = np.union1d(tables[0][:, 0], tables[1][:, 0])
    edges = np.append(start, edges[(start < edges) & (edges < end)])
    inside = edges + np.diff(edges, append=min(end, edges[-1] + 1)) / math.pi  # never a round time
    pair = [Frequency(table.tobytes()) for table in tables]
    differ = np.flatnonzero(abs(pair[0].at(inside, 0)[0] - pair[1].at(inside, 0)[0]) > 1e-9)
    since = edges[differ[-1] + 1 if differ.size else 0 :][:1]
    if not since.size:
        return None, 0.0
    angle = float(pair[0].at(since, 0)[1][0] - pair[1].at(since, 0)[1][0])
    return float(since[0]), abs(math.degrees(math.remainder(angle, math.tau)))


def _common(these: list[_Apart], those: list[_Apart]) -> list[_Apart]:
    """Keep the times that are in both lists: one mains node is enough to be on the grid."""
    pairs = ((max(a[:2], b[:2]), min(a, b, key=lambda s: s.end)) for a in these for b in those)
    return [_Apart(*begins, *ends[2:]) for begins, ends in pairs if begins[0] < ends.end]


def _slipped(nodes: Mapping[str, TrueFrequency], mains: list[str], end: float) -> Iterator[Island]:
    if len(nodes) < 2:
        return
    t = next(iter(nodes.values())).t
    t = np.append(
        0, t[(t > 0) & (t <= min(end, *(frequency.t[-1] for frequency in nodes.values())))]
    )
    turns = {}
    for name, frequency in nodes.items():
        turned = np.append(0, np.cumsum(np.nan_to_num(frequency.hertz[:-1]) * np.diff(frequency.t)))
        turns[name] = np.interp(t, frequency.t, turned) - np.interp(0, frequency.t, turned)
    names = list(nodes)
    totals = np.array([turns[name][-1] for name in names])
    order = np.argsort(totals, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(totals[order]) > OUT_OF_STEP_TURNS) + 1)
    largest = min(groups, key=lambda group: (-len(group), group.min()))
    grid = [name for name in mains if name in nodes] or [names[largest[len(largest) // 2]]]
    for group in groups:
        starts = {
            name: max(_slip_began(t, turns[name] - turns[g], nodes[name].switchings) for g in grid)
            for name in (names[n] for n in sorted(group))
        }
        if starts := {name: start for name, start in starts.items() if start < math.inf}:
            yield Island(list(starts), statistics.median_low(starts.values()))


def _slip_began(t: np.ndarray, turns: np.ndarray, switchings: np.ndarray) -> float:
    """Date a slip from the last switching before it, or else from when it passed one degree."""
    if abs(turns).max() < OUT_OF_STEP_TURNS:
        return math.inf
    slipped = int(np.argmax(abs(turns) >= OUT_OF_STEP_TURNS))
    before = switchings[(switchings >= 0) & (switchings < t[slipped])]
    return float(before[-1] if before.size else t[:slipped][abs(turns[:slipped]) < 1 / 360][-1])
