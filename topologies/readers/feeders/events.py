"""Parse the events of an import, from `--fault`, `--open-line` and `--trip-generator`."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from topologies.errors import InputError, suggest
from topologies.parsing.arguments import parse_pairs

_AT = 1.0
_FAULT_DURATION = 0.1
LEAST_S = 0.001  # ANDES takes a step of 0.1 ms on either side of an event

_KEYS = ("bus", "type", "phases", "resistance", "at", "duration")
# Each type's usual phases, and the other names that engineers know it by.
_TYPES = {
    "lg": ("a", "slg 1lg 1ph linetoground singlelinetoground"),
    "ll": ("bc", "2ph linetoline"),
    "llg": ("bc", "dlg 2lg twolinestoground doublelinetoground linetolinetoground"),
    "3ph": ("abc", "3p lll lllg 3lg 3phase threephase"),
}
_BOLTED_OHMS = 1e-4  # the solver needs a finite conductance


@dataclass(frozen=True)
class Study:
    """What `hertzmesh import` was asked to do with a model, as it was typed."""

    faults: Sequence[str] = ()
    open_lines: Sequence[str] = ()
    trips: Sequence[str] = ()
    dyr: str | None = None
    duration: float | None = None
    progress: Callable[[str, float | None], None] = lambda stage, fraction: None
    closed_loop: bool = False

    @property
    def dynamic_flags(self) -> list[str]:
        """Find the flags given that only a dynamic simulation can obey."""
        given = {"--open-line": self.open_lines, "--trip-generator": self.trips, "--dyr": self.dyr}
        switches = {"--duration": self.duration is not None, "--closed-loop": self.closed_loop}
        return [flag for flag, value in (given | switches).items() if value]


@dataclass(frozen=True)
class BusFault:
    """A fault of all three phases to ground. With no impedance given, it is almost bolted."""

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


@dataclass(frozen=True)
class Fault:
    """`resistance` (ohms) lies between the phases of an `ll` fault, else from each to ground."""

    bus: str
    type: str
    phases: str
    resistance: float
    at: float
    duration: float

    def __str__(self) -> str:
        a, b = self.phases[0], self.phases[-1]
        what = {
            "lg": f"phase {a} to ground",
            "ll": f"phase {a} to phase {b}",
            "llg": f"phases {a} and {b} to ground",
            "3ph": "all three phases to ground",
        }[self.type]
        return f"{what} at bus {self.bus} through {self.resistance:g} ohm"


def parse_fault(text: str) -> Fault:
    """Read `bus=671,type=lg,phases=a,resistance=0.1,at=0.5,duration=0.2`."""
    given = given_keys(text, "--fault", _KEYS, "bus=671")
    kind, phases = type_and_phases(given.get("type"), given.get("phases"))
    duration = number(given, "duration", 0.2, "seconds")
    if duration == 0:
        raise InputError("--fault: duration: must be more than 0 seconds.")
    resistance = max(number(given, "resistance", 0, "ohms"), _BOLTED_OHMS)
    at = number(given, "at", 0.5, "seconds")
    return Fault(given["bus"], kind, phases, resistance, at, duration)


def given_keys(text: str, flag: str, keys: tuple[str, ...], least: str) -> dict[str, str]:
    """Parse the pairs of an event. `least` is an example with the keys that it must have."""
    pairs = parse_pairs(text, flag)
    if isinstance(pairs.get("phases"), list):  # phases=[b,c]
        pairs["phases"] = "".join(map(str, pairs["phases"]))
    given = {key: "" if value is None else str(value) for key, value in pairs.items()}
    for key in given:
        if key not in keys:
            raise InputError(f"{flag}: {key}: unknown key. {suggest(key, keys)}")
    for key in parse_pairs(least, flag):
        if not given.get(key):
            raise InputError(f"{flag}: no {key}. Say where it is, as in {least}.")
    return given


def type_and_phases(name: str | None, letters: str | None) -> tuple[str, str]:
    phases = "".join(sorted((letters or "").lower()))
    if letters is not None and phases not in ("a", "b", "c", "ab", "ac", "bc", "abc"):
        raise InputError(f'--fault: phases: "{letters}" is not one of a, b, c, ab, bc, ca, abc.')
    if name is None:
        if len(phases) == 2:
            raise InputError(
                f"--fault: phases={letters} needs a type. Add type=ll (line to line) or "
                "type=llg (two lines to ground)."
            )
        name = "3ph" if len(phases) == 3 else "lg"
    plain = re.sub(r"[-_ ]", "", name.lower())
    for kind, (usual, aliases) in _TYPES.items():
        if plain in (kind, *aliases.split()):
            if phases and len(phases) != len(usual):
                raise InputError(
                    f"--fault: phases={letters} does not fit type={name}, which takes "
                    f"{len(usual)}, as in phases={usual}."
                )
            return kind, phases or usual
    raise InputError(
        f'--fault: type: "{name}" is not a fault type. Use lg (line to ground), ll (line to '
        "line), llg (two lines to ground) or 3ph (three-phase)."
    )


def number(
    given: dict[str, str], key: str, default: float, unit: str, flag: str = "--fault"
) -> float:
    try:
        value = float(given.get(key, default))
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise InputError(f'{flag}: {key}: "{given[key]}" is not a number of {unit}, 0 or more.')
    return value
