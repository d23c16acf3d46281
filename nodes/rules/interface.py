"""A rule combines a node's estimate with its neighbours'. It is one module with three functions:

    start(setup)
        Plain Python. Returns one node's initial state: a record, or a flat array of floats.
    combine(group, node, links, state, link_states)
        Once a sample. `node.result` starts as a copy of `node.own`; change it, from the `heard` of
        `links`. Set `counted` on each link that went into it. If the rule `judges`, a change of
        `distrusted` is logged.
    offer(group, node, link, estimate, state, link_state)
        Optional; before each valid message. Change `estimate`, a copy of the node's own or of a
        bridge's result. Return False to withhold it. It must not read any `heard`.

The last two are compiled, and `records.py` has the fields of their arguments. A link is worth
reading if it has `weight` and `heard_valid`. `node.own` means nothing unless `node.warmed_up`.
After a node's outage its state is the initial one again, and its link states are zero.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from nodes.kinds import Parameter
from nodes.records import record


@dataclass(frozen=True)
class Setup:
    sample_rate: float
    nominal_frequency: float
    parameters: dict[str, float]
    weights: str  # "uniform", "metropolis" or "confidence"; the first two are in `link.weight`
    forgetting_time: float  # on a tree, in seconds; else infinite


@dataclass(frozen=True)
class Rule:
    start: Callable[[Setup], np.ndarray]
    combine: Callable[[Any, Any, Any, Any, Any], None]
    offer: Callable[[Any, Any, Any, Any, Any, Any], bool] | None = None
    parameters: tuple[Parameter, ...] = ()
    link_state: np.dtype = record("unused")  # noqa: RUF009
    judges: bool = False  # whether it sets `distrusted`
    combines_state: bool = False  # whether it allows `share: state`
    # Whether the result replaces the filter's own increment, given whether the links are ideal.
    # A node with no usable voltage always takes the result.
    feeds_back: Callable[[bool], bool] = lambda ideal_links: False
    offers_with_feedback: bool = True  # or else `offer` is left out at a node that feeds back
    variants: tuple[str, str] | None = None  # its names without feedback and with, if it has two
    on_tree: "Rule | None" = None  # what stands for it under tree diffusion; see `tree.py`
