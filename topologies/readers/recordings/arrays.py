"""Find time and voltages among named arrays, as MATLAB and NumPy store them."""

import re
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from topologies.errors import listing
from topologies.readers.recordings import naming
from topologies.readers.recordings.from_columns import waveform_record
from topologies.readers.tables import memory
from topologies.readers.tables.columns import TIME, Columns
from topologies.readers.tables.record import MAX_CHANNELS, MAX_ROWS, Channel, Record, RecordingError

_RATE = re.compile(r"f_?s|rate|sampl(e|ing)_?(rate|freq(uency)?)", re.IGNORECASE)
_STEP = re.compile(r"t_?s|dt|delta_?t|sampl(e|ing)_?(time|interval|period)", re.IGNORECASE)
_LEAST_ROWS = 6


class Array(NamedTuple):
    name: str
    values: np.ndarray  # real numbers
    within: str = ""  # the structure that it is a field of


def array_record(
    path: Path, description: str, arrays: list[Array], sample_rate: float | None
) -> Record:
    """Take samples along each array's longer side. Of arrays that do not match, voltages win."""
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
    rows, width = len(chosen[0].values), sum(a.values.shape[1] for a in chosen)
    if rows > MAX_ROWS or width > MAX_CHANNELS:
        raise RecordingError(
            f"{path.name}: {rows:,} samples of {width:,} channels are over the limit of "
            f"{MAX_ROWS:,} samples and {MAX_CHANNELS:,} channels. Save fewer."
        )
    memory.require(path.name, rows * (8 * width + memory.ROW_BYTES))
    columns = Columns(path, description, {}, rate=_rate(arrays))
    uses = Counter(a.name for a in chosen)
    for array in chosen:
        name = f"{array.within}.{array.name}".lstrip(".") if uses[array.name] > 1 else array.name
        name = array.name if _is_time(array) else name
        for n, column in enumerate(array.values.T, 1):
            label = f"{name}({n})" if name and array.values.shape[1] > 1 else name
            with np.errstate(all="ignore"):
                column = column.astype(float)
            column[~(np.abs(column) < 1e30)] = np.nan
            columns.values[Channel(len(columns.values) + 1, label)] = column
    others = [
        a.name for g in groups if g is not chosen and _promise(g)[1] for a in g if not _is_time(a)
    ]
    if others:
        columns.warnings.append(f"voltages sampled at other times are left out: {listing(others)}")
    return waveform_record(columns, sample_rate)


def _upright(values: np.ndarray) -> np.ndarray:
    values = np.squeeze(values)
    if values.ndim == 1:
        return values[:, None]
    return values.T if values.ndim == 2 and values.shape[1] > len(values) else values


def _is_time(array: Array) -> bool:
    return bool(TIME.search(array.name)) and array.values.shape[1] == 1


def _by_time(tables: list[Array]) -> list[list[Array]]:
    """Group arrays of one length, unless their structures have different times."""
    own = {(a.within, len(a.values)): a for a in reversed(tables) if _is_time(a)}
    own = {key: a for key, a in own.items() if len(a.values) <= MAX_ROWS}
    clocks = {key: hash(a.values.astype(float).tobytes()) for key, a in own.items()}
    usual = {rows: clock for (_, rows), clock in clocks.items()}
    groups = defaultdict(list)
    for array in tables:
        rows = len(array.values)
        groups[rows, clocks.get((array.within, rows), usual.get(rows))].append(array)
    return list(groups.values())


def _promise(group: list[Array]) -> tuple[bool, bool, int]:
    signals = [a for a in group if not _is_time(a)]
    voltages = sum(a.values.shape[1] for a in signals if naming.is_voltage(Channel(0, a.name)))
    enough = sum(a.values.shape[1] for a in signals) >= 2
    return enough, voltages >= 2, sum(a.values.size for a in group)


def _rate(arrays: list[Array]) -> float | None:
    for name, values, _ in arrays:
        if values.size == 1 and 1e-12 < (value := float(values.item())) < 1e12:
            if _RATE.fullmatch(name):
                return value
            if _STEP.fullmatch(name):
                return 1 / value
    return None
