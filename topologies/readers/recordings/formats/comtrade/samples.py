"""Read the rows of a COMTRADE data file, text or binary, with missing values as NaN."""

import math
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

import numpy as np

from topologies.readers.recordings.formats.comtrade.header import Header
from topologies.readers.tables.file import ROW_BYTES, blocks, narrow, require
from topologies.readers.tables.record import (
    MAX_BYTES,
    MAX_ROWS,
    Channel,
    RecordingError,
    StatusChannel,
)

_BINARY = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
_BEYOND = 1 << 20  # bytes looked at after the declared rows


@dataclass(frozen=True)
class Samples:
    header: Header
    numbers: np.ndarray
    stamps: np.ndarray  # NaN where blank
    raw: np.ndarray  # (rows, analog channels), as stored
    # Binary data has 16 channels in a word. Text has one in a column, with -1 where unreadable.
    status: np.ndarray

    def states(self, channel: StatusChannel) -> np.ndarray:
        if self.header.data_type == "ASCII":
            column = self.status[:, channel.number - 1]
            return np.where(column < 0, np.nan, column)
        word, bit = divmod(channel.number - 1, 16)
        return (self.status[:, word] >> bit & 1).astype(float)

    def values(self, channel: Channel) -> np.ndarray:
        scale = self.header.analog[channel.number - 1]
        with np.errstate(all="ignore"):
            raw = self.raw[:, channel.number - 1].astype(float)
            values = raw * scale.gain + scale.offset
            values[self._missing(raw, scale.most) | ~(np.abs(values) < 1e30)] = np.nan
        return values

    def _missing(self, raw: np.ndarray, largest: float) -> np.ndarray:
        missing = ~(np.abs(raw) < 1e37)
        if self.raw.dtype.kind == "i":
            missing |= raw == np.iinfo(self.raw.dtype).min
            if self.header.revision == "1991":
                # 0xFFFF was the marker then, but it is also -1: believe only a whole row of them.
                rows = np.flatnonzero(raw == -1)
                missing[rows[(self.raw[rows] == -1).all(axis=1)]] = True
        elif self.header.data_type == "ASCII":
            for marker in (99999, 999999):
                rows = np.flatnonzero(raw == marker)
                if largest > marker:  # a legal value too: it is one if the wave passes through it
                    before, after = raw[rows - 1], raw[np.minimum(rows + 1, len(raw) - 1)]
                    smooth = np.abs((before + after) / 2 - marker) < 0.15 * marker
                    rows = rows[~smooth | (before == marker) | (after == marker)]
                missing[rows] = True
        return missing


def bytes_needed(header: Header) -> int:
    """Count enough bytes for all the declared rows, and to see whether more follow."""
    if header.rows <= 1:
        return MAX_BYTES
    if header.data_type != "ASCII":
        return _row(header).itemsize * _most_rows(header) + _BEYOND
    return (64 * (2 + len(header.analog)) + 24 * len(header.status)) * _most_rows(header) + _BEYOND


def require_memory(name: str, header: Header, size: int) -> None:
    """Refuse data that will not fit in memory. `size` is that of the data as stored."""
    declared = header.rows if header.rows > 1 else MAX_ROWS
    if header.data_type == "ASCII":
        rows = min(declared, size / (10 * (2 + len(header.analog)) + 2 * len(header.status)))
        stored = 16 * rows * (2 + len(header.analog))
    else:
        rows, stored = min(declared, size / _row(header).itemsize), 0
    require(name, min(size, bytes_needed(header)) + max(stored, ROW_BYTES * rows))


def _most_rows(header: Header) -> int:
    """Bound the rows. A rate table should give each segment's last sample; some give lengths."""
    return sum(last for _, last in header.rates)


def read_samples(
    name: str, data: bytes, header: Header, whole: bool, warnings: list[str], with_status: bool
) -> Samples:
    """Read the rows. `data` may be only the first `bytes_needed`, and is then not `whole`.

    The status columns of text take long to parse, so they are left out unless `with_status`.
    """
    if header.data_type == "ASCII":
        table, status, whole = _text_rows(name, data, header, whole, warnings, with_status)
        numbers, stamps, raw = table[:, 0], table[:, 1], table[:, 2:]
    else:
        data = data if whole else data[: len(data) - len(data) % _row(header).itemsize]
        numbers, stamps, raw, status = _binary_rows(name, data, header, warnings)
    rows = len(numbers)
    if rows > 1 and numbers[1] > 0:  # rows of zeros or 0x1A that fill up a disk block
        real = np.flatnonzero((numbers != 0) & (numbers != 0x1A1A1A1A) & (numbers != -1))
        rows = int(real[-1]) + 1 if len(real) else rows
    if rows < 2 or rows > MAX_ROWS:
        raise RecordingError(
            f"{name}: holds {rows:,} rows of samples; 2 to {MAX_ROWS:,} can be read."
        )
    lasts = [last for _, last in header.rates]
    falling = any(0 < b < a for a, b in pairwise(lasts))
    if rows > header.rows + 1 and (falling or abs(rows - sum(lasts)) <= 1):
        ends = accumulate(lasts)
        header = replace(header, rates=[(rate, next(ends)) for rate, _ in header.rates])
    if rows < header.rows:
        warnings.append(
            f"the header declares {header.rows:,} rows, but the data holds only {rows:,}"
        )
    elif rows > header.rows > 1:
        warnings.append(
            f"the data holds {f'{rows:,}' if whole else 'more'} rows; "
            f"only the {header.rows:,} declared ones are used"
        )
        rows = header.rows
    return Samples(header, numbers[:rows], stamps[:rows], raw[:rows], status[:rows])


