"""Read a log that may be huge and may still grow: a block at a time, whole lines only.

Files are opened for each read, so any number of nodes needs one descriptor.

The log also shows whether a node's estimate has settled since its filter last started.
A filter starts with the run, after an outage or a long gap in the samples, and in effect when a
dead voltage returns. On a clean signal every built-in estimator is then within 50 mHz in half of
the time that a run's start-up is given.
"""

import contextlib
import io
import math
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np
import orjson

from hertzmesh.results.folder import with_nans
from nodes.plan import LONG_GAP_S, START_UP_S
from topologies.errors import InputError

BLOCK = 1 << 18

MEMORY_S = START_UP_S + LONG_GAP_S  # a reader that begins this much earlier misses no start


class Tail:
    """A position in a file of lines. A file that does not exist yet counts as empty."""

    def __init__(self, path: Path) -> None:
        self.path, self.offset = path, 0

    def read(self, size: int = BLOCK) -> bytes:
        """Read about `size` bytes of lines, or nothing if no whole line has been added."""
        with self._open() as file:
            file.seek(self.offset)
            data = file.read(size)
            if not data.endswith(b"\n"):
                data += file.readline(BLOCK)
        if len(data) > BLOCK and b"\n" not in data[-BLOCK:]:
            raise self.damaged("a line has no end")
        data = data[: data.rfind(b"\n") + 1]
        self.offset += len(data)
        return data

    def last(self, count: int) -> list[bytes]:
        """Read up to `count` lines from the end. The place does not move."""
        with self._open() as file:
            start = file.seek(max(0, file.seek(0, os.SEEK_END) - 512 * (count + 2)))
            return file.read().split(b"\n")[bool(start) : -1][-count:]

    def damaged(self, cause: object) -> InputError:
        return InputError(f"{self.path}: is damaged: {cause}")

    def _open(self) -> BinaryIO:
        try:
            return self.path.open("rb")
        except FileNotFoundError:
            return io.BytesIO()


class Samples(Tail):
    """A reader of a node's samples.csv. Rows are in time order, so bisection finds a time."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder / "samples.csv")
        self.ended = False  # the log had passed the end time of the latest `blocks`
        self._header = b""

    @property
    def header(self) -> bytes:
        """Return the first line; empty until the node has written it."""
        self._header = self._header or self.read(1)
        if self._header and not self._header.startswith(b"k,t,"):
            raise self.damaged("its first line is not the header k,t,...")
        return self._header

    @property
    def names(self) -> list[str]:
        return self.header.decode(errors="replace").strip().split(",")

    def find(self, t: float) -> int:
        """Find the offset of the first row from here on that is at or after `t`, or of the end."""
        if not self.header:
            return 0
        with self._open() as file:
            low, high = self.offset, file.seek(0, os.SEEK_END)
            while low < high:  # `low` is always the start of a row
                middle = (low + high) // 2
                file.seek(middle - 1)
                file.readline(BLOCK)
                line = file.readline(BLOCK)
                if line.endswith(b"\n") and self.time(line) < t:
                    low = file.tell()
                else:
                    high = middle
        return low

    def blocks(self, start: float, end: float) -> Iterator[bytes]:
        """Yield the rows not yet read whose time is from `start` to `end`, both included."""
        self.ended = any(self.time(row) > end for row in self.last(1))
        self.offset = self.find(start)
        stop = self.find(math.nextafter(end, math.inf))
        while self.offset < stop and (data := self.read(min(BLOCK, stop - self.offset))):
            yield data

    def last(self, count: int) -> list[bytes]:
        return [row for row in super().last(count) if not row.startswith(b"k,")]

    def time(self, row: bytes) -> float:
        try:
            return float(row.split(b",", 2)[1])
        except (ValueError, IndexError):
            raise self.damaged(f"{row[:40]!r} is not a row of samples") from None

    def parse(self, rows: bytes, names: Sequence[str]) -> np.ndarray:
        """Parse these columns of some rows, by column and row. Empty cells are NaN."""
        try:
            known = self.names
            wanted = [known.index(name) for name in names]
            with contextlib.suppress(ValueError, TypeError):  # else NumPy reads it, or says why not
                return _as_json(rows).reshape(rows.count(b"\n"), len(known)).T[wanted]
            return np.loadtxt(io.BytesIO(with_nans(rows)), delimiter=",", usecols=wanted, ndmin=2).T
        except ValueError as error:
            raise self.damaged(str(error).partition(" at row")[0]) from None


def _as_json(rows: bytes) -> np.ndarray:
    """Parse every cell. orjson wrote these numbers, and reads them far faster than NumPy."""
    cells = rows.replace(b"\n", b",")
    try:
        values = orjson.loads(b"[%b]" % cells[:-1])
    except ValueError:
        values = orjson.loads(
            b"[%b]" % cells.replace(b",,", b",null,").replace(b",,", b",null,")[:-1]
        )
    return np.fromiter(values, float, len(values))


class Settling:
    """Follow a log's rows in order from time `first` on, to mark those that have settled."""

    def __init__(self, first: float = 0.0) -> None:
        self._started = self._sampled = first

    def mark(self, t: np.ndarray, va: np.ndarray, f: np.ndarray, valid: np.ndarray) -> np.ndarray:
        """Mark the rows that are valid, and have been so for long enough."""
        is_valid = valid == 1
        if len(t) and is_valid.all() and t[0] - self._started >= START_UP_S:  # the usual case
            self._sampled = t[-1]
            return is_valid
        sampled = np.maximum.accumulate(np.where(np.isnan(va), self._sampled, t))
        is_brief_gap = np.isnan(va) & ~np.isnan(f) & (t - sampled <= LONG_GAP_S)
        started = np.maximum.accumulate(np.where(is_valid | is_brief_gap, self._started, t))
        if len(t):
            self._started, self._sampled = started[-1], sampled[-1]
        return is_valid & (t - started >= START_UP_S)
