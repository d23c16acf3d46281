"""Model links in simulated time: what is lost, and when the rest arrives.

A link that has ever been in use carries one message each way at every exchange. The sender draws
whether it is lost. If so, or if the rule withholds it, NOTHING goes in its place: no one ever waits
for it. The receiver draws the delay, and files the message under the sample of its arrival.

So a node may step sample k as soon as it has heard all that was sent up to k − delay. On a slow
link it runs that far ahead of its peer, and messages travel in batches: they stay in the outbox
until the oldest is `delay` samples old. The group that is furthest behind then always has all that
it needs, so holding back cannot deadlock.

An estimate that a receiver would drop is never sent as valid. A link within a group checks nothing
on arrival, so this is also what keeps the engines equal.
"""

import math
from typing import Any

import numpy as np

from nodes.arrays import Arrays
from nodes.compiler import inlined
from nodes.lowering.pointers import evaluate, floats, header
from nodes.plan import NEVER
from nodes.protocol.misreport import misreport
from nodes.records import (
    ARRIVAL,
    ARRIVAL_HEADER,
    DUPLICATE,
    FOREIGN,
    INVALID,
    MALFORMED,
    MESSAGE,
    MESSAGE_HEADER,
    NON_FINITE,
    NOTHING,
    VALID,
    copy_estimate,
    link_key,
)

_link_key = inlined(link_key)


@inlined
def _draw(seed: Any, count: int) -> float:
    """Draw number `count` of the SplitMix64 stream `seed`, uniform on [0, 1)."""
    z = seed + np.uint64(count) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@inlined
def _delay(link: Any, seed: Any, sample: int) -> int:
    if not link.jitter:
        return link.delay
    return link.delay + int(_draw(seed, 2 * sample + 1) * (link.jitter + 1))


@inlined
def _slot(link: Any, due: int) -> int:
    return link.first_slot + (due % link.slots if link.slots > 1 else 0)


@inlined
def _file(arrays: Arrays, link: Any, sample: int, status: int) -> int:
    """File a message, and return the slot in which its estimate is to wait."""
    due = sample + _delay(link, link.seed_in, sample)
    slot = _slot(link, due)
    arrival = header(arrays.arrivals[slot], ARRIVAL)
    arrival.due, arrival.sample, arrival.status = due, sample, status
    return slot


@inlined
def is_valid(group: Any, estimate: Any) -> bool:
    """Say whether the fields that a message would carry are fit to use."""
    total = (estimate.re + estimate.im) + (estimate.rocof + estimate.variance)
    total += estimate.age + estimate.weight
    for j in range(group.state_width):
        total += estimate.state[j]
    return abs(total) < math.inf and estimate.age >= 0


@inlined
def send(arrays: Arrays, i: int, n: int, estimate: Any, valid: bool) -> None:
    """Send from node i, on link n."""
    group, node, link = arrays.group[0], arrays.nodes[i], arrays.links[n]
    if group.k < link.opened or (link.every > 1 and group.k % link.every):
        return
    status = NOTHING
    if node.up and (link.weight or group.mains_tick):  # news of the grid takes every link
        status = VALID if valid and link.weight else INVALID
        offers = group.offer and (group.offers_with_feedback or not node.feeds_back)
        if offers or node.misreport.active or group.mains_tick:
            copy_estimate(group, group.outgoing, estimate)
            estimate, status = group.outgoing, _compose(arrays, i, n, status, offers != 0)
        if status != NOTHING:
            status = _transmit(group, node, link, estimate, status)
    _deliver(arrays, node, link, floats(estimate, 0), status)


@inlined
def _compose(arrays: Arrays, i: int, n: int, status: int, offers: bool) -> int:
    """Add the news of the grid to `group.outgoing`, and then the rule's say and any lie."""
    group, node, link = arrays.group[0], arrays.nodes[i], arrays.links[n]
    if group.mains_tick:
        mains = arrays.mains[i]
        group.outgoing.mains_tick, group.outgoing.mains_frequency = mains.tick, mains.frequency
    if status == VALID and offers:
        state, link_state = arrays.rule_states[i], arrays.link_states[n]
        if not evaluate(group.offer, (group, node, link, group.outgoing, state, link_state)):
            link.withheld += 1
            return NOTHING
    if status == VALID and node.misreport.active:
        misreport(group, node.misreport, group.outgoing)
    return status


@inlined
def _transmit(group: Any, node: Any, link: Any, estimate: Any, status: int) -> int:
    """Count a message, and return its status at the other end."""
    link.sent += 1
    if not link.up or (link.loss and _draw(link.seed_out, 2 * group.k) < link.loss):
        link.lost += 1
        return NOTHING
    link.late += _delay(link, link.seed_out, group.k) > 0
    if status == VALID and not is_valid(group, estimate):
        node.invalid_offers += 1
        return INVALID
    return status


