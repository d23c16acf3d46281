"""Parse a dynamic simulation's events, from `--fault`, `--open-line` and `--trip-generator`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from topologies.errors import InputError
from topologies.readers.feeders.fault import given_keys, number, type_and_phases

_AT = 1.0
_FAULT_DURATION = 0.1
LEAST_S = 0.001  # ANDES takes a step of 0.1 ms on either side of an event


@dataclass(frozen=True)
class Study:
    """A study is what `hertzmesh import` was asked to do with a model, as it was typed."""

    faults: Sequence[str] = ()
    open_lines: Sequence[str] = ()
    trips: Sequence[str] = ()
    dyr: str | None = None
    duration: float | None = None
    progress: Callable[[str, float | None], None] = lambda stage, fraction: None

    @property
    def dynamic_flags(self) -> list[str]:
        """Find the flags given that only a dynamic simulation can obey."""
        given = {"--open-line": self.open_lines, "--trip-generator": self.trips, "--dyr": self.dyr}
        return [f for f, v in (given | {"--duration": self.duration is not None}).items() if v]


@dataclass(frozen=True)
class BusFault:
    """This faults three phases to ground, through ohms. With none, it is all but bolted."""

    bus: str
    at: float
    until: float
    resistance: float
    reactance: float


@dataclass(frozen=True)
class LineOpening:
    ends: tuple[str, str]
    circuit: str | None  # None for all that join the two buses
    at: float
    until: float | None


@dataclass(frozen=True)
class GeneratorTrip:
    bus: str
    unit: str | None  # None for all at the bus
    at: float


Event = BusFault | LineOpening | GeneratorTrip


def parse_events(study: Study) -> list[Event]:
    if study.duration is not None and not 0.1 <= study.duration < math.inf:
        raise InputError("--duration: must be a number of seconds, 0.1 or more.")
    events: list[Event] = [
        *map(_fault, study.faults),
        *map(_opening, study.open_lines),
        *map(_trip, study.trips),
    ]
    if late := [event.at for event in events if event.at >= (study.duration or math.inf)]:
        raise InputError(f"--duration: it ends before the event at {late[0]:g} s. Lengthen it.")
    return sorted(events, key=lambda event: event.at)


def _fault(text: str) -> BusFault:
    flag = "--fault"
    keys = ("bus", "at", "duration", "resistance", "reactance", "type", "phases")
    given = given_keys(text, flag, keys, "bus=8")
    kind, phases = given.get("type"), given.get("phases")
    if (kind or phases) and type_and_phases(kind, phases)[0] != "3ph":
        raise InputError(
            f"{flag}: a dynamic simulation has the positive sequence only, so its faults are "
            "three-phase. Leave out type and phases."
        )
    at = _seconds(given, "at", _AT, flag)
    until = round(at + _seconds(given, "duration", _FAULT_DURATION, flag), 4)
    resistance, reactance = (number(given, k, 0, "ohms") for k in ("resistance", "reactance"))
    return BusFault(given["bus"], at, until, resistance, reactance)


def _opening(text: str) -> LineOpening:
    flag = "--open-line"
    given = given_keys(text, flag, ("from", "to", "circuit", "at", "duration"), "from=7,to=8")
    at = _seconds(given, "at", _AT, flag)
    until = round(at + _seconds(given, "duration", 0, flag), 4) if "duration" in given else None
    return LineOpening((given["from"], given["to"]), given.get("circuit"), at, until)


def _trip(text: str) -> GeneratorTrip:
    flag = "--trip-generator"
    given = given_keys(text, flag, ("bus", "unit", "at"), "bus=3")
    return GeneratorTrip(given["bus"], given.get("unit"), _seconds(given, "at", _AT, flag))


def _seconds(given: dict[str, str], key: str, default: float, flag: str) -> float:
    value = number(given, key, default, "seconds", flag)
    if value < LEAST_S:
        raise InputError(f"{flag}: {key}: must be {LEAST_S} seconds or more.")
    return round(value, 4)  # so that events meant to coincide do
