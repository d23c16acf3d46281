"""Model a node's relays: would they have tripped, and when?

A node has three relays with the same settings: on `f_alone`, on `f` and on the true signal. A relay
is some elements, which `elements/` defines. They only watch. Each element is compiled into a loop
of its own over the finished samples, which times its stages only where a reading is near a limit.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from nodes.compiler import inlined, standing_for
from nodes.events import Event
from nodes.lowering.bundle import bind
from nodes.lowering.pointers import as_array, floats, header, scratch
from nodes.output.scores import Span
from nodes.plan import Entry, NodePlan, Scenario
from nodes.protection.elements import ELEMENTS, stages_of
from nodes.protection.elements.interface import (
    ALONE,
    NETWORK,
    READING,
    SIGNALS,
    TRUE,
    Clock,
    Keys,
    put,
)
from nodes.protection.timers import (
    AS_SET,
    NOISE,
    RUNNING,
    STAGE,
    TIMER,
    TRIALS,
    WIDEST,
    measure_noise,
    time_stage,
)
from nodes.records import record
from nodes.simd import aligned_zeros, by_field
from nodes.sources.sampler import Sampler

SLOT = record(  # an element's place in a relay
    "step"  # the samples from one timing to the next; 0 if the element is off
    " rows first_float end_float first_stage end_stage needs_voltage may_be_biased",
    "nearest",  # the least of its stages' thresholds
    settings=("f8", 8),
)
METER = record("is_measuring is_timing", reading=READING, noise=(NOISE, 3))
_CLOCK = record("tick", "nominal")


class _Arrays(NamedTuple):
    clock: np.ndarray  # [1] of _CLOCK
    settings: np.ndarray  # [node]: its row of the next two
    slots: np.ndarray  # [distinct relay, element] of SLOT
    stages: np.ndarray  # [distinct relay, stage] of STAGE
    meters: np.ndarray  # [node, element] of METER
    memory: np.ndarray  # [node, number]
    timers: np.ndarray  # [node, relay, stage] of RUNNING
    steady: np.ndarray  # [sample of the chunk]
    rows: np.ndarray  # the group's
    f_true: np.ndarray  # and the sampler's three
    voltages: np.ndarray
    phasors: np.ndarray


class Relays:
    def __init__(
        self, scenario: Scenario, plans: list[NodePlan], rows: np.ndarray, sampler: Sampler
    ) -> None:
        clock = Clock(scenario["sample_rate"], scenario["nominal_frequency"])
        own = {i: plan["relay"] for i, plan in enumerate(plans) if "relay" in plan}
        distinct, kinds = [scenario["relay"], *own.values()], scenario["elements"]
        self._stages = [stages_of(keys, clock.nominal) for keys in distinct]
        self._events = {NETWORK: Event.TRIP} | (
            {ALONE: Event.TRIP_ALONE} if scenario["share"] else {}
        )
        settings = np.zeros(len(plans), np.int64)
        settings[list(own)] = range(1, len(distinct))
        slots = np.array([_slots(kinds, keys, clock) for keys in distinct], SLOT)
        stages = np.zeros((len(distinct), max(map(len, self._stages))), STAGE)
        for n, its_stages in enumerate(self._stages):
            for s, stage in enumerate(its_stages):
                times = (round(t * clock.sample_rate) for t in (stage.delay, stage.drop_out))
                stages[n, s] = *times, stage.sign, stage.times_sides_apart, stage.threshold
        timers = aligned_zeros(len(plans), 3, stages.shape[1], RUNNING.itemsize // 8)
        self._arrays = _Arrays(
            np.array([(clock.tick, clock.nominal)], _CLOCK),
            settings,
            slots,
            stages,
            np.zeros((len(plans), len(kinds)), METER),
            np.zeros((len(plans), slots["end_float"].max(initial=0))),
            timers.view(RUNNING)[..., 0],
            np.zeros(len(rows), bool),
            rows,
            sampler.f_true,
            sampler.voltages,
            sampler.phasors,
        )
        dtypes = (ELEMENTS[name].meter(distinct[0], clock).settings.dtype for name in kinds)
        self._loops = [bind(loop, self._arrays, 4) for loop in map(_loop, kinds, dtypes)]

    @property
    def timers(self) -> np.ndarray:
        """Return the TIMER of each node, relay and stage."""
        timers = np.zeros(self._arrays.timers.shape, TIMER)
        for name in ("elapsed", "trip"):
            timers[name] = self._arrays.timers[name][..., : len(TRIALS)]
        return timers

    def add(self, span: Span) -> Iterator[tuple[int, Entry]]:
        """Step the relays through these samples, and yield each stage's trip as an event."""
        self._arrays.steady[: span.end] = span.steady
        for element, loop in enumerate(self._loops):
            loop(element, span.first, span.begin, span.end)
        trips = self._arrays.timers["trip"][..., AS_SET]
        for i, relay, s in np.argwhere(trips >= max(span.first + span.begin, 1)).tolist():
            if event := self._events.get(relay):
                stage = self._stages[self._arrays.settings[i]][s]
                keys = {"limit": stage.limit, "delay": stage.delay} if stage.limit else {}
                yield i, event.at(int(trips[i, relay, s]), cause=stage.cause, **keys)


