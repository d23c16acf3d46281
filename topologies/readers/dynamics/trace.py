"""Read a measured frequency, as grid operators publish it. Between rows it is a straight line."""

import math

import numpy as np

from topologies.errors import count, listing
from topologies.readers.tables import lookup
from topologies.readers.tables.record import Channel, Record, RecordingError
from topologies.schema import Trace

_FREQUENCY = r"f|df|fr?q|m?hz|\w*(fr[eé][qkc][uv]|freq|taajuus|частот|频率)\w*"
_DEVIATION = r"df|\w*(dev|delta|Δ|abweich)\w*"
_DF = r"df|d_?freq\w*"  # a deviation in some tables, but dF/dt in those of PMUs
_SPEED = r"w|ω|\w*(omega|speed)\w*"  # of a machine, in a stability program
_UNITS = {
    "mHz": "mhz",
    "rad/s": r"rad(ians?)?[ _]?(/|per)?[ _]?s(ec)?",
    "pu": r"p\.?u|per.unit",
    "Hz": "hz",
}
_STRAYS_HZ = 0.5  # no grid is this far from nominal for long


class Measured:
    """Hold one column of a table, in hertz, without the rows that hold no measurement."""

    def __init__(self, record: Record, keys: Trace, nominal: float | None) -> None:
        """Read the column. With no `nominal` frequency, take the table's own, of 50 and 60 Hz."""
        self.record, self.warnings = record, list[str]()
        named = keys.column is not None and lookup.find_column(record, keys.column, "column")
        self.column = named or _only_frequency(record, bool(keys.unit))
        if lookup.is_rocof(self.column):
            raise _rate_of_change(record, self.column)
        self.start = lookup.start_of(record, keys.start)
        self._title = f'{record.path.name}: "{lookup.label(self.column)}"'
        self.times, self.hertz = record.times, record.values(self.column)
        self._keep(np.isfinite(self.hertz))
        middle = float(np.median(self.hertz[self.hertz != 0])) if self.hertz.any() else 0.0
        if lookup.says(self.column, _DF) and not (keys.unit or self._named_unit()):
            self.warnings.append(
                f"{self._title} may be dF/dt, as PMUs name it so. If it is, name the column of "
                "the frequency itself. If it is a deviation, add unit."
            )
        unit = keys.unit or self._named_unit() or self._inferred_unit(middle, nominal)
        of_its_name = nominal or (60.0 if lookup.says(self.column, "f60") else 50.0)
        scale = {"Hz": 1.0, "mHz": 1e-3, "rad/s": 1 / math.tau, "pu": of_its_name}[unit]
        if unit == "pu" and not nominal:
            self.warnings.append(
                f"{self._title} is per unit, which cannot tell 50 Hz from 60: we take "
                f"{of_its_name:g}. Add nominal_frequency."
            )
        if abs(middle) * scale < min(5, (nominal or 50) / 2):
            self.nominal = of_its_name
            self.hertz = self.nominal + self.hertz * scale
        else:
            self.nominal = nominal or (60.0 if 55 < middle * scale < 65 else 50.0)
            self._keep(self.hertz != 0)  # what loggers write when they measure nothing
            self.hertz *= scale
        self.step = lookup.usual_step(self.times)
        self.length = float(self.times[-1]) - self.start

    def _keep(self, rows: np.ndarray) -> None:
        if rows.sum() < 2:
            raise RecordingError(f"{self._title} has fewer than two values.", "column")
        if not rows.all():
            self.times, self.hertz = self.times[rows], self.hertz[rows]

    def _named_unit(self) -> str | None:
        return next((unit for unit in _UNITS if lookup.says(self.column, _UNITS[unit])), None)

    def _inferred_unit(self, middle: float, nominal: float | None) -> str:
        """Infer the unit from the values, and say so wherever they could mean something else."""
        low, high = self.hertz.min(), self.hertz.max()
        is_deviation = lookup.says(self.column, _DEVIATION) or (low < 0 < high and abs(middle) < 40)
        is_frequency = lookup.says(self.column, f"{_FREQUENCY}|{_SPEED}")
        values = self.hertz[self.hertz != 0]
        for hertz in () if is_deviation else [nominal] if nominal else (50, 60):
            if abs(middle / hertz - 1) < 0.1:
                if np.mean(abs(values - hertz) > _STRAYS_HZ * hertz / 50) > 0.25:
                    self._say(
                        "Hz", f"Hz, though it could be a deviation of about {middle:.3g} mHz", "mHz"
                    )
                return "Hz"
            for unit, size in (("pu", 1), ("rad/s", math.tau * hertz), ("mHz", 1000 * hertz)):
                if is_frequency and abs(middle / size - 1) < 0.08:
                    other = "Hz" if unit == "pu" else "mHz"
                    reading = f"{unit}, and no deviation in {other}" if unit != other else unit
                    return self._say(unit, reading, other)
        if not (is_deviation or high < 0 or abs(middle) < 5):
            return "Hz"
        if not (is_deviation or is_frequency):
            raise self._no_power_frequency(f"is about {middle:g}")
        unit = "mHz" if max(-low, high) > 2 else "Hz"
        return self._say(unit, f"a deviation in {unit}", "Hz", "mHz", "pu")

    def _say(self, unit: str, reading: str, *others: str) -> str:
        choices = " or ".join(f"unit: {name}" for name in dict.fromkeys((unit, *others)))
        self.warnings.append(
            f"{self._title} has no unit: we take it as {reading}. Add {choices} to say which."
        )
        return unit

    def _no_power_frequency(self, observed: str) -> RecordingError:
        return RecordingError(
            f"{self._title} {observed}, which is no power frequency. Name another column, or add "
            "unit: mHz if this one is a deviation.",
            "column",
        )

    def cut(self, length: float) -> np.ndarray:
        """Return rows of seconds from the start and hertz, for this long."""
        rows = lookup.rows_for(self.times, self.start, self.start + length)
        times, hertz = self.times[rows], self.hertz[rows]
        self._check(times, hertz)
        if (gaps := np.flatnonzero(np.diff(times) > 5 * self.step)).size:
            n = max(gaps, key=lambda n: times[n + 1] - times[n])
            when = lookup.moment(self.record, times[n])
            self.warnings.append(
                f"{self._title} has {count(len(gaps), 'gap')}, bridged by straight lines; the "
                f"longest is {times[n + 1] - times[n]:g} s from {when}."
            )
        later = int(np.searchsorted(times, self.start, side="right"))
        trace = np.empty((len(times) - later + 1, 2))
        trace[0] = 0, np.interp(self.start, times[: later + 1], hertz[: later + 1])
        trace[1:, 0], trace[1:, 1] = times[later:] - self.start, hertz[later:]
        return trace

    def _check(self, times: np.ndarray, hertz: np.ndarray) -> None:
        nominal, middle = self.nominal, float(np.median(self.hertz))
        if abs(middle / nominal - 1) > 0.1:
            if min(abs(middle - 50), abs(middle - 60)) > 5:
                raise self._no_power_frequency(f"is about {middle:g} Hz")
            raise RecordingError(
                f"{self._title} is about {middle:.4g} Hz, and nominal_frequency is {nominal:g}.",
                "column",
            )
        if (wild := np.flatnonzero(abs(hertz - nominal) >= lookup.FURTHEST * nominal)).size:
            raise RecordingError(
                f"{self._title} is {hertz[wild[0]]:g} Hz at "
                f"{lookup.moment(self.record, times[wild[0]])}, which is no power frequency on a "
                f"{nominal:g} Hz system. Choose a start and a duration that leave it out.",
                "start",
            )


