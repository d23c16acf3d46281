"""Read a COMTRADE header, with tolerance for recorders' departures from the standard."""

import math
import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import takewhile
from typing import NamedTuple

from topologies.readers.tables.cells import volts_per_unit
from topologies.readers.tables.file import encoding_of, narrow
from topologies.readers.tables.record import (
    MAX_CHANNELS,
    MAX_RATES,
    MAX_ROWS,
    Channel,
    RecordingError,
    StatusChannel,
)

_TYPES = ("ASCII", "BINARY", "BINARY32", "FLOAT32")
_UNPOINTED = re.compile(r"(?<![:\d])(\d\d?:\d\d?:)(?=0*[1-9]\d\d)(\d+)")
# The total adds nothing to the other two counts, and some recorders give it a letter too.
_COUNTS = re.compile(r"(?:\d+ *[A-Z]{0,2})?,(\d+) *A?(?:,(\d*) *D?)?,*", re.IGNORECASE)
_RATE_LINE = re.compile(r"[\d.eE+ ]+, *\d+[ ,]*")


class Analog(NamedTuple):
    """An analog channel's value is gain × count + offset."""

    name: str
    phase: str
    circuit: str
    unit: str
    gain: float
    offset: float
    skew_us: float
    least: float
    most: float
    primary: float
    secondary: float
    is_secondary: bool


@dataclass(frozen=True)
class Header:
    station: str
    analog: list[Analog]
    status: list[StatusChannel]
    line_frequency: float
    rates: list[tuple[float, int]]  # each with the number of its last sample
    data_type: str
    revision: str
    encoding: str
    start: datetime | None
    trigger: datetime | None
    utc_offset: timedelta | None
    tick: float  # seconds per unit of a timestamp
    warnings: list[str]

    @property
    def rows(self) -> int:
        return max(last for _, last in self.rates)

    @property
    def channels(self) -> list[Channel]:
        return [_channel(n, c) for n, c in enumerate(self.analog, 1)]


class _Lines:
    """A header's lines that are not blank, split into fields. Errors name the current line."""

    def __init__(self, name: str, content: str) -> None:
        lines = (line.strip(" \t\r\x1a\x00") for line in content.split("\n"))
        self.name, self.number, self.line = name, 0, ""
        self.warnings: list[str] = []
        self.rest = [(n, line) for n, line in enumerate(lines, 1) if line][::-1]

    def take(self, what: str) -> list[str]:
        if not self.rest:
            raise RecordingError(
                f"{self.name}: the header ends before {what}. Copy the file again."
            )
        self.number, self.line = self.rest.pop()
        self.what = what
        return [field.strip() for field in self.line.split(",")]

    def peek(self) -> str:
        return self.rest[-1][1] if self.rest else ""

    def wrong(self) -> RecordingError:
        return RecordingError(
            f"{self.name}:{self.number}: expected {self.what}, found {self.line[:60]!r}. "
            "Is this a COMTRADE header, and are its counts right?"
        )

    def real(self, field: str, default: float | None = None) -> float:
        if not field and default is not None:
            return default
        if not _is_number(field):
            raise self.wrong()
        return float(field)

    def count(self, field: str, limit: int, of: str) -> int:
        value = self.real(field, 0)
        if value < 0:
            raise self.wrong()
        if value > limit:
            raise RecordingError(
                f"{self.name}:{self.number}: the header claims {value:,.0f} {of}, over the "
                f"limit of {limit:,}. Correct it, or export a smaller part of the recording."
            )
        return int(value)


