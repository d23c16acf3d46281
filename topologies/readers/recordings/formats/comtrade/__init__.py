"""Read COMTRADE (IEEE C37.111): a .cfg with its .dat, or both as the sections of a .cff.

The times of the samples come from the rate table, as the COMTRADE standard says. The timestamps
show the gaps, and give the times where there is no rate table.
"""

import binascii
import re
from functools import cache

import numpy as np

from topologies.errors import count
from topologies.readers.recordings.formats import unsupported
from topologies.readers.recordings.formats.comtrade.header import read_header
from topologies.readers.recordings.formats.comtrade.samples import (
    Samples,
    bytes_needed,
    read_samples,
    require_memory,
)
from topologies.readers.recordings.formats.interface import Format, Options
from topologies.readers.tables.clock import clock_warnings, unround
from topologies.readers.tables.file import File, narrow
from topologies.readers.tables.rates import doubts_of_times
from topologies.readers.tables.record import MAX_HEADER_BYTES, Record, RecordingError, StatusChannel

_WRAPS = np.array([2**15, 2**16, 10**6, 2**24, 10**9, 2**31, 2**32, 10**10], dtype=float)

_SECTION = re.compile(
    rb"^[ \t]*-+ *file +type *:? *(CFG|INF|HDR|DAT)\b([^\n]*)\n?", re.IGNORECASE | re.MULTILINE
)


def comtrade_times(
    name: str,
    table: list[tuple[float, int]],
    numbers: np.ndarray,
    stamps: np.ndarray,
    tick: float,
    stated_rate: float | None,
    warnings: list[str],
) -> tuple[np.ndarray, str]:
    """Return seconds from the first sample, and where they come from."""
    if stated_rate:
        first_rate = table[0][0]
        if first_rate > 0 and abs(first_rate / stated_rate - 1) > 1e-6:
            warnings.append(f"sample_rate {stated_rate:g} replaces the header's {first_rate:g} Hz")
        table = [
            (stated_rate * (r / first_rate if min(r, first_rate) > 0 else 1), last)
            for r, last in table
        ]
    ends = np.maximum.accumulate([last for _, last in table])
    kept = [n for n in range(len(table)) if n == 0 or ends[n] > ends[n - 1]]
    rates = np.array([table[n][0] for n in kept])
    if not ((rates > 1e-6) & (rates < 1e12)).all():
        return _from_stamps(name, stamps, tick, warnings), "timestamps"
    index = _sample_index(numbers, warnings)
    segment = np.minimum(np.searchsorted(ends[kept], index, side="right"), len(kept) - 1)
    periods = 1 / rates[segment]
    steps = periods[1:] * np.diff(index)
    _apply_stamps(steps, periods, segment, _unwrapped_steps(stamps) * tick, tick, warnings)
    # Summing only the departures from the first period keeps a single rate free of drift.
    times = np.arange(len(index)) * periods[0]
    times[1:] += np.cumsum(steps - periods[0])
    return times, "the stated sample_rate" if stated_rate else "the rate table"


def _sample_index(numbers: np.ndarray, warnings: list[str]) -> np.ndarray:
    """Find each row's place among the samples: their numbers show rows lost or written twice."""
    steps = np.diff(numbers)
    if not np.mean(steps == 1) > 0.8:
        return np.arange(len(numbers), dtype=float)
    odd = np.flatnonzero(~(steps >= 1))
    if (close := odd[steps[odd] > -3]).size:
        warnings.append(
            f"sample numbers repeat or are out of order in {count(len(close), 'place')}, the first "
            f"at row {close[0] + 2}: a repeated sample is left out, and others stay as they are"
        )
    # A wrong number spoils the steps on both sides of it; a counter that starts again, one step.
    padded = np.pad(steps, 1, constant_values=1)
    twice = odd[(steps[odd] == 0) & (padded[odd] <= 1) & (padded[odd + 2] <= 1)]
    for beside in (odd, odd + 1, odd + 2):
        padded[beside] = 1
    padded[twice + 1] = 0
    return np.append(0.0, np.cumsum(padded[1:-1]))


def _unwrapped_steps(stamps: np.ndarray) -> np.ndarray:
    """Count ticks from row to row; NaN where blank, or running backwards other than by overflow."""
    steps = np.diff(stamps)
    back = np.flatnonzero(steps < 0)
    if len(back):
        forward = steps[steps >= 0]
        usual = max(float(np.median(forward)), 1) if len(forward) else 1
        size = np.minimum(np.searchsorted(_WRAPS, -steps[back]), len(_WRAPS) - 1)
        over = steps[back] + _WRAPS[size]
        wrapped = (over >= 0) & (over <= 2 * usual)
        steps[back] = np.where(wrapped, over, np.nan)
        for stray in (back[~wrapped] - 1, back[~wrapped] + 1):  # one bad stamp spoils two steps
            stray = stray[(stray >= 0) & (stray < len(steps))]
            steps[stray[steps[stray] > 2 * usual]] = np.nan
    return steps


