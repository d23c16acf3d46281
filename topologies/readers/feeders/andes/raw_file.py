"""Read the records of a PSS/E `.raw` file, of versions 29 to 35, and name their fields.

A file is a header, two title lines, and sections in a fixed order, each ended by a record of 0.
Versions differ in which sections there are, and in where a record's fields stand. The fields have
the names of PSS/E's manual. What they mean is the business of `raw_network.py`.
"""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from topologies.errors import InputError
from topologies.readers.feeders.feeder import read_text

OLDEST, NEWEST = 29, 35
LOAD_BUS, SWING_BUS, ISOLATED_BUS = 1, 3, 4  # a bus's type, IDE

Record = dict[str, Any]  # numbers and text by field, and under "line" where the record begins
Row = tuple[int, list[str]]  # a line's number and its fields

# A name may hold an apostrophe, as in 'KING'S MILL'. So a quote ends it only before another field.
_QUOTED = r"""'.*?'(?=\s*(?:[,/]|$)|\s+[-+.\d'"])|'[^']*'|"[^"]*\""""
_FIELD = re.compile(rf"\s*({_QUOTED}|[^\s,/]+|(?=,))\s*,?")
_RATES = " ".join(f"RATE{n}" for n in range(1, 13))
_MACHINE = "MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB"
_OWNERS = "O1 F1 O2 F2 O3 F3 O4 F4"
_WINDINGS = (
    "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1 VMSTAR ANSTAR",
    *(f"WINDV{n} NOMV{n} ANG{n}" for n in (1, 2, 3)),
)
# By section, and by the version from which they hold: the fields, as far as they are needed.
_LAYOUTS = {
    "bus": {
        29: "I NAME BASKV IDE GL BL AREA ZONE VM VA",
        31: "I NAME BASKV IDE AREA ZONE OWNER VM VA",
    },
    "load": {
        29: "I ID STAT AREA ZONE PL QL IP IQ YP YQ",
        34: "I ID STAT AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT DGENP DGENQ DGENF",
    },
    "fixed shunt": {31: "I ID STAT GL BL"},
    "generator": {
        29: f"I ID PG QG QT QB VS IREG {_MACHINE}",
        31: f"I ID PG QG QT QB VS IREG {_MACHINE} {_OWNERS} WMOD WPF",
        35: f"I ID PG QG QT QB VS IREG NREG {_MACHINE} BASLOD {_OWNERS} WMOD WPF",
    },
    "branch": {
        29: "I J CKT R X B RATE1 RATE2 RATE3 GI BI GJ BJ STAT",
        34: f"I J CKT R X B NAME {_RATES} GI BI GJ BJ STAT",
    },
    "switching device": {34: f"I J CKT X {_RATES} STAT"},
    "transformer": {29: "I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT"},
    "switched shunt": {
        29: "I MODSW VSWHI VSWLO SWREM RMPCT RMIDNT BINIT",
        32: "I MODSW ADJM STAT VSWHI VSWLO SWREM RMPCT RMIDNT BINIT",
        35: "I ID MODSW ADJM STAT VSWHI VSWLO SWREM NREG RMPCT RMIDNT BINIT",
    },
}
_TEXT = {"NAME", "ID", "CKT", "RMIDNT"}
_BUS_NUMBERS = ("I", "J", "K")
_REQUIRED = {"I", "J", "X", "X1-2"}
# What a field is when it is left out. Any other is 0.
_DEFAULTS: Record = {
    **dict.fromkeys(("IDE", "VM", "STAT", "VS", "ZX", "GTAP", "WPF"), 1),
    **dict.fromkeys(("CW", "CZ", "CM", "VMSTAR"), 1),
    **{"QT": 9999, "QB": -9999, "PT": 9999, "PB": -9999},
    **{"ID": "1", "CKT": "1", "NAME": "", "RMIDNT": ""},
}


