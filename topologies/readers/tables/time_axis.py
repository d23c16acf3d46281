"""Find a slow table's time, in whatever unit, from whatever origin, and in one column or two."""

import math
import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from topologies.errors import listing
from topologies.files import CLOCK
from topologies.readers.tables.cells import TIME, Columns, seconds, time_column
from topologies.readers.tables.dates import DAY, Calendar, zone_of
from topologies.readers.tables.delimited import Sheet
from topologies.readers.tables.record import Channel, RecordingError

UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "days": 86400.0}
_LONG_UNITS = {60.0: "min(ute)?s?", 3600.0: "h|hrs?|hours?", 86400.0: "d|days?"}
_FRACTION = re.compile(r"frac|sub[ _-]?sec|^frame|^sample", re.I)
_FRACTIONS_A_SECOND = (1, 1000, 10**6, 10**7, 2**24, 10**9)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# By the range in which its counts lie: a calendar's name, a count in it, and that count's date.
_DAYS = {
    (3e4, 7e4): ("a spreadsheet's", 0, datetime(1899, 12, 30)),
    (7.2e5, 7.7e5): ("MATLAB's datenum", 367, datetime(1, 1, 1)),
    (2.44e6, 2.49e6): ("Julian", 2440587.5, _EPOCH),
}
_TICKS = {  # of 100 ns
    (6.2e17, 6.7e17): (".NET's", datetime(1, 1, 1)),
    (1.2e17, 1.6e17): ("Windows's", datetime(1601, 1, 1, tzinfo=UTC)),
}

HOUR = 3600
_MONTHS, _FRIDAY, _LATEST_HOUR = (3, 4, 9, 10, 11), 4, 4  # when clocks are changed


@dataclass(frozen=True)
class TimeAxis:
    channels: list[Channel]  # its column, and that of the second's fraction if there is one
    counts: np.ndarray  # by row; NaN where there is none
    unit: float = 1.0  # seconds
    zero: datetime | None = None  # when it would read zero
    written: np.ndarray | None = None  # the days that `counts` were made from


def find(sheet: Sheet, columns: Columns, unit: str | None) -> TimeAxis:
    """Find the time. `unit` is the user's, and what is inferred joins the columns' warnings."""
    for fraction in filter(_may_be_a_fraction, columns.values):
        others = {c: column for c, column in columns.values.items() if c != fraction}
        if (time := _named(replace(columns, values=others))) and (
            axis := _with_fraction(sheet, columns, time, fraction)
        ):
            return axis
    return _scaled(sheet, columns, _named(columns) or _unnamed(sheet, columns), unit)


def _named(columns: Columns) -> Channel | None:
    """Find a column that its name, its unit or its dates show to be time."""
    backwards = replace(columns, values={c: column[::-1] for c, column in columns.values.items()})
    for named in filter(None, map(time_column, (columns, backwards))):
        if named.number in columns.clocks or seconds(named.unit) or TIME.search(named.name):
            return named
    for channel, column in columns.values.items():
        column = column[np.isfinite(column)]
        steps = np.diff(column[:100_000])
        if not (steps.any() and max(np.mean(steps >= 0), np.mean(steps <= 0)) > 0.98):
            continue
        is_a_date = _since_1970(column[0]) or _compact_date(column[0]) or _among(_TICKS, column[0])
        if is_a_date or re.search("date|^soc$", channel.name, re.I):
            return channel
    return None


def _unnamed(sheet: Sheet, columns: Columns) -> Channel:
    """Take a rising column. Unlike a waveform's time it may count whole seconds."""
    time, (first, column) = time_column(columns), next(iter(columns.values.items()))
    column = column[np.isfinite(column)]
    if not time and len(column) > 1 and np.mean(np.diff(column) >= 0) > 0.98:
        time = first if column[-1] > column[0] else None
    if unread := [c for c in sheet.first if re.search(r"\d:\d\d", c) and not columns.clocks]:
        raise RecordingError(
            f'{columns.path.name}: "{unread[0]:.60}" is no date or time zone that we know. Write '
            "it as 2025-04-28 12:33:00, with an offset such as +02:00 for a zone."
        )
    if not time:
        raise RecordingError(
            f'{columns.path.name}: no column holds the time. Name one "time", with seconds or '
            "dates such as 2025-04-28 12:33:00."
        )
    columns.warnings.append(f"no column is named as time: we take column {time.number}")
    return time


