"""Say when a node lies about its estimate, and how."""

import math
from collections.abc import Iterator

from nodes.events import Event
from nodes.plan import NEVER, Entry, MisreportPlan, NodeRole
from topologies.schema import Node
from topologies.timing import span


def with_misreports(roles: list[NodeRole], node: Node, rate: float) -> list[NodeRole]:
    """Divide the roles where a misreport begins or ends. Of two, the one begun later holds."""
    if not node.misreports:
        return roles
    spans = [(range(*span(m, rate)), m) for m in sorted(node.misreports, key=lambda m: m.at)]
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
        keys = misreport.model_dump(exclude={"at"}, exclude_none=True)
        yield Event.MISREPORT_BEGINS.at(start, **keys)
        if stop != NEVER:
            yield Event.MISREPORT_ENDS.at(stop)
