"""Read SEL's compressed event reports: quoted labels over values, and a checksum on each line.

The relay takes a fixed number of samples in each cycle of the frequency that it tracks, and
stores no times. So time can only be rebuilt from the relay's own measure of that frequency.
"""

import csv
import math
import re
from datetime import datetime, timedelta

import numpy as np

from topologies.errors import count
from topologies.readers.recordings.formats.interface import Format, Options
from topologies.readers.tables.file import File, narrow
from topologies.readers.tables.record import Channel, Record, RecordingError, StatusChannel

MAX_BYTES = 20_000_000
_MAX_VALUES = 2_000_000
_MAX_ANALOG = 500
_MAX_HEADER_LINES = 200
_CHECKSUM = re.compile(rb'(.*,)\s*"([0-9A-Fa-f]{4})"')
_DATE = ("YEAR", "MONTH", "DAY", "HOUR", "MIN")
_KEYS = {"FID", "RID", "MONTH", "EVENT", "SAM/CYC_A"}  # mark a row of labels over one of values
_TRACKED = (30, 75)  # Hz: outside this, the relay is saying that it has no measurement


def matches(file: File) -> bool:
    head = narrow(file.head)
    return b'"SAM/CYC_A"' in head or bool(re.search(rb'(?s)"FID.*"MONTH", *"DAY", *"YEAR"', head))


def read(file: File, options: Options) -> Record:
    lines = narrow(file.read(MAX_BYTES)).translate(None, b"\x02\x03\x1a\x00").splitlines()
    lines = [line for line in lines if line.strip()]
    facts, labels, bit_labels, first = _header(file.name, lines)
    warnings: list[str] = []
    values, words, trigger = _samples(file.name, lines[first:], len(labels), warnings)
    channels = [_channel(n, label) for n, label in enumerate(labels, 1)]
    per_cycle, stated = _number(facts.get("SAM/CYC_A")), _number(facts.get("FREQ"))
    declared = per_cycle * _number(facts.get("NUM_OF_CYC"))
    if len(values) < declared - 1 < 1e9:
        warnings.append(f"the report declares {declared:,.0f} rows, but holds only {len(values):,}")
    tracked = _tracked(values[:, labels.index("FREQ")] if "FREQ" in labels else None, stated)
    if options.sample_rate:
        times, timing = np.arange(len(values)) / options.sample_rate, "the stated sample_rate"
    elif tracked is None or not 1 <= per_cycle <= 1024:
        raise RecordingError(
            f"{file.name}: the report gives no usable FREQ and SAM/CYC_A, whose product is its "
            "rate. Add sample_rate, in samples a second.",
            "sample_rate",
        )
    else:
        steps = np.broadcast_to(1 / (per_cycle * tracked), len(values))
        times, timing = np.append(0, np.cumsum(steps[1:])), f"FREQ × {per_cycle:g} samples a cycle"
        warnings.append(
            "the relay samples in step with the frequency that it tracks, and we rebuild time from "
            "its FREQ. So an estimate mostly repeats the relay's own reading, and cannot check it; "
            "a rate of change is not to be trusted. For that, use the relay's raw COMTRADE record"
        )
    nominal = _number(facts.get("NFREQ"))
    if nominal not in (50, 60):
        nominal = 0 if tracked is None else 50 if tracked[0] < 55 else 60
    at = _trigger_time(facts)
    bits = [n for n, label in enumerate(bit_labels) if label != "*"]  # a star is an unused bit
    return Record(
        file.path,
        f"SEL compressed event report {facts.get('FID', '').removeprefix('FID=')}".strip(),
        channels,
        times,
        lambda channel: values[:, channel.number - 1].copy(),
        timing,
        station=" ".join(filter(None, (facts.get("SID"), facts.get("RID")))),
        line_frequency=nominal or None,
        lowest_frequency=None if tracked is None else float(tracked.min()),
        start=at and at - timedelta(seconds=min(times[trigger], 86400)),
        trigger=at,
        warnings=warnings,
        status=[StatusChannel(n, bit_labels[bit]) for n, bit in enumerate(bits, 1)],
        states=lambda channel: _states(words, bits[channel.number - 1], len(bit_labels)),
    )


def _states(words: list[bytes], bit: int, of: int) -> np.ndarray:
    """Read one bit of each row's hexadecimal word, in which the first label has the highest bit.

    A word whose length does not fit the labels cannot be matched to them, and gives NaN.
    """
    digit, place = divmod(bit, 4)
    lengths = math.ceil(of / 4), 2 * math.ceil(of / 8)
    state_of = {ord(c): int(c, 16) >> (3 - place) & 1 for c in "0123456789abcdefABCDEF"}
    return np.array(
        [state_of.get(word[digit], np.nan) if len(word) in lengths else np.nan for word in words],
        float,
    )


