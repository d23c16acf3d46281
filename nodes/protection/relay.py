"""Model a node's relays: would they have tripped, and when?

A node has three relays with the same settings: one on `f_alone`, one on `f`, and one on the true
signal. A relay consists of elements, which `elements/` defines. The relays only watch, so each
element runs as a loop of its own over the finished samples. That loop times the element's stages
only while a reading is near a limit.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from nodes.compiled import (
    Complexes,
    Flags,
    Floats,
    Integers,
    Record,
    Records,
    array,
    as_floats,
    bind,
    inlined,
    scratch,
    standing_for,
)
from nodes.events import Event
from nodes.output.interface import Note, Span
from nodes.plan import NodePlan, Scenario
from nodes.protection.elements import ELEMENTS, stages_of
from nodes.protection.elements.interface import (
    ALONE,
    NETWORK,
    TRUE,
    Clock,
    Keys,
    Reading,
    Signals,
    Stage,
    put,
)
from nodes.protection.timers import (
    AS_SET,
    WIDEST,
    Noise,
    Seen,
    StageSetting,
    StageTimers,
    measure_noise,
    time_stage,
)
from nodes.records import Row
from nodes.sources.sampler import Sampler


class Schedule(Record):
    """How one element is run in one relay."""

    tick: int  # the samples in a tick
    nominal: float  # the nominal frequency
    step: int  # the samples from one timing of its stages to the next; 0 if the element is off
    first_stage: int  # its stages are `first_stage` to `end_stage` of the relay's
    end_stage: int
    nearest: float  # the least of their thresholds
    needs_voltage: bool
    may_be_biased: bool


class Progress(Record):
    """What one element is doing at one node."""

    is_measuring: bool
    is_timing: bool  # whether any of its timers is running
    reading: Reading
    noise: Records[Noise] = array(3)  # by relay


class ElementArrays(NamedTuple):
    """All that one element's loop works on. Nodes with equal relays share one *setting*."""

    setting_of: Integers  # [node]
    schedules: Records[Schedule]  # [setting]
    settings: Records[Any]  # [setting]: the element's own
    stages: Records[StageSetting]  # [setting, stage]
    progress: Records[Progress]  # [node]
    memory: Records[Any]  # [node, row]: the element's own
    timers: Records[StageTimers]  # [node, relay, stage]
    steady: Flags  # [sample of the chunk]
    rows: Records[Row]  # [sample of the chunk, node]
    f_true: Floats  # these three are the sampler's
    voltages: Floats
    phasors: Complexes


class Relays:
    """The relays of a group's nodes. This observer logs their trips, and keeps their timers."""

    def __init__(
        self, scenario: Scenario, plans: list[NodePlan], rows: Records[Row], sampler: Sampler
    ) -> None:
        clock = Clock(scenario["sample_rate"], scenario["nominal_frequency"])
        own_relays = {i: plan["relay"] for i, plan in enumerate(plans) if "relay" in plan}
        relays: list[Keys] = [scenario["relay"], *own_relays.values()]
        self._setting_of = np.zeros(len(plans), np.int64)
        self._setting_of[list(own_relays)] = range(1, len(relays))
        self._stages = [stages_of(keys, clock.nominal) for keys in relays]
        self._events = {NETWORK: Event.TRIP}
        if scenario["share"]:
            self._events[ALONE] = Event.TRIP_ALONE
        stage_settings = _stage_settings(self._stages, clock)
        self.timers = StageTimers.zeros(len(plans), 3, max(map(len, self._stages)))
        self._steady = np.zeros(len(rows), bool)
        self._loops = []
        for name in scenario["elements"]:
            element = ELEMENTS[name]
            meters = [element.meter(keys, clock) for keys in relays]
            arrays = ElementArrays(
                setting_of=self._setting_of,
                schedules=Records.of([_schedule(name, keys, clock) for keys in relays]),
                settings=Records.of([meter.settings for meter in meters]),
                stages=stage_settings,
                progress=Progress.zeros(len(plans)),
                memory=element.row.zeros(len(plans), max(meter.rows for meter in meters)),
                timers=self.timers,
                steady=self._steady,
                rows=rows,
                f_true=sampler.f_true,
                voltages=sampler.voltages,
                phasors=sampler.phasors,
            )
            self._loops.append(bind(_loop(element.measure, element.row.size), arrays))

    def watch(self, span: Span) -> Iterator[Note]:
        """Step the relays through these samples, and yield each stage's trip as an event."""
        self._steady[: span.end] = span.steady
        for loop in self._loops:
            loop(span.chunk_start, span.scored_begin, span.end)
        trips = self.timers["trials"]["trip"][..., AS_SET]
        is_new = trips >= max(span.chunk_start + span.scored_begin, 1)
        for i, relay, n in np.argwhere(is_new).tolist():
            if event := self._events.get(relay):
                stage = self._stages[self._setting_of[i]][n]
                limits = {"limit": stage.limit, "delay": stage.delay} if stage.limit else {}
                yield i, event.at(int(trips[i, relay, n]), cause=stage.cause, **limits)


def _stage_settings(stages: list[list[Stage]], clock: Clock) -> Records[StageSetting]:
    settings = StageSetting.zeros(len(stages), max(map(len, stages)))
    for row, stages_of_relay in enumerate(stages):
        for n, stage in enumerate(stages_of_relay):
            setting = settings[row, n]
            setting.threshold, setting.sign = stage.threshold, stage.sign
            setting.delay = round(stage.delay * clock.sample_rate)
            setting.drop_out = round(stage.drop_out * clock.sample_rate)
            setting.times_sides_apart = stage.times_sides_apart
    return settings