def _apply_stamps(
    steps: np.ndarray,
    periods: np.ndarray,
    segment: np.ndarray,
    stamped: np.ndarray,
    tick: float,
    warnings: list[str],
) -> None:
    """Lengthen `steps` where the timestamps show a gap, if they agree with the rates at all."""
    boundary = np.diff(segment) != 0
    stamped = stamped if (stamped > 0).any() else stamped * np.nan
    if (boundary & np.isnan(stamped) & (periods[1:] == periods[:-1])).any():
        warnings.append("no timestamps join the segments: a gap between them would go unseen")
    if np.isnan(stamped).all():
        return
    longer = np.maximum(steps, periods[:-1])
    # One wrong stamp shortens a step by as much as it lengthens the next, which is no gap.
    short = np.pad(np.where((steps - stamped > 1.5 * tick) & ~boundary, steps - stamped, 0), 1)
    gap = stamped - short[:-2] - short[2:] > longer + np.maximum(0.5 * longer, 1.5 * tick)
    plain = ~gap & ~boundary & np.isfinite(stamped) & (steps < 2 * steps[steps > 0].min())
    if np.mean(gap) > 0.2 or not plain.any():
        plain = np.isfinite(stamped)
    span = steps[plain].sum()
    ratio = stamped[plain].sum() / span
    tolerance = 1e-4 + 2 * tick * (1 + np.count_nonzero(np.diff(plain))) / span
    # Some recorders add up a period cut to whole ticks, which drifts but contradicts nothing.
    ticks, exact = np.round(stamped[plain] / tick), steps[plain] / tick
    added_up = max(np.mean(ticks == cut(exact)) for cut in (np.floor, np.round)) > 0.95
    if abs(ratio - 1) > tolerance and not added_up and ratio > 0:
        warnings.append(
            "timestamps and sample rate disagree: we follow the rate; by the timestamps, "
            f"frequencies would be multiplied by {1 / ratio:.6g}. "
            f"To follow them, add sample_rate: {1 / (periods[0] * ratio):.6g}"
        )
    if abs(ratio - 1) > 0.05 + tolerance:
        return
    # Recorders differ on whether the step into a new segment is at the old rate or the new.
    old = boundary & (np.abs(stamped - periods[:-1]) + tick < np.abs(stamped - steps))
    steps[old] = periods[:-1][old]
    whole = np.round(stamped[gap] / periods[1:][gap]) * periods[1:][gap]
    is_whole = np.abs(whole - stamped[gap]) <= 1.01 * tick
    steps[gap] = np.where(is_whole, whole, stamped[gap])
    if (odd := np.flatnonzero(gap)[~is_whole & ~boundary[gap] & (whole < 10 * longer[gap])]).size:
        warnings.append(
            f"time steps unevenly, first at sample {odd[0] + 2}: we follow it as written"
        )


def _from_stamps(name: str, stamps: np.ndarray, tick: float, warnings: list[str]) -> np.ndarray:
    known = np.flatnonzero(np.isfinite(stamps))
    steps = _unwrapped_steps(stamps[known])
    if len(known) < len(stamps) / 2 or not (steps > 0).any() or np.isnan(steps).any():
        raise RecordingError(
            f"{name}: the header gives no sample rate, and the timestamps are blank, constant or "
            "out of order. Add sample_rate, in samples a second.",
            "sample_rate",
        )
    from scipy.interpolate import make_interp_spline

    ticks = np.concatenate([[0], np.cumsum(steps)])
    if len(known) < len(stamps):
        ticks = make_interp_spline(known, ticks, k=1)(np.arange(len(stamps)))
    times = unround(name, ticks, 1.0) * tick
    warnings += clock_warnings((ticks - ticks[0]) * tick, times, tick)
    return times


def matches(file: File) -> bool:
    if file.suffix in (".dat", ".hdr", ".inf"):
        return file.beside(".cfg") is not None or (file.suffix == ".dat" and _is_data(file.head))
    return file.suffix in (".cfg", ".cff")