def _header(name: str, lines: list[bytes]) -> tuple[dict[str, str], list[str], list[str], int]:
    """Return each label's value, the analog and the status labels, and the first row's line."""
    facts: dict[str, str] = {}
    keys: list[str] = []
    pending = b""
    for n, line in enumerate(lines[:_MAX_HEADER_LINES], 1):
        pending += line.strip()
        wrapped = pending.endswith(b",") and not _CHECKSUM.fullmatch(pending.rstrip(b","))
        if wrapped or pending.count(b'"') % 2:
            continue
        head = pending[: csv.field_size_limit()].decode("latin-1")  # its end is status labels
        fields = [field.strip() for field in next(csv.reader([head], skipinitialspace=True))]
        pending = b""
        if "TRIG" in fields[2:_MAX_ANALOG] and not keys:  # as a value, it is a kind of event
            mark = fields.index("TRIG")
            bit_labels = "".join(fields[mark + 1 : mark + 2]).split()
            is_checksum = len(fields) == mark + 2 and len(bit_labels) == 1
            return facts, fields[:mark], [] if is_checksum else bit_labels, n
        facts = dict(zip(keys, fields, strict=False)) | facts
        keys = fields if not keys and _KEYS.intersection(fields) else []
    raise RecordingError(
        f"{name}: an SEL report, but with no samples under a row of labels that includes TRIG. "
        "It may be a summary or a history: fetch the event itself, with the CEV command."
    )


def _samples(
    name: str, lines: list[bytes], width: int, warnings: list[str]
) -> tuple[np.ndarray, list[bytes], int]:
    """Return the analog values, with NaN for a damaged row, the status words, and the trigger."""
    rows: list[list[float]] = []
    words = []
    valid, marks = [], dict[bytes, int]()
    for line in lines:
        if line.lstrip().startswith((b'"SETTINGS"', b'"FID')):
            break
        fields = line.split(b",", width + 1)
        if len(fields) <= width:
            if line.lstrip().startswith(b'"'):
                break
            fields = [b""] * (width + 1)
        check = _CHECKSUM.fullmatch(line.rstrip())
        valid.append(bool(check and sum(check[1]) & 0xFFFF == int(check[2], 16)))
        marks.setdefault(fields[width].strip(b' "'), len(rows))
        rows.append([_number(field) for field in fields[:width]])
        words.append(b"".join(fields[width + 1 :]).partition(b",")[0].strip(b' "'))
        if len(rows) * width > _MAX_VALUES:
            raise RecordingError(f"{name}: over the limit of {_MAX_VALUES:,} values. Fetch less.")
    if len(rows) < 2:
        raise RecordingError(f"{name}: fewer than two rows of samples. Fetch the report again.")
    values = np.array(rows)
    values[~(np.abs(values) < 1e30) | (values == -99999)] = np.nan
    # Where most fail, a spreadsheet or an editor has saved the file, and they tell nothing.
    if 0.5 < np.mean(valid) < 1:
        values[~np.array(valid)] = np.nan
        words = [word if is_valid else b"" for word, is_valid in zip(words, valid, strict=True)]
        warnings.append(
            f"a checksum is wrong in {count(valid.count(False), 'row')}: we leave such rows out"
        )
    return values, words, marks.get(b">", marks.get(b"*", 0))


def _tracked(column: np.ndarray | None, stated: float) -> np.ndarray | None:
    """Return the relay's frequency at each row, or else the summary's one value."""
    if column is not None and (known := (column > _TRACKED[0]) & (column < _TRACKED[1])).any():
        return np.interp(np.arange(len(column)), np.flatnonzero(known), column[known])
    return np.array([stated]) if _TRACKED[0] < stated < _TRACKED[1] else None


def _channel(number: int, label: str) -> Channel:
    if label == "FREQ":
        return Channel(number, label, "Hz")
    name, _, unit = label.removesuffix(")").partition("(")
    return Channel(number, name.strip(), unit)


def _number(field: str | bytes | None) -> float:
    try:
        return float(field or "nan")
    except ValueError:
        return math.nan


def _trigger_time(facts: dict[str, str]) -> datetime | None:
    try:
        year, month, day, hour, minute = (int(facts[key]) for key in _DATE)
        year += 0 if year >= 100 else 1900 if year >= 70 else 2000
        seconds = float(facts["SEC"]) + float(facts.get("MSEC", 0)) / 1000
        at = datetime(year, month, day, hour, minute) + timedelta(seconds=seconds)
    except (KeyError, ValueError, OverflowError):
        return None
    return at if at.year > 1900 else None


FORMAT = Format("an SEL event report", (".cev",), matches, read)
