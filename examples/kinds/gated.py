"""The mean of the neighbours that are close to the node's own estimate."""

import math

from nodes.compiled import Record, Records
from nodes.parameters import Parameter
from nodes.records import GroupState, Link, Node
from nodes.rules.interface import NoLinkState, Rule, Setup


class State(Record):
    gate: float  # as a distance between phase increments


def start(setup: Setup) -> State:
    return State(gate=2 * math.pi * setup.parameters["gate"] / setup.sample_rate)


def combine(
    group: GroupState, node: Node, links: Records[Link], state: State, _: Records[NoLinkState]
) -> None:
    total, count = (node.own.x, 1) if node.warmed_up else (0j, 0)
    for link in links:
        is_close = abs(link.heard.x - node.own.x) < state.gate or not node.warmed_up
        if link.weight and link.heard_valid and link.heard_at == group.k and is_close:
            link.counted = True
            total += link.heard.x
            count += 1
    if count:
        node.result.x = total / count


GATE = Parameter("gate", 0.2, (0, 10), "Hz", "How far a neighbour may be from the node.")
KIND = Rule(start, combine, parameters=(GATE,))
