"""Make a group's voltages and true frequencies, a chunk of samples at a time, with noise."""

from dataclasses import replace

import numpy as np

from nodes.closed_loop import GridAnswer
from nodes.plan import NodePlan, Scenario, SourcePlan, stream_key
from nodes.protection.elements import ELEMENTS
from nodes.sources import SOURCES
from nodes.sources.interface import Chunk
from nodes.sources.noise import Noise
from nodes.sources.synthetic import Frequency

# Chunks without their noise, by first sample: the voltages, the true frequencies and the phasors.
CleanChunks = dict[int, tuple[np.ndarray, ...]]
MOST_CLEAN = 1_000_000  # node-samples of them are kept: 32 MB, or 80 MB with phasors
_UNCHANGED = np.zeros(0)  # in place of the sizes of a grid's voltage


def _clock_error(seed: int, plan: NodePlan) -> float:
    """Return the share by which a fast clock reads a frequency low."""
    if "sensor" not in plan:
        return 0.0
    low, high = plan["sensor"]["clock_ppm"]
    fast = 1e-6 * (low + (high - low) * stream_key(seed, plan["id"], ":clock") / 2**64)
    return fast / (1 + fast)


class Sampler:
    """Fill `voltages`, `f_true` and `phasors`, which are laid out as in a `Chunk`.

    The chunk begins at sample `first`, and is filled up to sample `ready`. In a closed loop a
    chunk is one tick, and `grid` moves the planned frequency and voltage.
    """

    def __init__(
        self,
        scenario: Scenario,
        plans: list[NodePlan],
        voltages: np.ndarray,
        clean: CleanChunks | None = None,
    ) -> None:
        """Runs that differ only in seed may share `clean`, to make their sines only once."""
        # A clock's error may be drawn from the seed.
        has_clock_error = any(_clock_error(scenario["seed"], plan) for plan in plans)
        self._clean = None if has_clock_error or "grid" in scenario else clean
        self.grid: GridAnswer | None = None
        self.voltages, self.f_true = voltages, np.zeros(voltages.shape[:2])
        has_phasors = any(ELEMENTS[name].needs_phasors for name in scenario["elements"])
        nodes_with_phasors = len(voltages) if has_phasors else 0
        self.phasors = np.zeros((nodes_with_phasors, *voltages.shape[1:]), complex)
        self.first = self.ready = 0
        self._noise = Noise(scenario, plans, voltages.shape[1])
        self._data = [plan["source"]["data"] for plan in plans]  # a later plan comes without
        self._added = self._noise.draw(self.first)

    def replan(self, scenario: Scenario, plans: list[NodePlan]) -> None:
        """Take new sags and frequency changes. The chunk is made again with the same noise."""
        self._scenario = scenario
        used = {plan["frequency"] for plan in plans}
        self._frequencies = {n: Frequency(scenario["frequencies"][n]) for n in used}
        self._false = {
            i: Frequency(plan["false_frequency"])
            for i, plan in enumerate(plans)
            if "false_frequency" in plan
        }
        self._alike: dict[tuple[str, int, float, int], tuple[list[int], list[SourcePlan]]] = {}
        for i, (plan, data) in enumerate(zip(plans, self._data, strict=True)):
            clock_error = _clock_error(scenario["seed"], plan)
            key = plan["source"]["kind"], plan["frequency"], clock_error, plan.get("bus", 0)
            if key not in self._alike:
                self._alike[key] = [], []
            members, sources = self._alike[key]
            members.append(i)
            sources.append({**plan["source"], "data": data} if data else plan["source"])
        self.fill()

    def next_chunk(self) -> None:
        self.first += self.voltages.shape[1]
        self._added = self._noise.draw(self.first)
        self.fill()

    def fill(self) -> None:
        clean, end = self._clean, self.first + self.voltages.shape[1]
        if clean and self.first in clean:
            voltages, self.f_true[:], self.phasors[:] = clean[self.first]
            self.ready = end
        else:
            voltages = self.voltages
            self._fill_clean()
            if clean is not None and self.ready == end and end * len(voltages) <= MOST_CLEAN:
                clean[self.first] = voltages.copy(), self.f_true.copy(), self.phasors.copy()
        np.add(voltages, self._added, out=self.voltages)

    def _fill_clean(self) -> None:
        count, length, _ = self.voltages.shape
        t = np.arange(self.first, self.first + length) / self._scenario["sample_rate"]
        self.ready = self.first + length
        for (name, frequency, clock_error, bus), (members, sources) in self._alike.items():
            kind = SOURCES[name]
            hertz, angle = self._frequencies[frequency].at(t, clock_error)
            turned: np.ndarray | float = 0.0  # by the grid, in radians
            sizes = _UNCHANGED
            if self.grid:
                moved_hertz, turns, sizes = self.grid.at_bus(bus)
                turned = 2 * np.pi * (turns * (1 - clock_error) % 1)
                hertz, angle = hertz + moved_hertz, angle + turned
            rows = slice(None) if len(members) == count else members  # a list makes copies
            phasor_rows = rows if len(self.phasors) else slice(None)
            arrays = self.voltages[rows], self.f_true[rows], self.phasors[phasor_rows]
            chunk = Chunk(self.first, t, angle, *arrays, clock_error)
            chunk.phasors[:] = np.nan
            chunk.f_true[:] = hertz if kind.has_true_frequency else np.nan
            if (filled := kind.fill(chunk, sources)) is not None:
                self.ready = min(self.ready, self.first + filled)
            if rows is members:
                self.voltages[rows], self.f_true[rows], self.phasors[phasor_rows] = arrays
            for i in self._false.keys() & members if self._false else ():
                kind.fill(self._false_chunk(i, chunk, turned), [sources[members.index(i)]])
            if sizes.size:
                self.voltages[rows] *= sizes[:, None]
                self.phasors[phasor_rows] *= sizes[:, None]

    def _false_chunk(self, i: int, true: Chunk, turned: np.ndarray | float) -> Chunk:
        """Prepare to make node i's voltages again, at a false frequency. Its truth stays."""
        angle = self._false[i].at(true.t, true.clock_error)[1] + turned
        return replace(
            true,
            angle=angle,
            voltages=self.voltages[i : i + 1],
            f_true=self.f_true[i : i + 1].copy(),
            phasors=self.phasors[:0],
            false_angle=angle - true.angle,
        )
