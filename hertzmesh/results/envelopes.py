"""Work out what a node's relay read over time, and where its settings make it trip.

The readings come from running the relay's own elements over the node's samples again. The report
and a sweep's figures both draw these panels.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from hertzmesh.results.protection import stage_name
from hertzmesh.results.summary import RelayResult, StageResult, Verdict
from nodes.plan import start_up_samples
from nodes.protection.elements import ELEMENTS
from nodes.protection.elements.interface import ALONE, NETWORK, TRUE, Clock, Keys, Stage
from nodes.protection.relay import Inputs, replay
from nodes.records import Row
from topologies import relays
from topologies.resolved import Resolved
from topologies.timing import sample_count
from topologies.truth.disturbances import disturbances
from topologies.truth.frequency import entries_by_node

Samples = Mapping[str, np.ndarray]  # the columns of a node's log, and `warmed_up`

LEAST_PER_CYCLE = 8  # samples, for an element that reads the waveform
_ALWAYS_DRAWN = "voltage", "frequency", "rocof"


class Region(NamedTuple):
    """A reading that is beyond `limit` at `from_s` or later has tripped the stage."""

    stage: str
    limit: float
    sign: int  # 1 if the region lies above the limit, and -1 if below
    from_s: float


class Mark(NamedTuple):
    t: float
    is_missed: bool  # whether the trip was only due


class Panel(NamedTuple):
    element: str
    label: str  # of its axis
    lines: dict[str, np.ndarray]  # by name, with a value for each sample
    regions: list[Region]
    marks: list[Mark]

    def value_at(self, sample: int) -> float:
        """Return the reading on which a mark stands: of the voltages, the one farthest from 1."""
        if "reading" in self.lines:
            return float(self.lines["reading"][sample])
        return max((float(v[sample]) for v in self.lines.values()), key=lambda pu: abs(pu - 1))


def panels(
    topology: Resolved, name: str, samples: Samples, every: int, relay: RelayResult
) -> list[Panel]:
    """Make a panel for each quantity. `samples` holds one of the run's samples in `every`."""
    settings = topology.settings
    keys = relays.resolved(settings, topology.node(name).relay)
    clock = Clock(settings.sample_rate / every, settings.nominal_frequency)
    start_up = -(-start_up_samples(sample_count(settings), settings.sample_rate) // every)
    inputs, results = _inputs(samples), _results_by_element(keys, clock, relay)
    events = disturbances(topology, name, entries_by_node(settings, [name])[name])
    healthy_values = {"voltage": 1, "frequency": clock.nominal, "deviation": clock.nominal}
    made = []
    for element in _drawn(keys, clock, samples):
        readings = replay(element, keys, clock, inputs, start_up)
        high, low = readings["high"], readings["low"]
        healthy = healthy_values.get(element, 0)
        regions, marks = [], []
        for stage, result in results[element]:
            is_beyond = _is_beyond(stage, high[:, NETWORK], low[:, NETWORK])
            from_s = _trips_from(result, is_beyond, clock, min(events, default=0))
            regions += [
                Region(stage_name(result), healthy + sign * stage.threshold, sign, from_s)
                for sign in ([stage.sign] if stage.sign else [1, -1])
            ]
            marks += _marks(result)
        lines = _lines(topology, name, element, healthy + high, healthy + low)
        made.append(Panel(element, ELEMENTS[element].quantity, lines, regions, marks))
    return made


def _inputs(samples: Samples) -> Inputs:
    rows = Row.zeros(len(samples["f"]), 1)
    for column in Row.fields.keys() & samples.keys() - {"peers", "valid"}:
        rows[column][:, 0] = samples[column]
    voltages = np.stack([samples["va"], samples["vb"], samples["vc"]], axis=-1)[None]
    no_phasors = np.zeros((0, *voltages.shape[1:]), complex)
    f_true = np.ascontiguousarray(samples["f_true"][None])
    return Inputs(np.zeros(len(rows), bool), rows, f_true, voltages, no_phasors)


def _results_by_element(
    keys: Keys, clock: Clock, relay: RelayResult
) -> dict[str, list[tuple[Stage, StageResult]]]:
    """Pair each stage with its result. An earlier release's run may lack some."""
    results = {(result.cause, result.limit, result.delay_s): result for result in relay.stages}
    return {
        name: [
            (stage, results[key])
            for stage in element.stages(keys, clock.nominal)
            if (key := (stage.cause, stage.limit, stage.delay)) in results
        ]
        for name, element in ELEMENTS.items()
    }


def _drawn(keys: Keys, clock: Clock, samples: Samples) -> Iterator[str]:
    """Name the elements to draw: the three main quantities, and any other that has a stage."""
    in_use = {name for name in ELEMENTS if ELEMENTS[name].stages(keys, clock.nominal)}
    useless = set() if "mains_silent_for" in samples else {"loss_of_signal"}
    if "deviation" in in_use:
        useless |= {"frequency"} - in_use
    if not keys["rocof_window"]:  # unfiltered, it is mostly noise
        useless |= {"rocof"} - in_use
    if clock.cycle < LEAST_PER_CYCLE:
        useless |= {"voltage", "vector_shift"}
    for name in dict.fromkeys(("voltage", "deviation", *_ALWAYS_DRAWN, *ELEMENTS)):
        if name in {*in_use, *_ALWAYS_DRAWN} - useless and ELEMENTS[name].quantity:
            yield name


def _lines(
    topology: Resolved, name: str, element: str, high: np.ndarray, low: np.ndarray
) -> dict[str, np.ndarray]:
    """Name an element's readings, the one that decides the trip last."""
    if element == "voltage":
        return {"highest": high[:, NETWORK], "lowest": low[:, NETWORK]}
    lines = {}
    if element in ("deviation", "frequency", "rocof"):
        if topology.cooperates:
            lines["alone"] = high[:, ALONE]
        if topology.has_true_frequency(name):
            lines["true"] = high[:, TRUE]
    return lines | {"reading": high[:, NETWORK]}


def _is_beyond(stage: Stage, high: np.ndarray, low: np.ndarray) -> np.ndarray:
    is_above, is_below = high > stage.threshold, low < -stage.threshold
    return is_above if stage.sign > 0 else is_below if stage.sign < 0 else is_above | is_below


def _trips_from(result: StageResult, is_beyond: np.ndarray, clock: Clock, event_s: float) -> float:
    """Say where a stage's region begins: at the end of its delay, counted from the event.

    If the reading passed the limit and came back, the region begins after its last return, by as
    much as the timer had to spare.
    """
    if result.trip_s:
        return result.trip_s
    if not is_beyond.any():
        return event_s + result.delay_s
    returned_s = (np.flatnonzero(is_beyond)[-1] + 1) / clock.sample_rate
    return float(returned_s + (1 - (result.timer_used or 0)) * result.delay_s)


def _marks(result: StageResult) -> list[Mark]:
    if result.trip_s:
        return [Mark(result.trip_s, False)]
    is_missed = result.verdict is Verdict.MISSED
    return [Mark(result.due_s, True)] if is_missed and result.due_s is not None else []
