"""Parse a short circuit, as `--fault` describes it."""

import math
import re
from dataclasses import dataclass

from topologies.errors import InputError, suggest
from topologies.parsing.arguments import parse_pairs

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
