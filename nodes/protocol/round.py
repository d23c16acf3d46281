"""Run one round of the diffusion protocol, with no I/O.

Every sample goes through three stages:

1. MEASURE. Every node steps its filters. Non-bridges send their estimate.
2. BRIDGES. Each bridge combines what it has heard with its own estimate, and sends that back.
3. OTHERS. Each non-bridge combines what its bridges sent.

Conventional and tree diffusion are this round with no bridges, and every node counting itself.
How estimates are combined is the business of the rule, which this file reaches by address.
A stage begins only when all that it needs has been heard. Until then `advance` returns WAITING,
and is called again with more messages. Messages within the group are delivered at once.
"""

import math
from typing import Any

from nodes.arrays import OWN, Arrays
from nodes.compiler import inlined
from nodes.lowering.pointers import call, evaluate
from nodes.protection import mains_alarm
from nodes.protocol.links import accept, clear_outbox, collect, is_heard, is_valid, mark_due, send
from nodes.protocol.measure import measure, separate_filters
from nodes.protocol.prefetch import prefetch
from nodes.records import copy_estimate

MEASURE, BRIDGES, OTHERS = range(3)
WAITING = -1
_NEAR = 0.03  # rad; see `_angle`


def advance(arrays: Arrays, received: int, limit: int) -> tuple[int, bool]:
    """Take the inbox's first rows, and step up to sample `limit`.

    Returns k or WAITING, and whether the outbox has anything to send.
    """
    for row in range(received):
        reason = accept(arrays, arrays.inbox[row])
        if reason >= 0:
            arrays.dropped[reason] += 1
    clear_outbox(arrays)
    group = arrays.group[0]
    while group.k < limit or group.stage != MEASURE:
        if group.stage == MEASURE:
            group.power_slot = group.k % len(arrays.powers)
            block = first = 0
            while first < len(arrays.nodes):
                end = min(first + group.lanes, len(arrays.nodes))
                measure(arrays, block, first, end)
                for i in range(first, end):
                    prefetch(arrays, i, True)
                    _send(arrays, i)
                block, first = block + 1, end
        else:
            bridges = group.stage == BRIDGES
            if len(arrays.routes) and not _all_heard(arrays, bridges):
                return WAITING, mark_due(arrays)
            for i in range(len(arrays.nodes)):
                prefetch(arrays, i, False)
                if arrays.nodes[i].bridge == bridges:
                    peers = _combine(arrays, i)
                    if bridges:
                        _send(arrays, i)
                    _write_row(arrays, i, peers)
                    if group.mains_tick:
                        _follow_mains(arrays, i)
        group.k += group.stage == OTHERS
        group.stage = (group.stage + 1) % 3
    return group.k, mark_due(arrays)


@inlined
def _send(arrays: Arrays, i: int) -> None:
    """Send a bridge's result, or any other node's own estimate."""
    group, node = arrays.group[0], arrays.nodes[i]
    is_result = group.stage == BRIDGES
    estimate = node.result if is_result else node.own
    valid = node.warmed_up != 0 or (node.has_peers != 0 and (is_result or group.on_tree != 0))
    for n in range(node.first_link, node.end_link):
        # A bridge says NOTHING on its idle links early, or two bridges would wait for each other.
        if is_result == (node.bridge != 0 and arrays.links[n].weight != 0):
            send(arrays, i, n, estimate, valid)


@inlined
def _all_heard(arrays: Arrays, bridges: bool) -> bool:
    for i in range(len(arrays.nodes)):
        node = arrays.nodes[i]
        if node.bridge == bridges:
            for n in range(node.first_link, node.end_link):
                if not is_heard(arrays.links[n], arrays.group[0].k):
                    return False
    return True


