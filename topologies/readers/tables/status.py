"""Find the rows that a status column marks as bad, such as those where a PMU had no measurement."""

import re
from collections.abc import Iterator

import numpy as np

from topologies.errors import count, listing
from topologies.readers.tables import cells
from topologies.readers.tables.delimited import Sheet
from topologies.readers.tables.record import Channel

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
    """Yield the channels that each status column speaks of, and the rows that it marks.

    `kept` has the good rows of those columns for which the user has said.
    """
    for c, name in names.items():
        own = _channels_of(name, channels, [*names.values()])
        if c in kept:
            yield own or channels, ~kept[c][rows]
            continue
        places, words = _words(sheet, c)
        places = places[rows]
        used = {n: words[n] for n in np.unique(places).tolist()}
        kind = _NAME.search(_spaced(name))
        assert kind
        verdicts = {n: _is_bad(kind[1].lower(), word, [*used.values()]) for n, word in used.items()}
        is_bad = np.isin(places, [n for n in used if verdicts[n]])
        commonest = used[int(np.bincount(places).argmax())] or '""'
        if is_bad.any() and own:
            notes.append(
                f'"{name}" marks {count(int(is_bad.sum()), "row")} as bad '
                f"({listing(used[n] for n in used if verdicts[n])}), and they count as missing. To "
                f"choose otherwise, list the values to keep: where: {{{name}: [...]}}"
            )
            yield own, is_bad
        unclear = [used[n] for n in used if verdicts[n] is None or (verdicts[n] and not own)]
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
    """Find the channels of the station that a status column names. The only one speaks of all."""

    def words(text: str) -> set[str]:
        return set(re.findall(r"[^\W_]+", text.casefold()))

    station = words(_NAME.sub(" ", _spaced(name)))
    own = [c for c in channels if station <= words(_spaced(f"{c.second_name} {c.name}"))]
    if station and own:
        return own
    return channels if len(all_names) == 1 else []


def _is_bad(kind: str, word: str, all_words: list[str]) -> bool | None:
    """Say whether a status means that its row is bad, or return None if that is not known."""
    if _BAD.match(word) or _GOOD.match(word) or not word:
        return bool(_BAD.match(word))
    # STAT is often written as four hexadecimal digits, and then 8000 is no decimal number.
    is_hex = kind in ("stat", "status") and all(
        len(own) <= 1 or re.fullmatch("[0-9a-f]{4}h?", own, re.I) for own in all_words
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