def read_header(name: str, data: bytes) -> Header:
    data = narrow(data)
    encoding = encoding_of(data)
    lines = _Lines(name, data.decode(encoding, "replace"))
    first = lines.take("the station's name")
    dated = len(first) > 2 and re.fullmatch(r"(19|20)\d\d|", first[-1])
    revision = (first.pop() if dated else "") or "1991"
    station = " ".join(first[:-1] or first).strip()
    analog, status = _channel_lines(lines)
    frequency, rates = _rate_lines(lines)
    dates = [",".join(lines.take(f"the {which} time")) for which in ("start", "trigger")]
    kind = lines.take(f"the data type ({', '.join(_TYPES)})")[0].upper()
    if kind not in _TYPES:
        raise lines.wrong()
    multiplier = 1.0
    if _is_number(lines.peek().replace(",", ".")):
        multiplier = float(".".join(lines.take("the time multiplier")))
    start, trigger = (_date(date, month_first=revision == "1991") for date in dates)
    if start is None and re.search("[1-9]", dates[0]):
        lines.warnings.append(f"its start time, {dates[0][:40]!r}, is unreadable")
    elif start and _UNPOINTED.search(dates[0]):
        lines.warnings.append(f"the start time's seconds lack their point: we take {start.time()}")
    unit = 1e-9 if re.search(r"\.\d{7,}", dates[0]) else 1e-6
    tick = unit * (multiplier if multiplier > 0 else 1)
    timing = start, trigger, _utc_offset(lines.peek()), tick, lines.warnings
    return Header(station, analog, status, frequency, rates, kind, revision, encoding, *timing)


def _channel_lines(lines: _Lines) -> tuple[list[Analog], list[StatusChannel]]:
    fields = lines.take("the channel counts, such as 12,8A,4D")
    counts = _COUNTS.fullmatch(",".join(fields))
    if not counts:
        raise lines.wrong()
    analog, status = (lines.count(n, MAX_CHANNELS, "channels") for n in counts.groups(""))
    if (listed := _listed_channels(lines)) and listed != (analog, status):
        lines.warnings.append(
            f"the header counts {analog} analog and {status} status channels, but lists "
            f"{listed[0]} and {listed[1]}: we follow the list"
        )
        analog, status = listed
    channels = [_analog_line(lines, n, analog) for n in range(1, analog + 1)]
    return channels, [_status_line(lines, n, status) for n in range(1, status + 1)]


def _status_line(lines: _Lines, n: int, of: int) -> StatusChannel:
    """Read the name and the normal state. Since 1999, a phase and a circuit stand between them."""
    fields = lines.take(f"status channel {n} of {of}")
    if len(fields) < 2:
        raise lines.wrong()
    while len(fields) > 5 and not fields[-1]:
        fields.pop()
    name = " ".join(fields[1 : max(2, len(fields) - 3)])  # a comma in it makes more fields
    normal = fields[2:][-1:] == ["1"] and len(fields) != 4
    return StatusChannel(n, " ".join(name.split()), int(normal))


def _listed_channels(lines: _Lines) -> tuple[int, int] | None:
    """Count the analog and status lines that follow, if their shape leaves no doubt."""
    rows = [line.split(",") for _, line in lines.rest[: -2 * MAX_CHANNELS - 2 : -1]]
    analog = len(list(takewhile(lambda row: len(row) >= 10 and _is_number(row[5]), rows)))
    status = len(list(takewhile(lambda row: 3 <= len(row) < 10 and row[1], rows[analog:])))
    numbers = [row[0].strip().lstrip("0") for row in rows[: analog + status]]
    through = [str(n + 1) for n in range(analog + status)]
    after = rows[analog + status : analog + status + 2]  # the line frequency, and a count of rates
    ends = len(after) == 2 and all(len(row) == 1 for row in after)
    in_order = numbers in (through, through[:analog] + through[:status])
    return (analog, status) if ends and in_order and 0 < analog <= MAX_CHANNELS >= status else None


def _analog_line(lines: _Lines, n: int, of: int) -> Analog:
    fields = lines.take(f"analog channel {n} of {of}")
    while len(fields) not in (10, 13) and fields[1:] and not fields[-1]:
        fields.pop()
    if len(fields) < 7:
        raise lines.wrong()
    # A comma in the name pushes the numbers along; a decimal comma makes them unreadable.
    while len(fields) > 10 and not _is_number(fields[5]):
        fields[1:3] = [f"{fields[1]} {fields[2]}"]
    if len(fields) > 13:
        raise lines.wrong()
    fields += [""] * (13 - len(fields))
    defaults = (None, 0, 0, 0, 0, 1, 1)  # gain, offset, skew, min, max, primary, secondary
    numbers = [float(lines.real(f, d)) for f, d in zip(fields[5:12], defaults, strict=True)]
    return Analog._make([*map(str.strip, fields[1:5]), *numbers, fields[12].upper() == "S"])


