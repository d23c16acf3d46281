"""Turn a scenario's rule into what the compiled protocol needs of it."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from nodes.callbacks import Callbacks
from nodes.compiler import kernel, standing_for
from nodes.kinds import as_floats, state_type
from nodes.lowering.pointers import as_array
from nodes.plan import NodePlan, Scenario
from nodes.records import ESTIMATE, GROUP, LINK, NODE
from nodes.rules import RULES
from nodes.rules.interface import Setup
from nodes.rules.user import UserRule
from nodes.user_code import Classes, is_users


@dataclass(frozen=True)
class LoadedRule:
    initial_state: np.ndarray
    addresses: dict[str, int]  # by their fields in GROUP
    link_floats: int = 0
    callbacks: Callbacks | None = None
    extra_width: int = 0  # the floats of an estimate's `state` that carry a user's extras
    judges: bool = False
    offers_with_feedback: bool = True


def load_rule(scenario: Scenario, plans: list[NodePlan], classes: Classes) -> LoadedRule:
    part = scenario["rule"]
    if scenario["share"] is None:
        return LoadedRule(np.zeros(0), {})
    if is_users(part["kind"]):
        user = UserRule(scenario, plans, classes)
        return LoadedRule(np.ones(1), user.addresses, callbacks=user, extra_width=user.extra_width)
    kind, forgetting_time = RULES[part["kind"]], scenario["forgetting_time"]
    if forgetting_time and kind.on_tree:
        kind = kind.on_tree
    rate, nominal = scenario["sample_rate"], scenario["nominal_frequency"]
    setup = Setup(
        rate, nominal, part["parameters"], scenario["weights"], forgetting_time or math.inf
    )
    initial_state = kind.start(setup)
    state, link_state = state_type(initial_state), kind.link_state
    combine = kernel(_on_pointers(kind.combine), GROUP, NODE, LINK, state, link_state, int)
    addresses = {"combine": combine.address}
    if kind.offer:
        offer = kernel(kind.offer, GROUP, NODE, LINK, ESTIMATE, state, link_state, returns=True)
        addresses["offer"] = offer.address
    return LoadedRule(
        as_floats(initial_state),
        addresses,
        link_state.itemsize // 8,
        judges=kind.judges,
        offers_with_feedback=kind.offers_with_feedback,
    )


@functools.cache
def _on_pointers(combine: Callable[..., None]) -> Callable[..., None]:
    """Wrap a rule, which would rather have arrays than the pointers of a call by address."""

    @standing_for(combine)
    def wrapper(group: Any, node: Any, links: Any, state: Any, link_states: Any, n: int) -> None:
        combine(group, node, as_array(links, n), state, as_array(link_states, n))

    return wrapper
