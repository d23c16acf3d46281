"""Build a run's summary from what its groups counted. Every kind of run comes through here."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from broker.run_folder.alarms import Changes, is_undetected_by_relay, judge_alarms
from broker.run_folder.pooling import gain_db, pool
from broker.run_folder.summary import (
    LinkSummary,
    MainsState,
    NodeMetrics,
    NodeSummary,
    RelayResult,
    Summary,
)
from broker.run_folder.trips import RelayJudge
from nodes.events import Event
from nodes.output.interface import GroupStats
from nodes.output.scores import Score
from nodes.plan import NodePlan
from nodes.process.wire import message_bytes
from nodes.records import DROP_REASONS, TRAFFIC
from topologies.planning.planner import rule_names
from topologies.resolved import Resolved
from topologies.truth.islands import Island, until, with_known_truth

Figures = dict[str, Any]  # the fields of one Score
RelayPair = tuple[RelayResult | None, RelayResult | None]  # alone, and in the network

MAINS_STATES: dict[str, MainsState] = {
    Event.ON_THE_GRID: MainsState.ON_THE_GRID,
    Event.ISLANDED: MainsState.ISLANDED,
    Event.MAINS_UNKNOWN: MainsState.UNKNOWN,
}


def summarise(
    topology: Resolved,
    groups: Iterable[tuple[list[NodePlan], GroupStats | None]],
    islands: list[Island],
    has_relays: bool = True,
    judge: RelayJudge | None = None,
) -> Summary:
    """Summarise a run, given each group's plans and its last stats, if it reported any."""
    nodes: dict[str, NodeSummary] = {}
    links: list[LinkSummary] = []
    changes: dict[str, Changes] = defaultdict(list)
    judge = judge or RelayJudge(topology, islands)
    for plans, stats in groups:
        stats = stats or no_stats(plans)
        pairs = judge.of_group(plans, stats) if has_relays else itertools.repeat((None, None))
        for plan, (node, own) in zip(plans, _nodes(topology, plans, stats, pairs), strict=True):
            nodes[plan["id"]] = node
            links += [link for link in own if link.messages or link.withheld]
        for i, k, event in stats.mains:
            changes[plans[i]["id"]].append((k / topology.settings.sample_rate, MAINS_STATES[event]))
    rank = {name: n for n, name in enumerate(topology.graph)}
    links.sort(key=lambda link: (rank[link.sender], rank[link.receiver]))
    return with_islands(topology, {name: nodes[name] for name in rank}, links, islands, changes)


def with_islands(
    topology: Resolved,
    nodes: dict[str, NodeSummary],
    links: list[LinkSummary],
    islands: list[Island],
    changes: Mapping[str, Changes],
) -> Summary:
    """Complete a summary: hold the nodes against the islands that the run reached, and pool."""
    rate, nodes = topology.settings.sample_rate, dict(nodes)
    islands = until(islands, max(node.samples for node in nodes.values()) / rate)
    islands_of: dict[str, list[Island]] = defaultdict(list)
    for island in islands:
        for name in island.nodes:
            islands_of[name] += until([island], nodes[name].samples / rate)
    if topology.settings.mains:
        known = with_known_truth(topology)
        for name in changes.keys() | {name for name in nodes if not nodes[name].mains}:
            mains, undetected = judge_alarms(changes.get(name, []), islands_of[name], name in known)
            nodes[name] = replace(nodes[name], mains=mains, undetected_island=undetected)
    else:
        for name, own in islands_of.items():
            undetected = is_undetected_by_relay(nodes[name].f.relay, own)
            nodes[name] = replace(nodes[name], undetected_island=undetected)
    return Summary(network=pool(nodes.values()), nodes=nodes, links=links, islands=islands)


def no_stats(plans: list[NodePlan]) -> GroupStats:
    """Make the stats of a group that has counted nothing."""
    ends = bytes(8 * sum(len(plan["links"]) for plan in plans))
    scores, lost = bytes(3 * len(plans) * Score.dtype.itemsize), bytes(8 * len(plans))
    return GroupStats(
        0, scores, b"", lost, ends * len(TRAFFIC), ends, [], [], [0] * len(DROP_REASONS), 0, 0
    )


