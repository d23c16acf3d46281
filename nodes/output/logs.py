"""Write each node's samples.csv and events.jsonl, or keep the samples in memory.

Files are opened for each write, so a group of any size needs one descriptor. On Windows, a
spreadsheet that has a log open bars all writers. The lines then wait in `pending/ID/NAME` in the
run folder, and move to the log, in order, when it is free again.
"""

import contextlib
import itertools
import os
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import numpy as np
import orjson
from numpy.typing import NDArray

from nodes.compiled import Flags, Floats, Integers, compiled
from nodes.estimators import ESTIMATORS
from nodes.output.interface import Note
from nodes.plan import NodePlan, Scenario
from nodes.protection.mains_alarm import ON_GRID
from nodes.records import Row

EVENTS, SAMPLES = "events.jsonl", "samples.csv"
PENDING = "pending"
COLUMNS = ("k", "t", "va", "vb", "vc", "f_true", "f_alone", "f", "v_pos", "v_neg", "peers", "valid")
RESERVED = {*COLUMNS, *Row.fields, "node"}  # which a user's column may not be called
INTEGERS = ("k", "peers", "valid")

# A node's id, one of its files, and whole lines to add to that. None makes the file and its folder.
Chunk = tuple[str, str, bytes | None]
Text = NDArray[np.uint8]

_barred: set[str] = set()  # the logs for which this process has lines pending
_COMMA, _NEWLINE, _LIST_END, _ZERO, _NINE, _EXPONENT, _PLUS = b",\n]09e+"
_ROWS_AT_ONCE = 1000  # are printed, so that their text stays in the processor's cache


def columns(scenario: Scenario) -> tuple[str, ...]:
    kind = ESTIMATORS.get(scenario["estimator"]["kind"])
    users = [name for traits in scenario["traits"].values() for name in traits["columns"]]
    rocof = ["rocof"] if kind and kind.gives_variance else []
    mains = ["mains"] if scenario["mains_silence"] else []
    return (*COLUMNS, *rocof, *users, *mains)


def join_columns(rows: np.ndarray, names: list[str], values: Floats) -> np.ndarray:
    """Return these rows with more fields, which have these names. Each is a column of `values`."""
    old = list(rows.dtype.names or ())
    joined = np.empty(rows.shape, [(name, float) for name in (*old, *names)])
    joined[old] = rows
    for n, name in enumerate(names):
        joined[name] = values[..., n]
    return joined


class Tabulator:
    """Lay a group's finished samples out as the log's columns, thinned to `log.every`."""

    def __init__(self, scenario: Scenario) -> None:
        self.rate, self._every = scenario["sample_rate"], scenario["log_every"]
        self.dtype = np.dtype([(c, "i8" if c in INTEGERS else "f8") for c in columns(scenario)])

    def table(self, first: int, voltages: Floats, f_true: Floats, rows: np.ndarray) -> np.ndarray:
        """Make a table by node and sample, from arrays that begin with sample `first`."""
        kept = slice(-first % self._every, None, self._every) if self._every else slice(0)
        k = np.arange(first, first + rows.shape[1])[kept]
        table = np.empty((len(rows), len(k)), self.dtype)
        table["k"], table["t"], table["f_true"] = k, k / self.rate, f_true[:, kept]
        for phase, name in enumerate(("va", "vb", "vc")):
            table[name] = voltages[:, kept, phase]
        for name in set(rows.dtype.names or ()) & set(self.dtype.names or ()):
            table[name] = rows[name][:, kept]
            if name == "mains":
                table[name] = np.minimum(table[name], ON_GRID)
        return table


