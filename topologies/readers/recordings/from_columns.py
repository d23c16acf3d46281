"""Make a waveform's record from columns of numbers, or from MATLAB's and NumPy's named arrays."""

import re
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from topologies.errors import listing
from topologies.readers.recordings import naming
from topologies.readers.recordings.solver_rows import without_events
from topologies.readers.recordings.waveform import spectral_peak
from topologies.readers.tables import rates
from topologies.readers.tables.cells import (
    SECONDS,
    TIME,
    Columns,
    seconds,
    time_column,
    without_markers,
)
from topologies.readers.tables.clock import clock_warnings, resolution_of, several_runs, unround
from topologies.readers.tables.file import ROW_BYTES, require
from topologies.readers.tables.record import MAX_CHANNELS, MAX_ROWS, Channel, Record, RecordingError

_RATE = re.compile(r"f_?s|rate|sampl(e|ing)_?(rate|freq(uency)?)", re.IGNORECASE)
_STEP = re.compile(r"t_?s|dt|delta_?t|sampl(e|ing)_?(time|interval|period)", re.IGNORECASE)
_LEAST_ROWS = 6


def waveform_record(columns: Columns, sample_rate: float | None) -> Record:
    name, values = columns.path.name, columns.values
    time = time_column(columns)
    channels = [c for c in values if c != time and c.number not in columns.clocks]
    if time:  # some oscilloscopes repeat it for each channel
        channels = [c for c in channels if not np.array_equal(values[c], values[time])]
    if len(channels) < 2:
        held = f"one channel, {channels[0].name or 'unnamed'}" if channels else "only times"
        raise RecordingError(
            f"{name}: it holds {held}, and three phases are needed (or two line-to-line "
            "voltages). Export them together, as the columns of one file."
        )
    timing = _timing(columns, channels, time, sample_rate)
    return Record(
        columns.path,
        columns.format,
        channels,
        timing.times,
        lambda channel: without_markers(values[channel][timing.rows]),
        timing.source,
        origin=timing.origin,
        has_solver_steps=timing.has_solver_steps,
        warnings=columns.warnings,
    )


class _Timing(NamedTuple):
    rows: np.ndarray | slice  # those to use
    times: np.ndarray  # seconds from the first
    origin: float | None  # the first time, as written
    source: str
    has_solver_steps: bool = False


def _timing(
    columns: Columns, channels: list[Channel], time: Channel | None, stated: float | None
) -> _Timing:
    """Time the rows by their column of times, or else by a rate. `stated` is the user's rate."""
    if time and (timing := _by_column(columns, channels, time, stated)):
        return timing
    if stated:
        rate, source = stated, "the stated sample_rate"
    elif columns.rate:
        rate, source = columns.rate.hertz, "the rate that the file states"
        columns.warnings += filter(None, [columns.rate.doubt])
    else:
        raise RecordingError(
            f"{columns.path.name}: there is no time column, and no rate is stated. "
            "Add sample_rate, in samples a second.",
            "sample_rate",
        )
    times = np.arange(len(columns.values[channels[0]])) / rate
    return _Timing(slice(None), times, columns.origin, source)


def _by_column(
    columns: Columns, channels: list[Channel], time: Channel, stated: float | None
) -> _Timing | None:
    """Time the rows by this column. Give None if it is unusable, and a rate can stand in for it."""
    name, values, warnings = columns.path.name, columns.values, columns.warnings
    rows = np.flatnonzero(np.isfinite(values[time]))
    if untimed := len(values[time]) - len(rows):
        warnings.append(f"{untimed:,} rows with no readable time are left out")
    rows, column, by_solver = without_events(
        rows, values[time][rows], [values[c] for c in channels]
    )
    if runs := several_runs(column, rows):
        if not (stated or columns.rate):
            raise RecordingError(f"{name}: {runs}. Export one run, or one step, on its own.")
        warnings.append(f"{runs}. We join them end to end, at the stated rate")
        return None
    try:
        times = unround(name, column, resolution := resolution_of(column))
    except RecordingError:
        if not (stated or columns.rate):
            raise
        if not stated:
            warnings.append("time repeats or runs backwards: we follow the stated rate")
        return None
    step = float(np.median(np.diff(times)))
    unit = 1.0 if time.number in columns.clocks else seconds(time.unit)
    if not stated:
        rate = columns.rate.hertz if columns.rate else None
        unit = unit or _infer_unit(name, values, time, step, rate, warnings)
        if not by_solver:
            warnings += clock_warnings((column - column[0]) * unit, times * unit, resolution * unit)
            warnings += rates.doubts_of_times(times * unit)
        source = f"column {time.number} {time.name}".strip()
        return _Timing(rows, times * unit, float(column[0]) * unit, source, by_solver)
    fits = [s for s in ([unit] if unit else SECONDS) if abs(step * s * stated - 1) < 1e-4]
    if not fits:
        warnings.append(f"sample_rate {stated:g} replaces the time column's own rate")
    counts = np.maximum(np.round(np.diff(times) / step), 1)  # gaps stay gaps
    if (np.diff(times) == 0).any():
        warnings.append("time repeats, but by sample_rate each row is a sample of its own")
    origin = float(column[0]) * fits[0] if fits else None
    return _Timing(rows, np.append(0, np.cumsum(counts)) / stated, origin, "the stated sample_rate")


