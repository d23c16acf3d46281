"""Wrap a user's own estimator, a plain Python class, in the kernels that the protocol calls."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from nodes.callbacks import Callbacks, increment, views
from nodes.context import hertz_squared, make
from nodes.plan import NodePlan, Scenario
from nodes.records import ESTIMATE, NODE, place
from nodes.user_code import Classes

_Y, _OWN_TO_RESULT = place(NODE, "sample", "y_re"), place(NODE, "result") - place(NODE, "own")
_VARIANCE, _V_POS, _V_NEG, _STATE = (
    place(ESTIMATE, name) for name in ("variance", "v_pos", "v_neg", "state")
)
_UNKNOWN = 1e100  # stands for a variance that is not finite


def state_floats(state: Any) -> np.ndarray:
    """Return a copy of a user's `state` as a row of floats. A complex number takes two."""
    if not (isinstance(state, np.ndarray) and state.dtype.kind in "fc"):
        raise TypeError(
            f"state must be a NumPy array of floats, real or complex, not {state!r:.60}"
        )
    return state.astype(complex if state.dtype.kind == "c" else float, "C").ravel().view(float)


@dataclass(slots=True)
class _Filter:
    node: int
    y: int  # where its sample is, among the nodes' floats
    flag: int  # its place in `filters`; set until its object has been made
    estimate: str  # its field of NODE
    at: int  # and where that is
    is_logged: bool
    made: Any = None


class UserEstimator(Callbacks):
    def __init__(self, scenario: Scenario, plans: list[NodePlan], classes: Classes) -> None:
        super().__init__("estimator", scenario, plans, classes)
        self.has_variance = self.traits.get("has_variance", False)
        self.state_width = self.traits.get("state_floats", 0) * (scenario["share"] == "state")
        self._per_hertz_squared = 1 / hertz_squared(scenario["sample_rate"])
        self.addresses = {
            "step": self.address(self._step, 1),
            "adopt": self.address(self._adopt, 1),
        }

    def bind(self, arrays: Any) -> None:
        super().bind(arrays)
        self._flags, _ = views(arrays.filters)
        logged = "alone" if self.scenario["share"] is None else "own"
        self._filters = {  # by the address of their states
            arrays.filters.ctypes.data + 8 * flag: _Filter(
                i, at + _Y, flag, name, at + place(NODE, name), name == logged
            )
            for i, at in enumerate(range(0, len(self.node_floats), NODE.itemsize // 8))
            for flag, name in enumerate(("alone", "own"), 2 * i)
        }

    def _make(self, own: _Filter) -> Any:
        scenario, plan = self.scenario, self.plans[own.node]
        context = functools.partial(self.context, own.node, own.estimate, self.has_variance)
        arguments = scenario["sample_rate"], scenario["nominal_frequency"]
        options = plan.get("estimator", scenario["estimator"])["options"]
        return make(self.factory, arguments, options, context)

    def _step(self, address: int) -> None:
        own, nodes = self._filters[address], self.node_floats
        if self._flags[own.flag]:
            own.made, self._flags[own.flag] = self._make(own), 0.0
        estimator, at = own.made, own.at
        x = estimator.step(complex(nodes[own.y], nodes[own.y + 1]))
        if not isinstance(x, complex):
            x = increment(x, estimator.step)
        nodes[at], nodes[at + 1] = x.real, x.imag
        nodes[at + _V_POS] = getattr(estimator, "v_pos", math.nan)
        nodes[at + _V_NEG] = getattr(estimator, "v_neg", math.nan)
        if self.has_variance:
            variance = estimator.variance * self._per_hertz_squared
            nodes[at + _VARIANCE] = variance if 0 <= variance < _UNKNOWN else _UNKNOWN
        if self.state_width:
            state = state_floats(estimator.state)
            if len(state) != self.state_width:
                raise ValueError(f"state had {self.state_width} floats, and now has {len(state)}")
            nodes[at + _STATE : at + _STATE + len(state)] = state.data
        if self.columns and own.is_logged:
            self.log(own.node, estimator)

    def _adopt(self, address: int) -> None:
        own, nodes = self._filters[address], self.node_floats
        estimator, at = own.made, own.at + _OWN_TO_RESULT
        if self.state_width:
            mean, state = np.array(nodes[at + _STATE :][: self.state_width]), estimator.state
            state[...] = (mean.view(complex) if state.dtype.kind == "c" else mean).reshape(
                state.shape
            )
            if estimator.state is not state:  # a property has made it
                estimator.state = state
        elif hasattr(estimator, "adopt"):
            estimator.adopt(complex(nodes[at], nodes[at + 1]))
