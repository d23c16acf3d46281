"""Parse the rows of delimited text, once it is known where they begin and what they hold."""

import csv
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from topologies.readers.tables import cells, text
from topologies.readers.tables.dates import Calendar
from topologies.readers.tables.record import MAX_ROWS, RecordingError

Reader = Callable[[str], float]
Extra = tuple[int, Reader]  # a column that has no say in which lines are rows


def split(line: str, separator: str) -> list[str]:
    line = line.strip("\r\x1a\x00").replace("\r", " ")
    if separator == " ":
        # Units belong to the name before them: "Time (ms)  Va [kV]".
        return [c.strip('"') for c in re.findall(r'"[^"]*"|\S+(?: [(\[]\S+)?', line)]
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
        for block in text.blocks(self.data, self.offset):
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
                found = [
                    self.calendars[c].clocks(rows[str(c)]) if c in self.calendars else rows[str(c)]
                    for c in self.columns
                ]
            else:
                found = [load(lines, usecols=self.columns, converters=readers or None, ndmin=2)]
            found += [load(content.split("\n"), usecols=c, converters=read) for c, read in extra]
        except ValueError:
            return None
        return np.column_stack(found)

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
