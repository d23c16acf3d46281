"""Node ids. Each names a folder, so it must be a safe name on every system."""

import re
import unicodedata

MAX_LENGTH = 64
_PUNCTUATION = " _-.+#@()"
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com[1-9]|lpt[1-9]) *(\..*)?", re.IGNORECASE)


def normal(text: str) -> str:
    """One spelling for accents, however the editor composed them."""
    return unicodedata.normalize("NFC", text)


def problem(node_id: str) -> str | None:
    """Why this cannot be an id, if it cannot."""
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
    """A sort key that puts bus2 before bus10."""
    parts = re.split(r"([0-9]+)", node_id)
    return [int(part) if n % 2 else part for n, part in enumerate(parts)], node_id
