"""Make plain data of values as they come from the command line or from Python."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from topologies.errors import InputError
from topologies.parsing.document import Unquoted, parse

_SCALARS = (str, float, int)


def parse_value(text: str, place: str) -> Any:
    """Parse a value as it would be written in the file."""
    if text.strip() == "*":
        return "*"
    if not text.strip():  # most often a shell variable that was not set
        raise InputError(f"{place}: a value is empty. Give one, or write null.")
    try:
        document = parse(text, place)
    except InputError:
        raise InputError(f"{place}: cannot read {text!r}. Check its brackets and quotes.") from None
    if document.problems:
        raise InputError(f"{place}: {text!r} gives a key twice. Keep one.")
    # On a command line, " #" begins no comment.
    return Unquoted(text.strip()) if isinstance(document.data, Unquoted) else document.data


def split_list(text: str) -> list[str]:
    """Split at the commas that stand outside brackets and quotes."""
    parts, depth = [""], 0
    for token in re.findall(r"\"[^\"]*\"|'[^']*'|.", text, re.DOTALL):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and not depth:
            parts.append("")
        else:
            parts[-1] += token
    return parts


def parse_pairs(text: str, place: str) -> dict[str, Any]:
    """Parse `key=value,key=[a,b]` into a mapping. Scalars stay text, as in `document.py`."""
    pairs: dict[str, Any] = {}
    for part in split_list(text.rstrip(", ")):
        key, equals, value = (piece.strip() for piece in part.partition("="))
        if not (key and equals):
            raise InputError(
                f'{place}: "{part}" is not key=value. Write decimals with a point, and a list in '
                "brackets: key=[0.5,1,1]."
            )
        if re.fullmatch(r"[\w.]+([ ;]+\w+=.*)", value):
            raise InputError(f'{place}: "{part}" needs commas between its key=value pairs.')
        if not value:
            raise InputError(
                f'{place}: there is no {key} after "{key}=". Give one, or leave it out.'
            )
        if key in pairs:
            raise InputError(f'{place}: "{key}" is given twice.')
        pairs[key] = parse_value(value, place)
    return pairs


def parse_changes(texts: Iterable[str]) -> dict[str, Any]:
    """Parse the arguments of `--set`, each `key.path=value`."""
    changes: dict[str, Any] = {}
    for text in texts:
        key, equals, value = text.partition("=")
        if not (key.strip() and equals):
            raise InputError(f"--set {text}: write key=value, such as --set network.loss=0.1.")
        changes.pop(key.strip(), None)  # the last word counts, in its own turn
        changes[key.strip()] = parse_value(value, f"--set {text}")
    return changes


def plain(value: Any) -> Any:
    """Return a copy made of dicts with text keys, lists and scalars, that shares nothing."""
    if isinstance(value, _SCALARS) and not hasattr(value, "tolist"):
        return value
    if type(value) is list:  # these two first, since asking for a Mapping is slow
        return [plain(item) for item in value]
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return [plain(item) for item in value]
    return value
