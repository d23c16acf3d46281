"""Keep a run in memory, for `hertzmesh.run(topology, out=False)`."""

import os
import tempfile
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import orjson
import psutil

from broker import limits
from broker.engines.inline import step_to_end
from broker.errors import RunError
from broker.grid.loop import closed_loop
from broker.grid.record import FILE as GRID_FILE
from broker.interrupts import Interrupts
from broker.run_folder.run_state import RunState
from hertzmesh.runs import Run
from nodes.output.logs import Logs, Tabulator, append, describe_failure
from nodes.plan import NEVER, Scenario
from topologies import ids
from topologies.errors import InputError, suggest
from topologies.resolved import Resolved

Event = dict[str, Any]


class _Kept(Tabulator):
    """A sink that keeps in memory what the logs would hold."""

    def __init__(self, scenario: Scenario, nodes: int) -> None:
        super().__init__(scenario)
        every, samples = scenario["log_every"], scenario["samples"]
        rows = -(-samples // every) if every and samples != NEVER else 0
        needed, free = nodes * rows * self.dtype.itemsize, psutil.virtual_memory().available
        try:
            if needed > free:
                raise MemoryError
            self.records, self._filled = np.empty((nodes, rows), self.dtype), 0
        except MemoryError:
            raise InputError(
                f"out=False: the samples need {needed / 1e9:.1f} GB of memory, which is not free. "
                'Thin them with changes={"log.every": 100}, or give the run a folder.'
            ) from None
        self.events_of: dict[int, list[Event]] = defaultdict(list)

    def samples(self, first: int, voltages: Any, f_true: Any, rows: Any) -> None:
        table = self.table(first, voltages, f_true, rows)
        self.records[:, self._filled : self._filled + table.shape[1]] = table
        self._filled += table.shape[1]

    def events(self, events: list[tuple[int, Event]]) -> None:
        for i, event in events:
            self.events_of[i].append({"t": event["k"] / self.rate, **event})


class MemoryRun(Run):
    """A run that is kept in memory. It answers as a `Run` does, but has no `path`.

    Making one runs the topology.
    """

    def __init__(self, topology: Resolved) -> None:
        limits.check_inline(topology)
        self.path, self.nodes = None, list(topology.graph)  # type: ignore[assignment]
        self._index = {name: n for n, name in enumerate(self.nodes)}
        self._state = state = RunState(topology, Path(), [[*self._index.values()]], "inline", False)
        self._kept = _Kept(state.scenario, len(self.nodes))
        self._grid_lines: list[bytes] = []
        with Interrupts() as interrupts, closed_loop(topology, self._grid_lines.append) as loop:

            def observe(_: object) -> None:
                if interrupts.raised:
                    raise KeyboardInterrupt

            scenario, plans, state.loop = state.scenario, state.plans(0), loop
            stats = step_to_end(scenario, plans, self._kept, topology.classes, observe, loop=loop)
        state.annotate(0, pid=os.getpid())
        state.stats[0], state.record["status"] = stats, "complete"
        self._summary = state.summarise()

    @property
    def info(self) -> dict[str, Any]:
        return dict(_as_read(self._state.record))

    @property
    def summary(self) -> dict[str, Any]:
        return self._summary.as_mapping()

    def events(self, node: str | int | None = None) -> list[Event]:
        named = self.nodes if node is None else [self.nodes[self._find(node)]]
        events = [{"node": n, **e} for n in named for e in self._kept.events_of[self._index[n]]]
        return sorted(_as_read(events), key=lambda event: event["t"])

    def inject(self, **_: Any) -> float:
        raise InputError("this run is not running; it is complete, and in memory.")

    def report(self, out: str | os.PathLike[str] | None = None) -> Path:
        if out is None:
            raise InputError('this run has no folder. Name the file: report("report.html").')
        with tempfile.TemporaryDirectory() as folder:  # a report is made from a run folder alone
            self._write(folder)
            return Run(folder).report(out)

    def _samples(self, node: str | int) -> dict[str, np.ndarray]:
        records = self._kept.records[self._find(node)]
        return {name: records[name].copy() for name in records.dtype.names}

    def _find(self, node: str | int) -> int:
        if (name := ids.normal(str(node))) not in self._index:
            raise InputError(f'there is no node "{name}". {suggest(name, self.nodes, "Nodes")}')
        return self._index[name]

    def _write(self, folder: str) -> None:
        state, kept = self._state, self._kept
        try:
            logs = Logs(partial(append, folder), state.scenario, state.plans(0))
            logs.create()
            logs.write_table(kept.records)
            logs.events(
                [(i, event) for i, node_events in kept.events_of.items() for event in node_events]
            )
            if self._grid_lines:
                Path(folder, GRID_FILE).write_bytes(b"".join(self._grid_lines))
        except OSError as error:
            raise RunError(describe_failure(error)) from None
        state.path = Path(folder)
        state.close("complete")

    def __repr__(self) -> str:
        return f"<Run {self._state.record['name']}, in memory: complete>"


def _as_read(data: Any) -> Any:
    """Copy data as it would come back from its JSON file."""
    return orjson.loads(orjson.dumps(data))
