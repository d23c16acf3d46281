"""Define what passes between the nodes and the grid, when their actions move the frequency.

            the frequency and the voltage, for the next tick
    grid ────────────────────────────────────────────────────▶ nodes
         ◀────────────────────────────────────────────────────
            actions: from this sample, at this node, so many MW

Every action waits for a breaker's or a controller's delay. A *tick* is no longer than the shortest
of those delays, so what the nodes decide during one tick takes effect after its end. The grid can
therefore be solved for a whole tick at once, and the two meet only between ticks. An action keeps
its exact sample, so the tick's length changes no result.

Both are plain data, which msgpack can carry. Their arrays are float64.
"""

from typing import NamedTuple

import numpy as np

from nodes.plan import NodePlan


class Switching(NamedTuple):
    """A breaker opens."""

    k: int  # the first sample without that load or generation
    node: int  # its index in the whole network
    shed_mw: float
    tripped_mw: float


class Actions(NamedTuple):
    """What a group of nodes has decided in the tick that has just ended."""

    switchings: list[Switching]
    responders: list[int]  # the indices of its nodes that have a response
    response_mw: bytes  # [responder, sample]: each takes effect after that response's delay


class GridAnswer(NamedTuple):
    """The state of a group's buses during the next tick. Each array is by bus and sample."""

    buses: list[int]
    hertz: bytes  # from the nominal frequency
    turns: bytes  # of the voltage, against a wave at the nominal frequency
    sizes: bytes  # of the voltage, per unit; empty if it is always 1

    def at_bus(self, bus: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        row, count = self.buses.index(bus), len(self.buses)
        hertz, turns, sizes = (
            np.frombuffer(data).reshape(count, len(data) // (8 * count))[row]
            for data in (self.hertz, self.turns, self.sizes)
        )
        return hertz, turns, sizes


def buses_of(plans: list[NodePlan]) -> list[int]:
    """List the buses whose voltages these nodes measure."""
    return sorted({plan.get("bus", 0) for plan in plans})
