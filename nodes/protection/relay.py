"""Model a node's relays: would they have tripped, and when?

A node has three relays with the same settings: one on `f_alone`, one on `f`, and one on the true
signal. A relay consists of elements, which `elements/` defines. No trip changes a sample before its
breaker has opened, so each element runs as a loop of its own over the finished samples. That loop
times the element's stages only while a reading is near a limit.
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
    copy_record,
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
    is_on: bool
    step: int  # the samples from one timing of its stages to the next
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
    extremes: Reading  # the highest and the lowest readings so far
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
    readings: Records[Reading]  # [sample of the chunk]; empty, except in `replay`


class Inputs(NamedTuple):
    """The arrays that every element reads. `ElementArrays` gives their axes."""

    steady: Flags
    rows: Records[Row]
    f_true: Floats
    voltages: Floats
    phasors: Complexes


class Trip(NamedTuple):
    k: int
    node: int  # of the group
    relay: int
    stage: Stage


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
        self.timers = StageTimers.zeros(len(plans), 3, max(map(len, self._stages)))
        self._steady = np.zeros(len(rows), bool)
        inputs = Inputs(self._steady, rows, sampler.f_true, sampler.voltages, sampler.phasors)
        self.latest: list[Trip] = []  # those in the samples that were watched last
        self._loops = []
        stages = _stage_settings(self._stages, clock)
        for name in scenario["elements"]:
            arrays = _element_arrays(
                name, relays, clock, self._setting_of, stages, self.timers, inputs
            )
            self._loops.append((ELEMENTS[name].waits_for_start_up, _bound_loop(name, arrays)))

    def watch(self, span: Span) -> Iterator[Note]:
        """Step the relays through these samples, and yield each stage's trip as an event."""
        self._steady[: span.end] = span.steady
        self._steady[: span.scored_begin] = False
        for waits_for_start_up, loop in self._loops:
            begin = span.scored_begin if waits_for_start_up else span.begin
            loop(span.chunk_start, begin, span.end)
        trips = self.timers["trials"]["trip"][..., AS_SET]
        is_new = trips >= max(span.chunk_start + span.begin, 1)
        self.latest = [
            Trip(int(trips[i, relay, n]), i, relay, self._stages[self._setting_of[i]][n])
            for i, relay, n in (np.argwhere(is_new).tolist() if is_new.any() else ())
        ]
        for k, i, relay, stage in self.latest:
            if event := self._events.get(relay):
                limits = {"limit": stage.limit, "delay": stage.delay} if stage.limit else {}
                yield i, event.at(k, cause=stage.cause, **limits)


def replay(name: str, keys: Keys, clock: Clock, inputs: Inputs, start_up: int) -> Records[Reading]:
    """Run one element over a node's whole run, and return what it read at every sample.

    It measures even if the relay has no stage on it. A reading is NaN while the element is blocked.
    """
    samples = len(inputs.rows)
    stages = stages_of(keys, clock.nominal)
    settings, timers = _stage_settings([stages], clock), StageTimers.zeros(1, 3, len(stages))
    arrays = _element_arrays(name, [keys], clock, np.zeros(1, np.int64), settings, timers, inputs)
    arrays = arrays._replace(readings=Reading.zeros(samples))
    arrays.schedules["is_on"][:] = True
    arrays.readings["high"][:] = arrays.readings["low"][:] = math.nan
    _bound_loop(name, arrays)(0, start_up if ELEMENTS[name].waits_for_start_up else 0, samples)
    return arrays.readings


def _element_arrays(
    name: str,
    relays: list[Keys],
    clock: Clock,
    setting_of: Integers,
    stages: Records[StageSetting],
    timers: Records[StageTimers],
    inputs: Inputs,
) -> ElementArrays:
    element, nodes = ELEMENTS[name], len(setting_of)
    meters = [element.meter(keys, clock) for keys in relays]
    progress = Progress.zeros(nodes)
    progress["extremes"]["high"][:], progress["extremes"]["low"][:] = -math.inf, math.inf
    return ElementArrays(
        setting_of=setting_of,
        schedules=Records.of([_schedule(name, keys, clock) for keys in relays]),
        settings=Records.of([meter.settings for meter in meters]),
        stages=stages,
        progress=progress,
        memory=element.row.zeros(nodes, max(meter.rows for meter in meters)),
        timers=timers,
        readings=Reading.zeros(0),
        **inputs._asdict(),
    )


def _bound_loop(name: str, arrays: ElementArrays) -> Callable[[int, int, int], None]:
    return bind(_loop(ELEMENTS[name].measure, ELEMENTS[name].row.size), arrays)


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
    return Schedule(
        tick=clock.tick,
        nominal=clock.nominal,
        is_on=bool(stages),
        step=1 if meter.each_sample else clock.tick,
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
            if not schedule.is_on:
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
                if signals.is_tick or schedule.step == 1:
                    _keep_extremes(progress.extremes, progress.reading)
                    if _is_near(schedule, progress):
                        _time_stages(arrays, i, schedule, progress, signals.k)
                if len(arrays.readings):
                    copy_record(arrays.readings[j], progress.reading)
            _note_farthest(arrays, i, schedule, progress.extremes)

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
    signals.mains, signals.mains_silent_for = row.mains, row.mains_silent_for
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
def _keep_extremes(extremes: Reading, reading: Reading) -> None:
    for relay in (ALONE, NETWORK):
        if reading.high[relay] > extremes.high[relay]:
            extremes.high[relay] = reading.high[relay]
        if reading.low[relay] < extremes.low[relay]:
            extremes.low[relay] = reading.low[relay]


@inlined
def _note_farthest(arrays: ElementArrays, i: int, schedule: Schedule, extremes: Reading) -> None:
    """Tell each stage how far the readings have gone towards its limit; −∞ if there was none."""
    for n in range(schedule.first_stage, schedule.end_stage):
        sign = arrays.stages[arrays.setting_of[i], n].sign
        for relay in (ALONE, NETWORK):
            above = extremes.high[relay] if sign >= 0 else -math.inf
            below = -extremes.low[relay] if sign <= 0 else -math.inf
            arrays.timers[i, relay, n].farthest = max(above, below)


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
