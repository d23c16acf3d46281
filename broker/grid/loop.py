"""Close the loop: collect the nodes' actions at the end of each tick, and solve the next one.

`nodes/closed_loop.py` says why once a tick is enough. Every sum here runs in the order of the
samples and then of the nodes, so no result depends on how the nodes are grouped into processes.
"""

import contextlib
from collections.abc import Iterable, Iterator

import numpy as np

from broker.grid import GRIDS
from broker.grid.interface import Powers, Solved
from broker.grid.record import GridRecord, Write
from broker.run_folder.summary import GridSummary
from nodes.closed_loop import Actions, GridAnswer, Switching
from topologies import grid as planned
from topologies.resolved import Resolved
from topologies.timing import sample_count


class Loop:
    def __init__(self, topology: Resolved, write: Write | None = None) -> None:
        settings = topology.settings
        self.solved_to = 0  # the first sample of the next tick
        self._samples, self._tick = sample_count(settings), planned.tick(settings)
        self._reach = planned.reach(settings)
        self._bus_of = [planned.bus_of(topology, name) for name in topology.graph]
        self._switchings: list[Switching] = []  # that have yet to take effect
        self._off_mw = np.zeros((2, max(self._bus_of) + 1))  # load and generation, by bus
        self._responses = _Responses(topology, self._bus_of, self._tick, self._reach)
        self._record = GridRecord(settings, write)
        self._grid = GRIDS[planned.kind(settings)](topology)
        self.warnings = self._grid.warnings

    @property
    def first_untouched(self) -> int:
        """The first sample at which a new event may still take effect."""
        return self.solved_to + self._reach

    def replan(self, topology: Resolved) -> None:
        self._samples = sample_count(topology.settings)
        self._grid.replan(topology)

    def solve(self, actions: Iterable[Actions]) -> None:
        """Take what each living group decided in the last tick, and solve the next tick."""
        first = self.solved_to
        self._responses.next_tick()
        for of_group in actions:
            self._switchings += (Switching(*switching) for switching in of_group.switchings)
            self._responses.take(of_group)
        count = max(1, min(self._tick, self._samples - first))
        shed_mw, tripped_mw = self._switched_off(first)
        powers = Powers(shed_mw, tripped_mw, self._responses.by_bus())
        self._solved: Solved = self._grid.solve(first, count, powers)
        totals = {name: mw[:, :count].sum(axis=0) for name, mw in powers._asdict().items()}
        hertz = self._record.nominal + self._solved.centre_hz
        self._record.add(first, {"f": hertz, **totals, **self._solved.powers})
        self.solved_to += self._tick

    def answer(self, buses: list[int]) -> GridAnswer:
        """Give the tick that has just been solved to a group that measures these buses."""

        def packed(values: np.ndarray | None) -> bytes:
            if values is None:
                return b""
            if missing := self._tick - values.shape[1]:  # the run ends within this tick
                values = np.pad(values, ((0, 0), (0, missing)), "edge")
            return values[buses].tobytes()

        solved = self._solved
        return GridAnswer(buses, packed(solved.hertz), packed(solved.turns), packed(solved.sizes))

    def finish(self, samples: int) -> GridSummary | None:
        """End the grid and its record, given how many samples the nodes have reported finished."""
        self.close()
        return self._record.summary(max(samples, min(self.solved_to - self._tick, self._samples)))

    def close(self) -> None:
        self._grid.close()

    def _switched_off(self, first: int) -> np.ndarray:
        """Give the load and the generation that are off, by bus and by sample from `first`."""
        length = self._tick + self._reach
        off_mw = np.repeat(self._off_mw[..., None], length, axis=-1)
        self._switchings.sort()
        for k, node, *mw in self._switchings:
            off_mw[:, self._bus_of[node], max(k - first, 0) :] += np.array(mw)[:, None]
        self._off_mw = off_mw[..., self._tick - 1]
        self._switchings = [s for s in self._switchings if s.k >= first + self._tick]
        return off_mw


class _Responses:
    """The power of every response, from the tick to be solved up to its delay ahead."""

    def __init__(self, topology: Resolved, bus_of: list[int], tick: int, reach: int) -> None:
        nodes = (topology.node(name).response for name in topology.graph)
        rate = topology.settings.sample_rate
        delays = {n: planned.delay(keys.delay, rate) for n, keys in enumerate(nodes) if keys}
        in_order = sorted(delays, key=lambda n: (bus_of[n], n))
        self._row_of = np.zeros(len(bus_of), np.int64)
        self._row_of[in_order] = range(len(in_order))
        self._delays = np.array([delays[n] for n in in_order], np.int64)
        self._buses, self._first_rows = np.unique([bus_of[n] for n in in_order], return_index=True)
        self._tick, self._shape = tick, (max(bus_of) + 1, tick + reach)
        self._ahead = np.zeros((len(in_order), max(self._delays, default=0)))

    def next_tick(self) -> None:
        """Move on by one tick. A node that says no more, as a dead one does, gives no power."""
        self._ahead[:, : -self._tick] = self._ahead[:, self._tick :]
        self._ahead[:, -self._tick :] = 0

    def take(self, actions: Actions) -> None:
        if actions.responders:
            rows = self._row_of[actions.responders]
            places = (self._delays[rows] - self._tick)[:, None] + np.arange(self._tick)
            self._ahead[rows[:, None], places] = np.frombuffer(actions.response_mw).reshape(
                places.shape
            )

    def by_bus(self) -> np.ndarray:
        power = np.zeros(self._shape)
        if len(self._ahead):
            power[self._buses] = np.add.reduceat(self._ahead[:, : self._shape[1]], self._first_rows)
        return power


@contextlib.contextmanager
def closed_loop(topology: Resolved, write: Write | None = None) -> Iterator[Loop | None]:
    """Start a topology's grid, if it has one, and end it afterwards."""
    if not topology.settings.grid:
        yield None
        return
    with contextlib.closing(Loop(topology, write)) as loop:
        yield loop
