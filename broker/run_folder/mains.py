"""The summary's account of loss of mains: each node's alarms, against the truth."""

from typing import Any

from topologies.truth.islands import Span

Figures = dict[str, Any]

LATE_S = 2.0  # an alarm this long after an island has rejoined is still that island's
_STATES = {1: "on the grid", 0: "islanded", -1: "unknown"}


def node_figures(changes: list[tuple[float, int]], spans: list[Span] | None, end: float) -> Figures:
    """`changes` are seconds and the new state: 1 on the grid, 0 islanded, -1 unknown."""
    alarms, known = [], 1
    for t, state in changes:
        if state == 0 and known == 1:  # a silence within one island is no second alarm
            alarms.append(t)
        known = known if state < 0 else state
    spans = spans and [span for span in spans if span[0] < end]
    right = [t for t in alarms if any(a <= t < b + LATE_S for a, b in spans or ())]
    delays = (t - max(a for a, _ in spans or () if a <= t) for t in right)
    return {
        "state": _STATES[changes[-1][1] if changes else -1],
        "alarms_s": alarms,
        "separated_s": spans[0][0] if spans else None,
        "detection_s": next(delays, None),
        "false_alarms": None if spans is None else len(alarms) - len(right),
    }


def network_figures(nodes: list[Figures]) -> Figures:
    delays = [node["detection_s"] for node in nodes if node["detection_s"] is not None]
    return {
        "separated": sum(node["separated_s"] is not None for node in nodes),
        "detected": len(delays),
        "slowest_detection_s": max(delays, default=None),
        "false_alarms": sum(node["false_alarms"] or 0 for node in nodes),
    }