def _row(header: Header) -> np.dtype:
    return np.dtype(
        [
            ("number", "<i4"),
            ("stamp", "<i4"),  # signed, as recorders count up to the trigger from below zero
            ("analog", _BINARY[header.data_type], (len(header.analog),)),
            ("status", "<u2", (math.ceil(len(header.status) / 16),)),
        ]
    )


def _binary_rows(
    name: str, data: bytes, header: Header, warnings: list[str]
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    row = _row(header)
    count, spare = divmod(len(data), row.itemsize)
    rows = np.frombuffer(data, row, count)
    numbers, stamps = rows["number"].astype(float), rows["stamp"].astype(float)
    steps = np.diff(numbers[: min(header.rows or 200, 200)])
    if len(steps) and np.mean((steps == 1) | (steps == 0)) < 0.8:
        raise RecordingError(
            f"{name}: the data is not rows of {row.itemsize} bytes, as the header's "
            f"{header.data_type} type "
            "and channel counts imply. Check that the two belong together."
        )
    if spare and data[-spare:].strip(b"\x1a\x00\r\n"):
        warnings.append(f"{spare} bytes after the last whole row are ignored")
    stamps[stamps == -1] = np.nan
    return numbers, stamps, rows["analog"], rows["status"]


def _text_rows(
    name: str, data: bytes, header: Header, whole: bool, warnings: list[str], with_status: bool
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Give the numbers up to the last analog channel, the states, and whether that is all rows."""
    data = narrow(data)
    data = data if whole else data[: data.rfind(b"\n") + 1 or None]
    most, count = _most_rows(header) if header.rows > 1 else MAX_ROWS, 0
    width = 2 + len(header.analog)
    parts, line = [np.empty((0, width))], 0
    status_columns = range(width, width + (len(header.status) if with_status else 0))
    status = [np.empty((0, len(status_columns)), np.int8)]
    unreadable: list[tuple[int, str]] = []
    for block in blocks(data):
        if count > most + 1 or len(unreadable) > 1000 + count:
            whole = False
            break
        lines = block.translate(None, b"\x1a\x00\r").decode("latin-1").split("\n")
        filled = [row for row in lines if row.strip(" \t,")]
        try:
            if filled:
                parts.append(
                    np.loadtxt(filled, delimiter=",", usecols=range(width), ndmin=2, comments=None)
                )
        except ValueError:
            rows = [(n, _text_row(row, width)) for n, row in enumerate(lines) if row.strip(" \t,")]
            unreadable += [(line + n + 1, lines[n][:40]) for n, row in rows if row is None]
            parts.append(np.array([row for _, row in rows if row]).reshape(-1, width))
            filled = [lines[n] for n, row in rows if row]
        if status_columns and filled:
            status.append(_text_states(filled, status_columns))
        line, count = line + len(lines) - 1, sum(map(len, parts))
    table = np.concatenate(parts)
    if len(unreadable) > max(1, 0.1 * len(table)):
        number, shown = unreadable[0]
        raise RecordingError(
            f"{name}: line {number} of the data is not a row of at least {width} numbers between "
            f"commas, as the header's ASCII type and channel counts imply: it begins {shown!r}. "
            "Check that the two belong together."
        )
    if unreadable:
        warnings.append(
            f"{len(unreadable)} cut or unreadable data rows are left out, "
            f"the first on line {unreadable[0][0]}"
        )
    last = data[data.rfind(b"\n") + 1 :].strip(b"\x1a\x00 ")
    if last and not unreadable and len(table) < header.rows:
        table = table[:-1]  # the file was cut, perhaps in the middle of this row's last number
    table[:, :2][~np.isfinite(table[:, :2])] = np.nan
    return table, np.concatenate(status), whole


def _text_states(lines: list[str], columns: range) -> np.ndarray:
    """Read these columns as 0 or 1, with -1 for a cell that is absent or holds anything else."""
    try:
        cells = np.loadtxt(lines, delimiter=",", usecols=columns, ndmin=2, comments=None)
    except ValueError:
        cells = np.full((len(lines), len(columns)), np.nan)
        for row, line in zip(cells, lines, strict=True):
            fields = line.split(",")[columns.start : columns.stop]
            row[: len(fields)] = [{"0": 0, "1": 1}.get(field.strip(), np.nan) for field in fields]
    return np.where((cells == 0) | (cells == 1), cells, -1).astype(np.int8)


def _text_row(line: str, width: int) -> list[float] | None:
    fields = line.split(",", width)[:width]
    try:
        row = [float(field) if field.strip() else math.nan for field in fields]
    except ValueError:
        return None
    return row if len(row) == width else None
