"""Take a mean in which each neighbour counts as far as it agrees with the node's own estimate.

A node goes by the filter that never hears the network, which is evidence that no peer can touch.
`noise.py` learns how noisy that estimate is, and `trust.py` holds each neighbour to it. What a
neighbour loses in weight, the node gives to itself.

Estimates are combined as angles, in rad/sample, so the size of an increment buys no weight. Nor
does a claimed variance: it can only lower the weight of its sender. To reach past two hops, a node
mixes its last result into its next offer, as the late rule of `mean.py` does.
"""

import math
from typing import Any

import numpy as np

from nodes.compiler import inlined
from nodes.records import copy_estimate, record
from nodes.rules.freshness import freshness
from nodes.rules.guarded import tree
from nodes.rules.guarded.noise import NOISE, begin, own_noise
from nodes.rules.guarded.trust import TRUST, judge, plausible_rocof
from nodes.rules.interface import Rule, Setup

LAG_S = 0.003  # an offer is never older than this,
MOST_MIXED = 0.7  # nor is more of it than this the last result

STATE = record(
    "confidence had_peers",
    "angle rocof age",  # the last result
    noise=NOISE,
)


def start(setup: Setup) -> np.ndarray:
    state = np.zeros(1, STATE)
    state["confidence"] = setup.weights == "confidence"
    begin(state["noise"], setup.sample_rate)
    return state


def offer(group: Any, node: Any, link: Any, estimate: Any, state: Any, trust: Any) -> bool:
    if not node.bridge:  # a bridge's result has been through this already
        own = node.alone
        angle = math.atan2(own.im, own.re)
        angle, estimate.rocof, estimate.age = _with_last_result(group, state, angle, own.rocof)
        estimate.re, estimate.im, estimate.variance = math.cos(angle), math.sin(angle), own.variance
    return True


def combine(group: Any, node: Any, links: Any, state: Any, trusts: Any) -> None:
    own, period = node.alone, 1 / group.sample_rate
    copy_estimate(group, node.result, own)
    own_angle = math.atan2(own.im, own.re)
    # A non-bridge hears means, whose own noise is small. Others hear estimates like their own.
    unit = own_noise(group, node, state.noise, own_angle) * (math.sqrt(2) if node.weight else 1)
    total = angle = rocof = variance = age = best = heaviest = 0.0
    for n in range(len(links)):
        link, heard, trust = links[n], links[n].heard, trusts[n]
        share = freshness(group, node, link)
        if not share:
            continue
        delay, its_rocof = group.k - link.heard_sample, heard.rocof
        its_angle = math.atan2(heard.im, heard.re) + its_rocof * delay
        if unit:  # with no voltage to judge by, a node keeps the trust that it had
            judge(trust, link, (its_angle - own_angle) / unit, period)
            its_rocof = plausible_rocof(its_rocof, own.rocof, unit, period)
        share *= 1 - trust.distrust
        weight, its_variance = link.weight * share, max(heard.variance, own.variance)
        if state.confidence and heard.variance > own.variance:
            weight *= own.variance / heard.variance
        if weight > 0:
            link.counted, best, heaviest = 1, max(best, share), max(heaviest, link.weight)
            total, age = total + weight, age + weight * (delay + heard.age)
            angle, rocof = angle + weight * its_angle, rocof + weight * its_rocof
            variance += weight**2 * its_variance
    if not total:
        state.had_peers = 0
        return
    if node.warmed_up:  # a non-bridge gives itself no weight, while it trusts a bridge in full
        weight = node.weight or heaviest * (1 - best)
        own_angle, own_rocof, own_age = _with_last_result(group, state, own_angle, own.rocof)
        total, age = total + weight, age + weight * own_age
        angle, rocof = angle + weight * own_angle, rocof + weight * own_rocof
        variance += weight**2 * own.variance
    state.angle, state.rocof, state.age = angle / total, rocof / total, age / total
    state.had_peers, result = 1, node.result
    result.re, result.im = math.cos(state.angle), math.sin(state.angle)
    result.rocof, result.age, result.variance = state.rocof, state.age, variance / total**2


@inlined
def _with_last_result(group: Any, last: Any, angle: float, rocof: float) -> tuple[float, ...]:
    """Return the node's own angle, ROCOF and age, with its last result mixed in."""
    if not last.had_peers:
        return angle, rocof, 0.0
    share = min(MOST_MIXED, LAG_S * group.sample_rate / (last.age + 1))
    angle += share * (last.angle + last.rocof - angle)
    return angle, rocof + share * (last.rocof - rocof), share * (last.age + 1)


KIND = Rule(start, combine, offer, link_state=TRUST, judges=True, on_tree=tree.KIND)
