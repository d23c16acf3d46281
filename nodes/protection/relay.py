"""Model a node's relays: would they have tripped, and when?

A node has three relays with the same settings: on `f_alone`, on `f` and on the true signal. A relay
is some elements, which `elements/` defines and this file reaches by address. They only watch.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from nodes.compiler import compiled, inlined, kernel, standing_for
from nodes.events import Event
from nodes.lowering.pointers import as_array, call
from nodes.output.scores import Span
from nodes.plan import Entry, NodePlan, Scenario
from nodes.protection.elements import ELEMENTS, elements_of, stages_of
from nodes.protection.elements.interface import (
    ALONE,
    NETWORK,
    READING,
    SIGNALS,
    TRUE,
    Clock,
    Keys,
    Meter,
)
from nodes.protection.timers import AS_SET, NOISE, STAGE, TIMER, WIDEST, measure_noise, time_stage
from nodes.records import record
from nodes.sources.sampler import Sampler

SLOT = record(  # an element's place in a relay
    "measure step"  # its kernel's address, and the samples from one timing to the next
    " rows first_float end_float first_stage end_stage needs_voltage may_be_biased",
    "nearest",  # the least of its stages' thresholds
    settings=("f8", 8),
)
METER = record("is_measuring is_timing", reading=READING, noise=(NOISE, 3))


class _Arrays(NamedTuple):
    settings: np.ndarray  # [node]: its row of the next two
    slots: np.ndarray  # [distinct relay, element] of SLOT; those not in use are zeros
    stages: np.ndarray  # [distinct relay, stage] of STAGE
    meters: np.ndarray  # [node, element] of METER
    memory: np.ndarray  # [node, number]
    timers: np.ndarray  # [node, relay, stage] of TIMER
    signals: np.ndarray  # [1] of SIGNALS: scratch space


class Relays:
    def __init__(self, scenario: Scenario, plans: list[NodePlan]) -> None:
        self._clock = clock = Clock(scenario["sample_rate"], scenario["nominal_frequency"])
        own = {i: plan["relay"] for i, plan in enumerate(plans) if "relay" in plan}
        distinct = [scenario["relay"], *own.values()]
        self._stages = [stages_of(keys, clock.nominal) for keys in distinct]
        self._events = {NETWORK: Event.TRIP} | (
            {ALONE: Event.TRIP_ALONE} if scenario["share"] else {}
        )
        settings = np.zeros(len(plans), np.int64)
        settings[list(own)] = range(1, len(distinct))
        slots = np.zeros((len(distinct), len(scenario["elements"])), SLOT)
        stages = np.zeros((len(distinct), max(map(len, self._stages))), STAGE)
        for n, keys in enumerate(distinct):
            _fill_slots(slots[n], keys, clock)
            for s, stage in enumerate(self._stages[n]):
                times = (round(t * clock.sample_rate) for t in (stage.delay, stage.drop_out))
                stages[n, s] = *times, stage.sign, stage.times_sides_apart, stage.threshold
        self._arrays = _Arrays(
            settings,
            slots,
            stages,
            np.zeros((len(plans), slots.shape[1]), METER),
            np.zeros((len(plans), slots["end_float"].max(initial=0))),
            np.zeros((len(plans), 3, stages.shape[1]), TIMER),
            np.zeros(1, SIGNALS),
        )

    @property
    def timers(self) -> np.ndarray:
        return self._arrays.timers

    def add(self, rows: np.ndarray, sampler: Sampler, span: Span) -> Iterator[tuple[int, Entry]]:
        """Step the relays through these samples, and yield each stage's trip as an event."""
        signals = rows, sampler.f_true, sampler.voltages, sampler.phasors
        compiled(_add)(self._arrays, self._clock.tick, self._clock.nominal, signals, tuple(span))
        trips = self.timers["trip"][..., AS_SET]
        for i, relay, s in np.argwhere(trips >= max(span.first + span.begin, 1)).tolist():
            if event := self._events.get(relay):
                stage = self._stages[self._arrays.settings[i]][s]
                keys = {"limit": stage.limit, "delay": stage.delay} if stage.limit else {}
                yield i, event.at(int(trips[i, relay, s]), cause=stage.cause, **keys)


def compile_elements(scenario: Scenario) -> None:
    """Compile the elements that any node has, whose settings this process may not know."""
    clock = Clock(scenario["sample_rate"], scenario["nominal_frequency"])
    for name in scenario["elements"]:
        _address(name, ELEMENTS[name].meter(scenario["relay"], clock))


def _address(name: str, meter: Meter) -> int:
    kind = ELEMENTS[name]
    types = meter.settings.dtype, (kind.row,), int, SIGNALS, READING
    return int(kernel(_on_pointers(kind.measure), *types).address)


@functools.cache
def _on_pointers(measure: Callable[..., None]) -> Callable[..., None]:
    """Wrap an element, which would rather have its memory as an array."""

    @standing_for(measure)
    def wrapper(settings: Any, memory: Any, rows: int, signals: Any, reading: Any) -> None:
        measure(settings, as_array(memory, rows), signals, reading)

    return wrapper


