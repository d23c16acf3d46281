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

from nodes.arrays import OWN, Arrays
from nodes.compiler import inlined
from nodes.lowering.instructions import keep_loops_rolled
from nodes.lowering.pointers import call, floats
from nodes.protocol.links import accept, clear_outbox, collect, is_heard, is_valid, mark_due, send
from nodes.protocol.measure import measure, separate_filters
from nodes.protocol.prefetch import prefetch
from nodes.protocol.rows import write_rows
from nodes.records import copy_estimate
from nodes.simd import LANES

MEASURE, BRIDGES, OTHERS = range(3)
WAITING = -1


def advance(arrays: Arrays, received: int, limit: int) -> tuple[int, bool]:
    """Take the inbox's first rows, and step up to sample `limit`.

    Returns k or WAITING, and whether the outbox has anything to send.
    """
    keep_loops_rolled()
    for row in range(received):
        reason = accept(arrays, arrays.inbox[row])
        if reason >= 0:
            arrays.dropped[reason] += 1
    clear_outbox(arrays)
    group = arrays.group[0]
    while group.k < limit or group.stage != MEASURE:
        if group.stage == MEASURE:
            _measure_all(arrays)
        elif len(arrays.routes) and not _all_heard(arrays, group.stage == BRIDGES):
            return WAITING, mark_due(arrays)
        else:
            _combine_all(arrays, group.stage == BRIDGES)
        group.k += group.stage == OTHERS
        group.stage = MEASURE if group.stage == OTHERS else group.stage + 1
    return group.k, mark_due(arrays)


@inlined
def _measure_all(arrays: Arrays) -> None:
    group, count = arrays.group[0], len(arrays.nodes)
    group.power_slot = group.k % len(arrays.powers)
    for first in range(0, count, group.lanes):
        end = min(first + group.lanes, count)
        measure(arrays, first, end)
        for i in range(first, end):
            prefetch(arrays, i, True)
            _send(arrays, i)


@inlined
def _combine_all(arrays: Arrays, bridges: bool) -> None:
    for first in range(0, len(arrays.nodes), LANES):
        end = min(first + LANES, len(arrays.nodes))
        # Two loops, so that the processor need not wait for one result before it begins the next.
        for i in range(first, end):
            prefetch(arrays, i, False)
            if arrays.nodes[i].bridge == bridges:
                _combine(arrays, i)
        for i in range(first, end):
            if arrays.nodes[i].bridge == bridges:
                _take_result(arrays, i)
                if bridges:
                    _send(arrays, i)
        if not bridges:
            write_rows(arrays, first, end)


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
def _combine(arrays: Arrays, i: int) -> None:
    """Fill in the node's result."""
    group, node = arrays.group[0], arrays.nodes[i]
    if not (node.up and group.cooperates):
        return
    first, end = node.first_link, node.end_link
    for n in range(first, end):
        collect(arrays, arrays.links[n])
        arrays.links[n].counted = 0
    copy_estimate(group, node.result, node.own)
    links, link_states = arrays.links[first], arrays.link_states[first]  # and those that follow
    call(group.combine, (group, node, links, arrays.rule_states[i], link_states, end - first))


@inlined
def _take_result(arrays: Arrays, i: int) -> None:
    """Check the node's result, count what went into it, and feed it back."""
    group, node = arrays.group[0], arrays.nodes[i]
    node.peers = node.has_peers = 0
    if not (node.up and group.cooperates):
        return
    if not is_valid(group, node.result):
        _restart_rule(arrays, i)
    for n in range(node.first_link, node.end_link):
        if arrays.links[n].counted:
            node.has_peers = 1
            node.peers += arrays.links[n].heard_at == group.k
    if group.adopt and (node.feeds_back or not node.warmed_up):  # with no voltage, late is better
        separate_filters(arrays, i)
        call(group.adopt, (floats(arrays.filters[node.block, OWN], node.lane), node.result))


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
