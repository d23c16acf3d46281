"""Say when a node lies about its estimate or its measurement, and how."""

import math
from collections.abc import Iterator

import numpy as np

from nodes.events import Event
from nodes.plan import NEVER, Entry, MisreportPlan, NodeRole
from topologies.schema import Misreport, Node
from topologies.timing import span


def lies(node: Node, target: str) -> list[Misreport]:
    return sorted((m for m in node.misreports if m.target == target), key=lambda m: m.at)


def false_frequency(true: np.ndarray, node: Node, rate: float) -> np.ndarray:
    """Add a misreported measurement to the pieces of the true frequency, with continuous phase."""
    spans = [(span(m, rate), m) for m in lies(node, "measurement")]
    edges = [k / rate for ends, _ in spans for k in ends if k != NEVER]
    t = np.union1d(edges, true[true[:, 0] > min(edges), 0])
    pieces = true[np.searchsorted(true[:, 0], t, side="right") - 1]
    since, (_, hertz, slope, cycles) = t - pieces[:, 0], pieces.T
    cycles[0] += (hertz[0] + slope[0] * since[0] / 2) * since[0]
    hertz += slope * since
    honest = pieces.copy()
    for ends, lie in spans:
        start, stop = (k / rate for k in ends)
        if (during := np.flatnonzero((start <= t) & (t < stop))).size and lie.stuck:
            hertz[during], slope[during] = honest[during[0], 1], 0.0
        else:
            added = (lie.offset or 0) + (lie.drift or 0) * (t[during] - start)
            hertz[during], slope[during] = (
                honest[during, 1] + added,
                honest[during, 2] + (lie.drift or 0),
            )
    lengths = np.diff(t)
    cycles[1:] = (hertz[:-1] + slope[:-1] * lengths / 2) * lengths % 1
    pieces[:, 0], pieces[:, 3] = t, np.cumsum(cycles) % 1
    return np.concatenate([true[true[:, 0] < t[0]], pieces])


def with_misreports(roles: list[NodeRole], node: Node, rate: float) -> list[NodeRole]:
    """Divide the roles where a misreport begins or ends. Of two at once, the later one applies."""
    if not (spans := [(range(*span(m, rate)), m) for m in lies(node, "message")]):
        return roles
    edges = {edge for samples, _ in spans for edge in (samples.start, samples.stop)} - {NEVER}
    per_hertz, divided = 2 * math.pi / rate, []
    for k in sorted(edges | {role["k"] for role in roles}):
        role = next(role for role in reversed(roles) if role["k"] <= k).copy()
        role["k"] = k
        for samples, misreport in spans:
            if k in samples:
                role["misreport"] = MisreportPlan(
                    since=samples.start,
                    stuck=bool(misreport.stuck),
                    offset=per_hertz * (misreport.offset or 0),
                    drift=per_hertz * (misreport.drift or 0) / rate,
                )
        divided.append(role)
    return divided


def misreport_events(node: Node, rate: float) -> Iterator[Entry]:
    for misreport in node.misreports:
        start, stop = span(misreport, rate)
        keys = misreport.model_dump(exclude={"at"}, exclude_defaults=True)
        yield Event.MISREPORT_BEGINS.at(start, **keys)
        if stop != NEVER:
            yield Event.MISREPORT_ENDS.at(stop)
