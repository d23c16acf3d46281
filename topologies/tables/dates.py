"""Read dates and times of day in a table's cells."""

import math
import re
from datetime import date, datetime, timedelta, timezone

import numpy as np

DATE = re.compile(
    r"\d{1,4}[./-]\d\d?[./-]\d{1,4}|\d\d?[ -][a-z]{3,9}\.?[ -]\d{2,4}|[a-z]{3,9}\.? \d\d?,? \d{4}",
    re.IGNORECASE,
)
CLOCK = re.compile(
    rf"(?:(?P<date>[\d./-]{{6,10}}|{DATE.pattern})[\sT,_]+)?"
    r"(?:(?P<hour>\d{1,9}):)?(?P<minute>\d\d?):(?P<second>\d\d(?:[.,]\d+)?)\s?(?P<half>[AP]M)?"
    r"\s?(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)
DAY = 86400
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_SLOT = 2.0**20  # seconds set aside for each date, until the order of day and month is known


def time_of_day(clock: re.Match[str]) -> float:
    hour, minute = int(clock["hour"] or 0), int(clock["minute"])
    second = float(clock["second"].replace(",", "."))
    if clock["hour"] is None and (clock["date"] or clock["half"]) and clock["second"].isdigit():
        hour, minute, second = minute, int(second), 0.0
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].upper() == "PM")
    return hour * 3600 + minute * 60 + second


def _zone(clock: re.Match[str]) -> int | None:
    if not (zone := clock["zone"]):
        return None
    if zone.isalpha():
        return 0
    return int(f"{zone[0]}1") * (int(zone[1:3]) * 3600 + int(zone[3:].strip(":") or 0) * 60)


class Calendar:
    """This reads one column of times, with dates in the same cells or in another column.

    Whether 01/02 comes a day or a month before 02/02 shows only in the whole column. So `clock`
    and `day` give each date a provisional place, and `resolve` then puts it right.
    """

    def __init__(self) -> None:
        self.places: dict[str, int] = {}
        self.zone: int | None = None  # the first row's

    def day(self, cell: str) -> float:
        if not (cell := cell.strip()):
            return math.nan
        return self.places.setdefault(cell, len(self.places)) * _SLOT

    def clock(self, cell: str) -> float:
        if not (found := CLOCK.fullmatch(cell.strip())):
            return math.nan
        seconds = time_of_day(found)
        if (zone := _zone(found)) is not None:
            self.zone = zone if self.zone is None else self.zone
            seconds -= zone - self.zone
        return seconds + self.day(found["date"]) if found["date"] else seconds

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
