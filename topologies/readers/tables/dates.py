"""Read dates and times of day in a table's cells."""

import math
import re
from datetime import date, datetime, timedelta, timezone

import numpy as np

from topologies.files import CLOCK, ZONES

DAY = 86400
_MOST_SHAPES = 20  # ways of writing a time, among the rows of one block
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_SLOT = 2.0**20  # seconds set aside for each date, until the order of day and month is known
_HMS = r"(?P<hours>\d{1,9}):(?P<minutes>\d\d):(?P<seconds>\d\d(?:[.,]\d+)?)"
# A span of time, as pandas and Python write it, as .NET and MATLAB do, and as ISO 8601 does.
_SPANS = (
    re.compile(rf"(?P<days>-?\d{{1,6}}) days?,? \+?{_HMS}"),
    re.compile(rf"(?P<minus>-)?(?:(?P<days>\d{{1,6}})[.:](?=\d\d:))?{_HMS}"),
    re.compile(
        r"(?P<minus>-)?P(?:(?P<days>-?\d{1,6})D)?T(?=\d)(?:(?P<hours>\d{1,9})H)?"
        r"(?:(?P<minutes>\d{1,9})M)?(?:(?P<seconds>\d{1,9}(?:[.,]\d+)?)S)?"
    ),
)


def span(cell: str) -> float | None:
    """Read a span of time such as "0 days 00:00:01.5" or "PT1.5S" as seconds, if this is one."""
    if not (match := next(filter(None, (form.fullmatch(cell) for form in _SPANS)), None)):
        return None
    sizes = {"days": DAY, "hours": 3600, "minutes": 60, "seconds": 1}
    seconds = sum(float((match[part] or "0").replace(",", ".")) * sizes[part] for part in sizes)
    return round(-seconds if match.groupdict().get("minus") else seconds, 9)


def time_of_day(clock: re.Match[str]) -> float:
    hour, minute = int(clock["hour"] or 0), int(clock["minute"])
    second = float(clock["second"].replace(",", "."))
    if clock["hour"] is None and (clock["date"] or clock["half"]) and clock["second"].isdigit():
        hour, minute, second = minute, int(second), 0.0
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].upper() == "PM")
    return hour * 3600 + minute * 60 + second


def zone_of(clock: re.Match[str]) -> int | None:
    """Return the seconds by which a time is ahead of UTC, if it says."""
    if offset := clock["offset"]:
        return int(f"{offset[0]}1") * (int(offset[1:]) * 3600 + int(clock["minutes"] or 0) * 60)
    return round(3600 * ZONES[clock["zone"].upper()]) if clock["zone"] else None


