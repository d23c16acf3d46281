"""Turn a node's summary into a row of a sweep's journal and of runs.csv, and back again."""

import math
import re
from typing import Any

from hertzmesh.results.events import WARNINGS
from hertzmesh.results.summary import (
    Estimate,
    Failure,
    NodeMains,
    NodeMetrics,
    NodeSummary,
    RelayResult,
    stored_verdict,
)
from topologies.relays import CAUSES

Row = list[float | None]  # of one node, by COLUMNS
Rows = list[Row]  # of one run, with the nodes in the graph's order

PREFIXES: dict[Estimate, str] = {"f": "", "f_alone": "alone_"}
WARNING_COLUMNS = {event: event.replace(" ", "_") for event in WARNINGS}
# When the first stage of each cause tripped.
CAUSE_COLUMNS = {cause: f"{re.sub(r'[- ]', '_', cause)}_trip_s" for cause in CAUSES}
_WRONG = {f"{failure.verdict}_trip": failure.verdict for failure in Failure if failure.verdict}
_OF_AN_ESTIMATE = (
    *("bias_hz", "mse_hz2", "steady_mse_hz2", "peak_hz", "settling_s", "settled"),
    *("mean_hz", "spread_hz", "trip_s"),
)
# Programs may read runs.csv by position, so the released columns keep their order.
_RELEASED = (
    *(prefix + name for prefix in PREFIXES.values() for name in _OF_AN_ESTIMATE),
    *("messages", "bytes"),
    *(prefix + name for prefix in PREFIXES.values() for name in ("false_trip", "missed_trip")),
    *("detection_s", "missed_island", "false_alarms"),
)
_VERDICTS = (prefix + name for prefix in PREFIXES.values() for name in _WRONG)
COLUMNS = tuple(
    dict.fromkeys(
        (
            *(*_RELEASED, "misreports", "due_s", "filter_lost_s", "bits"),
            *(*_VERDICTS, *WARNING_COLUMNS.values()),
            *(prefix + name for prefix in PREFIXES.values() for name in CAUSE_COLUMNS.values()),
            "timer_running_s",
        )
    )
)


def to_row(node: NodeSummary) -> Row:
    mains, undetected = node.mains or NodeMains(), node.undetected_island
    running = node.f.relay and node.f.relay.running
    cells: dict[str, Any] = {
        "messages": node.messages,
        "bytes": node.bytes,
        "bits": node.bits,
        "detection_s": mains.detection_s,
        "missed_island": None if undetected is None else int(undetected),
        "false_alarms": mains.false_alarms,
        "misreports": int(node.misreports),
        "due_s": node.f.relay and node.f.relay.due_s,
        "filter_lost_s": node.filter_lost_s,
        "timer_running_s": running.running_s if running else 0,
    }
    cells |= {column: node.warnings.get(event, 0) for event, column in WARNING_COLUMNS.items()}
    for estimate, prefix in PREFIXES.items():
        own = node.of(estimate)
        assert own.relay
        keys = vars(own) | {
            "mse_hz2": own.rms_hz and own.rms_hz**2,
            "steady_mse_hz2": own.steady_rms_hz and own.steady_rms_hz**2,
            "settled": None if own.rms_hz is None else int(own.settling_s is not None),
            "trip_s": own.relay.trip_s,
        }
        cells |= {prefix + name: keys[name] for name in _OF_AN_ESTIMATE}
        for name, verdict in _WRONG.items():
            cells[prefix + name] = own.relay.verdict and int(own.relay.verdict is verdict)
        for stage in own.relay.stages:
            if stage.trip_s:
                column = prefix + CAUSE_COLUMNS[stage.cause]
                cells[column] = min(cells.get(column, math.inf), stage.trip_s)
    return [*map(cells.get, COLUMNS)]


def from_row(row: Row, samples: int, misreports: bool) -> NodeSummary:
    """Rebuild as much of a node's summary as a row holds. Earlier releases marked no liar."""
    cells: dict[str, Any] = {c: x if x == x else None for c, x in zip(COLUMNS, row, strict=True)}
    undetected, alarms = cells["missed_island"], cells["false_alarms"]
    mains = NodeMains(detection_s=cells["detection_s"], false_alarms=alarms)
    return NodeSummary(
        role="",
        samples=samples,
        misreports=misreports,
        f=_metrics(cells, PREFIXES["f"]),
        f_alone=_metrics(cells, PREFIXES["f_alone"]),
        filter_lost_s=cells["filter_lost_s"] or 0.0,
        undetected_island=None if undetected is None else bool(undetected),
        warnings={event: n for event, column in WARNING_COLUMNS.items() if (n := cells[column])},
        mains=None if alarms is None else mains,
    )


def _metrics(cells: dict[str, Any], prefix: str) -> NodeMetrics:
    trip_s, mse, steady = (cells[prefix + key] for key in ("trip_s", "mse_hz2", "steady_mse_hz2"))
    wrong = [verdict for name, verdict in _WRONG.items() if cells[prefix + name]]
    right = None if cells[f"{prefix}false_trip"] is None else not wrong
    verdict = wrong[0] if wrong else stored_verdict(trip_s, right)
    return NodeMetrics(
        rms_hz=mse and mse**0.5,
        steady_rms_hz=steady and steady**0.5,
        bias_hz=cells[f"{prefix}bias_hz"],
        settling_s=cells[f"{prefix}settling_s"],
        spread_hz=cells[f"{prefix}spread_hz"],
        relay=RelayResult(
            trip_s=trip_s, cause=None, due_s=cells["due_s"], right=right, verdict=verdict
        ),
    )
