"""Say how near each stage of a relay came to tripping, and whether it was blocked at an event."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from broker.run_folder.summary import RelayResult, StageResult
from nodes.output.interface import GroupStats
from nodes.plan import WARM_UP_S, NodePlan, start_up_samples
from nodes.protection.elements import ELEMENTS
from nodes.protection.elements.interface import ALONE, NETWORK, Clock, Keys, Stage
from nodes.protection.timers import StageTimers
from topologies import relays
from topologies.resolved import Resolved
from topologies.timing import sample_count
from topologies.truth.disturbances import Span, disturbances, gaps, outages
from topologies.truth.frequency import entries_by_node

RelayPair = tuple[RelayResult, RelayResult]  # alone, and in the network
Result = TypeVar("Result", RelayResult, StageResult)

_NEARLY_ALL = 0.999  # of a timer that did not trip


class Unseen(NamedTuple):
    """An event came while a stage was blocked."""

    at_s: float
    blocked_s: float  # how much longer the stage stayed blocked
    runs: int  # how many runs of its timer the blocking may have parted: one after, and one before


Watched = list[tuple[Stage, list[Unseen]]]  # the stages of one node's relay


class Margins:
    """Add the margins to the relays of a topology's runs."""

    def __init__(self, topology: Resolved) -> None:
        self._topology, settings = topology, topology.settings
        self._entries = entries_by_node(settings, topology.graph)
        self._with_outage = {outage.node for outage in settings.outages}
        self._watched: dict[object, Watched] = {}

    def of_group(
        self, plans: list[NodePlan], stats: GroupStats, pairs: Iterator[RelayPair]
    ) -> Iterator[RelayPair]:
        if not stats.timers:  # the group never reported
            yield from pairs
            return
        rate = self._topology.settings.sample_rate
        timers = np.frombuffer(stats.timers, StageTimers.dtype).reshape(len(plans), 3, -1)
        timers = timers[:, (ALONE, NETWORK)]
        farthest, longest_s = timers["farthest"].tolist(), (timers["longest"] / rate).tolist()
        for i, (plan, pair) in enumerate(zip(plans, pairs, strict=True)):
            watched = self._watched_at(plan["id"])
            alone, together = (
                _with_margins(relay, watched, farthest[i][n], longest_s[i][n])
                for n, relay in enumerate(pair)
            )
            yield alone, together

    def _watched_at(self, name: str) -> Watched:
        is_plain = not (self._topology.node(name).model_fields_set or name in self._with_outage)
        key = self._entries[name] if is_plain else name  # most nodes are plain, and alike
        if key not in self._watched:
            self._watched[key] = list(self._stages_and_unseen_events(name))
        return self._watched[key]

    def _stages_and_unseen_events(self, name: str) -> Iterator[tuple[Stage, list[Unseen]]]:
        topology, settings = self._topology, self._topology.settings
        keys = relays.resolved(settings, topology.node(name).relay)
        times = disturbances(topology, name, self._entries[name])
        breaks = [*gaps(topology, name), *outages(topology, name)]
        for element_name, element in ELEMENTS.items():
            stages = element.stages(keys, settings.nominal_frequency)
            spans = self._blocked(element_name, keys, breaks) if stages else []
            unseen = [
                Unseen(t, stop - t, 2 if start else 1)
                for t in times
                for start, stop in spans
                if start <= t < stop
            ]
            # An island lasts, so a stage that looks for one finds it once it is free.
            yield from ((stage, [] if stage.is_due_at_island else unseen) for stage in stages)

    def _blocked(self, element_name: str, keys: Keys, breaks: list[Span]) -> list[Span]:
        """List the time spans in which an element has no reading, if the voltage is usable."""
        settings, element = self._topology.settings, ELEMENTS[element_name]
        rate = settings.sample_rate
        meter = element.meter(keys, Clock(rate, settings.nominal_frequency))
        start_up = start_up_samples(sample_count(settings), rate)
        first_reading = meter.fills_in + (start_up if element.waits_for_start_up else 0)
        recovery_s = meter.fills_in / rate + (WARM_UP_S if meter.needs_voltage else 0)
        return [(0, first_reading / rate), *((start, stop + recovery_s) for start, stop in breaks)]


def _with_margins(
    relay: RelayResult, watched: Watched, farthest: list[float], longest_s: list[float]
) -> RelayResult:
    results = []
    for n, (stage, unseen) in enumerate(watched):
        result, closest, blocked_at_s = relay.stages[n], None, None
        if stage.limit is not None and math.isfinite(farthest[n]):
            closest = round(stage.value_at(farthest[n]), 6)
        used = min(round(longest_s[n] / stage.delay, 6), _NEARLY_ALL) if stage.delay else 0.0
        if result.trip_s:
            used = 1.0
        elif unseen:
            blocked_at_s = _first_that_could_trip(stage, unseen, longest_s[n])
        results.append(_copy(result, closest=closest, timer_used=used, blocked_at_s=blocked_at_s))
    return _copy(relay, stages=results)


def _first_that_could_trip(stage: Stage, unseen: list[Unseen], longest_s: float) -> float | None:
    """Find an event on which the stage could have tripped, had it not been blocked."""
    hidden = (event for event in unseen if event.blocked_s + event.runs * longest_s >= stage.delay)
    return next((round(event.at_s, 9) for event in hidden), None)


def _copy(result: Result, **fields: Any) -> Result:
    """Do what `dataclasses.replace` does, in a fifth of its time: every node has six results."""
    copy = object.__new__(type(result))
    vars(copy).update(vars(result), **fields)
    return copy
