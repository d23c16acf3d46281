"""Read a table of slow quantities, such as a frequency or phasors, against time.

Whatever is inferred on the way becomes a warning, which names the key that would settle it.
"""

import contextlib
from dataclasses import dataclass, field, replace
from datetime import timedelta

import numpy as np

from topologies.errors import count
from topologies.readers.tables import clock, csv, status, time_axis
from topologies.readers.tables.cells import Columns, without_markers
from topologies.readers.tables.delimited import Sheet
from topologies.readers.tables.file import File
from topologies.readers.tables.record import Record, RecordingError
from topologies.readers.tables.time_axis import TimeAxis

_LONGEST_PROFILE = 100  # rows


@dataclass(frozen=True)
class Keys:
    """The keys of a topology that say how a table is read."""

    time_unit: str | None = None
    sample_rate: float | None = None
    daylight_saving: bool | None = None
    where: status.Where = field(default_factory=dict)


def read(file: File, keys: Keys) -> Record:
    """Read a table. Times never fall, but may repeat or skip. Names stay as written."""
    sheet, columns = csv.read_columns(file)
    written, notes = {channel.number: channel for channel in columns.values}, columns.warnings
    columns.values = {csv.without_unit(c, sheet): column for c, column in columns.values.items()}
    values = {channel.number: column for channel, column in columns.values.items()}
    _check_commas(file.name, sheet)
    axis = time_axis.find(sheet, columns, keys.time_unit)
    time, timing = axis.channels[0], {c.number for c in axis.channels} | columns.clocks
    second = csv.second_names(sheet, time.number - 1)
    channels = [replace(c, second_name=second.get(n - 1, "")) for n, c in written.items()]
    channels = [channel for channel in channels if channel.number not in timing]
    names = csv.names(sheet)[: len(sheet.first)]
    names = [f"{second.get(c, '')} {name}".strip() for c, name in enumerate(names)]
    statuses = {c: names[c] for c in status.columns(names) if c + 1 not in timing}
    where = {
        status.column_named(file.name, names, key): wanted for key, wanted in keys.where.items()
    }
    kept = {
        c: status.rows_with(file.name, sheet, names, c, wanted, notes)
        for c, wanted in where.items()
    }

    # A row with a bad status still has its place in time.
    rows = _rows(file.name, axis, [kept[c] for c in kept.keys() - statuses.keys()], notes)
    counts, ahead = _through_clock_changes(sheet, columns, axis, rows, keys)
    times = (counts - counts[0]) * axis.unit
    skip = {*statuses, *(number - 1 for number in timing)}
    status.refuse_several(file.name, sheet, names, rows, times, skip)
    _check_rising(file.name, times, rows)
    measured = [values[c.number] for c in channels[:50] if c.number - 1 not in skip]
    if (
        not keys.sample_rate
        and (fresh := _without_copies(times, rows, measured, notes)) is not None
    ):
        rows, counts, times = rows[fresh], counts[fresh], times[fresh]
        ahead = None if ahead is None else ahead[fresh]
    printed = (counts, axis.unit) if axis.written is None else (axis.written[rows], 86400.0)
    measured = [column[rows[:10_000]] for column in measured]
    times = _evened(columns, times, clock.resolutions(*printed), measured, keys.sample_rate)

    others = [channel for channel in channels if channel.number - 1 not in skip]
    for affected, is_bad in status.bad_rows(sheet, statuses, kept, rows, others, notes):
        for channel in affected:
            values[channel.number][rows[is_bad]] = np.nan

    record = Record(
        file.path,
        columns.format,
        channels,
        times,
        lambda channel: without_markers(values[channel.number][rows]),
        f"column {time.number} {time.name}".strip(),
        origin=float(counts[0]) * axis.unit,
        warnings=notes,
    )
    _date(record, axis, ahead)
    return record


def _rows(name: str, axis: TimeAxis, chosen: list[np.ndarray], notes: list[str]) -> np.ndarray:
    """List the rows that have a time, the earliest first."""
    kept = np.all([np.ones(len(axis.counts), bool), *chosen], axis=0)
    rows = np.flatnonzero(kept & np.isfinite(axis.counts))
    if untimed := int(kept.sum()) - len(rows):
        notes.append(f"{untimed:,} rows with no readable time are left out")
    if len(rows) < 2:
        raise RecordingError(
            f"{name}: fewer than two rows have a time{' and fit' if chosen else ''}.",
            "where" if chosen else "file",
        )
    return rows[::-1] if np.sign(np.diff(axis.counts[rows])).sum() < 0 else rows


