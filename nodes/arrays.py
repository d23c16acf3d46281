"""Turn plans into the arrays that the compiled protocol works on."""

import math
from typing import NamedTuple

import numpy as np

from nodes.estimators import ESTIMATORS
from nodes.estimators.load import LoadedEstimator
from nodes.plan import LONG_GAP_S, NEVER, WARM_UP_S, NodePlan, Scenario
from nodes.protection.mains_alarm import TICK_S
from nodes.records import (
    ARRIVAL_HEADER,
    DROP_REASONS,
    ESTIMATE,
    GROUP,
    LINK,
    MAINS,
    MESSAGE_HEADER,
    NODE,
    ROUTE,
    ROW,
    link_key,
    link_slots,
    place,
)
from nodes.rules.load import LoadedRule
from nodes.seeds import stream_key
from nodes.simd import aligned_zeros

ALONE, OWN = range(2)  # a node's two filters


class Arrays(NamedTuple):
    group: np.ndarray  # [1] of GROUP
    nodes: np.ndarray  # [node] of NODE
    links: np.ndarray  # [link end] of LINK, by ascending key
    initial_states: np.ndarray  # [tuning, number]: a filter's first state
    # Filters are stepped a block of nodes at a time. If a block holds several, the last is spare.
    filters: np.ndarray  # [block, ALONE | OWN, number, node of the block]
    initial_rule_state: np.ndarray  # [number]: a rule's first state
    rule_states: np.ndarray  # [node, number]
    link_states: np.ndarray  # [link end, number]: the rule's own memory of each link
    mains: np.ndarray  # [node] of MAINS; empty without `mains`
    powers: np.ndarray  # [k mod length, node]: |y|² over the last half cycle
    arrivals: np.ndarray  # [slot, number]: messages on their way in, by sample of arrival
    outbox: np.ndarray  # [row, number]: messages for other groups
    routes: np.ndarray  # [other group] of ROUTE
    inbox: np.ndarray  # [row, number]: messages from other groups
    dropped: np.ndarray  # [reason]
    voltages: np.ndarray  # [node, sample of the chunk, phase]
    rows: np.ndarray  # [sample of the chunk, node] of ROW
    distrusted: np.ndarray  # [sample of the chunk, link end]; no ends unless the rule judges


