"""Read the tables of a MATPOWER case (`.m`) as text. No MATLAB code is run."""

import re
from pathlib import Path
from typing import Any

from topologies.errors import InputError
from topologies.readers.feeders.feeder import Feeder, import_extra, read_text

# Columns, from 0, of MATPOWER's case format.
_BUS_I, _BUS_TYPE, _BASE_KV = 0, 1, 9
_F_BUS, _T_BUS, _BR_STATUS = 0, 1, 10
_ISOLATED = 4


def read_matpower(path: Path) -> Feeder:
    place = f"{path}: this is a MATPOWER case"
    reader = import_extra("matpowercaseframes.reader", "matpower", place)
    code = _plain(read_text(path)[0])
    if re.search(r"mpc\.bus3p\s*=\s*\[\s*[^\s\]]", code):
        raise InputError(
            f"{path}: this is a three-phase MATPOWER case, whose tables bus3p and line3p hertzmesh "
            "does not read. Save the two bus columns of its branches in service (columns 2 and 3 "
            "of line3p, xfmr3p and buslink, and 1 and 2 of branch) as a .csv file, and import that."
        )
    buses = _table(reader, code, "bus", (_BUS_I, _BUS_TYPE), _BASE_KV + 1, path)
    branches = _table(reader, code, "branch", (_F_BUS, _T_BUS, _BR_STATUS), _BR_STATUS + 1, path)

    feeder = Feeder(path.stem, f"the MATPOWER case {path.name}")
    in_service: dict[str, bool] = {}
    for number, row in enumerate(buses, 1):
        if (bus := str(row[_BUS_I])) in in_service:
            raise InputError(f"{path}: mpc.bus, row {number}: bus {bus} stands twice. Keep one.")
        in_service[bus] = row[_BUS_TYPE] != _ISOLATED
        if not isinstance(row[_BASE_KV], str):
            feeder.kv[bus] = row[_BASE_KV]
    opened = []
    for number, row in enumerate(branches, 1):
        a, b = str(row[_F_BUS]), str(row[_T_BUS])
        for bus in (a, b):
            if bus not in in_service:
                raise InputError(f"{path}: mpc.branch, row {number}: mpc.bus has no bus {bus}.")
        if row[_BR_STATUS] and in_service[a] and in_service[b]:
            feeder.links.append((a, b))
        else:
            opened.append(f"{a}-{b}")
    feeder.buses = [bus for bus, used in in_service.items() if used]
    feeder.note("Out of service, so not links", opened)
    feeder.note("Buses left out as isolated", (b for b, used in in_service.items() if not used))
    if re.search(r"mpc\.(bus|branch) *\([^=\n]{0,200}=", code):
        feeder.notes.append("The case has MATLAB code that changes its tables. It was not run.")
    return feeder


def _plain(code: str) -> str:
    """Rewrite a case as the library reads it: no comments or commas, and a row to a line."""
    lines, depth = [], 0
    for line in code.split("\n"):
        depth += line.strip() == "%{"
        if not depth:
            text, continued, _ = line.partition("%")[0].partition("...")
            lines.append(text + (" " if continued else "\n"))
        depth -= depth > 0 and line.strip() == "%}"
    return "".join(lines).replace(",", " ").replace(";", "\n").replace("]", "];")


def _table(
    reader: Any, code: str, name: str, whole: tuple[int, ...], width: int, path: Path
) -> list[list[Any]]:
    """Read rows of `width` columns or more, of which those in `whole` hold whole numbers."""
    once = len(re.findall(rf"mpc\.{name}\s*=\s*\[", code)) == 1
    rows: list[list[Any]] | None = reader.parse_file(name, code) if once else None
    if rows is None:
        raise InputError(
            f'{path}: a MATPOWER case needs one whole table "mpc.{name} = [ ... ];". '
            "Write the case with savecase, in format version 2."
        )
    for number, row in enumerate(rows, 1):
        place = f"{path}: mpc.{name}, row {number}"
        if len(row) != (needed := max(width, len(rows[0]))):
            raise InputError(f"{place}: it has {len(row)} columns, and needs {needed}.")
        for column in whole:
            if not isinstance(row[column], int):
                shown = str(row[column])[:40]
                raise InputError(f'{place}: "{shown}" in column {column + 1} is no whole number.')
    return rows
