"""A rule combines a node's estimate with its neighbours'. It is one module with a record of its
state, and three functions:

    start(setup)
        Returns one node's initial state.
    combine(group, node, links, state, link_states)
        Is called once a sample. `node.result` starts as a copy of `node.own`. Change it by what
        the `links` have `heard`, and set `counted` on each link that went into it.
    offer(group, node, link, estimate, state, link_state)
        Is optional, and is called before each valid message. It may change `estimate`, which is a
        copy of the node's own estimate or of a bridge's result. It returns False to withhold the
        message. It must not read what any link has `heard`.

`combine` and `offer` are compiled for a run, and `records.py` has the fields of their arguments.
A link is worth reading if it has `weight` and `heard_valid`. `node.own` means nothing unless
`node.warmed_up`. After a node's outage its state is the initial one again, and its link states are
zero.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from nodes.compiled import Record, Records
from nodes.parameters import Parameter
from nodes.records import Estimate, GroupState, Link, Node

State = TypeVar("State", bound=Record)
LinkState = TypeVar("LinkState", bound=Record)


class NoLinkState(Record):
    """The link state of a rule that remembers nothing about each link."""

    unused: float


@dataclass(frozen=True)
class Setup:
    """What `start` is told about the run."""

    sample_rate: float
    nominal_frequency: float
    parameters: dict[str, float]
    weights: str  # "uniform", "metropolis" or "confidence"; the first two are in `link.weight`
    forgetting_time: float  # on a tree, in seconds; otherwise infinite


@dataclass(frozen=True)
class Rule(Generic[State, LinkState]):
    """One row of the table of rules."""

    start: Callable[[Setup], State]
    combine: Callable[[GroupState, Node, Records[Link], State, Records[LinkState]], None]
    offer: Callable[[GroupState, Node, Link, Estimate, State, LinkState], bool] | None = None
    parameters: tuple[Parameter, ...] = ()
    link_state: type[Record] = NoLinkState
    judges: bool = False  # whether it sets `link.distrusted`, whose changes are then logged
    combines_state: bool = False  # whether it allows `share: state`
    # Whether the result replaces the filter's own increment, given whether the links are ideal.
    # A node with no usable voltage always takes the result.
    feeds_back: Callable[[bool], bool] = lambda ideal_links: False
    offers_with_feedback: bool = True  # if not, `offer` is left out at a node that feeds back
    variants: tuple[str, str] | None = None  # its names without feedback and with, if it has two
    on_tree: "Rule[Any, Any] | None" = None  # what stands for it under tree diffusion