def _schedule(name: str, keys: Keys, clock: Clock) -> Schedule:
    element, names = ELEMENTS[name], list(ELEMENTS)
    meter, stages = element.meter(keys, clock), element.stages(keys, clock.nominal)
    earlier = names[: names.index(name)]
    first_stage = sum(len(ELEMENTS[other].stages(keys, clock.nominal)) for other in earlier)
    step = 1 if meter.each_sample else clock.tick
    return Schedule(
        tick=clock.tick,
        nominal=clock.nominal,
        step=step if stages else 0,
        first_stage=first_stage,
        end_stage=first_stage + len(stages),
        nearest=min((stage.threshold for stage in stages), default=0),
        needs_voltage=meter.needs_voltage,
        may_be_biased=element.may_be_biased,
    )


@functools.cache
def _loop(
    measure: Callable[..., None], row_cells: int
) -> Callable[[ElementArrays, int, int, int], None]:
    """Make the function that takes one element through a span of samples, at every node."""

    @standing_for(measure)
    def loop(arrays: ElementArrays, chunk_start: int, begin: int, end: int) -> None:
        signals = scratch(Signals)
        for i in range(len(arrays.progress)):
            setting, progress = arrays.setting_of[i], arrays.progress[i]
            schedule, memory = arrays.schedules[setting], arrays.memory.row(i)
            if not schedule.step:
                continue
            signals.ticks, in_tick = divmod(chunk_start + begin - 1, schedule.tick)
            for j in range(begin, end):
                in_tick = in_tick + 1 if in_tick + 1 < schedule.tick else 0
                signals.k, signals.is_tick = chunk_start + j, in_tick == 0
                signals.ticks += signals.is_tick
                if not _take_signals(arrays, i, j, schedule, signals):
                    _block(arrays, i, schedule, progress)
                    continue
                if not progress.is_measuring:
                    _start_afresh(progress, memory, row_cells)
                measure(arrays.settings[setting], memory, signals, progress.reading)
                if signals.is_tick and arrays.steady[j]:
                    _measure_noise(schedule, progress)
                if (signals.is_tick or schedule.step == 1) and _is_near(schedule, progress):
                    _time_stages(arrays, i, schedule, progress, signals.k)

    return loop


@inlined
def _take_signals(
    arrays: ElementArrays, i: int, j: int, schedule: Schedule, signals: Signals
) -> bool:
    """Fill in node i's signals at sample j of the chunk. Say whether the element can use them."""
    row, f_true, nominal = arrays.rows[j, i], arrays.f_true[i, j], schedule.nominal
    has_estimate = row.warmed_up and math.isfinite(row.f_alone + row.f)
    signals.f[ALONE] = row.f_alone - nominal if has_estimate else math.nan
    signals.f[NETWORK] = row.f - nominal if has_estimate else math.nan
    # With no true frequency, the noise is measured against the nominal one.
    signals.f[TRUE] = 0.0 if math.isnan(f_true) else f_true - nominal
    signals.mains = row.mains
    for phase in range(3):
        signals.v[phase] = arrays.voltages[i, j, phase]
        signals.phasors[phase] = arrays.phasors[i, j, phase] if len(arrays.phasors) else math.nan
    return has_estimate if schedule.needs_voltage else not math.isnan(row.f_alone + signals.v[0])


@inlined
def _block(arrays: ElementArrays, i: int, schedule: Schedule, progress: Progress) -> None:
    """Stop an element that has nothing to measure, and reset its timers."""
    if progress.is_measuring:
        for relay in range(3):
            for n in range(schedule.first_stage, schedule.end_stage):
                for timer in arrays.timers[i, relay, n].trials:
                    timer.elapsed = 0
    progress.is_measuring = progress.is_timing = False


@inlined
def _start_afresh(progress: Progress, memory: Records[Record], row_cells: int) -> None:
    """Fill an element's memory and readings with NaN, so that nothing old is used."""
    progress.is_measuring = True
    for row in memory:
        for cell in range(row_cells):
            as_floats(row)[cell] = math.nan
    for relay in range(3):
        put(progress.reading, relay, math.nan)


@inlined
def _measure_noise(schedule: Schedule, progress: Progress) -> None:
    for relay in (ALONE, NETWORK):
        error = progress.reading.high[relay] - progress.reading.high[TRUE]
        if not math.isnan(error):
            measure_noise(progress.noise[relay], error, schedule.may_be_biased)


@inlined
def _is_near(schedule: Schedule, progress: Progress) -> bool:
    """Say whether any timer is running, or any trial of any stage could start."""
    reading, is_near = progress.reading, progress.is_timing
    limit = schedule.nearest - WIDEST * progress.noise[ALONE].deviation
    for relay in range(3):
        is_near |= (reading.high[relay] > limit) | (reading.low[relay] < -limit)
    return is_near


@inlined
def _time_stages(
    arrays: ElementArrays, i: int, schedule: Schedule, progress: Progress, k: int
) -> None:
    high, low = progress.reading.high, progress.reading.low
    progress.is_timing = False
    for relay in range(3):
        # Any error beyond that of the node standing alone comes from its peers, and is no noise.
        noise = min(progress.noise[relay].deviation, progress.noise[ALONE].deviation)
        seen = Seen(high[relay], low[relay], high[TRUE], low[TRUE], noise, relay != TRUE)
        for n in range(schedule.first_stage, schedule.end_stage):
            stage, timers = arrays.stages[arrays.setting_of[i], n], arrays.timers[i, relay, n]
            progress.is_timing |= time_stage(stage, timers, seen, k, schedule.step)