def _nodes(
    topology: Resolved, plans: list[NodePlan], stats: GroupStats, pairs: Iterator[RelayPair]
) -> Iterator[tuple[NodeSummary, list[LinkSummary]]]:
    rate, plain = topology.settings.sample_rate, (message_bytes(stats.width), 64 * stats.payload)
    records = np.frombuffer(stats.scores, Score.dtype).tolist()
    scores = (dict(zip(Score.fields, record, strict=True)) for record in records)
    traffic = iter(np.frombuffer(stats.traffic, "i8").reshape(-1, len(TRAFFIC)).tolist())
    distrusted = iter(np.frombuffer(stats.distrusted, "i8").tolist())
    filter_lost = np.frombuffer(stats.filter_lost, "i8").tolist()
    warnings: dict[int, dict[str, int]] = defaultdict(dict)
    for i, event, times in sorted(stats.warnings):
        warnings[i][event] = times
    for i, plan in enumerate(plans):
        name, peers = plan["id"], [link["peer_id"] for link in plan["links"]]
        links = [_link(name, peer, plain, next(traffic)) for peer in peers]
        *estimates, true = itertools.islice(scores, 3)
        both = zip(estimates, next(pairs), strict=True)
        alone, together = (_metrics(topology, name, score, relay) for score, relay in both)
        has_truth = together.rms_hz is not None
        node = NodeSummary(
            role=topology.role(name),
            rule=rule_names(plan["roles"], stats.samples),
            samples=stats.samples,
            misreports=topology.lies(name, stats.samples),
            scored_samples=estimates[1]["count"],
            f_alone=alone,
            f=together,
            gain_db=gain_db(alone.rms_hz, together.rms_hz),
            steady_gain_db=gain_db(alone.steady_rms_hz, together.steady_rms_hz),
            true_lowest_hz=true["lowest"] if has_truth else None,
            true_highest_hz=true["highest"] if has_truth else None,
            filter_lost_s=filter_lost[i] / rate,
            messages=sum(link.messages for link in links),
            bytes=sum(link.bytes for link in links),
            bits=sum(link.bits for link in links),
            lost=sum(link.lost for link in links),
            late=sum(link.late for link in links),
            withheld=sum(link.withheld for link in links),
            dropped={
                why: 0 if i else n for why, n in zip(DROP_REASONS, stats.dropped, strict=True)
            },
            distrusted_s={peer: n / rate for peer in peers if (n := next(distrusted))},
            warnings=warnings.get(i, {}),
        )
        yield node, links


def _link(sender: str, receiver: str, plain: tuple[int, int], traffic: list[int]) -> LinkSummary:
    """Summarise a link end, given the bytes of a plain message and the bits of its estimate."""
    (size, bits), (sent, lost, late, withheld, extra_bits) = plain, traffic
    total = sent * size + math.ceil(extra_bits / 8)
    mean = total / sent if extra_bits else size
    return LinkSummary(
        sender=sender,
        receiver=receiver,
        messages=sent,
        lost=lost,
        late=late,
        withheld=withheld,
        bytes=total,
        bits=sent * bits + extra_bits,
        lost_bytes=round(lost * mean),
        late_bytes=round(late * mean),
        withheld_bytes=round(withheld * mean),
    )


def _metrics(
    topology: Resolved, name: str, score: Figures, relay: RelayResult | None
) -> NodeMetrics:
    settings, count, steady = topology.settings, score["count"], score["steady_count"]
    if not count:
        return NodeMetrics(relay=relay)
    mean, square = score["total"] / count, score["squares"] / count
    common = {"lowest_hz": score["lowest"], "highest_hz": score["highest"], "relay": relay}
    if not topology.has_true_frequency(name):  # so it was scored against the nominal frequency
        spread = math.sqrt(max(square - mean**2, 0))
        return NodeMetrics(mean_hz=settings.nominal_frequency + mean, spread_hz=spread, **common)
    return NodeMetrics(
        rms_hz=math.sqrt(square),
        steady_rms_hz=math.sqrt(score["steady_squares"] / steady) if steady else None,
        bias_hz=mean,
        peak_hz=score["peak"],
        settling_s=None if score["unsettled"] else score["settling"] / settings.sample_rate,
        **common,
    )
