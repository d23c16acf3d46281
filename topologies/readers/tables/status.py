"""Choose the rows of a table to keep: one station's, and none that a status column marks as bad."""

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from topologies.errors import count, listing, suggest
from topologies.files import DATE
from topologies.readers.tables import cells
from topologies.readers.tables.delimited import Sheet
from topologies.readers.tables.record import Channel, RecordingError

_NAME = re.compile(
    r"(?<![a-z])(stat|status|quality|qual|qi|flags?|valid(ity)?|invalid|ok|good|bad)"
    r"([ _]?(word|code|flags?))?(?![a-z])",
    re.I,
)
_GOOD = re.compile(r"good|ok|valid|normal", re.I)
_BAD = re.compile(
    r"bad|invalid|not[ _]?(ok|valid|good)|err|fail|missing|lost|absent|no[ _]?data", re.I
)
_YES_NO = {"true": 1, "yes": 1, "false": 0, "no": 0}
_DATA_ERROR = 0xC000  # the two highest bits of IEEE C37.118's STAT
_OPC_GOOD, _OPC_UNCERTAIN = 192, 64

Where = Mapping[str, Sequence[str]]  # by a column's name or number, the values to keep

_MOST_STATIONS = 10_000
_ID = re.compile(r"(?<![a-z])(id|idcode|station|site|pmu|bus|node|device|unit)(_?(id|no))?$", re.I)


def columns(names: list[str]) -> list[int]:
    """Find the status columns. Camel case counts as several words."""
    return [c for c, name in enumerate(names) if _NAME.search(_spaced(name))]


def bad_rows(
    sheet: Sheet,
    names: dict[int, str],
    kept: dict[int, np.ndarray],
    rows: np.ndarray,
    channels: list[Channel],
    notes: list[str],
) -> Iterator[tuple[list[Channel], np.ndarray]]:
    """Yield the channels that each status column applies to, and the rows that it marks as bad.

    `kept` has the good rows of those columns for which the user has said.
    """
    for c, name in names.items():
        its_channels = _channels_of(name, channels, [*names.values()])
        if c in kept:
            yield its_channels or channels, ~kept[c][rows]
            continue
        places, words = _words(sheet, c)
        places = places[rows]
        used = {n: words[n] for n in np.unique(places).tolist()}
        kind = _NAME.search(_spaced(name))
        assert kind
        verdicts = {n: _is_bad(kind[1].lower(), word, [*used.values()]) for n, word in used.items()}
        is_bad = np.isin(places, [n for n in used if verdicts[n]])
        commonest = used[int(np.bincount(places).argmax())] or '""'
        if is_bad.any() and its_channels:
            notes.append(
                f'"{name}" marks {count(int(is_bad.sum()), "row")} as bad '
                f"({listing(used[n] for n in used if verdicts[n])}), and they count as missing. To "
                f"choose otherwise, list the values to keep: where: {{{name}: [...]}}"
            )
            yield its_channels, is_bad
        unclear = [
            used[n] for n in used if verdicts[n] is None or (verdicts[n] and not its_channels)
        ]
        if unclear and len(used) > 1:
            notes.append(
                f'"{name}" may mark bad rows, and we cannot tell by {listing(unclear)}: they are '
                f"used. To keep only some, add where: {{{name}: {commonest}}}"
            )


def _spaced(name: str) -> str:
    return re.sub("(?<=[a-z])(?=[A-Z])", " ", name)


def _words(sheet: Sheet, column: int) -> tuple[np.ndarray, list[str]]:
    if column in sheet.columns and not any(
        row[column][:1] == "0" != row[column] for row in sheet.head
    ):
        numbers = sheet.values[:, sheet.columns.index(column)]
        if np.isfinite(numbers).all():  # which spares a second reading
            distinct, places = np.unique(numbers, return_inverse=True)
            return places, [f"{number:.15g}" for number in distinct]
    return sheet.words(column)


def _channels_of(name: str, channels: list[Channel], all_names: list[str]) -> list[Channel]:
    """Find the channels of the station that a status column names. A lone one applies to all."""

    def words(text: str) -> set[str]:
        return set(re.findall(r"[^\W_]+", text.casefold()))

    station = words(_NAME.sub(" ", _spaced(name)))
    of_station = [c for c in channels if station <= words(_spaced(f"{c.second_name} {c.name}"))]
    if station and of_station:
        return of_station
    return channels if len(all_names) == 1 else []


def _is_bad(kind: str, word: str, all_words: list[str]) -> bool | None:
    """Say whether a status means that its row is bad, or return None if that is not known."""
    if _BAD.match(word) or _GOOD.match(word) or not word:
        return bool(_BAD.match(word))
    # STAT is often written as four hexadecimal digits, and then 8000 is no decimal number.
    is_hex = kind in ("stat", "status") and all(
        len(row_words) <= 1 or re.fullmatch("[0-9a-f]{4}h?", row_words, re.I)
        for row_words in all_words
    )
    word = re.sub(r"^(\d\d?)[.,](\d{3})$", r"\1\2", word)  # as a spreadsheet groups thousands
    if re.fullmatch("0x[0-9a-f]{1,8}", word, re.I) or (is_hex and len(word) > 1):
        number: float = int(word.rstrip("hH"), 16)
    elif (number := _YES_NO.get(word.lower(), cells.number(word))) % 1:  # or NaN
        return None
    if kind in ("valid", "ok", "good", "invalid", "bad") and number in (0, 1):
        return bool(number) == (kind in ("invalid", "bad"))
    if kind in ("stat", "status") and -0x8000 <= number <= 0xFFFF and int(number) & _DATA_ERROR:
        return True
    if str(_OPC_GOOD) in all_words and number <= 255:
        return number < _OPC_UNCERTAIN if not _OPC_UNCERTAIN <= number < _OPC_GOOD else None
    return False if kind == "stat" and not number else None


def column_named(file: str, names: list[str], wanted: str) -> int:
    matching = [c for c, name in enumerate(names) if _same(name) == _same(wanted)]
    matching = matching or [c for c, name in enumerate(names) if name.endswith(f" {wanted}")]
    if matching or (wanted.isdecimal() and 0 < int(wanted) <= len(names)):
        return matching[0] if matching else int(wanted) - 1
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
        complaint = (
            f'fewer than two rows have {" or ".join(values)} as "{names[column] or column + 1}"'
        )
        raise RecordingError(f"{file}: {complaint}. {hint}", "where")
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
        kept_places = places[rows]
        used, changes = np.unique(kept_places), kept_places[1:] != kept_places[:-1]
        in_turn = changes.mean() > 0.3 and (
            changes[steps == 0].mean() > 0.9 if 0 in steps else True
        )
        one_by_one = (steps < 0).any() and changes[steps < 0].all() and changes.sum() < len(used)
        if 1 < len(used) <= min(len(kept_places) / 2, _MOST_STATIONS) and (in_turn or one_by_one):
            name, first = names[column] or column + 1, words[kept_places[0]]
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
