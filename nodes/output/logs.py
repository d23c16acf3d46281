"""Write each node's samples.csv and events.jsonl.

Files are opened for each write, so a group of any size needs one descriptor.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
import orjson

from nodes.estimators import ESTIMATORS
from nodes.output.appending import EVENTS, SAMPLES, Chunk
from nodes.plan import NodePlan, Scenario
from nodes.protection.mains_alarm import ON_GRID
from nodes.records import ROW

COLUMNS = ("k", "t", "va", "vb", "vc", "f_true", "f_alone", "f", "v_pos", "v_neg", "peers", "valid")
RESERVED = {*COLUMNS, *(ROW.names or ()), "node"}  # which a user's column may not be called
INTEGERS = ("k", "peers", "valid")


def columns(scenario: Scenario) -> tuple[str, ...]:
    kind = ESTIMATORS.get(scenario["estimator"]["kind"])
    own = [name for traits in scenario["traits"].values() for name in traits["columns"]]
    rocof = ["rocof"] if kind and kind.gives_variance else []
    return (*COLUMNS, *rocof, *own, *["mains"] * bool(scenario["mains_silence"]))


class Tabulator:
    """This lays a group's finished samples out as the log's columns, thinned to `log.every`."""

    def __init__(self, scenario: Scenario) -> None:
        self.rate, self._every = scenario["sample_rate"], scenario["log_every"]
        self.dtype = np.dtype([(c, "i8" if c in INTEGERS else "f8") for c in columns(scenario)])

    def table(self, first: int, voltages: Any, f_true: Any, rows: Any) -> np.ndarray:
        """Lay out records by node and sample."""
        kept = slice(-first % self._every, None, self._every) if self._every else slice(0)
        k = np.arange(first, first + rows.shape[1])[kept]
        table = np.empty((len(rows), len(k)), self.dtype)
        table["k"], table["t"], table["f_true"] = k, k / self.rate, f_true[:, kept]
        for phase, name in enumerate(("va", "vb", "vc")):
            table[name] = voltages[:, kept, phase]
        for name in {*rows.dtype.names} & set(self.dtype.names or ()):
            table[name] = rows[name][:, kept]
            if name == "mains":
                table[name] = np.minimum(table[name], ON_GRID)
        return table


class Logs(Tabulator):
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

    def samples(self, first: int, voltages: Any, f_true: Any, rows: Any) -> None:
        self.write_table(self.table(first, voltages, f_true, rows))

    def write_table(self, table: np.ndarray) -> None:
        from nodes.output.csv_lines import lines  # which a reader of logs does without

        if table.size:
            floats = table.astype(self.dtype, copy=False).view(float).reshape(*table.shape, -1)
            own = zip(self._ids, floats, strict=True)
            self._write([(name, SAMPLES, lines(cells, self._is_whole)) for name, cells in own])

    def events(self, events: list[tuple[int, dict[str, Any]]]) -> None:
        lines = defaultdict(list)
        for i, event in events:
            lines[i].append(orjson.dumps({"t": event["k"] / self.rate, **event}) + b"\n")
        self._write([(self._ids[i], EVENTS, b"".join(own)) for i, own in lines.items()])


def describe_failure(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"cannot write {error.filename}: {error.strerror}."
    if isinstance(error, MemoryError):
        return f"out of memory. {error}".strip()
    return str(error)


class Memory(Tabulator):
    """This sink keeps the samples, and writes nothing."""

    def __init__(self, scenario: Scenario, plans: list[NodePlan]) -> None:
        super().__init__(scenario)
        self.tables = [np.empty((len(plans), 0), self.dtype)]

    def samples(self, first: int, voltages: Any, f_true: Any, rows: Any) -> None:
        self.tables.append(self.table(first, voltages, f_true, rows))

    def events(self, events: list[tuple[int, dict[str, Any]]]) -> None:
        pass
