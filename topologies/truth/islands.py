"""When a node is truly out of step with the mains: the truth that its alarms are scored against."""

import math

import numpy as np

from nodes.sources.sampler import Frequency
from topologies.resolved import Resolved
from topologies.truth import frequency

Span = tuple[float, float]  # seconds; the end is infinite if the node never comes back

OUT_OF_STEP_TURNS = 0.5  # buses that stay in synchronism never turn this far apart


def separations(topology: Resolved) -> dict[str, list[Span] | None]:
    """Against the mains node that it stays with longest. None where the truth is not known."""
    settings, phasors = topology.settings, topology.tables.phasors
    entries = frequency.entries_by_node(settings, topology.graph)
    pieces = {
        own: frequency.frequency_pieces(settings, own, topology.tables.traces)
        for own in set(entries.values())
    }

    def between(a: str, b: str) -> list[Span] | None:
        if a in phasors and b in phasors:
            return _out_of_step(phasors[a], phasors[b], settings.duration or math.inf)
        if topology.follows_frequency(a) and topology.follows_frequency(b):
            return [] if entries[a] == entries[b] else _apart(*(pieces[entries[n]] for n in (a, b)))
        return None

    found: dict[str, list[Span] | None] = {}
    for name in topology.graph:
        if name in (settings.mains or ()):
            found[name] = []
            continue
        known = [s for mains in settings.mains or () if (s := between(name, mains)) is not None]
        found[name] = max(known, key=lambda spans: spans[0][0] if spans else math.inf, default=None)
    return found


def _apart(own: np.ndarray, grid: np.ndarray) -> list[Span]:
    """Wherever two planned frequencies differ at all."""
    starts = np.union1d(own[:, 0], grid[:, 0])
    inside = starts + np.diff(starts, append=starts[-1] + 1) / 3
    mine, theirs = (Frequency(table.tobytes()).at(inside, 0)[0] for table in (own, grid))
    edges = starts[np.diff(np.abs(mine - theirs) > 1e-9, prepend=False)].tolist()
    return list(zip(edges[::2], [*edges[1::2], math.inf], strict=False))


def _out_of_step(own: np.ndarray, grid: np.ndarray, duration: float) -> list[Span]:
    """Two buses always differ a little. They have separated once their angles slip half a turn.

    That is dated from the last switching before it, or else from when the slip began to build.
    """
    t = own["t"][own["t"] <= duration]
    hertz = own["angle"][: len(t), 1] - np.interp(t, grid["t"], grid["angle"][:, 1])
    turns = np.abs(np.append(0, np.cumsum(np.nan_to_num(hertz[:-1]) * np.diff(t))))
    if turns.max() < OUT_OF_STEP_TURNS:
        return []
    slipped = int(np.argmax(turns >= OUT_OF_STEP_TURNS))
    switchings = np.flatnonzero(own["switching"][:slipped])
    began = switchings if len(switchings) else np.flatnonzero(turns[:slipped] < 1 / 360)
    return [(float(t[began[-1]]), math.inf)]
