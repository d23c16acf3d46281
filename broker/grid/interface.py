"""Define what a kind of grid is given, and what it answers. It is made from a `Resolved`."""

from typing import NamedTuple, Protocol

import numpy as np

from topologies.resolved import Resolved


class Powers(NamedTuple):
    """What the nodes do to the grid, in MW, by bus and sample. Each value holds for one sample.

    The arrays begin with the first sample to be solved. They go on past the last one by the
    kind's reach; see `topologies/grid.py`.
    """

    shed_mw: np.ndarray  # load that is off
    tripped_mw: np.ndarray  # generation that is off
    response_mw: np.ndarray  # fed in


class Solved(NamedTuple):
    """The grid's state at each of some samples."""

    hertz: np.ndarray  # [bus, sample], from the nominal frequency
    turns: np.ndarray  # [bus, sample]: the voltage's angle, against a wave at that frequency
    sizes: np.ndarray | None  # [bus, sample], per unit; None if the voltage is always 1
    centre_hz: np.ndarray  # [sample]: the frequency of the centre of inertia, from nominal
    # [sample], in MW from the start: whichever it knows of lost_mw, governor_mw and damping_mw.
    powers: dict[str, np.ndarray]


class Grid(Protocol):
    warnings: list[str]  # what it found as it started that may make the results wrong

    def solve(self, first: int, count: int, powers: Powers) -> Solved:
        """Solve the next `count` samples, or raise RunError with the time and the cause.

        How the run's samples are divided among the calls must change no result.
        """

    def replan(self, topology: Resolved) -> None:
        """Take new events, none of which lies among the samples that it has been given."""

    def close(self) -> None:
        """End whatever it has started."""
