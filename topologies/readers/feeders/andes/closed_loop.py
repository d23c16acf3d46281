"""Translate between the events of `hertzmesh import` and those of a closed loop's topology."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from topologies.readers.feeders.andes import outline
from topologies.readers.feeders.andes.case import Case, load_and_solve
from topologies.readers.feeders.andes.simulation import Progress, timed_events
from topologies.readers.feeders.events import BusFault, Event, GeneratorTrip, LineOpening
from topologies.readers.feeders.feeder import ClosedLoop, Feeder
from topologies.schema import GridEvent

_DECIMALS = 4  # of an event's time, as in the import, so that events meant to coincide do


def read_for_loop(
    path: Path, dyr: Path | None, events: Sequence[Event], duration: float, progress: Progress
) -> Feeder:
    """Read a case for `import --closed-loop`. It is solved for its loads, and not simulated."""
    system, feeder, *_ = load_for_loop(path, dyr, events, progress)
    loads_mw = outline.of_system(system, feeder.nominal_frequency or 0).loads_mw
    feeder.closed_loop = ClosedLoop(
        files={"case": path} | ({"dyr": dyr} if dyr else {}),
        events=[_as_keys(event) for event in events],
        duration=duration,
        loads_mw={bus: round(mw, 3) for bus, mw in loads_mw.items() if mw > 0},
    )
    return feeder


def load_for_loop(
    path: Path, dyr: Path | None, events: Sequence[Event], progress: Progress
) -> Case:
    """Load and solve a case, always without its own events: a run is judged by its topology's."""
    case = load_and_solve(path, dyr, events, progress)
    if not events and (case_events := list(timed_events(case.system))):
        for model, row, _ in case_events:
            model.u.v[row] = model.ue.v[row] = 0
        case.feeder.notes.append("A closed loop leaves those events out. Use grid.events.")
        case.feeder.fault_bus = None
    return case


def as_event(keys: GridEvent) -> Event:
    """Translate one of a topology's `grid.events`."""
    at, until = round(keys.at, _DECIMALS), round(keys.until or 0, _DECIMALS)
    if fault := keys.fault:
        return BusFault(fault.bus, at, until, fault.resistance, fault.reactance)
    if line := keys.open_line:
        circuit = str(line.circuit) if line.circuit else None
        return LineOpening(line.ends, circuit, at, until or None)
    trip = keys.trip_generator
    assert trip
    return GeneratorTrip(trip.bus, str(trip.unit) if trip.unit else None, at)


def _as_keys(event: Event) -> dict[str, Any]:
    """Write an event as `grid.events` has it."""
    keys: dict[str, Any]
    if isinstance(event, GeneratorTrip):
        kind, keys = "trip_generator", {"bus": event.bus, "unit": event.unit}
    elif isinstance(event, LineOpening):
        kind = "open_line"
        keys = {"from": event.ends[0], "to": event.ends[1], "circuit": event.circuit}
    else:
        kind = "fault"
        keys = {"bus": event.bus, "resistance": event.resistance, "reactance": event.reactance}
    if until := getattr(event, "until", None):
        keys["duration"] = round(until - event.at, _DECIMALS)
    return {"at": event.at, kind: {key: _unquoted(value) for key, value in keys.items() if value}}


def _unquoted(value: Any) -> Any:
    """Turn the text of a whole number into that number, which YAML writes without quotes."""
    is_number = isinstance(value, str) and value.isdecimal() and str(int(value)) == value
    return int(value) if is_number else value
