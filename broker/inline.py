"""The inline engine: the whole network as one group, in this process."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from broker.desk import Desk
from broker.errors import RunError
from broker.interrupts import Interrupts
from broker.ledger import Ledger
from broker.summary import summarise
from nodes import wire
from nodes.estimators.custom import EstimatorError
from nodes.group import Group
from nodes.logs import Logs, Memory, append, describe_failure
from nodes.pace import Pace
from nodes.plan import NEVER
from nodes.worker import FLUSH_S
from topologies import planner
from topologies.errors import InputError
from topologies.topology import Resolved


@dataclass(frozen=True)
class Result:
    summary: dict[str, Any]  # as in summary.json
    samples: np.ndarray  # records with the log's columns, by node and sample; thinned as logs are


def simulate(topology: Resolved) -> Result:
    """Run with no folder and no socket, for studies. With `log.every` 0 it keeps no samples."""
    scenario, plans = planner.scenario(topology), planner.plans(topology)
    if scenario["samples"] == NEVER:
        raise InputError("duration: a study needs runs that end. Give a duration.")
    memory = Memory(scenario, plans)
    group = Group(scenario, plans, memory)
    try:
        while group.k < group.samples:
            group.advance(group.samples)
    except EstimatorError as error:
        raise RunError(str(error)) from None
    group.flush()
    return Result(summarise(topology, [(plans, group.tally())]), np.hstack(memory.tables))


def run_inline(ledger: Ledger, interrupts: Interrupts, tell: Callable[[], None]) -> None:
    context = wire.new_context(1)
    try:
        desk = Desk(context, ledger.path)
        try:
            _step(ledger, desk, interrupts, tell)
        finally:
            desk.close([])
    except (OSError, EstimatorError) as error:
        raise RunError(describe_failure(error)) from None
    finally:
        context.destroy()


def _step(ledger: Ledger, desk: Desk, interrupts: Interrupts, tell: Callable[[], None]) -> None:
    scenario, plans = ledger.scenario, ledger.plans(0)
    group = Group(scenario, plans, Logs(partial(append, str(ledger.path)), scenario, plans))
    ledger.annotate(0, pid=os.getpid())
    ledger.begin()
    pace, next_flush = Pace(scenario["sample_rate"], ledger.realtime), 0.0
    while group.k < group.samples and not interrupts.raised:
        limit, pause = pace.grant(group.k)
        group.advance(limit)
        if desk.socket.poll(1000 * min(pause, FLUSH_S)):
            for command in desk.take():
                desk.serve(command, ledger, group.k)
            group.replan(ledger.scenario, ledger.plans(0))
        if time.monotonic() > next_flush:
            group.flush()
            ledger.tallies[0] = group.tally()
            tell()
            next_flush = time.monotonic() + FLUSH_S
    group.stop("complete" if group.k == group.samples else "interrupted")
    ledger.end_stepping()
    ledger.tallies[0] = group.tally()
    ledger.note_lateness(pace.late, pace.most_late)
    if group.samples == NEVER:
        ledger.end_at(group.k)
