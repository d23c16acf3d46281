"""Get a run's typed summary: from summary.json of any release, or else from the logs."""

from dataclasses import replace
from typing import Any

from pydantic import TypeAdapter, ValidationError

from broker.run_folder.summarise import failures, gain_db, pool, summarise, with_islands
from broker.run_folder.summary import (
    ESTIMATES,
    Estimate,
    Failure,
    MainsState,
    Metrics,
    NetworkSummary,
    NodeMains,
    NodeMetrics,
    NodeSummary,
    RelayResult,
    StageResult,
    Summary,
    Verdict,
)
from broker.run_folder.trips import (
    AFTER_REJOINING_S,
    CLEARING_S,
    Changes,
    judged_again,
    stored_verdict,
)
from hertzmesh.results.folder import StoredRun
from hertzmesh.results.from_logs import islands_from_logs, stats_from_logs
from topologies.errors import InputError
from topologies.planning import planner
from topologies.resolved import Resolved
from topologies.truth.islands import Island, find_islands

__all__ = [
    "AFTER_REJOINING_S",
    "CLEARING_S",
    "ESTIMATES",
    "Estimate",
    "Failure",
    "Island",
    "MainsState",
    "Metrics",
    "NetworkSummary",
    "NodeMains",
    "NodeMetrics",
    "NodeSummary",
    "RelayResult",
    "StageResult",
    "Summary",
    "Verdict",
    "failures",
    "find_islands",
    "gain_db",
    "pool",
    "read_summary",
    "stored_verdict",
    "summary_from_logs",
]


def read_summary(run: StoredRun, topology: Resolved, data: dict[str, Any]) -> Summary:
    try:
        summary = TypeAdapter(Summary).validate_python(data)
    except ValidationError as error:
        first = error.errors()[0]
        cause = f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
        raise InputError(f"{run.path / 'summary.json'}: is damaged: {cause}.") from None
    if summary.nodes.keys() != set(topology.graph):
        raise InputError(f"{run.path / 'summary.json'}: is damaged: it has other nodes than ran.")
    return summary if "islands" in data else _brought_up_to_date(run, topology, summary)


def summary_from_logs(run: StoredRun, topology: Resolved) -> Summary:
    """Score the logs as far as they go. They give no relay verdict, and no traffic."""
    groups = (([plan], stats_from_logs(run, topology, plan)) for plan in planner.plans(topology))
    return summarise(topology, groups, islands_from_logs(run, topology), has_relays=False)


def _brought_up_to_date(run: StoredRun, topology: Resolved, summary: Summary) -> Summary:
    """Add what earlier releases did not store, and judge their alarms by today's islands."""
    nodes, changes = dict(summary.nodes), {}
    for plan in planner.plans(topology):
        name, node = plan["id"], nodes[plan["id"]]
        scores: dict[str, Any] = {e: _with_verdict(node.of(e)) for e in ESTIMATES}
        if not topology.has_true_frequency(name):  # its range is shown, and the share of it scored
            alone = replace(topology, graph=topology.graph.subgraph([name])).changed(mains=None)
            stats = stats_from_logs(run, topology, plan)
            logged = summarise(alone, [([plan], stats)], []).nodes[name]
            for e in ESTIMATES:
                own = logged.of(e)
                scores[e] = replace(scores[e], lowest_hz=own.lowest_hz, highest_hz=own.highest_hz)
            if node.scored_samples is None and logged.scored_samples:
                scores["scored_samples"] = logged.scored_samples * topology.settings.log.every
        if node.mains and node.mains.separated_s is not None:
            scores["undetected_island"] = node.mains.detection_s is None
        if node.mains and topology.follows_frequency(name):
            changes[name] = _changes(node.mains)
        nodes[name] = replace(node, **scores)
    return with_islands(topology, nodes, summary.links, islands_from_logs(run, topology), changes)


def _with_verdict(metrics: NodeMetrics) -> NodeMetrics:
    return replace(metrics, relay=metrics.relay and judged_again(metrics.relay))


def _changes(mains: NodeMains) -> Changes:
    """Stand in for a node's changes of state, of which only its alarms and its last were kept."""
    states = MainsState.ON_THE_GRID, MainsState.ISLANDED
    changes = [(t, state) for t in mains.alarms_s for state in states]
    return [*changes, (max(mains.alarms_s, default=0.0), mains.state)]
