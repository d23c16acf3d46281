"""Define a recording as read from any format, its limits, and the error for an unusable one."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from topologies.errors import InputError

MAX_BYTES = 2_000_000_000
MAX_UNPACKED = 1_000_000_000  # what a zip archive or a compressed .mat file may unpack to
MAX_HEADER_BYTES = 10_000_000
MAX_ROWS = 50_000_000
MAX_CHANNELS = 10_000
MAX_RATES = 10_000


class RecordingError(InputError):
    """A recording cannot be replayed. `key` is the topology key that would put it right."""

    def __init__(self, message: str, key: str = "file") -> None:
        super().__init__(message)
        self.key = key


@dataclass(frozen=True)
class Channel:
    number: int  # from 1: the place among the analog channels, or the column of a CSV file
    name: str
    unit: str = ""
    phase: str = ""
    circuit: str = ""
    skew: float = 0.0  # seconds by which this channel is sampled after its row's time
    full_scale: float | None = None  # of a converter of up to 16 bits, in `unit`
    rated_peak: float | None = None  # the phase peak that the transformer's rating implies
    to_primary: float = 1.0
    second_name: str = ""  # from another row of a table's heading, such as its station
    aliases: tuple[str, ...] = ()  # other names by which a user may ask for it


@dataclass(frozen=True)
class StatusChannel:
    """A status (digital) channel holds 0 or 1, such as a relay's trip or a breaker's position."""

    number: int  # from 1: the place among the status channels
    name: str
    normal: int = 0  # the state that the file calls normal


def _no_states(channel: StatusChannel) -> np.ndarray:
    raise LookupError(f"{channel} is not a channel of this record.")


@dataclass
class Record:
    path: Path
    format: str
    channels: list[Channel]
    times: np.ndarray  # seconds from the first sample, increasing
    values: Callable[[Channel], np.ndarray]  # in the channel's unit, NaN where missing
    timing: str  # where the times come from, in words
    station: str = ""
    line_frequency: float | None = None
    lowest_frequency: float | None = None  # of a recorder whose rate follows the frequency
    start: datetime | None = None
    trigger: datetime | None = None
    utc_offset: timedelta | None = None
    origin: float | None = None  # seconds that a time column reads at the first sample
    warnings: list[str] = field(default_factory=list)
    # From each of these times on, the table's own clock is so many seconds further ahead.
    clock_changes: list[tuple[float, float]] = field(default_factory=list)
    has_solver_steps: bool = False  # they are uneven by design, so a long one is no lost sample
    advice: str = ""  # for the user, should it turn out to hold no voltages
    has_names_beside: bool = False  # they come from another file, which a run does not rely on
    status: list[StatusChannel] = field(default_factory=list)
    # This gives 0, 1 or NaN at each of `times`. No state is parsed until it is called.
    states: Callable[[StatusChannel], np.ndarray] = _no_states

    @property
    def trigger_time(self) -> float | None:
        """Give the trigger's seconds from the first sample, if it lies within the record."""
        if self.start and self.trigger:
            delay = (self.trigger - self.start).total_seconds()
            if 0 <= delay <= self.times[-1]:
                return delay
        if self.origin and 0 < -self.origin <= self.times[-1]:  # a scope triggers at t = 0
            return -self.origin
        return None
