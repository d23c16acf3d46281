"""Join a date and a time that are spread over columns: year, month, day, hour, minute, second."""

import re
from datetime import datetime

import numpy as np

from topologies.files import DATE
from topologies.readers.tables.cells import TIME, Columns, seconds
from topologies.readers.tables.dates import DAY, Calendar
from topologies.readers.tables.delimited import Sheet
from topologies.readers.tables.record import Channel

# Each part has its names, and its least and greatest values.
_PARTS = {
    "year": ("y|yy|yyyy|yr|years?|jahr|ann[eé]e|a[nñ]o|anno|год|年", 0, 2200),
    "month": ("m|mm|mo|mon|months?|monat|mois|m[eê]se?|месяц|月", 1, 12),
    "day": ("d|dd|days?|tag|jour|d[ií]a|giorno|день|日", 1, 31),
    "day of the year": ("doy|yday|day.?of.?year|julian.?day|days?", 1, 366),
    "hour": ("h|hh|hrs?|hours?|stunde|heure|h?ora|час|时", 0, 24),
    "minute": ("m|mm|mi|mn|mins?|minut[eo]s?|минута|分", 0, 59),
    "second": ("s|ss|secs?|seconde?s?|sekunde|segundo|secondo|секунда|秒", 0, 61),
    "millisecond": ("ms|msecs?|millis(econds?)?", 0, 1000),
    "microsecond": ("[uµμ]s|[uµμ]secs?|micros(econds?)?", 0, 1_000_000),
}
_SECONDS = {"hour": 3600, "minute": 60, "second": 1, "millisecond": 1e-3, "microsecond": 1e-6}
_UNNAMED = ("year", "month", "day", "hour", "minute", "second")  # as MATLAB's datevec has them


def join(sheet: Sheet, columns: Columns) -> None:
    """Replace such columns by one of seconds, as if the table had a single column of times."""
    parts = _parts(columns)
    others = [c for c in columns.values if c not in parts.values()]
    times = [c for c in others if c.number in columns.clocks]
    values = {part: columns.values[channel] for part, channel in parts.items()}
    days = _days(values)
    if len(times) == 1 and days is not None and not _has_date(sheet):  # beside a time of day
        time, of_day = times[0], columns.values[times[0]] % DAY
    elif times or any(TIME.search(c.name) or seconds(c.unit) for c in others):
        return
    elif "minute" in parts and parts.keys() & {"hour", "second"}:
        time = parts.get("second") or parts["minute"]
        of_day = np.sum([values[part] * _SECONDS[part] for part in _SECONDS if part in parts], 0)
    elif "hour" in parts and days is not None and "second" not in parts:
        time, of_day = parts["hour"], values["hour"] * 3600
    else:
        return
    if days is None and "hour" not in parts:  # minutes start again with each hour
        of_day[np.isfinite(of_day)] = np.unwrap(of_day[np.isfinite(of_day)], period=3600)
    columns.values[time], columns.midnight = _with_dates(sheet, of_day, days)
    sheet.clocks[time.number - 1] = columns.midnight
    for channel in set(parts.values()) - {time}:
        del columns.values[channel]
    columns.clocks |= {time.number, *(channel.number for channel in parts.values())}


def _parts(columns: Columns) -> dict[str, Channel]:
    """Find each part's column. "mm" is the month before the hour's column, and then the minute."""
    if len(columns.values) > len(_UNNAMED) and not any(c.name for c in columns.values):
        unnamed = dict(zip(_UNNAMED, columns.values, strict=False))
        fits = all(_fits(part, columns.values[channel]) for part, channel in unnamed.items())
        return unnamed if fits and (columns.values[unnamed["year"]] > 1900).any() else {}
    parts: dict[str, Channel] = {}
    for channel, column in columns.values.items():
        name = re.sub(r"\s*[(\[].*|[ _]utc$|^utc[ _]", "", channel.name.casefold())
        named = [part for part, (names, _, _) in _PARTS.items() if re.fullmatch(names, name)]
        for part in named[::-1] if "hour" in parts and "minute" in named else named:
            if part not in parts and _fits(part, column):
                parts[part] = channel
                break
    return parts


def _fits(part: str, column: np.ndarray) -> bool:
    _, least, most = _PARTS[part]
    known = column[np.isfinite(column)]
    fitting = (known >= least) & (known <= most) & ((known % 1 == 0) | part.endswith("second"))
    return bool(len(known) and fitting.mean() > 0.98)


def _days(values: dict[str, np.ndarray]) -> np.ndarray | None:
    """Count each row's days since 1970, if the parts make a whole date."""
    is_monthly = {"month", "day"} <= values.keys()
    day = values["day"] if is_monthly else values.get("day of the year", values.get("day"))
    if "year" not in values or day is None:
        return None
    year = values["year"]
    year = year + np.where(year < 70, 2000, np.where(year < 100, 1900, 0))
    months = (year - 1970) * 12 + (values["month"] - 1 if is_monthly else 0)
    is_known = (abs(months) < 12 * 300) & (abs(day) <= 366)
    firsts = np.where(is_known, months, 0).astype(int).astype("M8[M]").astype("M8[D]").astype(int)
    return np.where(is_known, firsts + day - 1, np.nan)


def _has_date(sheet: Sheet) -> bool:
    return any(DATE.match(cell) for cell in sheet.first)


def _with_dates(
    sheet: Sheet, of_day: np.ndarray, days: np.ndarray | None
) -> tuple[np.ndarray, datetime | None]:
    """Give seconds from the first date's midnight, and that midnight if the table has dates."""
    if days is not None and np.isfinite(days).any():
        first = days[np.isfinite(days)][0]
        midnight = datetime.fromordinal(datetime(1970, 1, 1).toordinal() + int(first))
        return (days - first) * DAY + of_day, midnight
    calendar = Calendar()
    for column in [c for c, cell in enumerate(sheet.first) if DATE.fullmatch(cell)][:1]:
        of_day = of_day + sheet.read_again(column, calendar.day)
    return calendar.resolve(of_day)
