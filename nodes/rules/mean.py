"""The paper's rule: average the neighbours, and feed the result back into the filter.

The paper assumes links that are instant and lose nothing. The default rule, `mean`, follows it
wherever the links are so, and elsewhere uses the late rule of `late.py`. A topology can also ask
for `paper` or `late` by name, whatever its links.
"""

from dataclasses import replace

from nodes.compiled import Records, inlined
from nodes.records import Estimate, GroupState, Link, Node
from nodes.rules import late, tree
from nodes.rules.interface import NoLinkState, Rule, Setup
from nodes.rules.late import Memory


@inlined
def papers_mean(group: GroupState, node: Node, links: Records[Link]) -> float:
    """Equations 7 and 8: make `node.result.x` the weighted mean of the phase increments.

    A bridge averages its neighbours and itself (equation 7). A non-bridge gives itself no weight,
    and so averages its bridges (equation 8). The paper's β and γ are each weight divided by the
    total, which is returned. If nothing has arrived, the total is 0 and the result stays as it is.
    """
    weighted_sum, total = 0j, 0.0
    for link in links:
        if link.weight and link.heard_valid and link.heard_at == group.k:
            link.counted = True
            weighted_sum += link.weight * link.heard.x
            total += link.weight
    if total == 0:
        return total
    if node.warmed_up:
        weighted_sum += node.weight * node.own.x
        total += node.weight
    node.result.x = complex(weighted_sum.real / total, weighted_sum.imag / total)
    return total


@inlined
def mean_of_states(group: GroupState, node: Node, links: Records[Link], memory: Memory) -> None:
    """Algorithm 5, for `share: state`: take the same mean of every float of the filters' states."""
    own_weight = node.weight * late.confidence(memory, node.own)
    for j in range(group.state_width):
        weighted_sum = total = 0.0
        for link in links:
            if link.counted:
                weight = link.weight * late.confidence(memory, link.heard)
                weighted_sum += weight * link.heard.state[j]
                total += weight
        if node.warmed_up:
            weighted_sum += own_weight * node.own.state[j]
            total += own_weight
        node.result.state[j] = weighted_sum / total


@inlined
def _mean_of_other_fields(
    group: GroupState, node: Node, links: Records[Link], total: float
) -> None:
    """Average what an estimate carries beside the paper's x, with the weights of `papers_mean`."""
    rocof = variance = age = 0.0
    for link in links:
        if link.counted:
            rocof += link.weight * link.heard.rocof
            variance += link.weight * link.heard.variance
            age += link.weight * (group.k - link.heard_sample + link.heard.age)
    if node.warmed_up:
        rocof += node.weight * node.own.rocof
        variance += node.weight * node.own.variance
    result = node.result
    result.rocof, result.variance, result.age = rocof / total, variance / total, age / total


def start(setup: Setup) -> Memory:
    return Memory(by_confidence=setup.weights == "confidence")


def combine(
    group: GroupState, node: Node, links: Records[Link], memory: Memory, _: Records[NoLinkState]
) -> None:
    if node.feeds_back and not memory.by_confidence:
        total = papers_mean(group, node, links)
        if total:
            _mean_of_other_fields(group, node, links, total)
    else:
        total = late.mean_of_newest(group, node, links, memory)
    if total and group.state_width:
        mean_of_states(group, node, links, memory)
    # A failover may bring in the late rule at any sample, and that builds on the last result.
    memory.had_peers = total > 0
    memory.x, memory.rocof, memory.age = node.result.x, node.result.rocof, node.result.age


def offer(
    group: GroupState, node: Node, link: Link, estimate: Estimate, memory: Memory, _: NoLinkState
) -> bool:
    """Only the late rule changes what a node sends, so this is not called under the paper's."""
    if not node.bridge:  # a bridge's result has been through this already
        late.mix_in_last_result(group, node, estimate, memory)
    return True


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
PAPER = replace(KIND, feeds_back=lambda ideal_links: True, variants=None, on_tree=None)
LATE = replace(KIND, feeds_back=lambda ideal_links: False, variants=None, combines_state=False)
