"""Run the whole network as one group, in this process. This is the inline engine."""

import os
import time
from collections.abc import Callable
from functools import partial

from broker.control import ControlPort
from broker.errors import RunError
from broker.grid.loop import Loop
from broker.interrupts import Interrupted, Interrupts
from broker.run_folder.run_state import RunState
from nodes.closed_loop import buses_of
from nodes.group import Group
from nodes.output.interface import GroupStats, Sink
from nodes.output.logs import Logs, append, describe_failure
from nodes.plan import NEVER, NodePlan, Scenario
from nodes.process.worker import FLUSH_S, Pacer
from nodes.sources.sampler import CleanChunks
from nodes.user_code import Classes, UserCodeError
from topologies.errors import InputError


def step_to_end(
    scenario: Scenario,
    plans: list[NodePlan],
    sink: Sink | None,
    classes: Classes,
    observe: Callable[[Group], None] = lambda _: None,
    clean: CleanChunks | None = None,
    loop: Loop | None = None,
) -> GroupStats:
    """Step all nodes as one group. `observe` is called before each stretch, and may raise."""
    if scenario["samples"] == NEVER:
        raise InputError("duration: a study needs runs that end. Give a duration.")
    try:
        group = Group(scenario, plans, sink, classes=classes, clean=clean)
        buses = buses_of(plans) if loop else []
        while group.k < group.samples:
            observe(group)
            group.advance(group.samples)
            _meet_grid(group, loop, buses)
    except (MemoryError, UserCodeError) as error:
        raise RunError(describe_failure(error)) from error.__cause__
    group.stop("complete")
    return group.stats()


def _meet_grid(group: Group, loop: Loop | None, buses: list[int]) -> None:
    """If the group has reached the end of a tick, solve the next one."""
    if group.has_actions:
        assert loop
        loop.solve([group.take_actions()])
        group.follow_grid(loop.answer(buses))


def run_inline(state: RunState, interrupts: Interrupts, observe: Callable[[], None]) -> None:
    scenario, plans = state.scenario, state.plans(0)
    try:
        logs = Logs(partial(append, str(state.path)), scenario, plans)
        logs.create()
        control = ControlPort(state.path)
        try:
            group = Group(scenario, plans, logs, classes=state.topology.classes)
            try:
                _step(state, group, control, interrupts, observe)
            finally:
                state.stats[0] = group.stats()
        finally:
            control.close([])
    except (OSError, MemoryError, UserCodeError) as error:
        raise RunError(describe_failure(error)) from error.__cause__


def _step(
    state: RunState,
    group: Group,
    control: ControlPort,
    interrupts: Interrupts,
    observe: Callable[[], None],
) -> None:
    state.annotate(0, pid=os.getpid())
    state.begin()
    buses = buses_of(state.plans(0)) if state.loop else []
    pace, next_flush = Pacer(state.scenario["sample_rate"], state.realtime), 0.0
    while group.k < group.samples and not interrupts.raised:
        limit, pause = pace.grant(group.k)
        group.advance(limit)
        try:
            _meet_grid(group, state.loop, buses)
        except Interrupted:
            break
        except RunError:
            group.stop("interrupted")  # the nodes' logs are whole up to the grid's failure
            raise
        if control.socket.poll(int(1000 * min(pause, FLUSH_S))):
            for command in control.take():
                control.serve(command, state, group.k)
            group.replan(state.scenario, state.plans(0))
        if time.monotonic() > next_flush:
            group.flush()
            state.stats[0] = group.stats()
            observe()
            next_flush = time.monotonic() + FLUSH_S
    group.stop("complete" if group.k == group.samples else "interrupted")
    state.end_stepping()
    state.note_lateness(pace.late, pace.most_late)
    if group.samples == NEVER:
        state.end_at(group.k)
