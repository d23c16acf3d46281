"""Define a feeder as the readers hand it over, whatever its format, and what the readers share."""

import codecs
import contextlib
import importlib
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType

import numpy as np

from topologies.errors import InputError, listing
from topologies.files import decode, marked_encoding, read_bytes
from topologies.readers.feeders.events import Fault
from topologies.readers.tables.file import encoding_of

MAX_FILE_BYTES = 200_000_000
_SAMPLE_BYTES = 100_000  # from which a code page is guessed
MOST_NAMED = 12  # buses or branches in one note

EXTRAS = {  # as in pyproject.toml, since later versions may not work
    "opendss": ("OpenDSSDirect.py", ">=0.9,<0.10"),
    "andes": ("andes", ">=2,<2.1"),
    "matpower": ("matpowercaseframes", ">=2.1,<3"),
    "pandapower": ("pandapower", ">=3.5.4"),
}

_CLOSED_WHEN_TRUE = ("closed", "isclosed", "inservice", "enabled", "active", "status", "state")
_OPEN_WHEN_TRUE = ("open", "isopen", "normallyopen", "outofservice", "disabled")
_TRUTH = dict.fromkeys(("1", "1.0", "1,0", "true", "yes", "y"), True) | dict.fromkeys(
    ("0", "0.0", "0,0", "false", "no", "n"), False
)
_CLOSED_WORDS = ("closed", "close", "on", "inservice", "enabled", "active", "nc", "normallyclosed")
_OPEN_WORDS = ("open", "opened", "off", "outofservice", "disabled", "inactive", "normallyopen")


@dataclass(frozen=True)
class Sag:
    """A sag gives phases a, b and c, per unit of the bus base and in degrees from balance."""

    magnitudes: tuple[float, ...]
    phase_shifts: tuple[float, ...]


@dataclass(frozen=True)
class PhasorTable:
    """Each bus's positive-sequence voltage at `times`: complex, per unit, and 0 while dead."""

    times: np.ndarray
    voltages: dict[str, np.ndarray]


@dataclass(frozen=True)
class ClosedLoop:
    """A case that ANDES is to simulate during each run, in place of a table of its voltages."""

    files: dict[str, Path]  # by their keys under `grid`
    events: list[dict[str, object]]  # as `grid.events` has them
    duration: float
    loads_mw: dict[str, float]  # by bus


@dataclass
class Feeder:
    """Buses go by the model's own names. Links may repeat. Notes tell the user what was changed."""

    name: str
    origin: str
    buses: list[str] = field(default_factory=list)
    links: list[tuple[str, str]] = field(default_factory=list)
    positions: dict[str, tuple[float, float]] = field(default_factory=dict)
    kv: dict[str, float] = field(default_factory=dict)  # base voltages, line to line
    nominal_frequency: float | None = None
    fault: Fault | None = None
    fault_bus: str | None = None  # the one of `buses` that is at the fault, or nearest to it
    sags: dict[str, Sag] = field(default_factory=dict)
    phasors: PhasorTable | None = None
    closed_loop: ClosedLoop | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # why the result may not be the model's

    def note(self, text: str, names: Iterable[str]) -> None:
        """Add a note that says `text` about these `names`, unless there are none."""
        if listed := listing(names, MOST_NAMED):
            self.notes.append(f"{text}: {listed}.")


def read_text(path: Path) -> tuple[str, str | None]:
    """Return a file's text, and its code page if that had to be guessed."""
    data = read_bytes(path, MAX_FILE_BYTES)
    try:
        return decode(data, str(path)), None
    except InputError:
        if not (marked_encoding(data) or data.startswith(codecs.BOM_UTF8) or b"\0" in data):
            telling = b"\n".join(line for line in data.splitlines() if not line.isascii())
            telling = telling[: telling.find(b"\n", _SAMPLE_BYTES) + 1 or None]
            if not _is_damaged_utf8(telling):
                page = encoding_of(telling)
                with contextlib.suppress(UnicodeError):
                    return decode(data.decode(page).encode(), str(path)), page
        raise


def _is_damaged_utf8(data: bytes) -> bool:
    text = data.decode(errors="replace")
    return sum(not c.isascii() for c in text) >= 3 * text.count("\ufffd")


def import_extra(module: str, extra: str, place: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    package, versions = EXTRAS[extra]
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{place}, which needs {package} ({error}). Install it with: "
            f'pip install "{package}{versions}"\n'
            f'or, in a checkout of hertzmesh: pip install ".[{extra}]"'
        ) from None


def plain(label: object) -> str:
    """Make one word of `In service`, `in_service` and `InService`."""
    return re.sub(r"[\s_-]", "", str(label).casefold())


def is_open(attributes: Mapping[str, object], place: str) -> bool:
    """Say whether any attribute marks a branch as open. An empty value says nothing."""
    for label, value in attributes.items():
        key, word = plain(label), plain(value)
        if key not in _CLOSED_WHEN_TRUE + _OPEN_WHEN_TRUE or not word or word in _CLOSED_WORDS:
            continue
        if word not in (*_TRUTH, *_OPEN_WORDS):
            raise InputError(
                f'{place}: can\'t tell from {label} "{value}" whether this branch is in use. '
                "Write closed or open, or true or false."
            )
        if word in _OPEN_WORDS or _TRUTH[word] == (key in _OPEN_WHEN_TRUE):
            return True
    return False
