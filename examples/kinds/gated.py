"""Take the mean of the neighbours that are close to the node's own estimate."""

import math
from typing import Any

import numpy as np

from nodes.kinds import Parameter
from nodes.records import record
from nodes.rules.interface import Rule, Setup

STATE = record(floats="gate")  # as a distance between increments


def start(setup: Setup) -> np.ndarray:
    return np.array([(2 * math.pi * setup.parameters["gate"] / setup.sample_rate,)], STATE)


def combine(group: Any, node: Any, links: Any, state: Any, link_states: Any) -> None:
    own = complex(node.own.re, node.own.im)
    total, count = own * node.warmed_up, node.warmed_up
    for link in links:
        heard = complex(link.heard.re, link.heard.im)
        is_close = abs(heard - own) < state.gate or not node.warmed_up
        if link.weight and link.heard_valid and link.heard_at == group.k and is_close:
            total, count, link.counted = total + heard, count + 1, 1
    if count:
        node.result.re, node.result.im = total.real / count, total.imag / count


GATE = Parameter("gate", 0.2, (0, 10), "Hz", "How far a neighbour may be from the node.")
KIND = Rule(start, combine, parameters=(GATE,))