def _through_clock_changes(
    sheet: Sheet, columns: Columns, axis: TimeAxis, rows: np.ndarray, keys: Keys
) -> tuple[np.ndarray, np.ndarray | None]:
    """Give the rows' counts by a clock that is never changed, and how far their own is ahead."""
    counts, time, notes = axis.counts[rows], axis.channels[0].number, columns.warnings
    if sheet.zones.get(time - 1):
        zones = time_axis.by_zones(sheet, time - 1, notes)
        return counts, None if zones is None else zones[rows] - next(iter(sheet.zones[time - 1]))
    is_local = time in columns.clocks or (axis.zero and not axis.zero.tzinfo)
    if not is_local or keys.daylight_saving is False:
        return counts, None
    midnight = axis.zero and axis.zero + timedelta(counts[0] * axis.unit // 86400)
    clock = (counts - counts[0]) * axis.unit + counts[0] * axis.unit % 86400
    ahead = time_axis.by_jumps(clock, midnight, bool(keys.daylight_saving), notes)
    return counts - ahead / axis.unit, ahead


def _check_rising(name: str, times: np.ndarray, rows: np.ndarray) -> None:
    if runs := clock.several_runs(times, rows):
        raise RecordingError(
            f"{name}: {runs}. Export one run on its own or, if a column numbers the runs, pick one "
            "as in where: {run: 1}."
        )
    if (back := np.flatnonzero(~(np.diff(times) >= 0))).size:
        raise RecordingError(
            f"{name}: time runs backwards, by {times[back[0]] - times[back[0] + 1]:g} s, at row "
            f"{rows[back[0] + 1] + 1:,} of the table. Sort the rows or, if the clocks changed "
            "there, add daylight_saving: true."
        )


def _without_copies(
    times: np.ndarray, rows: np.ndarray, measured: list[np.ndarray], notes: list[str]
) -> np.ndarray | None:
    """Choose the rows to keep, if many share a time, and nearly all of those are written twice."""
    repeats = np.flatnonzero(np.diff(times) == 0) + 1
    same = [np.isclose(c[rows[repeats]], c[rows[repeats - 1]], 0, 0, True) for c in measured]
    copies = repeats[np.all(same, axis=0)] if same else repeats[:0]
    if len(copies) <= max(2, 0.05 * len(times), 0.9 * len(repeats)):
        return None
    notes.append(
        f"{len(copies):,} rows repeat the row before, time and all, and are left out. If their "
        "times are only rounded, add sample_rate"
    )
    return np.delete(np.arange(len(times)), copies)


def _is_written_in_steps(times: np.ndarray) -> bool:
    """Say whether this is a short profile with a pair of rows at each of its steps."""
    is_shared = np.diff(times) == 0
    in_pairs = not (is_shared[1:] & is_shared[:-1]).any()
    return len(times) <= _LONGEST_PROFILE and in_pairs and not (is_shared[0] and is_shared[-1])


def _evened(
    columns: Columns,
    times: np.ndarray,
    resolution: np.ndarray,
    measured: list[np.ndarray],
    rate: float | None,
) -> np.ndarray:
    """Undo rounding. Rows that still share a time are a step if they are few, and else an error."""
    name, steps, digit = columns.path.name, np.diff(times), f"{resolution.max():.3g} s"
    repeats = np.flatnonzero(steps == 0)
    if rate:
        if (even := clock.at_rate(times, resolution, rate)) is None:
            message = f"{name}: it has more rows than {rate:g} a second would give."
            raise RecordingError(message, "sample_rate")
        return even
    is_profile = bool(len(repeats)) and _is_written_in_steps(times)
    even = None if is_profile else clock.even_times(times, resolution)
    if even is not None and not status.look_interleaved(times[:10_000], measured):
        columns.warnings.append(
            f"times are rounded to {digit}: we take an even {1 / np.median(np.diff(even)):.6g} "
            "rows a second. Add sample_rate to say so, or to give another"
        )
        return even
    if (len(repeats) > max(2, 0.2 * len(times)) and not is_profile) or even is not None:
        raise RecordingError(
            f"{name}: {len(repeats):,} of its {len(times):,} rows share their time with the row "
            "before. If they are several stations, pick one by a column's value, as in where: "
            f"{{station: north}}. If the times are only rounded to {digit}, add sample_rate.",
            "where",
        )
    if len(repeats):
        columns.warnings.append(
            f"time stands still in {count(len(repeats), 'place')}, the first at "
            f"{times[repeats[0]]:g} s: we take the two rows as before and after a step. If the "
            f"times are only rounded to {digit}, add sample_rate"
        )
    return times


def _date(record: Record, axis: TimeAxis, ahead: np.ndarray | None) -> None:
    """Give the record its start, as the table's clock shows that, and that clock's changes."""
    ahead = np.zeros(1) if ahead is None else np.nan_to_num(ahead)
    changes = np.flatnonzero(np.diff(ahead)) + 1
    record.clock_changes = [(record.times[n], ahead[n] - ahead[n - 1]) for n in changes]
    record.origin = (record.origin or 0) + float(ahead[0])
    with contextlib.suppress(OverflowError):
        if start := axis.zero and axis.zero + timedelta(seconds=record.origin):
            offset = start.utcoffset()
            record.start = start.replace(tzinfo=None)
            record.utc_offset = None if offset is None else offset + timedelta(seconds=ahead[0])


def _check_commas(name: str, sheet: Sheet) -> None:
    last = sheet.columns[-1]
    unnamed = sheet.above and 2 <= len(sheet.above[-1]) <= last
    if sheet.separator == "," and unnamed and sheet.first[last].isdigit():
        raise RecordingError(
            f"{name}: its rows have more numbers than names: the comma seems to be both "
            "separator and decimal mark. Save the file with semicolons."
        )