def _slots(names: list[str], keys: Keys, clock: Clock) -> list[tuple[Any, ...]]:
    slots, used, count = [], 0, 0
    for kind in map(ELEMENTS.__getitem__, names):
        meter, stages = kind.meter(keys, clock), kind.stages(keys, clock.nominal)
        step = 0 if not stages else 1 if meter.each_sample else clock.tick
        ends = used + bool(stages) * meter.rows * kind.row.itemsize // 8, count + len(stages)
        place = step, meter.rows, used, ends[0], count, ends[1]
        nearest = min((stage.threshold for stage in stages), default=0)
        settings = np.resize(meter.settings.reshape(1).view(float), SLOT["settings"].shape)
        slots.append((*place, meter.needs_voltage, kind.may_be_biased, nearest, settings))
        used, count = ends
    return slots


@functools.cache
def _loop(name: str, settings: np.dtype) -> Callable[..., None]:
    """Make the function that takes an element through a span of samples, at every node."""
    measure, row = ELEMENTS[name].measure, ELEMENTS[name].row

    @standing_for(measure)
    def loop(arrays: _Arrays, element: int, first: int, begin: int, end: int) -> None:
        signals, tick = scratch(SIGNALS), arrays.clock[0].tick
        for i in range(len(arrays.settings)):
            slot, meter = arrays.slots[arrays.settings[i], element], arrays.meters[i, element]
            memory = as_array(header(floats(arrays.memory[i], slot.first_float), row), slot.rows)
            signals.ticks, in_tick = (first + begin - 1) // tick, (first + begin - 1) % tick
            for j in range(begin, end if slot.step else begin):
                in_tick = in_tick + 1 if in_tick + 1 < tick else 0
                signals.k, signals.is_tick = first + j, in_tick == 0
                signals.ticks += signals.is_tick
                if not _take_signals(arrays, i, j, slot, signals):
                    _block(arrays, i, slot, meter)
                    continue
                if not meter.is_measuring:
                    _start(arrays, i, slot, meter)
                measure(header(slot.settings, settings), memory, signals, meter.reading)
                if signals.is_tick and arrays.steady[j]:
                    _measure_noise(slot, meter)
                if (signals.is_tick or slot.step == 1) and _is_near(slot, meter):
                    _time_stages(arrays, i, slot, meter, signals.k)

    return loop


@inlined
def _take_signals(arrays: _Arrays, i: int, j: int, slot: Any, signals: Any) -> bool:
    """Fill in the signals of sample j, and say whether the element can measure by them."""
    row, f_true, nominal = arrays.rows[j, i], arrays.f_true[i, j], arrays.clock[0].nominal
    has_estimate = row.warmed_up != 0 and math.isfinite(row.f_alone + row.f)
    signals.f[ALONE] = row.f_alone - nominal if has_estimate else math.nan
    signals.f[NETWORK] = row.f - nominal if has_estimate else math.nan
    # With no true frequency, the noise is measured against the nominal one.
    signals.f[TRUE], signals.mains = 0.0 if math.isnan(f_true) else f_true - nominal, row.mains
    for phase in range(3):
        signals.v[phase] = arrays.voltages[i, j, phase]
        signals.phasors[phase] = arrays.phasors[i, j, phase] if len(arrays.phasors) else math.nan
    return has_estimate if slot.needs_voltage else not math.isnan(row.f_alone + signals.v[0])


@inlined
def _block(arrays: _Arrays, i: int, slot: Any, meter: Any) -> None:
    for relay in range(3 if meter.is_measuring else 0):
        for s in range(slot.first_stage, slot.end_stage):
            by_field(arrays.timers[i, relay, s]).elapsed = 0.0
    meter.is_measuring = meter.is_timing = 0


@inlined
def _start(arrays: _Arrays, i: int, slot: Any, meter: Any) -> None:
    meter.is_measuring = 1
    for n in range(slot.first_float, slot.end_float):
        arrays.memory[i, n] = math.nan
    for relay in range(3):
        put(meter.reading, relay, math.nan)


@inlined
def _measure_noise(slot: Any, meter: Any) -> None:
    for relay in range(TRUE):
        error = meter.reading.high[relay] - meter.reading.high[TRUE]
        if not math.isnan(error):
            measure_noise(meter.noise[relay], error, slot.may_be_biased != 0)


@inlined
def _is_near(slot: Any, meter: Any) -> bool:
    within, is_near = slot.nearest - WIDEST * meter.noise[ALONE].size, meter.is_timing != 0
    for relay in range(3):
        is_near |= (meter.reading.high[relay] > within) | (meter.reading.low[relay] < -within)
    return is_near


@inlined
def _time_stages(arrays: _Arrays, i: int, slot: Any, meter: Any, k: int) -> None:
    reading = meter.reading
    meter.is_timing, true = 0, (reading.high[TRUE], reading.low[TRUE])
    for relay in range(3):
        # What a node has beyond its error alone is the doing of its peers, and no noise.
        noise = min(meter.noise[relay].size, meter.noise[ALONE].size)
        seen = (reading.high[relay], reading.low[relay]), true, noise, relay != TRUE
        for s in range(slot.first_stage, slot.end_stage):
            stage, timer = arrays.stages[arrays.settings[i], s], arrays.timers[i, relay, s]
            meter.is_timing |= time_stage(stage, timer, k, slot.step, seen)
