"""Read the records of a PSS/E `.raw` file, of versions 29 to 35, and name their fields.

A file is sections in a fixed order, each ended by a record of 0. Versions differ in which sections
there are, and in where a record's fields stand.

The case is then written again, in the one form that ANDES reads correctly.
That is version 33, with branches in place of switching devices, and with each three-winding
transformer as a star of three with two windings. ANDES would put all of those in service, and could
give two the same star point.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from topologies.errors import InputError
from topologies.readers.feeders.feeder import read_text

OLDEST, NEWEST = 29, 35

Record = dict[str, str]

_FIELD = re.compile(r"""\s*('[^']*'|"[^"]*"|[^\s,/]+|(?=,))\s*,?""")
_RATES = " ".join(f"RATE{n}" for n in range(1, 13))
_WINDINGS = (
    "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1 VMSTAR ANSTAR",
    *(f"WINDV{n} NOMV{n} ANG{n}" for n in (1, 2, 3)),
)
# By section, and by the version from which they hold: the fields, as far as they are needed.
_LAYOUTS = {
    "bus": {
        29: "I NAME BASKV IDE GL BL AREA ZONE VM VA OWNER",
        31: "I NAME BASKV IDE AREA ZONE OWNER VM VA",
    },
    "load": {29: "I ID STAT AREA ZONE PL QL IP IQ YP YQ OWNER"},
    "fixed shunt": {31: "I ID STAT GL BL"},
    "generator": {
        29: "I ID PG QG QT QB VS IREG MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB",
        35: "I ID PG QG QT QB VS IREG NREG MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB",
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
_REQUIRED = {"I", "J", "X", "X1-2"}
_ONES = ("IDE", "AREA", "ZONE", "OWNER", "VM", "STAT", "ID", "CKT", "VS", "ZX", "GTAP", "VMSTAR")
_DEFAULTS = dict.fromkeys((*_ONES, "CW", "CZ", "CM"), "1") | {"NAME": " ", "RMIDNT": " "}

ISOLATED = 4  # a bus's type
_WINDING_OUT = {4: 1, 2: 2, 3: 3}  # by a three-winding transformer's status
_LINES = {
    "bus": "{I},'{NAME}',{BASKV},{IDE},{AREA},{ZONE},{OWNER},{VM},{VA}",
    "load": "{I},'{ID}',{STAT},{AREA},{ZONE},{PL},{QL},{IP},{IQ},{YP},{YQ},{OWNER}",
    "fixed shunt": "{I},'1',{STAT},{GL},{BL}",
    "generator": "{I},'{ID}',{PG},{QG},{QT},{QB},{VS},{IREG},{MBASE},{ZR},{ZX},"
    "0,0,1,{STAT},100,{PT},{PB}",
    "branch": "{I},{J},'{CKT}',{R},{X},{B},{RATE1},{RATE2},{RATE3},0,0,0,0,{STAT},1,0",
    "transformer": "{I},{J},0,'{CKT}',{CW},{CZ},{CM},{MAG1},{MAG2},2,' ',{STAT}\n"
    "{R1-2},{X1-2},{SBASE1-2}\n{WINDV1},{NOMV1},{ANG1},0,0,0\n{WINDV2},{NOMV2}",
    **dict.fromkeys(map(str, range(10)), ""),  # the sections that ANDES makes no use of
    "switched shunt": "{I},0,0,{STAT},1,1,0,100,' ',{BINIT}",
}


_DEFAULTS |= {"QT": "9999", "QB": "-9999", "PT": "9999", "PB": "-9999"}


@dataclass(frozen=True)
class RawFile:
    base_mva: float
    frequency: float | None
    sections: dict[str, list[Record]]  # those that it has, with no fields where none are needed


def read_raw(path: Path) -> RawFile:
    numbered = enumerate(read_text(path)[0].split("\n"), 1)
    lines = [(n, line) for n, line in numbered if not line.lstrip().startswith("@!")]
    head = _fields(lines[0][1]) if lines else []
    rows = [(n, cells) for n, line in lines[3:] if (cells := _fields(line))]
    if len(head) < 2 or head[0] != "0" or not all(map(_is_number, filter(None, head[1:6]))):
        cause = "it only changes another case" if head[:1] == ["1"] else "it is no PSS/E case"
        raise InputError(f'{path}:1: {cause}. A whole case begins with "0, base MVA, version".')
    version, base = _version(path, head, lines[0][1], rows), head[1] or "100"
    if version >= 34:  # settings of the solver, which some programs leave out with their ending
        start = next((n for n, (_, cells) in enumerate(rows) if _is_number(cells[0])), 0)
        rows = rows[start + any(cells[0] == "0" for _, cells in rows[start : start + 1]) :]
    defaults = _DEFAULTS | dict.fromkeys(("MBASE", "SBASE1-2", "SBASE2-3", "SBASE3-1"), base)
    remaining, sections = iter(rows), {}
    for name in _sections(version):
        layouts = _LAYOUTS.get(name, {0: ""})
        layout = layouts[max(since for since in layouts if since <= version)]
        place = f"{path}:{{}}: this {name} record, read as of version {version},"
        sections[name] = [*_records(remaining, layout, defaults, place)]
    if not sections["bus"]:
        raise InputError(f"{path}: it has no buses, where a case of version {version} lists them.")
    return RawFile(float(base), float(head[5]) if head[5:] and head[5] else None, sections)


def _version(path: Path, head: list[str], line: str, rows: list[tuple[int, list[str]]]) -> int:
    """Find the version. Before 31 it stood only in a comment, if at all."""
    named = re.search(r"PSS\S*?E[- ]?(\d\d)", line, re.I)
    if head[2:] and head[2]:
        version = int(float(head[2]))
    elif named:
        version = int(named[1])
    elif rows and _is_number(rows[0][1][1:2] and rows[0][1][1]) and len(rows[0][1]) > 9:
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
    """List the sections in their order, up to the last that is needed."""
    names = ["bus", "load"]
    if version >= 31:
        names.append("fixed shunt")
    names += ["generator", "branch"]
    if version >= 34:
        names.append("switching device")
    names += ["transformer", "area", "DC line", "VSC line"]
    if version >= 31:
        names += ["impedance table", "multi-terminal DC line", "grouping", "zone", "transfer"]
        names += ["owner", "FACTS device"]
    return [*names, "switched shunt"]


def _records(
    rows: Iterator[tuple[int, list[str]]], layout: str, defaults: Record, place: str
) -> Iterator[Record]:
    for line, cells in rows:
        if cells[0] in ("0", "Q", "q"):
            return
        record = _named(cells, layout, defaults, place.format(line))
        if "K" in record:  # a transformer goes on for three lines, or four with a third winding
            for more in _WINDINGS[: 4 if float(record["K"]) else 3]:
                line, cells = next(rows, (line, []))
                record |= _named(cells, more, defaults, place.format(line))
        yield record


def _named(cells: list[str], layout: str, defaults: Record, place: str) -> Record:
    record = {}
    for name, cell in zip(layout.split(), cells + [""] * len(layout), strict=False):
        if name in _TEXT:
            cell = cell.strip("'\"").replace("'", " ")
        elif not (_is_number(cell) or (not cell and name not in _REQUIRED)):
            shown = f'"{cell:.40}"' if cell else "nothing"
            raise InputError(f"{place} has {shown} where the number {name} belongs.")
        record[name] = cell or defaults.get(name, "0")
    return record


def _fields(line: str) -> list[str]:
    """Split a line at commas or blanks, up to its comment. A field may be left empty."""
    records, at = [], 0
    while (field := _FIELD.match(line, at)) and field.end() > at:
        records.append(field[1])
        at = field.end()
    return records


def _is_number(cell: object) -> bool:
    return bool(re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", str(cell)))


def as_version_33(case: RawFile) -> tuple[str, set[str]]:
    """Return the text, and the buses that are out of service, which ANDES does not mark."""
    written = {name: [*map(_plain, case.sections.get(name, []))] for name in _LINES}
    written["fixed shunt"] += [
        b for b in written["bus"] if float(b.get("GL", 0)) or float(b.get("BL", 0))
    ]
    written["branch"] += [
        {"R": "0", "B": "0"} | _plain(r) for r in case.sections.get("switching device", [])
    ]
    written["transformer"] = [
        *_with_two_windings(written["transformer"], written["bus"], case.base_mva)
    ]
    isolated = {bus["I"] for bus in written["bus"] if float(bus["IDE"]) == ISOLATED}
    lines = [f"0,{case.base_mva},33,0,0,{case.frequency or 60}", "", ""]
    for name, line in _LINES.items():
        for record in written[name]:
            is_off = name != "bus" and isolated & {record["I"], record.get("J")}
            lines.append(line.format_map(record | {"STAT": "0"} if is_off else record))
        lines.append("0 /")
    return "\n".join([*lines, "Q\n"]), isolated


def _plain(record: Record) -> Record:
    """Take the sign off a bus's number: it marks a branch's metered end."""
    buses = {key: str(abs(int(float(record[key])))) for key in "IJK" if key in record}
    return {"STAT": "1"} | record | buses


def _with_two_windings(
    transformers: list[Record], buses: list[Record], base_mva: float
) -> Iterator[Record]:
    """Yield transformers of two windings, and add the star points that this takes to `buses`."""
    by_number = {int(bus["I"]): bus for bus in buses}
    given, highest, count = {*by_number}, max(by_number), 0
    for transformer in transformers:
        if transformer["K"] == "0":
            yield transformer
            continue
        count += 1
        star = highest + count if int(transformer["K"]) + 1 in given else int(transformer["K"]) + 1
        star = max(by_number) + 1 if star in by_number else star
        status = int(float(transformer["STAT"]))
        by_number[star] = by_number.get(int(transformer["I"]), buses[0]) | {
            "I": str(star),
            "NAME": "_".join(transformer[key] for key in "IJK"),
            "BASKV": "1.0",
            "IDE": "1" if status else str(ISOLATED),
            "VM": transformer["VMSTAR"],
            "VA": transformer["ANSTAR"],
        }
        buses.append(by_number[star])
        pairs = [_impedance(transformer, pair, base_mva) for pair in ("1-2", "2-3", "3-1")]
        for n, key in enumerate("IJK", 1):
            z = sum(pairs) / 2 - pairs[n % 3]  # less that of the two other windings
            yield transformer | {
                **{
                    "I": transformer[key],
                    "J": str(star),
                    "CZ": "1",
                    "R1-2": repr(z.real),
                    "X1-2": repr(z.imag),
                },
                **{
                    "WINDV1": transformer[f"WINDV{n}"],
                    "ANG1": transformer[f"ANG{n}"],
                    "WINDV2": "1",
                    "NOMV2": "0",
                },
                **({} if n == 1 else {"CM": "1", "MAG1": "0", "MAG2": "0"}),
                "NOMV1": transformer[f"NOMV{n}"] if transformer["CW"] == "3" else "0",
                "STAT": str(int(bool(status) and _WINDING_OUT.get(status) != n)),
            }


def _impedance(transformer: Record, pair: str, base_mva: float) -> complex:
    """Give the impedance between two windings, per unit of the system's base."""
    r, x, mva = (float(transformer[f"{name}{pair}"]) for name in ("R", "X", "SBASE"))
    if transformer["CZ"] == "3":  # the load loss in watts, and the impedance's size
        r /= 1e6 * (mva or base_mva)
        x = math.sqrt(max(x * x - r * r, 0))
    return complex(r, x) * (1 if transformer["CZ"] == "1" else base_mva / (mva or base_mva))