def read(file: File, options: Options) -> Record:
    warnings: list[str] = []
    if file.suffix not in (".cff", ".cfg"):
        file = _partner(file, ".cfg", "its header is")
    read_rows = _single_file if file.suffix == ".cff" else _two_files
    samples = read_rows(file, warnings, with_status=False)
    header = samples.header

    @cache
    def samples_with_status() -> Samples:
        return read_rows(file, [], with_status=True) if header.data_type == "ASCII" else samples

    def states(channel: StatusChannel) -> np.ndarray:
        return samples_with_status().states(channel)

    clocks = header.rates, samples.numbers, samples.stamps, header.tick, options.sample_rate
    times, timing = comtrade_times(file.name, *clocks, warnings)
    if not options.sample_rate:
        warnings += doubts_of_times(times)
    return Record(
        file.path,
        f"COMTRADE {header.revision} {header.data_type}"
        + (f", header in {header.encoding}" if header.encoding != "utf-8" else ""),
        header.channels,
        times,
        samples.values,
        timing,
        station=header.station,
        line_frequency=header.line_frequency if 10 <= header.line_frequency <= 1000 else None,
        start=header.start,
        trigger=header.trigger,
        utc_offset=header.utc_offset,
        warnings=header.warnings + warnings,
        status=header.status,
        states=states,
    )


def _two_files(file: File, warnings: list[str], with_status: bool) -> Samples:
    header = read_header(file.name, file.read(MAX_HEADER_BYTES))
    dat = _partner(file, ".dat", "its samples are")
    dat.check_size()
    if not dat.head[:4].count(0) and unsupported.matches(dat):  # such as a Git LFS pointer
        unsupported.read(dat, Options())
    require_memory(dat.name, header, dat.size)
    data = dat.read_first(bytes_needed(header))
    return read_samples(dat.name, data, header, len(data) == dat.size, warnings, with_status)


def _partner(file: File, suffix: str, part: str) -> File:
    if other_half := file.beside(suffix):
        return other_half
    raise RecordingError(
        f"{file.name}: {part} in {file.path.stem}{suffix}, which is not beside it. "
        "A COMTRADE recording is both files: copy them into one folder."
    )


def _is_data(head: bytes) -> bool:
    """Say whether rows begin with a sample number and a timestamp, unlike other .dat files."""
    rows = [re.match(rb" *(\d{1,9}) *, *-?\d* *,", row) for row in head.splitlines()[:-1][:4]]
    if len(rows) > 1 and all(rows):
        numbers = [int(row[1]) for row in rows if row]
        return numbers[0] < 2 and numbers == list(range(numbers[0], numbers[0] + len(rows)))
    for first in (0, 1):
        marks = [n.to_bytes(4, "little") for n in range(first, first + 3)]
        sizes = range(10, len(head) // 2, 2) if head.startswith(marks[0]) else ()
        if any(head.startswith(marks[1], n) and head.startswith(marks[2], 2 * n) for n in sizes):
            return True
    return False


def _single_file(file: File, warnings: list[str], with_status: bool) -> Samples:
    data = narrow(file.read_first(MAX_HEADER_BYTES))
    marks = {}
    for mark in _SECTION.finditer(data):
        marks[mark[1].upper()] = mark
        if mark[1].upper() == b"DAT":
            break
    for section in (b"CFG", b"DAT"):
        if section not in marks:
            raise RecordingError(
                f'{file.name}: no line "--- file type: {section.decode()} ---", so this is not '
                "a whole COMTRADE .cff file. Copy or export it again."
            )
    start, samples = marks[b"CFG"].end(), marks[b"DAT"].end()
    end = min(mark.start() for mark in marks.values() if mark.start() >= start)
    blank = b"\n" * data.count(b"\n", 0, start)  # errors then give the file's line numbers
    header = read_header(file.name, blank + data[start:end])
    encoded = b"base64" in marks[b"DAT"][2].lower()
    require_memory(file.name, header, file.size // (1 + encoded))
    size = 2 * samples + (3 if encoded else 1) * bytes_needed(header)  # 2 bytes a letter in UTF-16
    data, whole = narrow(file.read_first(size))[samples:], size >= file.size
    if encoded:
        data = _from_base64(file.name, data)
    return read_samples(file.name, data, header, whole, warnings, with_status)


def _from_base64(name: str, data: bytes) -> bytes:
    """Decode one long code, in lines of any length; or a code for each row, perhaps in quotes."""
    code = data.translate(None, b'"\r\n\t \x1a\x00')
    if stray := re.search(rb"[^A-Za-z0-9+/=]", code):
        raise RecordingError(
            f"{name}: its samples are marked as base64, but hold {stray[0].decode('latin-1')!r}. "
            "Copy or export it again."
        )
    decoded = bytearray()
    for piece in re.finditer(rb"[^=]+", code):
        cut = len(piece[0]) % 4 == 1  # half a byte
        decoded += binascii.a2b_base64(piece[0][: -1 if cut else None] + b"==")
    return bytes(decoded)


FORMAT = Format("COMTRADE", (".cfg", ".cff"), matches, read)
