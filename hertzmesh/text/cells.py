"""Make cells of text for the terminal."""

import math

from rich.cells import cell_len, set_cell_size

from hertzmesh.text.terminal import out
from topologies.errors import printable


def plain(text: object) -> str:
    """Spell out control characters, and any that the terminal cannot show, as escapes."""
    return printable(str(text)).encode(out.encoding, "backslashreplace").decode(out.encoding)


def fit(text: str, width: int) -> str:
    """Pad text to `width` cells. Too long a text loses its middle: ids differ at their ends."""
    if cell_len(text) > width > 6:
        end = text[-(width // 4) :]
        text = f"{set_cell_size(text, width - 1 - cell_len(end))}~{end}"
    return set_cell_size(text, width)


def decimal(value: float, decimals: int) -> str:
    return f"{value:.{decimals}f}" if math.isfinite(value) else "-"