@inlined
def _combine(arrays: Arrays, i: int) -> int:
    """Fill in the node's result. Returns how many of its estimates arrived at this sample."""
    group, node = arrays.group[0], arrays.nodes[i]
    peers = node.has_peers = 0
    if not (node.up and group.cooperates):
        return 0
    first, end = node.first_link, node.end_link
    for n in range(first, end):
        collect(arrays, arrays.links[n])
        arrays.links[n].counted = 0
    copy_estimate(group, node.result, node.own)
    links, link_states = arrays.links[first:], arrays.link_states[first:]
    call(group.combine, (group, node, links, arrays.rule_states[i], link_states, end - first))
    if not is_valid(group, node.result):
        _restart_rule(arrays, i)
    for n in range(first, end):
        if arrays.links[n].counted:
            node.has_peers = 1
            peers += arrays.links[n].heard_at == group.k
    if group.adopt and (node.feeds_back or not node.warmed_up):  # with no voltage, late is better
        separate_filters(arrays, i)
        call(group.adopt, (arrays.filters[node.block, OWN, 0, node.lane :], node.result))
    return peers


@inlined
def _restart_rule(arrays: Arrays, i: int) -> None:
    """Restart a rule whose result has overflowed. The node stands alone for this sample."""
    group, node = arrays.group[0], arrays.nodes[i]
    copy_estimate(group, node.result, node.own)
    node.rule_restarts += is_valid(group, node.own)  # or the estimator is to blame
    for j in range(len(arrays.initial_rule_state)):
        arrays.rule_states[i, j] = arrays.initial_rule_state[j]
    for n in range(node.first_link, node.end_link):
        arrays.links[n].counted = 0
        for j in range(arrays.link_states.shape[1]):
            arrays.link_states[n, j] = 0.0


@inlined
def _angle(group: Any, estimate: Any) -> float:
    if group.state_angle:
        return evaluate(group.state_angle, (estimate,))
    # Near the nominal angle, a short series gives the rest as exactly as atan2, and far sooner.
    re = estimate.re * group.nominal_re + estimate.im * group.nominal_im
    im = estimate.im * group.nominal_re - estimate.re * group.nominal_im
    if not abs(im) < _NEAR * re:
        return math.atan2(estimate.im, estimate.re)
    t = im / re
    s = t * t
    return group.nominal_angle + (
        t - t * s * ((1 / 3 - s * (1 / 5)) + s * s * (1 / 7 - s * (1 / 9)))
    )


@inlined
def _write_row(arrays: Arrays, i: int, peers: int) -> None:
    group, node = arrays.group[0], arrays.nodes[i]
    row = arrays.rows[group.k - group.first, i]
    row.peers, row.valid, row.warmed_up = peers, node.valid, node.warmed_up
    for n in range(node.first_link, min(node.end_link, arrays.distrusted.shape[1])):
        arrays.distrusted[group.k - group.first, n] = arrays.links[n].distrusted
    if not node.up:
        row.f_alone = row.f = row.v_pos = row.v_neg = row.rocof = math.nan
        return
    hertz = group.sample_rate / (2 * math.pi)
    own = node.own if group.cooperates else node.alone
    result = node.result if group.cooperates else node.alone
    row.f_alone, row.f = hertz * _angle(group, node.alone), hertz * _angle(group, result)
    row.rocof = hertz * group.sample_rate * result.rocof
    row.v_pos, row.v_neg = own.v_pos, own.v_neg
    if node.missing:  # they would only be a prediction, which drifts
        row.v_pos = row.v_neg = math.nan


@inlined
def _follow_mains(arrays: Arrays, i: int) -> None:
    group, node, state = arrays.group[0], arrays.nodes[i], arrays.mains[i]
    row = arrays.rows[group.k - group.first, i]
    mains_alarm.record_own(group, state, row.f_alone if node.warmed_up else math.nan)
    row.mains = math.nan
    if node.up:
        for n in range(node.first_link, node.end_link):
            mains_alarm.hear(group, state, arrays.links[n].heard)
        row.mains = mains_alarm.verdict(group, node, state)
