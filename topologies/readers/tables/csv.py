"""Read a CSV file as named columns of numbers, with the units, rate and start in its heading."""

import itertools
import math
import re
from dataclasses import replace
from typing import NamedTuple

from topologies.readers.tables import cells, date_parts, rates
from topologies.readers.tables.cells import TIME, Columns, seconds
from topologies.readers.tables.delimited import Sheet, read_sheet, too_many_rows
from topologies.readers.tables.file import File, narrow, require
from topologies.readers.tables.record import MAX_ROWS, Channel, RecordingError

_SUFFIX = re.compile(r"(.+?)(?:\s*[(\[]\s*([^()\[\]]+?)\s*[)\]]|(?:\s+in\s+|\s*[_/, ]\s*)(\w+))")

_UNIT = re.compile(r"[km]?[va]|к?[ва]|volts?|amps?|amperes?|p\.?u\.?|sequence", re.I)
_PHASOR_UNIT = re.compile(r"m?hz|deg(rees?)?|°|rad(ians?)?(/s(ec)?)?", re.I)
_RATE = re.compile(r"sampl\w*[ _]?(rate|freq)|abtastrate|^\W*(fs|rate)\b", re.I)
_INTERVAL = re.compile(
    r"sampl\w*[ _]?(interval|period)|increment|hresolution|delta[ _]?[tx]|^\W*([tx]inc|dt)\b", re.I
)
_START = re.compile(r"^\W*[tx]0(?= *(=|$))|^start$", re.I)
_QUANTITY = re.compile(r"(-?)(\d+(?:[.,]\d+)*(?:[eE][+-]?\d+)?)\s*([^\W\d]*)")
# An ADF file, as ATP's converters write it, may open with the time step and the time's name.
_ADF_STEP = re.compile(
    rb"[ \t]*(\d*\.?\d+\.?(?:[eE][+-]?\d+)?)(?:[ \t,]+([^\W\d]\w*))?[\s,]*([/%]|$)"
)


class _Setting(NamedTuple):
    label: re.Pattern[str]
    value: float
    unit: str
    last_digit: float  # what the value's last written digit is worth


def read_columns(file: File) -> tuple[Sheet, Columns]:
    warnings: list[str] = []
    # As far as its head tells, it has a number for each of these marks, held twice at one time.
    density = max(map(file.head.count, b"\n,;\t|.")) / (len(file.head) or 1)
    _check_rows(file)
    require(file.name, file.size * (1 + 16 * density))
    sheet = read_sheet(file.name, file.read(), warnings)
    if len(sheet.values) < 2:
        raise RecordingError(f"{file.name}: fewer than two rows of numbers. Export it again.")
    if rate := _rate_in_first_line(file, sheet):
        sheet = replace(sheet, above=sheet.above[1:])
    values = dict(zip(channels(sheet), sheet.values.T, strict=True))
    clocks = {c + 1 for c in sheet.clocks}
    stated = rate or stated_rate(sheet), stated_start(sheet)
    columns = Columns(file.path, sheet.description, values, clocks, *stated, warnings)
    date_parts.join(sheet, columns)
    return sheet, columns


def _rate_in_first_line(file: File, sheet: Sheet) -> rates.StatedRate | None:
    """Read a first line such as "5e-4 time //comment". In an .adf file, the step may be alone."""
    match = _ADF_STEP.match(narrow(file.head).partition(b"\n")[0])
    if not match or not sheet.above or not 1e-15 < (step := float(match[1])) < 1:
        return None
    if file.suffix != ".adf" and not TIME.search((match[2] or b"").decode()):
        return None
    return rates.from_step(step, rates.last_digit(match[1].decode()))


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
    cell_unit = cells.unit(sheet.first[channel.number - 1])  # "1.5 ms" has been read as seconds
    if match := _SUFFIX.fullmatch(channel.name[:200].replace("（", "(").replace("）", ")")):
        stem, bracketed, suffix = match[1], match[2], match[2] or match[3]
        volts = cells.volts_per_unit(suffix)
        if volts and (len(suffix) > 1 or (bracketed and len(stem) > 1)):
            return replace(channel, name=stem, unit=cell_unit or suffix)
        if seconds(suffix) and (len(suffix) > 1 or TIME.search(stem)):
            return replace(channel, unit=cell_unit or suffix)
    return channel


