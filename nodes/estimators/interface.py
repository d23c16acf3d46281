"""An estimator turns voltages into a phase increment. It is one module with three functions:

    start(setup)                   plain Python; returns the initial state
    step(state, sample, estimate)  takes one SAMPLE, and fills in an ESTIMATE (see `records.py`)
    adopt(state, estimate)         optional; takes the network's result back into the filter

The last two are compiled. All their memory is the state: a flat array of floats, which arrives as
a pointer with no bounds check, or one record (see `records.record`), whose fields have names.

An estimator that `is_vectorised` steps several nodes at once: its state is a flat array, and every
number in `step` is a vector (see `simd.py`).

Every node runs two copies: one that never hears the network (`f_alone`), and one that does.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nodes.kinds import Parameter


@dataclass(frozen=True)
class Setup:
    sample_rate: float
    nominal_frequency: float
    parameters: dict[str, float] = field(default_factory=dict)
    shares_state: bool = False


@dataclass(frozen=True)
class Estimator:
    title: str  # for reports
    start: Callable[[Setup], np.ndarray]
    step: Callable[[Any, Any, Any], None]
    adopt: Callable[[Any, Any], None] | None = None
    parameters: tuple[Parameter, ...] = ()
    gives_increment: bool = True
    gives_variance: bool = False  # and a ROCOF
    # To allow `share: state`: the floats of `estimate.state` in use, and their rad/sample.
    state_width: int = 0
    state_angle: Callable[[Any], float] | None = None
    is_vectorised: bool = False
    window_cycles: float = 0  # no estimate counts until its window has filled again

    @property
    def shares(self) -> tuple[str, ...]:
        """List the values that `diffusion.share` may take."""
        return ("increment",) * self.gives_increment + ("state",) * bool(self.state_width)
