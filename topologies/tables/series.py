"""Read a table of slow quantities, such as a frequency or phasors, against time as written."""

from datetime import UTC, datetime, timedelta

import numpy as np

from topologies.tables import csv
from topologies.tables.columns import TIME, Columns, seconds, time_column, without_markers
from topologies.tables.dates import Calendar
from topologies.tables.delimited import Sheet
from topologies.tables.file import File
from topologies.tables.record import Channel, Record, RecordingError

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DAY_0 = datetime(1899, 12, 30)


def read(file: File) -> Record:
    """Read a table. Times never fall, but may repeat or skip. Names stay as written."""
    sheet, columns = csv.read_columns(file)
    written = {channel.number: channel for channel in columns.values}
    columns.values = {csv.without_unit(c, sheet): column for c, column in columns.values.items()}
    values = {channel.number: column for channel, column in columns.values.items()}
    _check_commas(file.name, sheet)
    time = _time(columns)
    rows = np.flatnonzero(np.isfinite(values[time.number]))
    if untimed := len(sheet.values) - len(rows):
        columns.warnings.append(f"{untimed:,} rows with no readable time are left out")
    if values[time.number][rows[0]] > values[time.number][rows[-1]]:  # newest first
        rows = rows[::-1]
    column, unit, zero = _scale(sheet, time, values[time.number][rows])
    times, origin = (column - column[0]) * unit, float(column[0]) * unit
    if (back := np.flatnonzero(~(np.diff(times) >= 0))).size:
        raise RecordingError(
            f"{file.name}: time runs backwards, by {times[back[0]] - times[back[0] + 1]:g} s, at "
            f"row {rows[back[0] + 1] + 1:,} of the table. Sort the rows or, if the clocks changed "
            "there, export it in UTC."
        )
    try:
        start = zero + timedelta(seconds=origin) if zero else None
    except OverflowError:
        start = None
    return Record(
        file.path,
        columns.format,
        [c for n, c in written.items() if n != time.number and n not in columns.clocks],
        times,
        lambda channel: without_markers(values[channel.number][rows]),
        f"column {time.number} {time.name}".strip(),
        start=start.replace(tzinfo=None) if start else None,
        utc_offset=start.utcoffset() if start else None,
        origin=origin,
        warnings=columns.warnings,
    )


def _check_commas(name: str, sheet: Sheet) -> None:
    last = sheet.columns[-1]
    unnamed = sheet.above and 2 <= len(sheet.above[-1]) <= last
    if sheet.separator == "," and unnamed and sheet.first[last].isdigit():
        raise RecordingError(
            f"{name}: its rows have more numbers than names: the comma seems to be both "
            "separator and decimal mark. Save the file with semicolons."
        )


def _time(columns: Columns) -> Channel:
    """Find time. Unlike a waveform's it may count whole seconds, and a quantity may rise too."""
    named = time_column(columns)
    if named and (named.number in columns.clocks or seconds(named.unit) or TIME.search(named.name)):
        return named
    rising = []
    for channel, column in columns.values.items():
        column = column[np.isfinite(column)]
        if len(column) > 1 and np.mean(np.diff(column) >= 0) > 0.98 and column[-1] > column[0]:
            if _since_1970(column[0]) or _compact_date(column[0]):
                return channel
            rising.append(channel)
    if named or (rising and rising[0] == next(iter(columns.values))):
        time = named or rising[0]
        columns.warnings.append(f"no column is named as time: we take column {time.number}, in s")
        return time
    raise RecordingError(
        f'{columns.path.name}: no column holds the time. Name one "time", with seconds or dates '
        "such as 2025-04-28 12:33:00."
    )


def _scale(
    sheet: Sheet, time: Channel, column: np.ndarray
) -> tuple[np.ndarray, float, datetime | None]:
    """Return the column, the seconds in its unit, and the date at which it would read zero."""
    if time.number - 1 in sheet.clocks:
        return column, 1.0, sheet.clocks[time.number - 1]
    if _compact_date(column[0]) and _compact_date(column[-1]):
        calendar, stamps = Calendar(), (f"{stamp:014.0f}" for stamp in column)
        clocks = (f"{s[:8]} {s[8:10]}:{s[10:12]}:{s[12:]}" for s in stamps)
        column, midnight = calendar.resolve(np.fromiter(map(calendar.clock, clocks), float))
        return column, 1.0, midnight
    if not seconds(time.unit) and 3e4 < column[0] < 7e4 and np.median(np.diff(column)) < 7e-4:
        # A spreadsheet's dates, which count days. As seconds, the rows would be too close.
        return (
            np.round((column - column[0] // 1) * 86400, 3),
            1.0,
            _DAY_0 + timedelta(column[0] // 1),
        )
    unit = seconds(time.unit) or _since_1970(column[0]) or 1.0
    return column, unit, _EPOCH if unit == _since_1970(column[0]) else None


def _since_1970(value: float) -> float | None:
    """Return the unit, if any, in which this is a date from 1980 to 2100."""
    return next((unit for unit in (1.0, 1e-3, 1e-6, 1e-9) if 3.2e8 < value * unit < 4.1e9), None)


def _compact_date(value: float) -> bool:
    """Read a date such as 20190809155230."""
    return 1.98e13 < value < 2.1e13