class Logs(Tabulator):
    """This sink writes the log files."""

    def __init__(
        self, write: Callable[[list[Chunk]], None], scenario: Scenario, plans: list[NodePlan]
    ) -> None:
        """Log by `write`, which is `append` on a run folder or sends the lines to where that is."""
        super().__init__(scenario)
        self._write, self._ids = write, [plan["id"] for plan in plans]
        names = columns(scenario)
        self._header = ",".join(names).encode() + b"\n"
        self.dtype = np.dtype([(name, "f8") for name in names])
        # `mains` is a whole number too, though it can be missing.
        self._is_whole = np.array([name in (*INTEGERS, "mains") for name in names])

    def create(self) -> None:
        """Make each node's folder and its two logs."""
        first = ((EVENTS, None), (SAMPLES, self._header))
        self._write([(name, file, data) for name in self._ids for file, data in first])

    def samples(self, first: int, voltages: Floats, f_true: Floats, rows: np.ndarray) -> None:
        self.write_table(self.table(first, voltages, f_true, rows))

    def write_table(self, table: np.ndarray) -> None:
        if not table.size:
            return
        floats = table.astype(self.dtype, copy=False).view(float).reshape(*table.shape, -1)
        texts, step = [], max(1, _ROWS_AT_ONCE // table.shape[1])
        for first in range(0, len(floats), step):
            texts += csv_lines(floats[first : first + step], self._is_whole)
        self._write([(name, SAMPLES, text) for name, text in zip(self._ids, texts, strict=True)])

    def events(self, events: list[Note]) -> None:
        lines = defaultdict(list)
        for i, event in events:
            lines[i].append(orjson.dumps({"t": event["k"] / self.rate, **event}) + b"\n")
        self._write([(self._ids[i], EVENTS, b"".join(text)) for i, text in lines.items()])


class Memory(Tabulator):
    """This sink keeps the samples, and writes nothing."""

    def __init__(self, scenario: Scenario, plans: list[NodePlan]) -> None:
        super().__init__(scenario)
        self.tables = [np.empty((len(plans), 0), self.dtype)]

    def samples(self, first: int, voltages: Floats, f_true: Floats, rows: np.ndarray) -> None:
        self.tables.append(self.table(first, voltages, f_true, rows))

    def events(self, events: list[Note]) -> None:
        pass


def csv_lines(tables: Floats, is_whole: Flags) -> list[bytes]:
    """Print each node's floats, by row and column. NaN is an empty cell; `is_whole` is by column.

    orjson prints all the numbers at once as a list such as `[1.0,null,2.5]`, each as the shortest
    text that reads back exactly. A compiled pass then makes lines of that list.
    """
    nodes, rows, _ = tables.shape
    printed = orjson.dumps(tables.ravel(), option=orjson.OPT_SERIALIZE_NUMPY)
    text = np.frombuffer(printed, np.uint8)[1:]
    lines, line_ends = np.empty_like(text), np.empty(nodes * rows, np.int64)
    compiled(_make_lines)(text, is_whole, lines, line_ends)
    ends = line_ends[rows - 1 :: rows].tolist()
    return [lines[start:end].tobytes() for start, end in itertools.pairwise([0, *ends])]


def _make_lines(text: Text, is_whole: Flags, lines: Text, line_ends: Integers) -> None:
    """Copy the characters of numbers, leave out those of "null", and end each cell and line."""
    size = row = column = 0
    for character in text:
        if _COMMA < character <= _NINE or character in (_EXPONENT, _PLUS):
            lines[np.uint64(size)] = character  # an unsigned index needs no test for its sign
            size += 1
        elif character in (_COMMA, _LIST_END):
            if is_whole[column] and size and lines[size - 1] == _ZERO:
                size -= 2  # to leave out its ".0"
            column = column + 1 if column + 1 < len(is_whole) else 0
            lines[size] = _COMMA if column else _NEWLINE
            size += 1
            if not column:
                line_ends[row], row = size, row + 1


def append(folder: str, chunks: list[Chunk]) -> None:
    """Add whole lines to the logs in a run folder."""
    for node, name, data in chunks:
        path = f"{folder}/nodes/{node}/{name}"
        if data is None:  # only once, so that a run folder that is moved is not made again
            _create(f"{folder}/nodes/{node}", path)
            continue
        try:
            if path in _barred:
                move_pending(Path(folder, PENDING, node, name), path)
                _barred.remove(path)
            add(path, [data])
        except PermissionError:
            pending = Path(folder, PENDING, node, name)
            pending.parent.mkdir(parents=True, exist_ok=True)
            add(str(pending), [data])
            _barred.add(path)


def _create(folder: str, path: str) -> None:
    """Create a log without pathlib, whose parsing takes seconds in a large network."""
    try:
        os.mkdir(folder)
    except OSError:
        os.makedirs(folder, exist_ok=True)
    os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o666))


def move_pending(pending: Path, log: str) -> None:
    """Empty the pending file into the log. Raise PermissionError if that is still barred."""
    if pending.exists():
        with pending.open("r+b") as file:
            add(log, iter(partial(file.read, 1 << 20), b""))
            file.truncate(0)


def add(path: str, blocks: Iterable[bytes]) -> None:
    with open(path, "ab", buffering=0) as file:
        size = file.seek(0, os.SEEK_END)
        try:
            for block in blocks:
                view = memoryview(block)
                while view:
                    view = view[file.write(view) :]
        except OSError as error:
            with contextlib.suppress(OSError):
                file.truncate(size)  # leave whole lines only
            raise OSError(error.errno, error.strerror, path) from None


def describe_failure(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"cannot write {error.filename}: {error.strerror}."
    if isinstance(error, MemoryError):
        return f"out of memory. {error}".strip()
    return str(error)
