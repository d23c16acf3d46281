"""The errors for anything that a user gave us and can put right."""

import difflib
from collections.abc import Iterable
from typing import NamedTuple

KeyPath = tuple[str | int, ...]  # ("nodes", "3", "sags", 0) is nodes.3.sags[0]


class InputError(ValueError):
    """Bad input. Each line of the message says where, what, and what to do."""


class Problem(NamedTuple):
    """Something wrong, or worth a warning, at one key of a topology."""

    path: KeyPath
    message: str


def suggest(word: str, choices: Iterable[str], label: str = "Choose from") -> str:
    """The nearest choice as a question, or else the first few choices."""
    by_folded = {choice.casefold(): choice for choice in choices}
    if close := difflib.get_close_matches(word.casefold(), by_folded, n=1):
        return f'Did you mean "{by_folded[close[0]]}"?'
    return f"{label}: {listing(by_folded.values(), 20)}."


def listing(items: Iterable[str], most: int = 8) -> str:
    items = list(items)
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def printable(text: str) -> str:
    """With control characters spelled out as escapes."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
