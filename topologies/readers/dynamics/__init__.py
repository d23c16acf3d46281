"""Cut users' tables of a frequency or of phasors against time into pieces that nodes evaluate."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from topologies.errors import KeyPath, Problem
from topologies.readers.dynamics.trace import Measured
from topologies.readers.recordings import read_series
from topologies.readers.tables import lookup
from topologies.readers.tables.record import Record, RecordingError
from topologies.readers.tables.series import Keys
from topologies.schema import Settings, Table
from topologies.timing import sample_count
from topologies.truth import frequency

if TYPE_CHECKING:
    from topologies.readers.dynamics.phasors import Voltage


LONG_RUN_S = 600  # worth a warning, if no one asked for it


class Loader:
    """Read the tables into `tables`, and complete the `settings`, or else list the `errors`."""

    def __init__(self, settings: Settings, names: list[str]) -> None:
        self.settings, self.tables = settings, frequency.Tables()
        self.errors: list[Problem] = []
        self.warnings: list[Problem] = []
        self._records: dict[tuple[str, str], Record] = {}  # by file, and the keys it is read by
        self._told: set[str] = set()
        self._ends: dict[KeyPath, tuple[float, float, str]] = {}  # run's time, row step, file
        traces = self._traces(frequency.followed_until(settings, names))
        voltages = self._voltages()
        if not self.errors:
            self._settle_duration()
        if self.errors:
            return
        end, nominal = self.settings.duration or math.inf, self.settings.nominal_frequency
        for n, (trace, until) in traces.items():
            with self._at("frequency", n, "trace") as path:
                self.tables.traces[n] = trace.cut(
                    max(min(until, end) - settings.frequency[n].at, 0)
                )
                self.warnings += [Problem(path, text) for text in trace.warnings]
        for name, (voltage, start) in voltages.items():
            with self._at("nodes", name, "phasors") as path:
                self.tables.phasors[name] = voltage.pieces(start, end, nominal)
                self.warnings += [Problem(path, text) for text in voltage.warnings]

    @contextmanager
    def _at(self, *path: str | int) -> Iterator[KeyPath]:
        try:
            yield path
        except RecordingError as error:
            if all(str(error) != known.message for known in self.errors):  # one file, many nodes
                self.errors.append(Problem((*path, error.key), str(error)))

    def _record(self, file: str, table: Table, path: KeyPath) -> Record:
        keys = Keys(table.time_unit, table.sample_rate, table.daylight_saving, table.where or {})
        if (known := (file, repr(keys))) not in self._records:
            record = self._records[known] = read_series(Path(file), keys)
            self._tell(path, (f"{record.path.name}: {text}." for text in record.warnings))
        return self._records[known]

    def _tell(self, path: KeyPath, texts: Iterable[str]) -> None:
        """Give each warning once, however many nodes read the table."""
        new = [text for text in texts if text not in self._told]
        self._told.update(new)
        self.warnings += [Problem(path, text) for text in new]

    def _traces(self, until: dict[int, float]) -> dict[int, tuple[Measured, float]]:
        traces = {}
        for n, change in enumerate(self.settings.frequency):
            if not change.trace:
                continue
            given = "nominal_frequency" in self.settings.model_fields_set
            with self._at("frequency", n, "trace") as path:
                record = self._record(change.trace.file, change.trace, path)
                trace = Measured(
                    record, change.trace, self.settings.nominal_frequency if given else None
                )
                self.settings = self.settings.model_copy(
                    update={"nominal_frequency": trace.nominal}
                )
                traces[n] = trace, until.get(n, 0.0)
                if change.at + trace.length + trace.step < until.get(n, 0.0):
                    self._ends[path] = change.at + trace.length, trace.step, record.path.name
        return traces

    def _voltages(self) -> "dict[str, tuple[Voltage, float]]":
        """Give each voltage with its table's time at which the run begins: the latest start."""
        voltages = {}
        for name, node in self.settings.nodes.items():
            if node.phasors:
                from topologies.readers.dynamics.phasors import Voltage  # SciPy is slow to load

                with self._at("nodes", name, "phasors") as path:
                    keys = node.phasors
                    sizes = self._record(keys.file, keys, path)
                    angles = self._record(keys.angle_file or keys.file, keys, path)
                    zeros = _clocks({"sizes": sizes, "angles": angles})
                    voltages[name] = Voltage(sizes, angles, zeros["sizes"] - zeros["angles"], keys)
        if not voltages:
            return {}
        self._check_nominal(*next(iter(voltages.items())))
        self._check_angles(voltages)
        zeros = _clocks({name: voltage.record for name, voltage in voltages.items()})
        last = max(voltages, key=lambda name: zeros[name] + voltages[name].start)
        starts = {name: voltages[last].start + (zeros[last] - zeros[name]) for name in voltages}
        for name, voltage in voltages.items():
            path, file = ("nodes", name, "phasors"), voltage.record.path.name
            length = float(voltage.times[-1]) - starts[name]
            self._ends[path] = length, voltage.step, file
            if length <= 0:
                other = voltages[last].record.path.name
                message = f"{file} ends {-length:,.3f} s before node {last}'s {other} begins."
                self.errors.append(Problem(path, f"{message} Tables are aligned by their times."))
        return {name: (voltage, starts[name]) for name, voltage in voltages.items()}

    def _check_angles(self, voltages: "dict[str, Voltage]") -> None:
        from topologies.readers.dynamics import angles

        by_table: dict[int, list[str]] = defaultdict(list)
        for name, voltage in voltages.items():
            by_table[id(voltage.record)].append(name)
        for names in by_table.values():
            record, used = voltages[names[0]].record, [voltages[name].angles for name in names]
            doubts = angles.doubts(record, used, self.settings.nominal_frequency)
            self._tell(("nodes", names[0], "phasors"), doubts)

    def _check_nominal(self, name: str, voltage: "Voltage") -> None:
        """Check against a PMU's frequency column, since angles do not tell 50 Hz from 60."""
        from topologies.readers.dynamics.angles import FREQUENCY

        record, nominal = voltage.record, self.settings.nominal_frequency
        named = [c for c in record.channels if lookup.says(c, FREQUENCY)]
        for column in [c for c in named if not lookup.is_rocof(c)][:1]:
            for other in {50, 60} - {nominal}:
                if np.mean(abs(record.values(column) - other) < 1) > 0.5:
                    self.warnings.append(
                        Problem(
                            ("nodes", name, "phasors"),
                            f'{record.path.name}: "{column.name}" is about {other} Hz, and '
                            f"nominal_frequency is {nominal:g}. Add nominal_frequency: {other}.",
                        )
                    )

    def _settle_duration(self) -> None:
        """Let a run with no duration last as long as its tables, and one step more."""
        settings, rate = self.settings, self.settings.sample_rate
        if not self._ends:
            return
        path, (end, step, file) = min(self._ends.items(), key=lambda item: item[1][0])
        if "duration" not in settings.model_fields_set or settings.duration is None:
            duration = max(math.floor(end * rate + 1e-3), 1) / rate
            self.settings = settings.model_copy(update={"duration": duration})
            if duration > LONG_RUN_S:
                message = f"the run lasts as long as {file}, {duration:,.0f} s. Give a duration."
                self.warnings.append(Problem(path, message))
        elif (sample_count(settings) - 1) / rate > end + step:
            self.errors.append(
                Problem(
                    path,
                    f"{file} ends at {end:g} s, before the run does at {settings.duration:g} s. "
                    "Shorten duration, or leave it out.",
                )
            )


def _clocks(records: dict[str, Record]) -> dict[str, float]:
    """Return each table's first row on one clock, in seconds."""
    if not all(record.start for record in records.values()):
        return {name: record.origin or 0.0 for name, record in records.items()}
    zoned = all(record.utc_offset is not None for record in records.values())
    dates = {
        name: (record.start or datetime.min) - ((zoned and record.utc_offset) or timedelta())
        for name, record in records.items()
    }
    return {name: (date - min(dates.values())).total_seconds() for name, date in dates.items()}