def _rate_lines(lines: _Lines) -> tuple[float, list[tuple[float, int]]]:
    # A blank line frequency was dropped with the blank lines: the table then comes one early.
    after = lines.rest[-2][1] if len(lines.rest) > 1 else ""
    blank = "," in after.rstrip(", ") and "," not in lines.peek()
    frequency = 0.0 if blank else lines.real(".".join(lines.take("the line frequency")).strip("."))
    count = lines.count(lines.take("the number of sample rates")[0], MAX_RATES, "sample rates")
    table: list[tuple[float, int]] = []
    while len(table) < MAX_RATES and _has_rate(lines.peek(), len(table), count):
        fields = lines.take("a sample rate and its last sample, such as 1000,2000")
        if len(fields) < 2 or any(fields[2:]):
            raise lines.wrong()
        table.append((lines.real(fields[0], 0), lines.count(fields[1], MAX_ROWS, "samples")))
    if max(len(table), 1) != max(count, 1):
        lines.warnings.append(f"the header counts {count} sample rates, but lists {len(table)}")
    return frequency, table or [(0.0, 0)]


def _has_rate(line: str, taken: int, count: int) -> bool:
    """Say whether a rate comes next. The dates follow the rates, whatever count is declared."""
    if re.search("[/:]", line):
        return bool(count) and not taken
    return taken < max(count, 1) or bool(_RATE_LINE.fullmatch(line))


def _is_number(field: str) -> bool:
    try:
        return math.isfinite(float(field))
    except ValueError:
        return False


def _date(line: str, month_first: bool) -> datetime | None:
    if unpointed := _UNPOINTED.search(line):  # the seconds are a count of ms, µs or ns
        digits = unpointed[2]
        point = len(digits) % 3
        if not point or len(digits) > 11:
            return None
        line = f"{line[: unpointed.end(1)]}{digits[:point]}.{digits[point:]}"
    match = re.match(r"(\d+)\D(\d+)\D(\d+)\D+(\d+):(\d+):(\d+)(?:[.,:](\d+))?", line[:100])
    if not match:
        return None
    try:
        day, month, year, hour, minute, second = map(int, match.groups()[:6])
        if second > 60:
            return None
        if day > 31:
            day, year = year, day
        elif day <= 12 and (month > 12 or month_first):
            day, month = month, day
        if year < 100:
            year += 1900 if year >= 70 else 2000
        seconds = second + float(f"0.{match[7] or 0}")
        return datetime(year, month, day, hour, minute) + timedelta(seconds=seconds)
    except (ValueError, OverflowError):
        return None


def _utc_offset(line: str) -> timedelta | None:
    match = re.match(r"([+-]?)(\d\d?)(?:h(\d\d)?)? *,", line, re.IGNORECASE)
    if not match:
        return None
    offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
    return -offset if match[1] == "-" else offset


def _channel(number: int, channel: Analog) -> Channel:
    secondary = channel.is_secondary
    counts = max(abs(channel.least), abs(channel.most))
    has_ratio = channel.primary > 0 and channel.secondary > 0
    volts = volts_per_unit(channel.unit)
    rated_peak = None
    if volts and 50 <= channel.secondary <= 130 and channel.primary > channel.secondary:
        # Secondaries of 58 to 69 V are rated phase to ground, those of 100 to 120 V line to line.
        rms = channel.secondary if secondary else channel.primary
        rated_peak = rms / volts * math.sqrt(2 if channel.secondary < 80 else 2 / 3)
    return Channel(
        number,
        channel.name,
        unit=channel.unit,
        phase=channel.phase,
        circuit=channel.circuit,
        skew=channel.skew_us * 1e-6,
        full_scale=abs(channel.gain) * counts if 2000 <= counts <= 65536 else None,
        rated_peak=rated_peak,
        to_primary=channel.primary / channel.secondary if secondary and has_ratio else 1.0,
    )
