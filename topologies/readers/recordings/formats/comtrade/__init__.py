"""Read COMTRADE (IEEE C37.111): a .cfg with its .dat, or both as the sections of a .cff."""

import binascii
import re

from topologies.readers.recordings.formats import unsupported
from topologies.readers.recordings.formats.comtrade.header import read_header
from topologies.readers.recordings.formats.comtrade.samples import (
    Samples,
    bytes_needed,
    read_samples,
    require_memory,
)
from topologies.readers.recordings.formats.comtrade.timing import comtrade_times
from topologies.readers.recordings.formats.interface import Format, Options
from topologies.readers.tables import text
from topologies.readers.tables.file import File
from topologies.readers.tables.record import MAX_HEADER_BYTES, Record, RecordingError

_SECTION = re.compile(
    rb"^[ \t]*-+ *file +type *:? *(CFG|INF|HDR|DAT)\b([^\n]*)\n?", re.IGNORECASE | re.MULTILINE
)


def matches(file: File) -> bool:
    if file.suffix in (".dat", ".hdr", ".inf"):
        return file.beside(".cfg") is not None or (file.suffix == ".dat" and _is_data(file.head))
    return file.suffix in (".cfg", ".cff")


def read(file: File, options: Options) -> Record:
    warnings: list[str] = []
    if file.suffix == ".cff":
        samples = _single_file(file, warnings)
    else:
        file = file if file.suffix == ".cfg" else _partner(file, ".cfg", "its header is")
        header = read_header(file.name, file.read(MAX_HEADER_BYTES))
        dat = _partner(file, ".dat", "its samples are")
        dat.check_size()
        if not dat.head[:4].count(0) and unsupported.matches(dat):  # such as a Git LFS pointer
            unsupported.read(dat, options)
        require_memory(dat.name, header, dat.size)
        data = dat.read_first(bytes_needed(header))
        samples = read_samples(dat.name, data, header, len(data) == dat.size, warnings)
    header = samples.header
    clocks = header.rates, samples.numbers, samples.stamps, header.tick, options.sample_rate
    times, timing = comtrade_times(file.name, *clocks, warnings)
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
    )


def _partner(file: File, suffix: str, part: str) -> File:
    if found := file.beside(suffix):
        return found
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


def _single_file(file: File, warnings: list[str]) -> Samples:
    data = text.narrow(file.read_first(MAX_HEADER_BYTES))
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
    data, whole = text.narrow(file.read_first(size))[samples:], size >= file.size
    if encoded:
        data = _from_base64(file.name, data)
    return read_samples(file.name, data, header, whole, warnings)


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
