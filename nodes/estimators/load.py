"""Turn a scenario's estimator into what the compiled protocol needs of it."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from nodes.callbacks import Callbacks
from nodes.compiler import kernel, standing_for
from nodes.estimators import ESTIMATORS
from nodes.estimators.interface import Setup
from nodes.estimators.user import UserEstimator
from nodes.kinds import as_floats, state_type
from nodes.plan import NodePlan, Scenario
from nodes.records import ESTIMATE, NODE_BYTES, SAMPLE
from nodes.simd import LANES, across, by_field, one_lane
from nodes.user_code import Classes, is_users


@dataclass(frozen=True)
class LoadedEstimator:
    initial_states: np.ndarray  # the network's, and then that of each node with its own parameters
    addresses: dict[str, int]  # by their fields in GROUP
    fields: tuple[str, ...] = ("re", "im")  # of an estimate, that cross a link
    state_width: int = 0  # and as many floats of its `state`
    callbacks: Callbacks | None = None
    lanes: int = 1  # how many nodes it steps at once


def load_estimator(scenario: Scenario, plans: list[NodePlan], classes: Classes) -> LoadedEstimator:
    part, shares_state = scenario["estimator"], scenario["share"] == "state"
    tunings = [part, *(plan["estimator"] for plan in plans if "estimator" in plan)]
    fields: tuple[str, ...]
    if is_users(part["kind"]):
        user = UserEstimator(scenario, plans, classes)
        fields = ("re", "im", "variance") if user.has_variance else ("re", "im")
        flags = np.ones((len(tunings), 1))
        return LoadedEstimator(flags, user.addresses, fields, user.state_width, user)
    kind = ESTIMATORS[part["kind"]]
    rate, nominal = scenario["sample_rate"], scenario["nominal_frequency"]
    starts = [kind.start(Setup(rate, nominal, own["parameters"], shares_state)) for own in tunings]
    state, rows = starts[0], [as_floats(start) for start in starts]
    states = np.zeros((len(rows), max(map(len, rows))))  # a parameter may set a window's length
    for padded, row in zip(states, rows, strict=True):
        padded[: len(row)] = row
    step, adopt, count, lanes = kind.step, kind.adopt, [], 1
    if kind.is_vectorised:
        step, adopt, count, lanes = _on_a_block(step), adopt and _on_a_lane(adopt), [int], LANES
    addresses = {"step": kernel(step, state_type(state), SAMPLE, ESTIMATE, *count).address}
    if adopt:
        addresses["adopt"] = kernel(adopt, state_type(state), ESTIMATE).address
    if kind.state_angle and (shares_state or not kind.gives_increment):
        addresses["state_angle"] = kernel(kind.state_angle, ESTIMATE, returns=True).address
        return LoadedEstimator(states, addresses, (), kind.state_width, lanes=lanes)
    fields = ("re", "im", "rocof", "variance") if kind.gives_variance else ("re", "im")
    return LoadedEstimator(states, addresses, fields, lanes=lanes)


@functools.cache
def _on_a_block(step: Callable[..., None]) -> Callable[..., None]:
    """Wrap a vectorised step. It is given the first node's records, and how many nodes follow."""

    @standing_for(step)
    def wrapper(states: Any, sample: Any, estimate: Any, count: int) -> None:
        step(
            by_field(states), across(sample, NODE_BYTES, count), across(estimate, NODE_BYTES, count)
        )

    return wrapper


@functools.cache
def _on_a_lane(adopt: Callable[..., None]) -> Callable[..., None]:
    @standing_for(adopt)
    def wrapper(state: Any, estimate: Any) -> None:
        adopt(one_lane(state), estimate)

    return wrapper
