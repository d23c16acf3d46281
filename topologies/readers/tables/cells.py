"""Read the numbers and units in a table's cells, and find the column that holds the time."""

import math
import re
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np

from topologies.files import CLOCK
from topologies.readers.tables.dates import span, time_of_day
from topologies.readers.tables.rates import StatedRate
from topologies.readers.tables.record import Channel

_MISSING = re.compile(r"|-+|nan|na|n/a|null|none|#.*|[+-]?(inf|∞)", re.IGNORECASE)
_PREFIXES = {"": 1.0, "k": 1e3, "K": 1e3, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9}
_UNITS = {"V": "[Vv](?:olts?)?", "s": "s(?:ec(?:onds?|s)?)?", "A": "A", "Hz": "Hz"}
_VOLTS = {"v": 1.0, "kv": 1e3, "mv": 1e-3, "в": 1.0, "кв": 1e3, "volt": 1.0, "volts": 1.0}
_UNIT = rf"(?P<prefix>[{''.join(_PREFIXES)}]?)(?P<unit>{'|'.join(_UNITS.values())})"
_WITH_UNIT = re.compile(rf"(?P<number>[^()]*\d){_UNIT}")
# A loose mark at an end, or a space that is neither between thousands nor before a unit.
_DOUBTFUL = re.compile(rf"^,|,$|\s(?!\d{{3}}(?!\d)|{_UNIT}$)|,\s")
_MILLIONS = re.compile(r"-?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})+")
_TIDY = str.maketrans("−–－．，", "---.,", " '’\u00a0\u202f\u2009\x1a\x00")

SECONDS = {
    1.0: r"s|secs?|seconds?|sek|с|сек|秒",
    1e-3: r"ms|msecs?|millis(econds?)?|мс|毫秒",
    1e-6: r"[uµμ]s|[uµμ]secs?|micros(econds?)?|мкс|微秒",
    1e-9: r"ns|nsecs?|nanos(econds?)?|нс",
}
TIME = re.compile(
    r"time|zeit|temps|tempo|tiempo|время|时间|時間|x-axis|^t(?![a-z])|^sec|^tout$", re.I
)
_MARKERS = (99999, 999999, -9999, -99999, -999999)


_UNITS |= {"deg": "deg|°", "rad": "rad", "pu": r"p\.?u\.?"}


def number(cell: str, group_mark: str = "") -> float:
    """Read a number, or NaN. Of a comma and a point in one, the later is the decimal mark."""
    if ":" in cell and (clock := CLOCK.fullmatch(cell)):
        return time_of_day(clock)
    if (":" in cell or "T" in cell) and (elapsed := span(cell)) is not None:
        return elapsed
    cell, scale = cell.translate(_TIDY), 1.0
    if not cell[-1:].isdigit():  # a unit after it, or an accountant's minus: (1.5), 1.5-
        cell = re.sub(r"^\((.+)\)$|^(.+\d)-$", r"-\1\2", cell)
        if match := _WITH_UNIT.fullmatch(cell):
            cell, scale = match["number"], _PREFIXES[match["prefix"]]
    if "," in cell and "." in cell:
        group_mark = min(",.", key=cell.rfind)
    elif grouped := _MILLIONS.fullmatch(cell):
        group_mark = grouped[1]
    cell = cell.replace(group_mark, "") if group_mark else cell
    try:
        return float(cell.replace(",", ".")) * scale
    except ValueError:
        return math.nan


def unit(cell: str) -> str:
    """Return the unit that `number` gives this cell in, if the cell has one: "s" for "1.5 ms"."""
    if span(cell) is not None and not CLOCK.fullmatch(cell):
        return "s"
    match = _WITH_UNIT.fullmatch(cell.translate(_TIDY))
    return next(u for u in _UNITS if re.fullmatch(_UNITS[u], match["unit"])) if match else ""


def readable(cell: str) -> bool:
    """Say whether a cell is a number, or a way of saying that one is missing."""
    return not math.isnan(number(cell)) or bool(_MISSING.fullmatch(cell))


def count(cells: list[str]) -> int:
    """Count the cells that are surely numbers."""
    return sum(
        not math.isnan(number(cell)) and (":" in cell or not _DOUBTFUL.search(cell))
        for cell in cells
    )


def group_mark(cells: list[str]) -> str:
    """Return the mark between thousands in this column, if it has one."""
    for mark in ",.":
        marked = [cell for cell in cells if mark in cell]
        grouped = re.compile(rf"[+\-−]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+([.,]\d*)?")
        # 1,234 alone is ambiguous; beside 567 or 567.8, and never 567,8 or 0,567, it is not.
        if not (marked and all(map(grouped.fullmatch, marked))):
            continue
        # But 50 beside 50.012 is the same quantity without its zeros, and 0 tells nothing.
        decimal = abs(number(marked[0]))
        plain = [abs(number(cell)) for cell in cells if mark not in cell]
        unlike = [x for x in plain if 0 < x < math.inf and not abs(x - decimal) <= decimal / 4]
        if len(unlike) > 0.01 * len(cells):
            return mark
    return ""


def volts_per_unit(unit: str) -> float | None:
    return _VOLTS.get(unit.strip().lower())


@dataclass
class Columns:
    path: Path
    format: str
    values: dict[Channel, np.ndarray]  # of one length
    clocks: set[int] = field(default_factory=set)  # numbers of those that are times of day
    rate: StatedRate | None = None  # what the file says of its samples, apart from any time column
    origin: float | None = None
    warnings: list[str] = field(default_factory=list)
    midnight: datetime | None = None  # of the first row, if its date is spread over columns


def seconds(unit: str) -> float | None:
    return next((s for s, names in SECONDS.items() if re.fullmatch(names, unit, re.I)), None)


def time_column(columns: Columns) -> Channel | None:
    """Find a rising column: one named as time if there is one, but no mere count of the rows."""
    ranked = []
    for place, (channel, column) in enumerate(columns.values.items()):
        steps = np.diff(column[np.isfinite(column)][:100_000])
        if not steps.any():
            continue
        rising = bool(np.mean(steps >= 0) > 0.98)
        if channel.number in columns.clocks or seconds(channel.unit):
            ranked.append((not rising, 0, place, channel))
        elif TIME.search(channel.name) and (rising or np.mean(steps <= 0) > 0.98):
            ranked.append((not rising, 1, place, channel))
        elif rising and np.mean(steps == 1) < 0.9 and np.mean(steps > 0) > 0.1:
            # Further right, a rising column is as likely a meter's reading, unless it is even.
            even = not columns.rate and np.ptp(steps) < 0.5 * np.median(steps)
            ranked += [(False, 2, place, channel)] if place < 2 or even else []
    return min(ranked)[-1] if ranked else None


def without_markers(column: np.ndarray) -> np.ndarray:
    """Blank the 99999 and the like that loggers write for a missing value, far from all others."""
    marked = np.isin(column, _MARKERS)
    largest = np.nanmax(np.abs(column[~marked]), initial=0)
    return np.where(marked & (np.abs(column) > 1.5 * largest), np.nan, column)
