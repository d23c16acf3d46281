"""Run a topology inline with no folder and no socket, as studies do."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from broker.engines.inline import step_to_end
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
    stats = step_to_end(scenario, plans, memory, topology.classes)
    summary = summarise(topology, [(plans, stats)], find_islands(topology))
    return Simulated(summary.as_mapping(), np.hstack(memory.tables))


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
        stats = step_to_end(seeded, plans, sink, topology.classes, observe, clean)
        yield summarise(topology, [(plans, stats)], islands, judge=judge)
