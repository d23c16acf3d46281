"""Find which of a table's columns is the time, and in what unit."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from topologies.readers.tables.record import Channel

SECONDS = {
    1.0: r"s|secs?|seconds?|sek|с|сек|秒",
    1e-3: r"ms|msecs?|millis(econds?)?|мс|毫秒",
    1e-6: r"[uµμ]s|[uµμ]secs?|micros(econds?)?|мкс|微秒",
    1e-9: r"ns|nsecs?|nanos(econds?)?|нс",
}
TIME = re.compile(
    r"time|zeit|temps|tempo|tiempo|время|时间|時間|x-axis|^t(?![a-z])|^sec|^tout$", re.I
)
_MARKERS = (99999, 999999, -9999, -99999, -999999)


@dataclass
class Columns:
    path: Path
    format: str
    values: dict[Channel, np.ndarray]  # of one length
    clocks: set[int] = field(default_factory=set)  # numbers of those that are times of day
    rate: float | None = None  # what the file says of its samples, apart from any time column
    origin: float | None = None
    warnings: list[str] = field(default_factory=list)


def seconds(unit: str) -> float | None:
    return next((s for s, names in SECONDS.items() if re.fullmatch(names, unit, re.I)), None)


def time_column(columns: Columns) -> Channel | None:
    """Find a rising column: one named as time if there is one, but no mere count of the rows."""
    ranked = []
    for place, (channel, column) in enumerate(columns.values.items()):
        steps = np.diff(column[np.isfinite(column)][:100_000])
        if not steps.any():
            continue
        rising = bool(np.mean(steps >= 0) > 0.98)
        if channel.number in columns.clocks or seconds(channel.unit):
            ranked.append((not rising, 0, place, channel))
        elif TIME.search(channel.name) and (rising or np.mean(steps <= 0) > 0.98):
            ranked.append((not rising, 1, place, channel))
        elif rising and np.mean(steps == 1) < 0.9 and np.mean(steps > 0) > 0.1:
            # Further right, a rising column is as likely a meter's reading, unless it is even.
            even = not columns.rate and np.ptp(steps) < 0.5 * np.median(steps)
            ranked += [(False, 2, place, channel)] if place < 2 or even else []
    return min(ranked)[-1] if ranked else None


def without_markers(column: np.ndarray) -> np.ndarray:
    """Blank the 99999 and the like that loggers write for a missing value, far from all others."""
    marked = np.isin(column, _MARKERS)
    largest = np.nanmax(np.abs(column[~marked]), initial=0)
    return np.where(marked & (np.abs(column) > 1.5 * largest), np.nan, column)
