"""Say when a recording's status (digital) channels change, and when the real relay tripped."""

from datetime import datetime, timedelta
from typing import NamedTuple, TypeVar

import numpy as np

from topologies.errors import suggest
from topologies.readers.tables.record import Channel, Record, RecordingError, StatusChannel
from topologies.truth.recorded import TripStatus

_Kind = TypeVar("_Kind", Channel, StatusChannel)

_KEY = "trip_channel"
_MOST_BETWEEN_LEVELS = 0.05  # of a column's samples; a third of a sine wave's samples lie there


class StatusChange(NamedTuple):
    """A status channel's first state, and its first change."""

    number: int
    name: str
    initial: int | None  # 0 or 1, or None if the file holds no state for it
    change_s: float | None  # from the first sample
    change_at: datetime | None  # by the recorder's clock


def first_changes(record: Record) -> list[StatusChange]:
    """List every status channel, in the file's order, with the time at which it first changes."""
    changes = []
    for channel in record.status:
        times, states = _known(record.times, record.states(channel))
        initial = int(states[0]) if len(states) else None
        changed = times[states != initial]
        seconds = float(changed[0]) if len(changed) else None
        clock = None if seconds is None else _clock(record, seconds)
        changes.append(StatusChange(channel.number, channel.name, initial, seconds, clock))
    return changes


def trip_status(
    record: Record, wanted: str | int, origin: float, warnings: list[str]
) -> TripStatus:
    """Read the trip channel of a run whose t = 0 is `origin` seconds into the record."""
    if record.status:
        channel = _find(record, record.status, wanted, "status channel")
        times, states = _known(record.times, record.states(channel))
        is_set = states != _normal_state(record, channel, warnings)
        name = channel.name or str(channel.number)
    else:
        column = _find(record, record.channels, wanted, "status channel or column")
        times, values = _known(record.times, record.values(column))
        name = column.name or str(column.number)
        is_set = _from_levels(record, name, values)
    if not len(times):
        raise RecordingError(
            f'{record.path.name}: the data holds no state for "{name}". '
            "Export the recording again with its status channels, or name another.",
            _KEY,
        )
    after_start = times > origin + 1e-9
    assertions = times[1:][is_set[1:] & ~is_set[:-1] & after_start[1:]]
    was_set = bool(is_set[0] or is_set[~after_start].any())
    trip_s = float(assertions[0] - origin) if len(assertions) else None
    return TripStatus(name, trip_s, was_set, _clock(record, origin))


def _known(times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    is_known = np.isfinite(values)
    return times[is_known], values[is_known]


def _clock(record: Record, seconds: float) -> datetime | None:
    try:
        return record.start and record.start + timedelta(seconds=seconds)
    except OverflowError:  # a damaged date, at the calendar's end
        return None


def _find(record: Record, channels: list[_Kind], wanted: str | int, noun: str) -> _Kind:
    """Find a channel by its name, in any case and spacing, or by its number."""
    text = str(wanted)
    by_number = [c for c in channels if str(c.number) == text]
    for matching in (
        by_number if isinstance(wanted, int) else [],
        [c for c in channels if c.name == text],
        [c for c in channels if isinstance(c, Channel) and text in c.aliases],
        [c for c in channels if c.name.casefold().split() == text.casefold().split()],
        by_number,
    ):
        if len(matching) == 1:
            return matching[0]
        if matching:
            numbers = ", ".join(str(c.number) for c in matching)
            cause = f'channels {numbers} are all named "{text}". Give the number of one.'
            raise RecordingError(f"{record.path.name}: {cause}", _KEY)
    hint = suggest(text, (c.name or str(c.number) for c in channels), "It has")
    raise RecordingError(f'{record.path.name} has no {noun} "{text}". {hint}', _KEY)


def _normal_state(record: Record, channel: StatusChannel, warnings: list[str]) -> int:
    """Give the state that the file calls normal, unless its own samples speak against that.

    Some recorders write a normal state of 1 for channels that rest at 0. So for a channel that
    starts at 0, a stated 1 is believed only if most channels with that statement do start at 1.
    """
    if not channel.normal or _starts_high(record, channel):
        return channel.normal
    stated_high = [c for c in record.status if c.normal]
    if sum(_starts_high(record, c) for c in stated_high) > len(stated_high) / 2:
        return 1
    warnings.append(
        f'the header says that "{channel.name}" is normally 1, but it starts at 0: '
        "we take 0 as its normal state, and 1 as a trip"
    )
    return 0


def _starts_high(record: Record, channel: StatusChannel) -> bool:
    _, states = _known(record.times, record.states(channel))
    return bool(states[:1].any())


def _from_levels(record: Record, name: str, values: np.ndarray) -> np.ndarray:
    """Say where a column of two levels, perhaps with noise, is at the one further from zero."""
    if not len(values) or np.ptp(values) == 0:
        return values != 0
    normal, asserted = sorted((values.min(), values.max()), key=abs)
    share = (values - normal) / (asserted - normal)
    if np.mean(np.abs(share - 0.5) < 0.25) > _MOST_BETWEEN_LEVELS:
        raise RecordingError(
            f'{record.path.name}: "{name}" does not hold two levels, such as 0 and 1, so it shows '
            "no trip. Name the column of the relay's trip signal.",
            _KEY,
        )
    return share > 0.5
