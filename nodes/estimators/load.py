"""Turn a scenario's estimator into what the compiled protocol needs of it."""

from dataclasses import dataclass

import numpy as np

from nodes.callbacks import Callbacks
from nodes.compiler import kernel
from nodes.estimators import ESTIMATORS
from nodes.estimators.interface import Setup
from nodes.estimators.user import UserEstimator
from nodes.kinds import as_floats, state_type
from nodes.plan import Scenario
from nodes.records import ESTIMATE, SAMPLE
from nodes.user_code import Classes, is_users


@dataclass(frozen=True)
class LoadedEstimator:
    initial_state: np.ndarray
    addresses: dict[str, int]  # by their fields in GROUP
    fields: tuple[str, ...] = ("re", "im")  # of an estimate, that cross a link
    state_width: int = 0  # and as many floats of its `state`
    callbacks: Callbacks | None = None


def load_estimator(scenario: Scenario, classes: Classes) -> LoadedEstimator:
    part, shares_state = scenario["estimator"], scenario["share"] == "state"
    if is_users(part["kind"]):
        user = UserEstimator(scenario, classes)
        return LoadedEstimator(np.ones(1), user.addresses, callbacks=user)
    kind = ESTIMATORS[part["kind"]]
    rate, nominal = scenario["sample_rate"], scenario["nominal_frequency"]
    state = kind.start(Setup(rate, nominal, part["parameters"], shares_state))
    addresses = {"step": kernel(kind.step, state_type(state), SAMPLE, ESTIMATE).address}
    if kind.adopt:
        addresses["adopt"] = kernel(kind.adopt, state_type(state), ESTIMATE).address
    if kind.state_angle and (shares_state or not kind.gives_increment):
        addresses["state_angle"] = kernel(kind.state_angle, ESTIMATE, returns=True).address
        return LoadedEstimator(as_floats(state), addresses, (), kind.state_width)
    fields = ("re", "im", "rocof", "variance") if kind.gives_variance else ("re", "im")
    return LoadedEstimator(as_floats(state), addresses, fields)