@inlined
def _deliver(arrays: Arrays, node: Any, link: Any, estimate: Any, status: int) -> None:
    """Put a message where its receiver will find it, or in the outbox."""
    group = arrays.group[0]
    if link.far_end >= 0:
        far_end = arrays.links[link.far_end]
        far_end.expected = group.k + link.every
        if status == NOTHING:
            return
        if far_end.is_direct and status == VALID:
            far_end.heard_at = far_end.heard_sample = group.k
            far_end.heard_valid, heard = 1, floats(far_end.heard, 0)
            for j in range(group.width):
                heard[group.sent[j]] = estimate[group.sent[j]]
            return
        row, first = arrays.arrivals[_file(arrays, far_end, group.k, status)], ARRIVAL_HEADER
    elif link.expected != NEVER:
        route = arrays.routes[link.route]
        row, first = arrays.outbox[route.end], MESSAGE_HEADER
        route.end += 1
        message = header(row, MESSAGE)
        message.sender, message.receiver = node.index, link.peer
        message.sample, message.status = group.k, status
    else:  # the peer's process is gone
        return
    blank = 0 if status == VALID else group.estimate_width if status == INVALID else group.width
    for j in range(group.width):
        row[first + j] = estimate[group.sent[j]] if j >= blank else 0.0


@inlined
def clear_outbox(arrays: Arrays) -> None:
    """Clear the outbox of the messages that were due and have been sent."""
    for r in range(len(arrays.routes)):
        route = arrays.routes[r]
        if route.due > route.first:
            route.end = route.due = route.first


@inlined
def mark_due(arrays: Arrays) -> bool:
    """Mark the messages that are due, and say whether there is anything to send now."""
    anything = False
    for r in range(len(arrays.routes)):
        route = arrays.routes[r]
        if route.end > route.first:
            oldest = header(arrays.outbox[route.first], MESSAGE)
            if arrays.group[0].k - oldest.sample >= route.batch:
                route.due, anything = route.end, True
    return anything


@inlined
def _find(links: Any, key: int) -> int:
    low, high = 0, len(links)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if links[middle].key < key else (low, middle)
    return low if low < len(links) and links[low].key == key else -1


@inlined
def accept(arrays: Arrays, row: Any) -> int:
    """File a message from another group. Returns the reason if it is dropped instead, else -1."""
    message = header(row, MESSAGE)
    for number in (message.sender, message.receiver, message.sample):
        if not math.isfinite(number):
            return NON_FINITE
        if abs(number) > 2.0**53 or number != math.floor(number):
            return MALFORMED
    found = _find(arrays.links, _link_key(int(message.receiver), int(message.sender)))
    if found < 0 or arrays.links[found].far_end >= 0 or arrays.links[found].opened == NEVER:
        return FOREIGN
    link, sample = arrays.links[found], int(message.sample)
    if link.expected == NEVER:  # the last message of a peer that has been given up
        return -1
    if sample != link.expected:
        return DUPLICATE if sample < link.expected else MALFORMED
    link.expected = sample + link.every  # first, so that what is dropped below is not waited for
    for j in range(len(row)):
        if not math.isfinite(row[j]):
            return NON_FINITE
    age = row[MESSAGE_HEADER]
    if abs(message.status) > 1 or message.status != math.floor(message.status) or age < 0:
        return MALFORMED
    if message.status != NOTHING:
        waiting = arrays.arrivals[_file(arrays, link, sample, int(message.status))]
        for j in range(arrays.group[0].width):
            waiting[ARRIVAL_HEADER + j] = row[MESSAGE_HEADER + j]
    return -1


@inlined
def is_heard(link: Any, k: int) -> bool:
    """Say whether everything that could arrive by sample k has been filed."""
    return link.expected > k - link.delay


@inlined
def collect(arrays: Arrays, link: Any) -> None:
    """Take what arrives at this sample, unless a newer message has overtaken it."""
    group = arrays.group[0]
    if link.heard_sample == group.k:  # it came directly
        return
    row = arrays.arrivals[_slot(link, group.k)]
    arrival, heard = header(row, ARRIVAL), floats(link.heard, 0)
    if arrival.due == group.k and arrival.sample > link.heard_sample and link.up:
        link.heard_at, link.heard_sample = group.k, int(arrival.sample)
        link.heard_valid = arrival.status == VALID
        for j in range(group.width):
            heard[group.sent[j]] = row[ARRIVAL_HEADER + j]