def _only_frequency(record: Record, has_unit: bool) -> Channel:
    """Find the one column that can be the frequency. `has_unit` says that the user gave a unit."""
    channels = [c for c in record.channels if not lookup.is_rocof(c)]
    channels = channels or record.channels[:1]  # which is then refused for what it is
    named = [c for c in channels if lookup.says(c, _FREQUENCY)]
    plain = [c for c in named if not lookup.says(c, _DF)]
    if named and not plain and not has_unit:  # beside 50 or 60 Hz, "DF" is likely to be dF/dt
        named += [c for c in channels if c not in named and _is_near_nominal(record.values(c))]
    named = plain or named or [c for c in channels if lookup.says(c, _SPEED)] or channels
    if len(named) != 1:
        choices = listing(map(lookup.label, named)) or "none"
        raise RecordingError(
            f"{record.path.name}: say which column is the frequency, as in "
            f'"trace: {{file: …, column: …}}". Besides the time it has: {choices}.',
            "column",
        )
    return named[0]


def _is_near_nominal(values: np.ndarray) -> bool:
    return any(np.mean(abs(values - hertz) < 1) > 0.5 for hertz in (50, 60))


def _rate_of_change(record: Record, column: Channel) -> RecordingError:
    return RecordingError(
        f'{record.path.name}: "{lookup.label(column)}" is a rate of change of frequency, and a '
        "trace needs the frequency itself. Name that column, or export the table again with it.",
        "column",
    )
