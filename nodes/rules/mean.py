"""Take the weighted mean, in two variants. They differ in how the result shapes the next offer.

*The paper's rule*, where all links are ideal: the result replaces the filter's own increment.

*The late rule*, where a link is slow, lossy or rarely used. Feeding a late result back would drag
the filter into the past, sample after sample, so the filter is left alone. The mean takes the
newest estimate from each link, however late, and fades out one that is not renewed. To reach past
two hops, a node mixes its last result into its next offer. Every estimate carries the mean age of
what is in it, and the older the result, the less of it is mixed in: an offer is never older than
LAG_S. Every step is a mean with positive weights, so no fault can make the rule unstable.

*Confidence weights*, in either variant, divide each weight by the variance that its estimate
carries. Such an estimate carries its ROCOF too, so an old one is brought up to date along it.
"""

from typing import Any

import numpy as np

from nodes.compiler import inlined
from nodes.records import copy_estimate, record
from nodes.rules import tree
from nodes.rules.freshness import freshness
from nodes.rules.interface import Rule, Setup

LAG_S = 0.001  # more would smooth the noise further, and pay for it in settling time

STATE = record(
    "confidence had_peers",
    "re im rocof age",  # the last result
)


def start(setup: Setup) -> np.ndarray:
    state = np.zeros(1, STATE)
    state["confidence"] = setup.weights == "confidence"
    return state


def offer(group: Any, node: Any, link: Any, estimate: Any, state: Any, link_state: Any) -> bool:
    if not node.bridge:  # a bridge's result has been through this already
        _mix_in_last_result(group, node, estimate, state)
    return True


def combine(group: Any, node: Any, links: Any, state: Any, link_states: Any) -> None:
    result, width = node.result, group.state_width
    _mix_in_last_result(group, node, result, state)
    own_re, own_im, own_rocof, own_age = result.re, result.im, result.rocof, result.age
    re = im = rocof = variance = age = total = freshest = heaviest = 0.0
    for j in range(width):
        result.state[j] = 0.0
    for n in range(len(links)):
        link, heard = links[n], links[n].heard
        fresh = freshness(group, node, link)
        if fresh:
            link.counted, delay = 1, group.k - link.heard_sample
            weight = link.weight * fresh * _confidence(state, heard)
            freshest, heaviest = max(freshest, fresh), max(heaviest, link.weight)
            total += weight
            age += weight * (delay + heard.age)
            re, im = re + weight * heard.re, im + weight * heard.im
            rocof, variance = rocof + weight * heard.rocof, variance + weight * heard.variance
            for j in range(width):
                result.state[j] += weight * heard.state[j]
            if state.confidence:  # the small turn that the increment has made since it was new
                turn = weight * heard.rocof * delay
                re, im = re - turn * heard.im, im + turn * heard.re
    state.had_peers = total > 0
    if not total:
        copy_estimate(group, node.result, node.own)
        return
    if node.warmed_up:  # a non-bridge gives itself no weight, until its bridges fall silent
        weight = (node.weight or heaviest * (1 - freshest)) * _confidence(state, node.own)
        total += weight
        age += weight * own_age
        re, im = re + weight * own_re, im + weight * own_im
        rocof, variance = rocof + weight * own_rocof, variance + weight * node.own.variance
        for j in range(width):
            result.state[j] += weight * node.own.state[j]
    if state.confidence:  # as if the parts were independent, whatever the scale of the weights
        variance = max(node.weight, heaviest)
    state.re, state.im, state.rocof, state.age = re / total, im / total, rocof / total, age / total
    result.re, result.im, result.rocof, result.age = state.re, state.im, state.rocof, state.age
    result.variance = variance / total
    for j in range(width):
        result.state[j] /= total


@inlined
def _mix_in_last_result(group: Any, node: Any, own: Any, last: Any) -> None:
    """Under the late rule, make the node's own estimate into its offer."""
    if node.feeds_back or not last.had_peers:
        return
    share = min(0.5, LAG_S * group.sample_rate / (last.age + 1))
    own.age = share * (last.age + 1)
    own.re += share * (last.re - own.re)
    own.im += share * (last.im - own.im)
    if last.confidence:
        own.re -= share * last.rocof * last.im
        own.im += share * last.rocof * last.re
        own.rocof += share * (last.rocof - own.rocof)


@inlined
def _confidence(state: Any, estimate: Any) -> float:
    return 1 / max(estimate.variance, 1e-200) if state.confidence else 1.0


KIND = Rule(
    start,
    combine,
    offer,
    combines_state=True,
    feeds_back=lambda ideal_links: ideal_links,
    offers_with_feedback=False,
    variants=("late", "paper"),
    on_tree=tree.KIND,
)