def _scaled(sheet: Sheet, columns: Columns, time: Channel, given: str | None) -> TimeAxis:
    column = columns.values[time]
    if time.number in columns.clocks:
        return TimeAxis([time], column, zero=sheet.clocks[time.number - 1])
    known = column[np.isfinite(column)]
    first, steps = float(known[0]), abs(np.diff(known))
    step = float(np.median(steps[steps > 0]))
    unit, title = UNITS.get(given or "") or _stated_unit(time), f'"{time.name or time.number}"'
    if not given and _compact_date(first) and _compact_date(known[-1]):
        calendar, stamps = Calendar(), (f"{stamp:014.0f}" for stamp in column)
        clocks = (f"{s[:8]} {s[8:10]}:{s[10:12]}:{s[12:]}" for s in stamps)
        column, midnight = calendar.resolve(np.fromiter(map(calendar.clock, clocks), float))
        return TimeAxis([time], column, zero=midnight)
    if not unit and (ticks := _among(_TICKS, first)):
        columns.warnings.append(
            f"{title} is taken as {ticks[0]} ticks of 100 ns. Add time_unit if it is not"
        )
        return TimeAxis([time], column, 1e-7, ticks[1])
    # As seconds, the rows of a count of days would be too close, or at no rate that anyone uses.
    is_daily = step < 7e-4 or any(abs(step * 1440 / n - 1) < 0.01 for n in (2, 5, 10, 15, 30, 60))
    if (days := _among(_DAYS, first)) and (unit == DAY or (not unit and is_daily)):
        if not unit:
            columns.warnings.append(
                f"{title} is taken as a count of days ({days[0]}). Add time_unit: s if it is "
                "seconds, or time_unit: days to say so"
            )
        zero = days[2] + timedelta(first // 1 - days[1])
        return TimeAxis([time], np.round((column - first // 1) * DAY, 3), 1.0, zero, column)
    if not (unit or _since_1970(first)) and not 2e-4 < step < 8:
        columns.warnings.append(
            f"{title} has no unit: we take seconds, so rows are {step:.3g} s apart. Add time_unit: "
            f"s to say so, or another of {', '.join(UNITS)}"
        )
    unit = unit or _since_1970(first) or 1.0
    return TimeAxis([time], column, unit, _EPOCH if unit == _since_1970(first) else None)


def _stated_unit(channel: Channel) -> float | None:
    last = channel.unit or "".join(re.findall(r"[^\W_]+", channel.name)[-1:])
    long = (unit for unit, names in _LONG_UNITS.items() if re.fullmatch(names, last, re.I))
    return seconds(last) or next(long, None)


def _may_be_a_fraction(channel: Channel) -> bool:
    return bool(_FRACTION.search(channel.name)) or (_stated_unit(channel) or 1) < 1


def _with_fraction(
    sheet: Sheet, columns: Columns, time: Channel, fraction: Channel
) -> TimeAxis | None:
    """Add the fraction to whole seconds, if the two columns are such."""
    notes = replace(columns, warnings=[])
    whole, parts = _scaled(sheet, notes, time, None), columns.values[fraction]
    known = np.isfinite(whole.counts + parts)
    second, part = whole.counts[known], parts[known]
    if whole.unit != 1 or len(part) < 2 or (second % 1).any() or part.min() < 0:
        return None
    if re.search("fracsec", fraction.name, re.I) and part.min() >= 2**24:
        parts, part = parts % 2**24, part % 2**24  # C37.118's highest byte is the time's quality
    is_shared = np.diff(second) == 0
    if unit := _stated_unit(fraction):
        if part.max() * unit >= 1:
            return None
    elif is_shared.any() and (np.diff(part)[~is_shared] * np.diff(second)[~is_shared] < 0).any():
        unit = 1 / _fractions_a_second(columns, fraction, part, abs(np.diff(part)[is_shared]))
    else:
        return None
    columns.warnings.append(
        f'time is "{time.name or time.number}" plus "{fraction.name}", of which {1 / unit:,.10g} '
        "make a second"
    )
    first = float(second[0])  # taken out, or a float would not have the digits for the fraction
    if not whole.zero or first < DAY:
        return TimeAxis([time, fraction], whole.counts + parts * unit, zero=whole.zero)
    first -= first % DAY
    counts = whole.counts - first + parts * unit
    return TimeAxis([time, fraction], counts, zero=whole.zero + timedelta(seconds=first))


def _fractions_a_second(
    columns: Columns, fraction: Channel, part: np.ndarray, steps: np.ndarray
) -> float:
    """Find the time base: the one under which rows are as far apart across a second as within."""
    step = float(np.median(steps[steps > 0])) if steps.any() else 0.0
    base = float(np.ptp(part)) + step
    usual = [
        fraction
        for fraction in _FRACTIONS_A_SECOND
        if fraction > part.max() and abs(fraction - base) < step
    ]
    if not (usual or (step == 1 and part.min() in (0, 1))):  # or else they count a second's frames
        raise RecordingError(
            f'{columns.path.name}: "{fraction.name}" seems to be a fraction of a second, and its '
            'unit is unclear. Name it in the heading, as in "fraction (us)".'
        )
    return usual[0] if usual else base


def _among(calendars: dict[tuple[float, float], Any], count: float) -> Any:
    return next(
        (calendar for (low, high), calendar in calendars.items() if low < count < high), None
    )


def _since_1970(value: float) -> float | None:
    """Return the unit, if any, in which this is a date from 1980 to 2100."""
    return next((unit for unit in (1.0, 1e-3, 1e-6, 1e-9) if 3.2e8 < value * unit < 4.1e9), None)


def _compact_date(value: float) -> bool:
    """Read a date such as 20190809155230."""
    return 1.98e13 < value < 2.1e13


def by_zones(sheet: Sheet, column: int, notes: list[str]) -> np.ndarray | None:
    """Give each row's seconds from UTC, if the column names more zones than one."""
    zones = sheet.zones.get(column, {})
    named = [f"{n} as UTC{s / HOUR:+g}" for s, n in zones.items() if n and s]
    if named:
        notes.append(f"we take {listing(named)}")

    def ahead(cell: str) -> float:
        zone = (match := CLOCK.fullmatch(cell.strip())) and zone_of(match)
        return math.nan if zone is None else zone

    return sheet.read_again(column, ahead) if len(zones) > 1 else None


def by_jumps(
    clock: np.ndarray, midnight: datetime | None, is_sure: bool, notes: list[str]
) -> np.ndarray:
    """Give the seconds by which each row's clock has been put forward since the first's.

    A change is a jump of just an hour, on the hour. Unless the user `is_sure`, it must also come at
    night, and on a weekend in spring or autumn.
    """
    steps, shifts = np.diff(clock), np.zeros(len(clock))
    step = float(np.median(steps[steps > 0])) if (steps > 0).any() else HOUR
    for row in np.flatnonzero(abs(abs(steps - step) - HOUR) < min(step / 2, HOUR / 8)).tolist():
        after, shift = float(clock[row + 1]) + step / 1000, math.copysign(HOUR, steps[row] - step)
        date = midnight and midnight + timedelta(seconds=after)
        is_season = not date or (date.month in _MONTHS and date.weekday() >= _FRIDAY)
        is_usual = is_season and (after + HOUR) % DAY < (_LATEST_HOUR + 2) * HOUR
        if step >= HOUR or after % HOUR > 1.5 * step or not (is_usual or is_sure):
            continue
        shifts[row + 1] = shift
        if not is_sure:
            when = f"{date:%Y-%m-%d %H:%M}" if date else f"{after % DAY // HOUR:02.0f}:00"
            notes.append(
                f"the clock goes {'forward' if shift > 0 else 'back'} an hour to {when}: we take "
                "that as daylight saving, and no gap. Add daylight_saving: true, or else false"
            )
    return np.cumsum(shifts)
