"""The built-in grid: one swing equation, with a governor.

This is the system frequency response model of Anderson and Mirheydar, with a limit on the governor.
`x` is the frequency's distance from nominal, and all quantities are per unit:

    2H·dx/dt = governor + responses + load shed − generation lost or tripped − D·x
    valve    = min(−x / droop, headroom)
    T·dz/dt  = valve − z
    governor = F·valve + (1 − F)·z

The grid starts in balance, and its inertia does not change.
"""

import math

import numpy as np

from broker.grid.interface import Powers, Solved
from nodes.plan import FREQUENCY_RANGE
from topologies.resolved import Resolved
from topologies.timing import sample_at

_LONGEST_STEP = 0.02  # of the fastest time constant, which keeps the error under a microhertz


class Swing:
    def __init__(self, topology: Resolved) -> None:
        settings, keys = topology.settings, topology.settings.grid
        assert keys and keys.base_mw and keys.inertia
        self._rate, self._nominal = settings.sample_rate, settings.nominal_frequency
        self._base_mw, self._two_h, self._damping = keys.base_mw, 2 * keys.inertia, keys.damping
        self._gain, self._headroom, self._fast, self._lag_s = 0.0, math.inf, 0.0, math.inf
        if governor := keys.governor:
            self._gain, self._fast = 1 / governor.droop, governor.fast_fraction
            self._lag_s = governor.time_constant
            if governor.headroom_mw is not None:
                self._headroom = governor.headroom_mw / keys.base_mw
        fastest = (self._gain + self._damping) / self._two_h + 1 / self._lag_s
        self._steps = max(1, math.ceil(fastest / self._rate / _LONGEST_STEP))  # in one sample
        self._x = self._z = self._turns = 0.0
        self.warnings: list[str] = []
        self.replan(topology)

    def replan(self, topology: Resolved) -> None:
        assert topology.settings.grid
        events = sorted(topology.settings.grid.events, key=lambda event: event.at)
        self._event_samples = np.array([sample_at(event.at, self._rate) for event in events], int)
        self._lost_after = np.cumsum([0.0, *(event.lose_mw or 0.0 for event in events)])

    def solve(self, first: int, count: int, powers: Powers) -> Solved:
        samples = np.arange(first, first + count)
        lost_mw = self._lost_after[np.searchsorted(self._event_samples, samples, side="right")]
        shed_mw, tripped_mw, response_mw = (power[0, :count] for power in powers)
        surplus = (response_mw + shed_mw - lost_mw - tripped_mw) / self._base_mw
        x, z, turns = np.array([self._step(power) for power in surplus.tolist()]).T
        valve = np.minimum(-x * self._gain, self._headroom)
        governor = self._fast * valve + (1 - self._fast) * z
        reported = {
            "lost_mw": lost_mw,
            "governor_mw": governor * self._base_mw,
            "damping_mw": -self._damping * x * self._base_mw,
        }
        hertz = self._nominal * x
        return Solved(hertz[None], turns[None], None, hertz, reported)

    def close(self) -> None:
        pass

    def _step(self, surplus: float) -> tuple[float, float, float]:
        """Return x, z and the turns at this sample, and move on to the next by Heun's method."""
        now = x, z, turns = self._x, self._z, self._turns
        dt = 1 / (self._rate * self._steps)
        for _ in range(self._steps):
            dx, dz = self._slopes(x, z, surplus)
            dx_end, dz_end = self._slopes(x + dt * dx, z + dt * dz, surplus)
            x_end = x + dt * (dx + dx_end) / 2
            if abs(x_end) > FREQUENCY_RANGE:
                x_end = math.copysign(FREQUENCY_RANGE, x_end)
            turns += dt * self._nominal * (x + x_end) / 2
            x, z = x_end, z + dt * (dz + dz_end) / 2
        self._x, self._z, self._turns = x, z, turns
        return now

    def _slopes(self, x: float, z: float, surplus: float) -> tuple[float, float]:
        valve = min(-x * self._gain, self._headroom)
        governor = self._fast * valve + (1 - self._fast) * z
        return (governor + surplus - self._damping * x) / self._two_h, (valve - z) / self._lag_s