def _fill_slots(slots: np.ndarray, keys: Keys, clock: Clock) -> None:
    floats = count = 0
    for slot, name in zip(slots, elements_of(keys, clock.nominal), strict=False):
        kind = ELEMENTS[name]
        meter, stages = kind.meter(keys, clock), kind.stages(keys, clock.nominal)
        slot["measure"], slot["step"] = (
            _address(name, meter),
            1 if meter.each_sample else clock.tick,
        )
        slot["rows"], slot["first_float"], slot["first_stage"] = meter.rows, floats, count
        floats, count = floats + meter.rows * kind.row.itemsize // 8, count + len(stages)
        slot["end_float"], slot["end_stage"] = floats, count
        slot["needs_voltage"], slot["may_be_biased"] = meter.needs_voltage, kind.may_be_biased
        slot["nearest"] = min(stage.threshold for stage in stages)
        slot["settings"][: meter.settings.itemsize // 8] = meter.settings.reshape(1).view(float)


def _add(arrays: _Arrays, tick: int, nominal: float, inputs: Any, span: Any) -> None:
    (rows, f_true, voltages, phasors), (first, begin, end, steady) = inputs, span
    signals = arrays.signals[0]
    for i in range(len(arrays.settings)):
        signals.ticks, in_tick = divmod(first + begin - 1, tick)
        for j in range(begin, end):
            row, in_tick = rows[j, i], in_tick + 1 if in_tick + 1 < tick else 0
            signals.k, signals.is_tick, signals.mains = first + j, in_tick == 0, row.mains
            signals.ticks += signals.is_tick
            signals.f[ALONE], signals.f[NETWORK] = row.f_alone - nominal, row.f - nominal
            # With no true frequency, the noise is measured against the nominal one.
            signals.f[TRUE] = 0.0 if math.isnan(f_true[i, j]) else f_true[i, j] - nominal
            for phase in range(3 if len(phasors) else 0):
                signals.v[phase] = voltages[i, j, phase]
                signals.phasors[phase] = phasors[i, j, phase]
            is_up = not math.isnan(row.f_alone + voltages[i, j, 0])
            has_estimate = row.warmed_up != 0 and math.isfinite(row.f_alone + row.f)
            if not has_estimate:
                signals.f[ALONE] = signals.f[NETWORK] = math.nan
            for e in range(arrays.slots.shape[1]):
                slot = arrays.slots[arrays.settings[i], e]
                if slot.measure and (has_estimate if slot.needs_voltage else is_up):
                    _step(arrays, i, slot, arrays.meters[i, e], steady[j])
                elif arrays.meters[i, e].is_measuring:
                    _block(arrays, i, slot, arrays.meters[i, e])


@inlined
def _block(arrays: _Arrays, i: int, slot: Any, meter: Any) -> None:
    meter.is_measuring = meter.is_timing = 0
    for relay in range(3):
        for s in range(slot.first_stage, slot.end_stage):
            elapsed = arrays.timers[i, relay, s].elapsed
            for trial in range(len(elapsed)):
                elapsed[trial] = 0


@inlined
def _step(arrays: _Arrays, i: int, slot: Any, meter: Any, is_steady: bool) -> None:
    signals, reading, memory = (
        arrays.signals[0],
        meter.reading,
        arrays.memory[i, slot.first_float :],
    )
    if not meter.is_measuring:
        meter.is_measuring = 1
        for n in range(slot.end_float - slot.first_float):
            memory[n] = math.nan
        for relay in range(3):
            reading.high[relay] = reading.low[relay] = math.nan
    call(slot.measure, (slot.settings, memory, slot.rows, signals, reading))
    if not (signals.is_tick or slot.step == 1):
        return
    for relay in range(TRUE if signals.is_tick and is_steady else 0):
        error = reading.high[relay] - reading.high[TRUE]
        if not math.isnan(error):
            measure_noise(meter.noise[relay], error, slot.may_be_biased != 0)
    within, is_near = slot.nearest - WIDEST * meter.noise[ALONE].size, meter.is_timing != 0
    for relay in range(3):
        is_near |= (reading.high[relay] > within) | (reading.low[relay] < -within)
    if not is_near:
        return
    meter.is_timing, true = 0, (reading.high[TRUE], reading.low[TRUE])
    for relay in range(3):
        # What a node has beyond its error alone is the doing of its peers, and no noise.
        noise = min(meter.noise[relay].size, meter.noise[ALONE].size)
        seen = (reading.high[relay], reading.low[relay]), true, noise, relay != TRUE
        for s in range(slot.first_stage, slot.end_stage):
            stage, timer = arrays.stages[arrays.settings[i], s], arrays.timers[i, relay, s]
            meter.is_timing |= time_stage(stage, timer, signals.k, slot.step, seen)
