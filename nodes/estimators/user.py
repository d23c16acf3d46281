"""Wrap a user's own estimator, a plain Python class, in the kernels that the protocol calls."""

import ctypes
import math
from typing import Any

from nodes.callbacks import Callbacks, increment
from nodes.plan import Scenario
from nodes.records import ESTIMATE, SAMPLE
from nodes.user_code import Classes


class UserEstimator(Callbacks):
    """A filter's state is one flag, which is set until its object has been made."""

    def __init__(self, scenario: Scenario, classes: Classes) -> None:
        super().__init__("estimator", scenario["estimator"], classes)
        self._arguments = scenario["sample_rate"], scenario["nominal_frequency"]
        self._options = scenario["estimator"]["options"]
        self._objects: dict[int, Any] = {}  # by the address of the state
        self.addresses = {
            "step": self.address(self._step, float, SAMPLE, ESTIMATE),
            "adopt": self.address(self._adopt, float, ESTIMATE),
        }

    def _step(self, state: Any, samples: Any, estimates: Any) -> None:
        key, sample, estimate = ctypes.addressof(state.contents), samples[0], estimates[0]
        if state[0]:
            self._objects[key], state[0] = self.factory(*self._arguments, **self._options), 0
        estimator = self._objects[key]
        x = increment(estimator.step(complex(sample.y_re, sample.y_im)), estimator.step)
        estimate.re, estimate.im = x.real, x.imag
        estimate.v_pos = getattr(estimator, "v_pos", math.nan)
        estimate.v_neg = getattr(estimator, "v_neg", math.nan)

    def _adopt(self, state: Any, estimates: Any) -> None:
        estimator = self._objects.get(ctypes.addressof(state.contents))
        if estimator is not None and hasattr(estimator, "adopt"):
            estimator.adopt(complex(estimates[0].re, estimates[0].im))
