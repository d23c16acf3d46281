"""Find and parse the table in delimited text, whatever its separator and whatever is around it."""

import csv
import itertools
import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np

from topologies.files import CLOCK, DATE
from topologies.readers.tables import cells
from topologies.readers.tables.dates import Calendar
from topologies.readers.tables.file import blocks, encoding_of, narrow
from topologies.readers.tables.record import MAX_CHANNELS, MAX_ROWS, RecordingError

Reader = Callable[[str], float]
Extra = tuple[int, Reader]  # a column that has no say in which lines are rows

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
# A space does not end a cell in "0 days 00:00:01", nor before a unit, as in "Time (ms)  Va [kV]".
_BETWEEN_SPACES = re.compile(r'"[^"]*"|-?\d+ days?,? \+?\d+:\S+|\S+(?: [(\[]\S+)?')
_HEAD_LINES = 400
_HEAD_CELLS = 200_000  # bounds the search for the table, which looks at each cell several times

Rows = list[list[str]]


def split(line: str, separator: str) -> list[str]:
    line = line.strip("\r\x1a\x00").replace("\r", " ")
    if separator == " ":
        return [cell.strip('"') for cell in _BETWEEN_SPACES.findall(line)]
    if '"' not in line or len(line) > csv.field_size_limit():
        return [cell.strip() for cell in line.split(separator)]
    return [c.strip() for c in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def too_many_rows(name: str) -> RecordingError:
    return RecordingError(f"{name}: over the limit of {MAX_ROWS:,} rows. Export fewer.")


@dataclass(frozen=True)
class Body:
    name: str
    data: bytes
    offset: int
    encoding: str
    separator: str
    columns: list[int]
    readers: dict[int, Reader]  # for the columns that hold something other than ordinary numbers
    calendars: dict[int, Calendar]  # of those that hold times

    def numbers(self, warnings: list[str], *extra: Extra) -> np.ndarray:
        """Return the columns' numbers by row, and after them those of any extra column."""
        parts, skipped, line = [], list[int](), self.data.count(b"\n", 0, self.offset) + 1
        if self.data.count(b"\n", self.offset) > MAX_ROWS:
            raise too_many_rows(self.name)
        for block in blocks(self.data, self.offset):
            content = block.decode(self.encoding, "replace")
            part = self._whole_rows(content, extra)
            parts.append(self._any_rows(content, extra, line, skipped) if part is None else part)
            line += content.count("\n")
        if skipped:
            warnings.append(
                f"{len(skipped)} cut or unreadable rows are left out, the first on line "
                f"{skipped[0]}"
            )
        values = np.concatenate(parts)
        values[~(np.abs(values) < 1e30)] = np.nan  # oscilloscopes write 9.9E37 for "out of range"
        is_filled = np.isfinite(values[:, : len(self.columns)]).any(axis=1)
        return values[: np.flatnonzero(is_filled).max(initial=-1) + 1]

    def _whole_rows(self, content: str, extra: tuple[Extra, ...]) -> np.ndarray | None:
        """Parse in the fast way a block in which every row is whole."""
        if any(isinstance(read, partial) for read in self.readers.values()) or not content.strip():
            return None
        load = partial(
            np.loadtxt,
            delimiter=self.separator.strip(" ") or None,
            comments=None,
            quotechar='"',
            encoding=None,
            ndmin=1,
        )
        lines = (content if self.separator == "," else content.replace(",", ".")).split("\n")
        layout = [(str(c), "S64" if c in self.calendars else float) for c in self.columns]
        readers = {c: read for c, read in self.readers.items() if c not in self.calendars}
        try:
            if self.calendars:
                rows: Any = load(lines, layout, usecols=self.columns, converters=readers or None)
                parsed = [
                    self.calendars[c].clocks(rows[str(c)]) if c in self.calendars else rows[str(c)]
                    for c in self.columns
                ]
            else:
                parsed = [load(lines, usecols=self.columns, converters=readers or None, ndmin=2)]
            parsed += [load(content.split("\n"), usecols=c, converters=read) for c, read in extra]
        except ValueError:
            return None
        return np.column_stack(parsed)

    def _any_rows(
        self, content: str, extra: tuple[Extra, ...], line: int, skipped: list[int]
    ) -> np.ndarray:
        every = [*((c, self.readers.get(c, cells.number)) for c in self.columns), *extra]
        rows, last = [], max(self.columns)
        for n, written in enumerate(content.split("\n"), line):
            row = split(written, self.separator)
            if len(row) < 2 and not any(row):
                continue
            if len(row) > last and any(cells.readable(row[c]) for c in self.columns):
                rows.append([read(row[c] if c < len(row) else "") for c, read in every])
            else:
                skipped.append(n)
                if cells.count(row[:1]):  # a cut row still stands for a sample
                    rows.append([math.nan] * len(every))
        return np.array(rows).reshape(-1, len(every))


@dataclass(frozen=True)
class Sheet:
    above: Rows  # the rows of text over the numbers
    beside: list[tuple[int, str, str]]  # settings next to the numbers: column, name, value
    first: list[str]  # the first row of numbers, as written
    columns: list[int]  # those that hold numbers, from 0
    values: np.ndarray  # (rows, columns)
    clocks: dict[int, datetime | None]  # columns of times, in seconds from this midnight
    separator: str
    zones: dict[int, dict[int, str]]  # of those columns, as a `Calendar` has them
    head: Rows  # the first few hundred rows, as written
    # Given any column and a way to read its cells, this gives a number for each row of `values`.
    read_again: Callable[[int, Reader], np.ndarray]

    def words(self, column: int) -> tuple[np.ndarray, list[str]]:
        """Read a column as text: each row's place among the distinct cells, and those cells."""
        places: dict[str, int] = defaultdict(itertools.count().__next__)
        rows = np.nan_to_num(self.read_again(column, places.__getitem__), nan=places[""])
        distinct, merged = np.unique([cell.strip() for cell in places], return_inverse=True)
        return merged[rows.astype(int)], distinct.tolist()

    @property
    def description(self) -> str:
        return f"CSV with {_SEPARATORS[self.separator]}"


def read_sheet(name: str, data: bytes, warnings: list[str]) -> Sheet:
    data = narrow(data)
    raw = _head(name, data)
    encoding = encoding_of(b"\n".join(raw))
    lines = [line.decode(encoding, "replace") for line in raw]
    tail = [line for line in lines if re.search(r"\d", line)][-40:]
    separator = max(_SEPARATORS, key=lambda s: sum(cells.count(split(line, s)) for line in tail))
    rows, last = ([split(line, separator) for line in part] for part in (lines, tail))
    columns = _numeric_columns(last, 2) or _numeric_columns(last, 1)
    columns, beside = _settings_beside(rows, last, columns)
    start = _first_row(rows, columns) if 1 <= len(columns) <= MAX_CHANNELS else None
    if start is None:
        raise RecordingError(
            f"{name}: no table of numbers in its first {_HEAD_LINES} lines. A CSV file has one "
            f"row a sample and up to {MAX_CHANNELS:,} columns; COMTRADE is opened by its .cfg."
        )
    above = _heading([line.lstrip("#%/ ") for line in lines[:start]], separator, columns[-1] + 1)
    if separator == "," and above and 3 <= len(above[-1]) <= (len(columns) + 1) // 2:
        raise RecordingError(
            f"{name}:{start + 1}: {len(columns)} numbers under {len(above[-1])} names: the comma "
            "seems to be both separator and decimal mark. Save the file with semicolons."
        )
    first = rows[start]
    if len(above) > 1 and _is_damaged_row(rows[start - 1], first, columns):
        warnings.append(f"line {start} is not all numbers, so the table starts after it")
    body = [row for row in rows[start:] if len(row) > columns[-1]]
    calendars = {c: Calendar() for c in columns if CLOCK.fullmatch(first[c])}
    readers: dict[int, Reader] = {c: k.clock for c, k in calendars.items()}
    for c in columns:
        if mark := cells.group_mark([row[c] for row in body]):
            readers[c] = partial(cells.number, group_mark=mark)
    clock = next((c for c in calendars if not DATE.match(first[c])), None)
    dates = [c for c, cell in enumerate(first) if clock is not None and DATE.fullmatch(cell)][:1]
    if dates and clock is not None:
        readers[dates[0]] = calendars[clock].day
        if separator == " " and above and len(above[-1]) == len(first) - 1:
            above[-1].insert(dates[0], "")  # one name over a date and its time
    offset = sum(len(line) + 1 for line in raw[:start])
    table = Body(name, data, offset, encoding, separator, columns + dates, readers, calendars)
    values = table.numbers(warnings)
    clocks = {}
    for c, calendar in calendars.items():
        column = values[:, columns.index(c)]
        column[:], clocks[c] = calendar.resolve(
            column + (values[:, -1] if dates and c == clock else 0)
        )
    zones, values = {c: k.zones for c, k in calendars.items()}, values[:, : len(columns)]

    def again(column: int, read: Reader) -> np.ndarray:
        return table.numbers([], (column, read))[:, -1]

    return Sheet(above, beside, first, columns, values, clocks, separator, zones, body, again)


def _heading(lines: list[str], separator: str, width: int) -> Rows:
    """Split the lines above the numbers. Names may have another separator than the numbers do."""
    rows = [split(line, separator) for line in lines]
    if not any(len(row) >= width for row in rows):
        for other in _SEPARATORS:
            resplit = [split(line.rstrip(f" \t\r{other}"), other) for line in lines]
            if any(len(row) == width and _look_like_names(row) for row in resplit):
                rows = [b if len(b) == width else a for a, b in zip(rows, resplit, strict=True)]
                break
    return [row for row in rows if any(row)]


def _look_like_names(words: list[str]) -> bool:
    """Tell names from a title's words: they begin with the time, or two differ in one letter."""
    letters_apart = (
        sum(x != y for x, y in zip(a, b, strict=True))
        for a, b in itertools.pairwise(words)
        if len(a) == len(b)
    )
    return bool(cells.TIME.search(words[0])) or 1 in letters_apart


def _head(name: str, data: bytes) -> list[bytes]:
    if data[:4096].rstrip(b"\x00").count(0) > 2:
        raise RecordingError(
            f"{name}: this is not text, nor any other format that we know. "
            "Save it as COMTRADE or CSV."
        )
    lines = data[: 1 << 22].split(b"\n", _HEAD_LINES)[:_HEAD_LINES]
    widths = np.cumsum([max(line.count(s.encode()) for s in _SEPARATORS) for line in lines])
    return lines[: np.searchsorted(widths, _HEAD_CELLS)] or [b""]


def _numeric_columns(rows: Rows, least: int) -> list[int]:
    rows = [row for row in rows if cells.count(row) >= least]
    if not rows:
        return []
    width = Counter(map(len, rows)).most_common(1)[0][0]
    rows = [row for row in rows if len(row) == width]
    columns = [c for c in range(width) if sum(cells.readable(r[c]) for r in rows) > len(rows) / 2]
    while columns and not any(row[columns[-1]] for row in rows):
        columns.pop()
    return columns


def _settings_beside(
    rows: Rows, last: Rows, columns: list[int]
) -> tuple[list[int], list[tuple[int, str, str]]]:
    """Find the settings that some oscilloscopes list in columns beside the first samples."""
    filled = [c for c in columns if sum(any(r[c : c + 1]) for r in last) > len(last) / 2]
    if not filled or filled == columns:
        return columns, []
    empty = sorted(set(range(max(map(len, rows)))) - set(filled))
    candidates = [
        (c, row[c], "".join(row[c + 1 : c + 2]))
        for row in rows
        if len(row) > filled[-1] and cells.count([row[c] for c in filled]) == len(filled) > 1
        for c in empty
        if c + 1 < len(row) and row[c + 1] and c + 1 not in filled and not cells.readable(row[c])
    ]
    return (filled, candidates) if candidates else (columns, [])


def _first_row(rows: Rows, columns: list[int]) -> int | None:
    """Find the first of several rows of numbers: one alone may be a scope's channel numbers."""
    filled = [(n, row) for n, row in enumerate(rows) if any(row)]
    numeric = [
        len(row) > columns[-1]
        and not row[0].startswith("#")
        and all(cells.readable(row[c]) for c in columns)
        and cells.count([row[c] for c in columns]) > 0
        for _, row in filled
    ]
    return next((n for k, (n, _) in enumerate(filled) if numeric[k : k + 2] == [True] * 2), None)


def _is_damaged_row(row: list[str], first: list[str], columns: list[int]) -> bool:
    """Say whether a row is like the first but for one cell, and no setting or list of channels."""
    if len(row) != len(first):
        return False
    numbers = np.array([cells.number(row[c]) for c in columns])
    steps = np.diff(numbers[np.isfinite(numbers)])
    regular = len(steps) and np.isin(steps, (0, 1)).all()
    return np.isnan(numbers).sum() == 1 < len(columns) and not regular