@dataclass(frozen=True)
class RawFile:
    base_mva: float
    frequency: float | None
    is_change_case: bool  # IC = 1, though it holds a whole case
    sections: dict[str, list[Record]]  # with no fields where none are needed
    has_substations: bool  # node-breaker data


def read_raw(path: Path) -> RawFile:
    numbered = enumerate(read_text(path)[0].split("\n"), 1)
    lines = [(n, line) for n, line in numbered if not line.lstrip().startswith("@!")]
    head = _header(path, lines[0][1] if lines else "")
    rows = _after_titles([(n, _fields(line)) for n, line in lines[1:]])
    version = _version(path, head, lines[0][1], rows)
    if version >= 34:  # settings of the solver, which some programs leave out with their ending
        start = next((n for n, (_, cells) in enumerate(rows) if is_number(cells[0])), 0)
        rows = rows[start + any(cells[0] == "0" for _, cells in rows[start : start + 1]) :]
    elif rows and not is_number(rows[0][1][0]) and rows[0][1][0].upper() != "Q":
        raise InputError(
            f"{path}:{rows[0][0]}: the first bus of a version {version} case belongs here, after "
            "the header and two title lines. Remove any further titles, or correct the version."
        )
    remaining = itertools.takewhile(lambda row: row[1][0].upper() != "Q", rows)
    sections = {}
    for name in _sections(version):
        layouts = _LAYOUTS.get(name, {0: ""})
        layout = layouts[max(since for since in layouts if since <= version)]
        sections[name] = [*_records(remaining, layout, path, f"{name} record", version)]
    has_substations = version >= 34 and any(cells[0] != "0" for _, cells in remaining)
    frequency = float(head[5] or 0) or None
    case = RawFile(float(head[1] or 100), frequency, head[0] == "1", sections, has_substations)
    _check_buses(case, path, version)
    return case


def _header(path: Path, line: str) -> list[str]:
    """Return IC, SBASE, REV, XFRRAT, NXFRAT and BASFRQ, each empty if it is left out."""
    given = _fields(line)
    head = (given + [""] * 6)[:6]
    if (
        len(given) < 2
        or head[0] not in ("", "0", "1")
        or not all(map(is_number, filter(None, head)))
    ):
        raise InputError(
            f'{path}:1: it is no PSS/E case. A whole case begins with "0, base MVA, version".'
        )
    if float(head[1] or 100) <= 0 or float(head[5] or 0) < 0:
        raise InputError(f"{path}:1: the base MVA and the frequency must be more than 0.")
    return head


def _after_titles(rows: list[Row]) -> list[Row]:
    """Skip the two title lines, or fewer where an editor has dropped them, and all blank lines."""
    titles = next((n for n, (_, cells) in enumerate(rows[:2]) if _is_bus(cells)), 2)
    return [(line, cells) for line, cells in rows[titles:] if cells]


def _is_bus(cells: list[str]) -> bool:
    """Say whether a line has a bus's number, name, base voltage and type."""
    if len(cells) < 4 or not cells[0].isdigit():
        return False
    return not is_number(cells[1]) and is_number(cells[2]) and cells[3] in ("1", "2", "3", "4")


def _version(path: Path, head: list[str], line: str, rows: list[Row]) -> int:
    """Find the version. Before 31 it stood only in a comment, if at all."""
    named = re.search(r"PSS\S*?E[- ]?(\d\d)", line, re.I)
    if head[2]:
        version = int(float(head[2]))
    elif named:
        version = int(named[1])
    elif rows and len(rows[0][1]) > 9 and is_number(rows[0][1][1]):
        raise InputError(
            f"{path}: it names no version, and its buses are as in PSS/E 23. Save it as version 33."
        )
    else:
        version = 30 if rows and len(rows[0][1]) == 11 else 33
    if not OLDEST <= version <= NEWEST:
        raise InputError(
            f"{path}: this is PSS/E version {version}, and we read {OLDEST} to {NEWEST}. Save it "
            "as version 33."
        )
    return version


