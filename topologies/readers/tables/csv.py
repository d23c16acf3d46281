"""Read a CSV file as named columns of numbers."""

import itertools
import re
from dataclasses import replace

from topologies.readers.tables import cells, headings, memory
from topologies.readers.tables.body import too_many_rows
from topologies.readers.tables.columns import TIME, Columns, seconds
from topologies.readers.tables.delimited import Sheet, read_sheet
from topologies.readers.tables.file import File
from topologies.readers.tables.record import MAX_ROWS, Channel, RecordingError

_SUFFIX = re.compile(r"(.+?)(?:\s*[(\[]\s*([^()\[\]]+?)\s*[)\]]|(?:\s+in\s+|\s*[_/, ]\s*)(\w+))")


def read_columns(file: File) -> tuple[Sheet, Columns]:
    warnings: list[str] = []
    # As far as its head tells, it has a number for each of these marks, held twice at one time.
    density = max(map(file.head.count, b"\n,;\t|.")) / (len(file.head) or 1)
    _check_rows(file)
    memory.require(file.name, file.size * (1 + 16 * density))
    sheet = read_sheet(file.name, file.read(), warnings)
    if len(sheet.values) < 2:
        raise RecordingError(f"{file.name}: fewer than two rows of numbers. Export it again.")
    values = dict(zip(headings.channels(sheet), sheet.values.T, strict=True))
    clocks = {c + 1 for c in sheet.clocks}
    stated = headings.stated_rate(sheet), headings.stated_start(sheet)
    return sheet, Columns(file.path, sheet.description, values, clocks, *stated, warnings)


def _check_rows(file: File) -> None:
    """Count the lines of a file that seems to have too many, without holding it in memory."""
    if file.head.count(b"\n") * file.size > MAX_ROWS * len(file.head) / 2:
        file.check_size()
        with file.open() as stream:
            counts = (block.count(b"\n") for block in iter(lambda: stream.read(1 << 20), b""))
            if any(lines > MAX_ROWS + 1000 for lines in itertools.accumulate(counts)):
                raise too_many_rows(file.name)


def without_unit(channel: Channel, sheet: Sheet) -> Channel:
    """Take a unit off the name, where it cannot be a phase: "Va (kV)", but not "V(a)" or "U_V"."""
    own = cells.unit(sheet.first[channel.number - 1])  # "1.5 ms" has been read as seconds
    if found := _SUFFIX.fullmatch(channel.name[:200].replace("（", "(").replace("）", ")")):
        stem, bracketed, suffix = found[1], found[2], found[2] or found[3]
        volts = cells.volts_per_unit(suffix)
        if volts and (len(suffix) > 1 or (bracketed and len(stem) > 1)):
            return replace(channel, name=stem, unit=own or suffix)
        if seconds(suffix) and (len(suffix) > 1 or TIME.search(stem)):
            return replace(channel, unit=own or suffix)
    return channel
