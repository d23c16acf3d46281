"""Look up what traces and phasor tables share: columns, a `start`, and what a frequency may be."""

import itertools
import re
from datetime import timedelta

import numpy as np

from topologies.errors import suggest
from topologies.files import CLOCK
from topologies.readers.tables.dates import DAY, Calendar
from topologies.readers.tables.record import Channel, Record, RecordingError

FURTHEST = 0.2  # of nominal; a frequency this far off is taken for a mistake
_ROCOF = (
    r"\w*rocof\w*|d[ _]?(f|w|ω|omega)[a-z]*[ _/]*dt|f(req)?[ _]?dot|rate.of.change"
    r"|freq[a-z]*[ _](gradient|slope|derivative)|m?hz[ _]?(/|_|per|p)[ _]?s(ec(ond)?)?"
)
_UNIT = re.compile(r"\s*[(\[（][^()\[\]]*[)\]）]$")


def find_column(record: Record, wanted: str | int, key: str) -> Channel:
    """Find a column by its number from 1, or by name, in any case and with or without its unit."""
    text, channels = str(wanted), record.channels
    for matching in (
        [c for c in channels if c.name == text],
        [
            c
            for c in channels
            if text.casefold() in (name := c.name.casefold(), _UNIT.sub("", name))
        ],
        [c for c in channels if c.second_name and _plain(text) in _both_names(c)],
        [c for c in channels if c.number == wanted],
    ):
        if len(matching) == 1:
            return matching[0]
        if matching:
            numbers = " and ".join(str(c.number) for c in matching)
            message = f'columns {numbers} are all "{text}". Give the number of one.'
            if len({*map(label, matching)}) == len(matching):
                message = f'{message[:-1]}, or both its names, as in "{label(matching[0])}".'
            raise RecordingError(f"{record.path.name}: {message}", key)
    hint = suggest(text, map(label, channels), "Besides the time it has")
    raise RecordingError(f'{record.path.name} has no column "{text}". {hint}', key)


def label(channel: Channel) -> str:
    return f"{channel.second_name} {channel.name}".strip() or str(channel.number)


def _plain(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", name.casefold()))


def _both_names(channel: Channel) -> set[str]:
    """Spell a column's two names in either order, with or without their units."""
    each = ({name, _UNIT.sub("", name)} for name in (channel.name, channel.second_name))
    return {_plain(text) for a, b in itertools.product(*each) for text in (f"{a} {b}", f"{b} {a}")}


def says(channel: Channel, pattern: str) -> bool:
    """Say whether a column's name or its unit holds one of these words."""
    words = rf"(?<![a-z])({pattern})(?![a-z])"
    return bool(re.search(words, f"{label(channel)} {channel.unit}", re.IGNORECASE))


def is_rocof(channel: Channel) -> bool:
    """Say whether a column's name or its unit shows it to be a rate of change of frequency."""
    return says(channel, _ROCOF)


def start_of(record: Record, start: float | str) -> float:
    """Give a start in seconds from the first row. Text is a time of day, perhaps with its date."""
    seconds = _clock(record, start) if isinstance(start, str) else start
    if isinstance(start, float) and record.start and start > record.times[-1] and start > 3e8:
        seconds = start - (record.origin or 0)  # since 1970, like the table's own
    if not 0 <= seconds < record.times[-1]:
        covers = f"{moment(record, 0)} to {moment(record, record.times[-1])}"
        raise RecordingError(f"is outside {record.path.name}, which covers {covers}.", "start")
    return seconds


def _clock(record: Record, text: str) -> float:
    calendar = Calendar()
    (seconds,), midnight = calendar.resolve(np.array([calendar.clock(text)]))
    if midnight and record.start:
        if calendar.zone is not None and record.utc_offset is not None:
            seconds += record.utc_offset.total_seconds() - calendar.zone
        seconds += (midnight.replace(tzinfo=None) - record.start).total_seconds()
        return float(seconds) if calendar.zone is not None else _elapsed(record, float(seconds))
    if calendar.places:
        message = (
            "its date, or the table's, is unclear. Write 2025-04-28 12:32:00, or give seconds."
        )
        raise RecordingError(message, "start")
    if (clock := CLOCK.fullmatch(text)) and not clock["hour"] and clock["second"].isdigit():
        seconds *= 60  # 12:32 is hours and minutes
    if calendar.zone is not None and record.utc_offset is not None:
        seconds += record.utc_offset.total_seconds() - calendar.zone
        return float(seconds - (record.origin or 0)) % DAY
    return _elapsed(record, float(seconds - (record.origin or 0)) % DAY)


def _elapsed(record: Record, seconds: float) -> float:
    """Turn seconds by the table's clock into true ones. Of an hour shown twice, take the first."""
    for at, shift in record.clock_changes:
        if seconds >= at + max(shift, 0):
            seconds -= shift
    return seconds


def moment(record: Record, seconds: float) -> str:
    """Write a time as the table shows it, so that the user can find the row."""
    if not record.start:
        return f"{seconds:.10g} s"
    shown = float(seconds) + sum(shift for at, shift in record.clock_changes if seconds >= at)
    return f"{record.start + timedelta(seconds=shown):%Y-%m-%d %H:%M:%S} ({seconds:g} s in)"


def usual_step(times: np.ndarray) -> float:
    steps = np.diff(times)
    return float(np.median(steps[steps > 0])) if steps.any() else 0.0


def rows_for(times: np.ndarray, start: float, end: float) -> slice:
    """Choose from the last row at or before `start` to the first at or after `end`."""
    first = max(int(np.searchsorted(times, start, side="right")) - 1, 0)
    return slice(first, int(np.searchsorted(times, end)) + 1)