def _rows(sheet: Sheet) -> tuple[list[str], list[str], int]:
    """Find the columns' names and their units, and the place of the names among the rows above."""
    width = sheet.columns[-1] + 1
    names = units = [""] * width
    best = place = -1
    for n, row in enumerate(sheet.above):
        whole = row is sheet.above[-1] and len(row) >= width  # an index column may have no name
        row = row + [""] * width
        filled = [row[c] for c in sheet.columns if row[c]]
        if len(filled) < max(2 - whole, len(sheet.columns) / 2):
            continue
        bare = [cell.strip("()[] ") for cell in filled]
        known = [cell for cell in bare if seconds(cell) or _UNIT.fullmatch(cell)]
        timed = any(TIME.search(cell) for cell in bare if cell not in known)
        if best > 0 and not timed:
            known += filter(_PHASOR_UNIT.fullmatch, bare)  # under names; alone, they are names
        # Names such as t, v, a: alone, or under a row of stations that each span several.
        is_alone = best < 1 and len(set(bare)) == len(bare) > len(known)
        over = [bool(cell) for cell in (sheet.above[n - 1] + [""] * width)[:width]] if n else [True]
        is_spanned = not (over[0] or over[-1]) and sum(over) > 1 and len(known) < len(bare)
        letters = is_alone or is_spanned
        if len(known) > len(filled) / 2 and not letters:
            # A row of seconds is about each trace's time axis, not about the columns below.
            if sum(bool(seconds(cell)) for cell in filled) <= len(filled) / 2:
                units = [cell.strip("()[] ") for cell in row]
            continue
        # Among a scope's rows of settings, names are the distinct words; the nearest row wins.
        words = {cell for cell in filled if math.isnan(cells.number(cell))}
        score = (len(words) > len(filled) / 2) + any(map(TIME.search, filled))
        if score >= best:
            names, best, place = row, score, n
    return names, units, place


def names(sheet: Sheet) -> list[str]:
    """Name every column, of text too."""
    return [" ".join(name.split()) for name in _rows(sheet)[0] + [""] * len(sheet.first)]


def second_names(sheet: Sheet, time: int) -> dict[int, str]:
    """Read a second row of names, such as stations above quantities. One may span several."""
    first, units, place = _rows(sheet)
    named = [first[c] for c in sheet.columns if c != time]
    for row in sheet.above[place + 1 : place + 2] + sheet.above[max(place - 1, 0) : max(place, 0)]:
        words = [cell for c, cell in enumerate(row) if cell and c != time]
        is_units = [cell.strip("()[] ") for cell in row] == units[: len(row)]
        # A title or a setting begins at the left, so it counts only where names are alike.
        is_apt = len({*named}) < len(named) or not any(row[: time + 1])
        if (
            words
            and is_apt
            and not (is_units or cells.count(words) or any(row[len(sheet.first) :]))
        ):
            labelled, last = {}, ""
            for c, cell in enumerate(row + [""] * (len(sheet.first) - len(row))):
                labelled[c] = last = "" if c == time else " ".join(cell.split()) or last
            return labelled
    return {}


def channels(sheet: Sheet) -> list[Channel]:
    """Make a channel for each column of numbers, with its name as written."""
    names, units, _ = _rows(sheet)
    facts = {
        c: Channel(c + 1, " ".join(names[c].split()), cells.unit(sheet.first[c]) or units[c])
        for c in sheet.columns
    }
    for column, setting, value in sheet.beside:  # each block of settings has a time and a trace
        time, trace, *_ = [c for c in sheet.columns if c > column] + [None, None]
        if time is not None and trace is not None:
            if setting.lower() == "source":
                facts[trace] = replace(facts[trace], name=facts[trace].name or value)
            elif re.fullmatch("vertical units?", setting, re.I):
                facts[trace] = replace(facts[trace], unit=value)
    return list(facts.values())


def stated_rate(sheet: Sheet) -> rates.StatedRate | None:
    """Read the rate from a setting such as "Sample rate: 4 kHz" or "tInc = 1e-3"."""
    for label, value, unit, digit in _settings(sheet, _RATE, _INTERVAL):
        if label is _INTERVAL:
            scale = seconds(unit) or 1
            if 1e-15 < value * scale < 1e6:
                return rates.from_step(value * scale, digit * scale)
        else:
            scale = {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}.get(unit[:1], 1)
            if 1e-6 < value * scale < 1e15:
                return rates.from_rate(value * scale, digit * scale)
    return None


def stated_start(sheet: Sheet) -> float | None:
    """Return the first row's time, from a setting such as "t0 = -0.2"."""
    return next((s.value * (seconds(s.unit) or 1) for s in _settings(sheet, _START)), None)


def _settings(sheet: Sheet, *labels: re.Pattern[str]) -> list[_Setting]:
    """Find each label found, with the value and unit that stand after it or under it."""
    rows = [*sheet.above, sheet.first]
    places = [
        (cell, row[c + 1 : c + 9], "".join(rows[n + 1][c : c + 1]))
        for n, row in enumerate(sheet.above)
        for c, cell in enumerate(row)
    ]
    settings = []
    for cell, after, below in places + [(name, [value], "") for _, name, value in sheet.beside]:
        if not (label := next(filter(None, (label.search(cell) for label in labels)), None)):
            continue
        beside = " ".join([cell[label.end() :], *after])[:200]
        match = _QUANTITY.search(beside) or _QUANTITY.search(below[:200])
        if not match or re.fullmatch(r"[1-9]\d*[.,]\d{3}", match[2]):
            continue  # 4,000 may be four or four thousand
        if label.re is _START and re.search(r"\d[:/]\d", match.string):
            continue  # a date or a time of day
        bracket = re.search(r"[(\[](\w+)", beside)
        if abs(value := cells.number(match[1] + match[2])) < 1e15:
            unit = match[3] or (bracket[1] if bracket else "")
            settings.append(_Setting(label.re, value, unit, rates.last_digit(match[2])))
    return settings
