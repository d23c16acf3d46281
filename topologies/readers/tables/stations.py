"""Keep one station's rows, in a table that lists several in turn."""

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from topologies.errors import listing, suggest
from topologies.files import DATE
from topologies.readers.tables import cells
from topologies.readers.tables.delimited import Sheet
from topologies.readers.tables.record import RecordingError

Where = Mapping[str, Sequence[str]]  # by a column's name or number, the values to keep

_MOST_STATIONS = 10_000
_ID = re.compile(r"(?<![a-z])(id|idcode|station|site|pmu|bus|node|device|unit)(_?(id|no))?$", re.I)


def column_named(file: str, names: list[str], wanted: str) -> int:
    found = [c for c, name in enumerate(names) if _same(name) == _same(wanted)]
    found = found or [c for c, name in enumerate(names) if name.endswith(f" {wanted}")]
    if found or (wanted.isdecimal() and 0 < int(wanted) <= len(names)):
        return found[0] if found else int(wanted) - 1
    hint = suggest(wanted, filter(None, names), "It has")
    raise RecordingError(f'{file} has no column "{wanted}". {hint}', "where")


def rows_with(
    file: str, sheet: Sheet, names: list[str], column: int, values: Sequence[str], notes: list[str]
) -> np.ndarray:
    """Mark the rows that have one of these values in this column."""
    (rows, words), wanted = sheet.words(column), {*map(_same, values)}
    kept = np.array([_same(word) in wanted for word in words])[rows]
    if kept.sum() < 2:
        hint = suggest(values[0], (words[n] for n in np.unique(rows)), "It has")
        found = f'fewer than two rows have {" or ".join(values)} as "{names[column] or column + 1}"'
        raise RecordingError(f"{file}: {found}. {hint}", "where")
    counts = np.bincount(rows[~kept], minlength=len(words))
    if strays := [words[n] for n in np.flatnonzero((counts > 0) & (counts < kept.sum() / 20))]:
        notes.append(
            f'a few rows have {listing(f"{word!r}" for word in strays)} as "{names[column]}", '
            "and are left out. To keep them, list that under where"
        )
    return kept


def _same(word: str) -> str | float:
    text = unicodedata.normalize("NFKC", word).casefold()
    return text if math.isnan(number := cells.number(word)) else number


def refuse_several(
    file: str, sheet: Sheet, names: list[str], rows: np.ndarray, times: np.ndarray, skip: set[int]
) -> None:
    """Refuse these rows if a column shows them to be of several stations, in turn or one by one."""
    steps = np.diff(times)
    is_odd = bool((steps <= 0).any())
    for column, places, words in _candidates(sheet, names, is_odd, skip):
        own = places[rows]
        used, changes = np.unique(own), own[1:] != own[:-1]
        in_turn = changes.mean() > 0.3 and (
            changes[steps == 0].mean() > 0.9 if 0 in steps else True
        )
        one_by_one = (steps < 0).any() and changes[steps < 0].all() and changes.sum() < len(used)
        if 1 < len(used) <= min(len(own) / 2, _MOST_STATIONS) and (in_turn or one_by_one):
            name, first = names[column] or column + 1, words[own[0]]
            raise RecordingError(
                f'{file}: it holds several series, which "{name}" tells apart: '
                f"{listing(words[n] for n in used)}. Pick one, as in where: {{{name}: {first}}}.",
                "where",
            )


def _candidates(
    sheet: Sheet, names: list[str], is_odd: bool, skip: set[int]
) -> Iterator[tuple[int, np.ndarray, list[str]]]:
    """Yield the columns of text, and those of numbers that are named as an id."""
    for c, cell in enumerate(sheet.first):
        is_text = c not in sheet.columns and not DATE.fullmatch(cell)
        varies = any(row[c : c + 1] != [cell] for row in sheet.head)
        if c not in skip and (is_text or _ID.search(names[c])) and (varies or is_odd):
            yield c, *sheet.words(c)


def look_interleaved(times: np.ndarray, columns: list[np.ndarray]) -> bool:
    """Say whether rows that share a time could be as many series, going by their values alone.

    One series moves less from a row to the next than to the same place under the next time.
    """
    lag = round(len(times) / (1 + np.count_nonzero(np.diff(times))))
    ratios = []
    for column in columns:
        near, far = (np.nanmedian(abs(column[n:] - column[:-n])) for n in (1, max(lag, 2)))
        if near or far:
            ratios.append(near / far if far else math.inf)
    return lag > 1 and bool(ratios) and min(ratios) > 0.8
