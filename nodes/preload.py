"""Compile, or load from the cache, all that a group will run. Each part is given no nodes."""

from collections.abc import Callable

import numpy as np

from nodes.arrays import build
from nodes.compile_cache import is_worth_compiling
from nodes.estimators.load import LoadedEstimator, load_estimator
from nodes.lowering.bundle import bind
from nodes.output.csv_lines import lines
from nodes.output.scores import Scorer, scored_span
from nodes.output.tracking import Tracker
from nodes.plan import Scenario
from nodes.protection.relay import Relays
from nodes.protocol.round import advance
from nodes.records import ROW
from nodes.rules.load import LoadedRule, load_rule
from nodes.sources.sampler import Sampler


def steps(scenario: Scenario) -> list[Callable[[], object]]:
    """List the steps, which may be taken in any order. The first is nearly half of the work."""
    scenario, rows = {**scenario, "samples": 1}, np.zeros((1, 0), ROW)
    f_true, voltages = np.zeros((0, 1)), np.zeros((0, 1, 3))
    no_parts = LoadedEstimator(np.zeros((1, 1)), {}), LoadedRule(np.zeros(0), {})
    # A user's module is for each node to import. With no nodes, no class is called.
    classes = {"estimator": None, "rule": None}
    return [
        lambda: bind(advance, build(scenario, [], *no_parts, {}), 2),
        lambda: lines(np.zeros((0, 1)), np.zeros(1, bool)),
        lambda: Tracker(scenario, []).add(rows, voltages, 0, 0, 1),
        lambda: Scorer(scenario, 0).add(rows, f_true, scored_span(scenario, 0, 0, 1)),
        lambda: load_rule(scenario, [], classes),
        lambda: Relays(scenario, [], rows, Sampler(scenario, [], voltages)),
        lambda: load_estimator(scenario, [], classes),
    ]


def is_first_run() -> bool:
    return is_worth_compiling(advance)
