"""Check node ids. Each names a folder, so it must be a safe name on every system."""

import re
import unicodedata

MAX_LENGTH = 64
_PUNCTUATION = " _-.+#@()"
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com[1-9]|lpt[1-9]) *(\..*)?", re.IGNORECASE)
_SURELY_SAFE = re.compile(r"(?![A-Za-z]{3}[1-9]?$)\w{1,64}", re.ASCII)  # a shortcut for most ids
_NUMBER = re.compile(r"([0-9]+)")


def normal(text: str) -> str:
    """Spell accents in one way, however the editor composed them."""
    return unicodedata.normalize("NFC", text)


def problem(node_id: str) -> str | None:
    """Say why this cannot be an id, if it cannot."""
    if _SURELY_SAFE.fullmatch(node_id):
        return None
    if not node_id:
        return "is empty"
    if len(node_id) > MAX_LENGTH or len(node_id.encode(errors="replace")) > 255:
        return f"is longer than {MAX_LENGTH} characters"
    for character in node_id:
        if character not in _PUNCTUATION and unicodedata.category(character)[0] not in "LNM":
            return f"holds {character!r}"
    if not (node_id[0].isalnum() or node_id[0] == "_"):
        return f"begins with {node_id[0]!r}"
    if node_id[-1] in ". ":
        return f"ends with {node_id[-1]!r}"
    if _WINDOWS_DEVICE.fullmatch(node_id):
        return "is a device name on Windows"
    return None


def order(node_id: str) -> tuple[list[int | str], str]:
    """Return a sort key that puts bus2 before bus10."""
    if node_id.isascii() and node_id.isdigit():  # a shortcut to the same key
        return ["", int(node_id), ""], node_id
    parts: list[int | str] = _NUMBER.split(node_id)
    parts[1::2] = map(int, parts[1::2])
    return parts, node_id