def _infer_unit(
    name: str,
    values: dict[Channel, np.ndarray],
    time: Channel,
    step: float,
    rate: float | None,
    warnings: list[str],
) -> float:
    """Infer the unit of the times.

    Units differ by a factor of 1000, so at most one of them gives a power frequency.
    """
    if rate:
        for unit in SECONDS:
            if abs(step * unit * rate - 1) < 0.01:
                return unit
    others = [c for c in values if c != time]
    group = next(iter(naming.named_groups(others)), others[:3])
    head = np.nan_to_num(np.column_stack([values[c][: 1 << 20] for c in group]))
    frequency = spectral_peak(head) / step
    for unit, word in ((1e-3, "milliseconds"), (1e-6, "microseconds"), (1e-9, "nanoseconds")):
        if 40 <= frequency / unit <= 70:
            warnings.append(
                f"the time column has no unit: we take {word}, or {1 / (step * unit):.6g} "
                "samples a second. Add sample_rate if that is wrong"
            )
            return unit
    if step > 0.02:
        raise RecordingError(
            f"{name}: column {time.number} steps by {step:g}, which makes no power frequency in "
            's, ms or µs. Name its unit, as in "time (ms)", or add sample_rate.',
            "sample_rate",
        )
    return 1.0


class Array(NamedTuple):
    name: str
    values: np.ndarray  # real numbers, or true and false
    within: str = ""  # the structure that it is a field of


def array_record(
    path: Path, description: str, arrays: list[Array], sample_rate: float | None
) -> Record:
    """Make a record from named arrays, with the samples along each array's longer side.

    If the arrays differ in length, those that are named as voltages are taken.
    """
    tables = [a._replace(values=_upright(a.values)) for a in arrays]
    tables = [a for a in tables if a.values.ndim == 2 and len(a.values) >= _LEAST_ROWS]
    tables = [a for a in tables if 0 < a.values.shape[1] <= MAX_CHANNELS]
    if not tables:
        raise RecordingError(
            f"{path.name}: it holds no array of samples. Save time as a vector t, and the "
            "voltages as three vectors or as one matrix."
        )
    groups = _by_time(tables)
    chosen = max(groups, key=_promise)
    check_size(path, len(chosen[0].values), sum(a.values.shape[1] for a in chosen))
    columns = Columns(path, description, {}, rate=_rate(arrays))
    uses = Counter(a.name for a in chosen)
    for array in sorted(chosen, key=lambda a: a.values.dtype == bool):  # trip signals come last
        name = f"{array.within}.{array.name}".lstrip(".") if uses[array.name] > 1 else array.name
        name = array.name if _is_time(array) else name
        for n, column in enumerate(array.values.T, 1):
            label = f"{name}({n})" if name and array.values.shape[1] > 1 else name
            columns.values[Channel(len(columns.values) + 1, label)] = as_column(column)
    others = [
        a.name for g in groups if g is not chosen and _promise(g)[1] for a in g if not _is_time(a)
    ]
    if others:
        columns.warnings.append(f"voltages sampled at other times are left out: {listing(others)}")
    return waveform_record(columns, sample_rate)


def check_size(path: Path, rows: int, width: int) -> None:
    """Refuse arrays that are over the limits, or too large for the free memory."""
    if rows > MAX_ROWS or width > MAX_CHANNELS:
        raise RecordingError(
            f"{path.name}: {rows:,} samples of {width:,} channels are over the limit of "
            f"{MAX_ROWS:,} samples and {MAX_CHANNELS:,} channels. Save fewer."
        )
    require(path.name, rows * (8 * width + ROW_BYTES))


def as_column(values: np.ndarray) -> np.ndarray:
    """Copy stored numbers as floats, with NaN for any that no measurement could give."""
    with np.errstate(all="ignore"):
        column = values.astype(float)
    column[~(np.abs(column) < 1e30)] = np.nan
    return column


def _upright(values: np.ndarray) -> np.ndarray:
    values = np.squeeze(values)
    if values.ndim == 1:
        return values[:, None]
    return values.T if values.ndim == 2 and values.shape[1] > len(values) else values


def _is_time(array: Array) -> bool:
    return bool(TIME.search(array.name)) and array.values.shape[1] == 1


def _by_time(tables: list[Array]) -> list[list[Array]]:
    """Group arrays of one length, unless their structures have different times."""
    time_arrays = {(a.within, len(a.values)): a for a in reversed(tables) if _is_time(a)}
    time_arrays = {key: a for key, a in time_arrays.items() if len(a.values) <= MAX_ROWS}
    clocks = {key: hash(a.values.astype(float).tobytes()) for key, a in time_arrays.items()}
    usual = {rows: clock for (_, rows), clock in clocks.items()}
    groups = defaultdict(list)
    for array in tables:
        rows = len(array.values)
        groups[rows, clocks.get((array.within, rows), usual.get(rows))].append(array)
    return list(groups.values())


def _promise(group: list[Array]) -> tuple[bool, bool, int]:
    group = [a for a in group if a.values.dtype != bool]
    signals = [a for a in group if not _is_time(a)]
    voltages = sum(a.values.shape[1] for a in signals if naming.is_voltage(Channel(0, a.name)))
    enough = sum(a.values.shape[1] for a in signals) >= 2
    return enough, voltages >= 2, sum(a.values.size for a in group)


def _rate(arrays: list[Array]) -> rates.StatedRate | None:
    for name, values, _ in arrays:
        if values.size == 1 and 1e-12 < (value := float(values.item())) < 1e12:
            digit = rates.last_digit(str(values.flat[0]).removesuffix(".0"))  # as it was typed
            if _RATE.fullmatch(name):
                return rates.from_rate(value, digit)
            if _STEP.fullmatch(name):
                return rates.from_step(value, digit)
    return None
