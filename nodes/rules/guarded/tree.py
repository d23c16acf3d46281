"""Guard the sums of `rules/tree.py`: a node counts and passes on only the branches it trusts.

So the sum is cut at a liar, and at an island's border. A branch weighs no more than the plan says
that its nodes can, each as much as this node does.

A branch may outweigh the node a hundred times, so half its weight would still be nearly all of the
result. Trust therefore scales its *share* of a mean with the node, and not its weight.
"""

import math

from nodes.compiled import Record, Records
from nodes.records import Estimate, GroupState, Link, Node
from nodes.rules import tree
from nodes.rules.guarded.trust import Noise, Trust, judge, own_noise, plausible_rocof, start_noise
from nodes.rules.interface import Rule, Setup

# These widen the limits of `trust.py`, since a false distrust here costs a whole branch. The second
# is for an estimator that states its variance: that noise is slow, so its power scatters more.
MARGIN, STATED_MARGIN = 1.15, 1.25


class State(Record):
    sums: tree.State
    noise: Noise


class LinkState(Record):
    branch: tree.Branch
    trust: Trust


def start(setup: Setup) -> State:
    return State(sums=tree.start(setup), noise=start_noise(setup.sample_rate))


def offer(
    group: GroupState,
    node: Node,
    link: Link,
    estimate: Estimate,
    state: State,
    link_state: LinkState,
) -> bool:
    return tree.offer(group, node, link, estimate, state.sums, link_state.branch)


def combine(
    group: GroupState,
    node: Node,
    links: Records[Link],
    state: State,
    link_states: Records[LinkState],
) -> None:
    sums, period = state.sums, 1 / group.sample_rate
    tree.begin_sum(group, node, sums)
    rms = own_noise(group, node, state.noise, sums.angle)
    rms *= STATED_MARGIN if node.alone.variance else MARGIN
    each = sums.weight or (math.inf if sums.by_confidence else 1.0)  # the most that a node weighs
    doubted = 0  # these branches divide one share among them, or two liars would get twice as much
    for n in range(len(links)):
        doubted += links[n].weight != 0 and link_states[n].trust.distrust > 0
    for n in range(len(links)):
        link, trust = links[n], link_states[n].trust
        angle, rocof = tree.carried_forward(group, link, sums), link.heard.rocof
        weight = tree.share_kept(group, node, link, sums)
        if weight:
            weight *= min(link.heard.weight, link.weight * each)
        if weight > 0 and rms:  # with no voltage to judge by, a node keeps the trust that it had
            unit = rms * math.sqrt(1 + min(each / weight, 1.0))
            judge(trust, link, (angle - sums.angle) / unit, period)
            rocof = plausible_rocof(rocof, node.alone.rocof, unit, period)
        weight *= (1 - trust.distrust) / (1 + trust.distrust * max(doubted, 1) * weight / each)
        tree.add_branch(group, link, sums, link_states[n].branch, weight, angle, rocof)
    tree.finish_sum(node, sums)


KIND = Rule(start, combine, offer, link_state=LinkState, judges=True)