def _sections(version: int) -> list[str]:
    """List the sections in their order, up to the substations of the node-breaker data."""
    names = ["bus", "load"]
    if version >= 31:
        names.append("fixed shunt")
    names += ["generator", "branch"]
    if version >= 34:
        names.append("switching device")
    names += ["transformer", "area", "DC line", "VSC line"]
    if version < 31:
        names.append("switched shunt")
    names += ["impedance correction table", "multi-terminal DC line", "grouping", "zone"]
    names += ["transfer", "owner", "FACTS device"]
    if version >= 31:
        names += ["switched shunt", "GNE device", "induction machine"]
    return names


def _records(
    rows: Iterator[Row], layout: str, path: Path, kind: str, version: int
) -> Iterator[Record]:
    """Yield the records of one section."""

    def named(row: Row, names: str) -> Record:
        return _named(row[1], names, f"{path}:{row[0]}: this {kind}, read as of version {version},")

    for line, cells in rows:
        if cells[0] == "0":
            return
        if version == 29 and "BINIT" in layout and not is_number("".join(cells[5:6])):
            cells.insert(5, "")  # RMPCT came with version 30, though some write it in 29 too
        record = named((line, cells), layout) | {"line": line}
        if "K" in record:  # a transformer goes on for three lines, or four with a third winding
            for more in _WINDINGS[: 4 if record["K"] else 3]:
                record |= named(next(rows, (line, [])), more)
        yield record


def _named(cells: list[str], layout: str, place: str) -> Record:
    record: Record = {}
    for name, cell in zip(layout.split(), cells + [""] * len(layout), strict=False):
        if name in _TEXT:
            text = cell[1:-1] if cell.startswith(("'", '"')) and cell[0] == cell[-1] else cell
            record[name] = text.strip() or _DEFAULTS[name]
        elif is_number(cell):
            # The sign of a bus's number only marks a branch's metered end.
            record[name] = abs(int(float(cell))) if name in _BUS_NUMBERS else float(cell)
        elif not cell and name not in _REQUIRED:
            record[name] = _DEFAULTS.get(name, 0)
        else:
            shown = f'"{cell:.40}"' if cell else "nothing"
            raise InputError(f"{place} has {shown} where the number {name} belongs.")
    return record


def _check_buses(case: RawFile, path: Path, version: int) -> None:
    """Refuse a bus that is listed twice, and a device at a bus that is not listed."""
    lines: dict[int, int] = {}
    for bus in case.sections["bus"]:
        if bus["I"] in lines:
            raise InputError(
                f"{path}:{bus['line']}: bus {bus['I']} stands twice, here and on line "
                f"{lines[bus['I']]}. Remove one, or give it another number."
            )
        lines[bus["I"]] = bus["line"]
    unlisted = [
        (name, record["line"], record[key])
        for name, records in case.sections.items()
        for record in records
        for key in _BUS_NUMBERS
        if record.get(key) and record[key] not in lines
    ]
    has_swing = any(bus["IDE"] == SWING_BUS for bus in case.sections["bus"])
    if case.is_change_case and (unlisted or not has_swing):
        lacks = f"bus {unlisted[0][2]}" if unlisted else "a swing bus"
        raise InputError(
            f"{path}:1: it only changes another case: its header has IC = 1, and it lacks {lacks}. "
            "Read it into that case in PSS/E, and save the result as one .raw file."
        )
    if not lines:
        raise InputError(f"{path}: it has no buses, where a case of version {version} lists them.")
    for name, line, number in unlisted:
        raise InputError(
            f"{path}:{line}: this {name} is at bus {number}, which the bus data do not list. "
            "Correct the number, or add the bus."
        )


def _fields(line: str) -> list[str]:
    """Split a line at commas or blanks, up to its comment. A field may be left empty."""
    cells, at = [], 0
    while (field := _FIELD.match(line, at)) and field.end() > at:
        cells.append(field[1])
        at = field.end()
    return cells


def is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", cell))