class Calendar:
    """A reader of one column of times, with dates in the same cells or in another column.

    Whether 01/02 comes a day or a month before 02/02 shows only in the whole column. So `clock`
    and `day` give each date a provisional place, and `resolve` then puts it right.
    """

    def __init__(self) -> None:
        self.places: dict[str, int] = {}
        self.zone: int | None = None  # the first row's
        self.zones: dict[int, str] = {}  # all that were met, each with its name if it went by one

    def day(self, cell: str) -> float:
        if not (cell := cell.strip()):
            return math.nan
        return self.places.setdefault(cell, len(self.places)) * _SLOT

    def clock(self, cell: str) -> float:
        if not (match := CLOCK.fullmatch(cell.strip())):
            return math.nan
        return time_of_day(match) - self._ahead(match) + self._day_of(match)

    def clocks(self, cells: np.ndarray) -> np.ndarray:
        """Do what `clock` does, to an array of bytes. Only a row that begins an hour is parsed."""
        text = np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), -1)
        text = text[:, : np.flatnonzero(text.any(axis=0)).max(initial=0) + 1].copy()
        minutes, seconds = _take_minutes_and_seconds(text)
        begins = np.append(True, (text[1:] != text[:-1]).any(axis=1))
        parts = []
        for row in np.flatnonzero(begins).tolist():
            if match := CLOCK.fullmatch(cells[row].decode("latin-1").strip()):
                hour = time_of_day(match) - (minutes[row] * 60 + seconds[row])
                is_whole = minutes[row] or seconds[row]
                parts.append(
                    (round(hour) if is_whole else hour, self._ahead(match), self._day_of(match))
                )
            else:
                parts.append((math.nan, 0, 0))
        hours, ahead, days = np.array(parts, float)[np.cumsum(begins) - 1].T
        return hours + minutes * 60 + seconds - ahead + days

    def _ahead(self, match: re.Match[str]) -> int:
        """Return the seconds by which this time's zone is ahead of the first row's."""
        if (zone := zone_of(match)) is None:
            return 0
        self.zone = zone if self.zone is None else self.zone
        self.zones.setdefault(zone, "" if match["offset"] else match["zone"].upper())
        return zone - self.zone

    def _day_of(self, match: re.Match[str]) -> float:
        return self.day(match["date"]) if match["date"] else 0.0

    def resolve(self, column: np.ndarray) -> tuple[np.ndarray, datetime | None]:
        """Give seconds from the first date's midnight, and that midnight unless it is ambiguous."""
        known, column = np.isfinite(column), column.copy()
        readings = [
            np.array([_ordinal(text, order) for text in self.places])
            for order in ("dmy", "mdy", "ymd")
        ]
        readings = [days for days in readings if np.isfinite(days).any()]
        if not readings:
            seconds = column[known] % _SLOT if self.places else column[known]
            column[known] = np.unwrap(seconds, period=DAY)
            return column, None
        costs = [(np.isnan(d).sum(), np.nanmax(d) - np.nanmin(d)) for d in readings]
        best = [days for days, cost in zip(readings, costs, strict=True) if cost == min(costs)]
        firsts = [int(days[np.isfinite(days)][0]) for days in best]
        places = np.clip(np.round(column[known] / _SLOT), 0, len(self.places) - 1).astype(int)
        column[known] += (best[0][places] - firsts[0]) * DAY - places * _SLOT
        if len(set(firsts)) > 1:
            return column, None
        zoned = self.zone is not None and abs(self.zone) < DAY
        zone = timezone(timedelta(seconds=self.zone or 0)) if zoned else None
        return column, datetime.fromordinal(firsts[0]).replace(tzinfo=zone)


def _take_minutes_and_seconds(text: np.ndarray) -> np.ndarray:
    """Read these two from rows of characters, and blank them. A row that is unusual stays whole."""
    is_digit = (text >= ord("0")) & (text <= ord("9"))
    shapes, taken = np.where(is_digit, ord("0"), text), np.zeros((2, len(text)))
    left = np.ones(len(text), bool)
    for _ in range(_MOST_SHAPES):
        if not left.any():
            break
        rows = np.flatnonzero(is_alike := (shapes == shapes[left.argmax()]).all(axis=1))
        left &= ~is_alike
        cell = text[rows[0]].tobytes().rstrip(b"\0").decode("latin-1")
        match, indent = CLOCK.fullmatch(cell.strip()), len(cell) - len(cell.lstrip())
        if not (match and match["hour"] and len(match["second"]) < 16):
            continue
        for numbers, field in zip(taken, ("minute", "second"), strict=True):
            places = [indent + n for n in range(*match.span(field)) if cell[indent + n].isdigit()]
            digits = text[rows][:, places] - float(ord("0"))
            decimals = max(len(places) - 2, 0)
            numbers[rows] = digits @ 10.0 ** np.arange(len(places))[::-1] / 10.0**decimals
            text[rows[:, None], places] = 1
    return taken


def _ordinal(text: str, order: str) -> float:
    """Return the day's number, if `text` is a date with its day, month and year in this order."""
    parts = re.findall(r"[a-z]+|\d+", text.lower())
    if len(parts) == 1 and len(text) == 8:
        parts = [text[:4], text[4:6], text[6:]]
    if len(parts) != 3 or (order == "mdy" and "." in text and parts[0].isdigit()):
        return math.nan
    day, month, year = (parts[order.index(letter)] for letter in "dmy")
    try:
        number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
        century = 0 if len(year) > 2 else 1900 if int(year) >= 70 else 2000
        return date(century + int(year), number, int(day)).toordinal()
    except (ValueError, OverflowError):
        return math.nan
