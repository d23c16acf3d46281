"""Write Markdown that reads the same on the site and on a code host."""

import re
from collections.abc import Iterable, Sequence


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(cells) + " |"

    return "\n".join([line(header), "|---" * len(header) + "|", *map(line, rows)])


def listed(names: Iterable[object]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def with_code(text: str) -> str:
    """Mark as code what a user would type, in a sentence that was written for the terminal."""
    typed = r"\{[^{}]*\}|[\w.:]+=\S*[^\s,.]|--[a-z-]+|\b\w+(?:[_:]\w+)+\b|\bnull\b"
    return re.sub(typed, r"`\g<0>`", text)
