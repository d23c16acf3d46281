"""Run a topology inline with no folder and no socket, as studies do."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from broker.engines.inline import step_to_end
from broker.grid.loop import closed_loop
from broker.run_folder.summarise import summarise
from broker.run_folder.summary import Summary
from broker.run_folder.trips import RelayJudge
from nodes.output.interface import Sink
from nodes.output.logs import Memory
from nodes.sources.sampler import CleanChunks
from topologies.planning import planner
from topologies.resolved import Resolved
from topologies.truth.islands import find_islands


@dataclass(frozen=True)
class Simulated:
    summary: dict[str, Any]  # as in summary.json
    samples: np.ndarray  # records with the log's columns, by node and sample; thinned as logs are


def simulate(topology: Resolved) -> Simulated:
    """Make one run. With `log.every` 0 it keeps no samples."""
    scenario, plans = planner.scenario(topology), planner.plans(topology)
    memory = Memory(scenario, plans)
    with closed_loop(topology) as loop:
        stats = step_to_end(scenario, plans, memory, topology.classes, loop=loop)
        grid = loop.finish(stats.samples) if loop else None
    summary = summarise(topology, [(plans, stats)], find_islands(topology), grid=grid)
    return Simulated(summary.as_mapping(), np.hstack(memory.tables))


class _SomeNodes:
    """A sink that keeps one sample in `every` of a few nodes, with all the fields of their rows."""

    def __init__(self, places: list[int], every: int) -> None:
        self._places, self._every = places, every
        self.columns: dict[str, list[np.ndarray]] = defaultdict(list)  # by node and sample

    def samples(self, first: int, voltages: Any, f_true: Any, rows: np.ndarray) -> None:
        kept = self._places, slice(-first % self._every, None, self._every)
        columns = {name: rows[name] for name in rows.dtype.names or ()} | {"f_true": f_true}
        columns |= {name: voltages[..., n] for n, name in enumerate(("va", "vb", "vc"))}
        for name, values in columns.items():
            self.columns[name].append(values[kept])

    def events(self, events: object) -> None:
        pass


def samples_at(topology: Resolved, names: list[str], every: int) -> dict[str, dict[str, Any]]:
    """Make one run, and return one sample in `every` of these nodes, by node and column."""
    order = list(topology.graph)
    sink = _SomeNodes([order.index(name) for name in names], every)
    scenario, plans = planner.scenario(topology), planner.plans(topology)
    with closed_loop(topology) as loop:
        step_to_end(scenario, plans, sink, topology.classes, loop=loop)
    columns = {column: np.hstack(parts) for column, parts in sink.columns.items()}
    return {name: {c: rows[n] for c, rows in columns.items()} for n, name in enumerate(names)}


def summaries(
    topology: Resolved, runs: list[tuple[int, Sink | None]], observe: Callable[[Any], None]
) -> Iterator[Summary]:
    """Make a run for each seed and its sink. `observe` sees the group before each stretch."""
    scenario, plans = planner.scenario(topology), planner.plans(topology)  # plans hold no seed
    islands = find_islands(topology)
    judge = RelayJudge(topology, islands)
    clean: CleanChunks | None = {} if runs[1:] else None  # noise-free voltages are made once
    for seed, sink in runs:
        seeded = scenario.copy()
        seeded["seed"] = seed
        with closed_loop(topology) as loop:
            stats = step_to_end(seeded, plans, sink, topology.classes, observe, clean, loop)
            grid = loop.finish(stats.samples) if loop else None
        yield summarise(topology, [(plans, stats)], islands, judge=judge, grid=grid)