def build(
    scenario: Scenario,
    plans: list[NodePlan],
    estimator: LoadedEstimator,
    rule: LoadedRule,
    route_of: dict[int, int],
) -> Arrays:
    """Build the arrays. `route_of` numbers the other groups from 0, for each peer in one."""
    rate, count = scenario["sample_rate"], len(plans)
    chunk = min(max(50, 20_000 // max(count, 1)), 2000)  # 2 MB of buffers, until groups are large
    # Equal chunks, so that the last is not made mostly for nothing.
    chunk = max(50, -(-scenario["samples"] // -(-scenario["samples"] // chunk)))
    group, links = _group(scenario, estimator, rule), _links(scenario["seed"], plans, route_of)
    remote = links[links["far_end"] < 0]
    room = np.bincount(remote["route"], remote["slots"]).astype(np.int64)
    routes = np.zeros(len(room), ROUTE)
    routes["first"] = routes["end"] = routes["due"] = np.cumsum(room) - room
    routes["batch"] = NEVER
    np.minimum.at(routes["batch"], remote["route"], remote["delay"])
    width = int(group["width"][0])
    half_cycle = max(2, round(rate / scenario["nominal_frequency"] / 2))
    nodes = _nodes(plans)
    nodes["block"], nodes["lane"] = np.divmod(np.arange(count), estimator.lanes)
    nodes["has_two_filters"] = estimator.callbacks is not None  # a user's object cannot be copied
    return Arrays(
        group=group,
        nodes=nodes,
        links=links,
        initial_states=estimator.initial_states,
        filters=_filters(estimator, nodes["tuning"]),
        initial_rule_state=rule.initial_state,
        rule_states=np.tile(rule.initial_state, (count, 1)),
        link_states=np.zeros((len(links), rule.link_floats)),
        mains=_mains(plans if scenario["mains_silence"] else []),
        powers=np.zeros((half_cycle, count)),
        arrivals=np.full((links["slots"].sum(), ARRIVAL_HEADER + width), -1.0),
        outbox=np.zeros((room.sum(), MESSAGE_HEADER + width)),
        routes=routes,
        inbox=np.zeros((room.max(initial=1), MESSAGE_HEADER + width)),
        dropped=np.zeros(len(DROP_REASONS), np.int64),
        voltages=np.zeros((count, chunk, 3)),
        rows=np.zeros((chunk, count), ROW),
        distrusted=np.zeros((chunk, len(links) * rule.judges), bool),
    )


def _group(scenario: Scenario, estimator: LoadedEstimator, rule: LoadedRule) -> np.ndarray:
    group = np.zeros(1, GROUP)
    group["sample_rate"] = rate = scenario["sample_rate"]
    for name, address in (estimator.addresses | rule.addresses).items():
        group[name] = address
    group["lanes"], group["offers_with_feedback"] = estimator.lanes, rule.offers_with_feedback
    group["nominal_angle"] = angle = math.tau * scenario["nominal_frequency"] / rate
    group["nominal_re"], group["nominal_im"] = math.cos(angle), math.sin(angle)
    group["cooperates"] = scenario["share"] is not None
    kind = ESTIMATORS.get(scenario["estimator"]["kind"])
    warm_up = max(WARM_UP_S, (kind.window_cycles if kind else 0) / scenario["nominal_frequency"])
    group["warm_up"], group["long_gap"] = round(warm_up * rate), round(LONG_GAP_S * rate)
    state_width = estimator.state_width or rule.extra_width
    fields = ["age", *estimator.fields]
    if scenario["forgetting_time"]:  # a branch's weight stands for its variance
        group["on_tree"], fields = 1, [*(name for name in fields if name != "variance"), "weight"]
    sent = [place(ESTIMATE, name) for name in fields]
    sent += range(place(ESTIMATE, "state"), place(ESTIMATE, "state") + state_width)
    group["estimate_width"], group["mains_silence"] = len(sent), scenario["mains_silence"]
    if scenario["mains_silence"]:
        group["mains_tick"] = max(1, round(TICK_S * rate))
        sent += place(ESTIMATE, "mains_tick"), place(ESTIMATE, "mains_frequency")
    group["sent"][0, : len(sent)] = sent
    group["width"], group["state_width"] = len(sent), state_width
    return group


def _nodes(plans: list[NodePlan]) -> np.ndarray:
    nodes = np.zeros(len(plans), NODE)
    degrees = [len(plan["links"]) for plan in plans]
    nodes["index"] = [plan["index"] for plan in plans]
    is_tuned = np.array(["estimator" in plan for plan in plans], bool)
    nodes["tuning"] = np.cumsum(is_tuned) * is_tuned
    nodes["end_link"] = np.cumsum(degrees)
    nodes["first_link"] = nodes["end_link"] - degrees
    nodes["running"] = nodes["live"] = 1
    return nodes


def _filters(estimator: LoadedEstimator, tunings: np.ndarray) -> np.ndarray:
    lanes, states = estimator.lanes, estimator.initial_states
    by_block = np.zeros((-(-len(tunings) // lanes) + (lanes > 1), lanes), int)
    by_block.ravel()[: len(tunings)] = tunings
    filters = aligned_zeros(len(by_block), 2, states.shape[1], lanes)
    filters[:] = states[by_block].swapaxes(1, 2)[:, None]
    return filters


def _mains(plans: list[NodePlan]) -> np.ndarray:
    mains = np.zeros(len(plans), MAINS)
    mains["is_source"] = [plan.get("is_mains", False) for plan in plans]
    mains["verdict"] = mains["phase"] = np.nan
    return mains


def _links(seed: int, plans: list[NodePlan], route_of: dict[int, int]) -> np.ndarray:
    ends = [link for plan in plans for link in plan["links"]]
    owner = np.repeat(np.arange(len(plans)), [len(plan["links"]) for plan in plans])
    index = np.array([plan["index"] for plan in plans], np.int64)[owner]
    links = np.zeros(len(ends), LINK)
    for name in ("peer", "delay", "jitter", "loss", "every"):
        links[name] = [link[name] for link in ends]
    peer = links["peer"].astype(np.int64)
    links["key"] = keys = link_key(index, peer)
    far_keys = link_key(peer, index)
    far_end = np.searchsorted(keys, far_keys)
    links["far_end"] = np.where(keys.take(far_end, mode="clip") == far_keys, far_end, -1)
    links["route"] = [route_of.get(other, -1) for other in peer.tolist()]
    random = np.flatnonzero(links["jitter"] + links["loss"]).tolist()  # no other link draws
    pairs = [(plans[owner[row]]["id"], ends[row]["peer_id"]) for row in random]
    links["seed_out"][random] = np.array([stream_key(seed, a, b) for a, b in pairs], np.uint64)
    links["seed_in"][random] = np.array([stream_key(seed, b, a) for a, b in pairs], np.uint64)
    links["opened"] = links["expected"] = NEVER
    links["heard_sample"] = -1
    links["slots"] = link_slots(
        links["delay"], links["jitter"], links["every"], links["far_end"] < 0
    )
    links["first_slot"] = np.cumsum(links["slots"]) - links["slots"]
    return links
