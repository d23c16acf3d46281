"""Compile, or load from the cache, all that a group will run: step one that has no nodes."""

import numpy as np

from nodes.compile_cache import is_worth_compiling
from nodes.group import Group
from nodes.output.csv_lines import lines
from nodes.output.scores import Scorer, scored_span
from nodes.output.tracking import Tracker
from nodes.plan import Scenario
from nodes.protection.relay import Relays
from nodes.protocol.round import advance
from nodes.records import ROW
from nodes.sources.sampler import Sampler


def preload(scenario: Scenario) -> None:
    # A user's module is for each node to import. With no nodes, no class is called.
    Group({**scenario, "samples": 1}, [], None, classes={"estimator": None, "rule": None})
    preload_around_the_round(scenario)


def preload_around_the_round(scenario: Scenario) -> None:
    """Do the part that `preload` comes to last: noise, relays, scores and logs."""
    rows, sampler = np.zeros((1, 0), ROW), Sampler(scenario, [], np.zeros((0, 1, 3)))
    Relays(scenario, [], rows, sampler)
    Scorer(scenario, 0).add(rows, sampler.f_true, scored_span(scenario, 0, 0, 1))
    Tracker(scenario, []).add(rows, sampler.voltages, 0, 0, 1)
    lines(np.zeros((0, 1)), np.zeros(1, bool))


def is_first_run() -> bool:
    return is_worth_compiling(advance)
