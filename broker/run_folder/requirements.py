"""Judge each node's relay against what is required of it: to ride through, or to clear an island.

`trips.py` asks whether a relay measured well. This module asks whether what it did was acceptable,
which depends on its settings too.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from broker.run_folder.summary import (
    ESTIMATES,
    NodeSummary,
    NotJudged,
    RelayResult,
    Requirement,
)
from broker.run_folder.trips import AFTER_REJOINING_S, CLEARING_S, TOLERANCE_S
from topologies import relays
from topologies.resolved import Resolved
from topologies.schema import Clearing
from topologies.timing import sample_count
from topologies.truth.disturbances import is_down
from topologies.truth.islands import Island

# Nodes in synchronism stay within this angle of each other's mean, even through a fault.
AVERAGED_TURNS = 0.125
_ROUNDING_S = 1e-9


class Judgement(NamedTuple):
    requirement: Requirement | None = None
    not_judged: NotJudged | None = None
    run_on_s: float | None = None  # from the island's start to the trip
    lasted_s: float | None = None  # of an island that no trip ended, until it or the run did


class Site(NamedTuple):
    """A site is one node of a finished run, with the islands that it was in."""

    topology: Resolved
    name: str
    node: NodeSummary
    islands: list[Island]

    @property
    def end_s(self) -> float:
        return self.node.samples / self.topology.settings.sample_rate

    def was_down(self, start_s: float, stop_s: float) -> bool:
        return is_down(self.topology, self.name, start_s, stop_s)


def with_requirements(site: Site) -> NodeSummary:
    """Give both of a node's relays their run-on time, and their requirement if there is one."""
    expected, judged = site.topology.expectation(site.name), {}
    for estimate in ESTIMATES:
        if not (relay := site.node.of(estimate).relay):
            return site.node
        limit_s = expected.clear_within if isinstance(expected, Clearing) else CLEARING_S
        clearing = judge_clearing(site, relay, limit_s)
        if isinstance(expected, Clearing):
            judgement = clearing
        else:
            judgement = _ride_through(site, relay, estimate == "f") if expected else Judgement()
        relay = replace(
            relay,
            requirement=judgement.requirement,
            not_judged=judgement.not_judged,
            run_on_s=clearing.run_on_s,
        )
        judged[estimate] = replace(site.node.of(estimate), relay=relay)
    return replace(site.node, f_alone=judged["f_alone"], f=judged["f"])


def judge_clearing(site: Site, relay: RelayResult, limit_s: float) -> Judgement:
    """Say whether a relay cleared its node's island in time. The first with an answer counts."""
    if why := _never_judged(site):
        return Judgement(not_judged=why)
    judgement = Judgement(not_judged=NotJudged.NO_ISLAND)
    for n, island in enumerate(site.islands):
        following_s = min((later.start_s for later in site.islands[n + 1 :]), default=math.inf)
        judgement = _clearing(site, relay, island, following_s, limit_s)
        if judgement.requirement or judgement.run_on_s is not None:
            break
    return judgement


def why_unwatched(site: Site, island: Island, limit_s: float = CLEARING_S) -> NotJudged | None:
    """Say why it tells nothing that a node did not react to an island within `limit_s`."""
    deadline_s = island.start_s + limit_s
    if site.node.misreports:
        return NotJudged.LIAR
    if site.was_down(island.start_s, min(deadline_s, island.end_s or math.inf, site.end_s)):
        return NotJudged.DOWN
    if island.end_s is None and site.end_s < deadline_s - _ROUNDING_S:
        return NotJudged.TOO_SOON
    return None


def is_averaged(node: NodeSummary, sample_rate: float) -> bool:
    """Say whether the network moved a recorded node's mean frequency away from its own."""
    if node.f.mean_hz is None or node.f_alone.mean_hz is None:
        return False
    scored_s = (node.scored_samples or 0) / sample_rate
    return abs(node.f.mean_hz - node.f_alone.mean_hz) * scored_s > AVERAGED_TURNS


def _never_judged(site: Site) -> NotJudged | None:
    if not relays.has_relay(site.topology.settings, site.name):
        return NotJudged.NO_RELAY
    return NotJudged.LIAR if site.node.misreports else None


def _clearing(
    site: Site, relay: RelayResult, island: Island, following_s: float, limit_s: float
) -> Judgement:
    trip_s, run_on_s = relay.trip_s or math.inf, None
    if trip_s < island.start_s:
        return Judgement(not_judged=NotJudged.TRIPPED_BEFORE)
    if trip_s < min((island.end_s or math.inf) + AFTER_REJOINING_S, following_s):
        run_on_s = round(trip_s - island.start_s, 9)
    if run_on_s is not None and run_on_s <= limit_s:
        return Judgement(Requirement.PASS, run_on_s=run_on_s)
    if why := why_unwatched(site, island, limit_s):
        return Judgement(not_judged=why)
    lasted_s = round((island.end_s or site.end_s) - island.start_s, 9)
    if lasted_s < limit_s:
        return Judgement(not_judged=NotJudged.REJOINED)
    if any(_was_blocked(stage.blocked_at_s, island, limit_s) for stage in relay.stages):
        return Judgement(not_judged=NotJudged.BLOCKED, run_on_s=run_on_s)
    return Judgement(Requirement.FAIL, None, run_on_s, lasted_s if run_on_s is None else None)


def _was_blocked(blocked_at_s: float | None, island: Island, limit_s: float) -> bool:
    return blocked_at_s is not None and 0 <= blocked_at_s - island.start_s < limit_s


def _ride_through(site: Site, relay: RelayResult, is_in_network: bool) -> Judgement:
    if why := _never_judged(site):
        return Judgement(not_judged=why)
    if is_in_network and is_averaged(site.node, site.topology.settings.sample_rate):
        return Judgement(not_judged=NotJudged.AVERAGED)
    if relay.trip_s:
        return Judgement(Requirement.FAIL)
    if site.was_down(0, site.end_s):
        return Judgement(not_judged=NotJudged.DOWN)
    if _ended_too_soon(site, relay):
        return Judgement(not_judged=NotJudged.TOO_SOON)
    if not site.node.scored_samples:
        return Judgement(not_judged=NotJudged.NO_VOLTAGE)
    if any(stage.blocked_at_s is not None for stage in relay.stages):
        return Judgement(not_judged=NotJudged.BLOCKED)
    return Judgement(Requirement.PASS)


def _ended_too_soon(site: Site, relay: RelayResult) -> bool:
    """Say whether the run was cut short, or ended before the relay could answer its last event."""
    settings, node = site.topology.settings, site.topology.node(site.name)
    starts = [sag.at for sag in node.sags]
    starts += [c.at for c in settings.frequency if not c.nodes or site.name in c.nodes]
    starts += [event.at for event in settings.grid.events] if settings.grid else []
    return (
        site.node.samples < sample_count(settings)
        or relay.running is not None
        or max(starts, default=-math.inf) > site.end_s - TOLERANCE_S
    )
