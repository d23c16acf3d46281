"""Provide the consoles that every command prints through.

Text from users' files stays text: markup is off, and control characters are spelled out.
"""

import logging
import warnings
from collections.abc import Iterable
from typing import Any

from rich import box
from rich.console import Console, ConsoleOptions, RenderableType
from rich.segment import Segment
from rich.table import Table
from rich.text import Text

from topologies.errors import escape_controls

MOST_ROWS = 150  # of a table by node; the files hold the rest


class PlainConsole(Console):
    def print(self, *objects: Any, **options: Any) -> None:
        """Let a table that cannot fit run past the edge. Rich would split and cut its numbers."""
        tables = [own for own in objects if isinstance(own, Table)]
        for column in (c for own in tables for c in own.columns if c.justify == "right"):
            words = " ".join(map(str, [column.header, *column.cells])).split()
            column.min_width = max(map(len, words), default=0)
        super().print(*objects, **{"crop": not tables, **options})

    def render_str(self, text: str, **style: Any) -> Text:
        """Escape strings before they are measured, so that a table stays aligned."""
        return super().render_str(escape_controls(text), **style)

    def render(
        self, renderable: RenderableType, options: ConsoleOptions | None = None
    ) -> Iterable[Segment]:
        """Escape all else, such as a progress bar's text. Rich's own codes are marked `control`."""
        for piece in super().render(renderable, options):
            yield piece if piece.control else Segment(escape_controls(piece.text), piece.style)


class _EscapingFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return escape_controls(super().format(record))


out = PlainConsole(markup=False, highlight=False, emoji=False)
err = PlainConsole(markup=False, highlight=False, emoji=False, stderr=True)
_format_warning = warnings.formatwarning


def escape_library_messages() -> None:
    """Escape libraries' warnings and logs, which quote the files that they read."""
    warnings.formatwarning = lambda *args, **keys: escape_controls(_format_warning(*args, **keys))
    if logging.lastResort:
        logging.lastResort.setFormatter(_EscapingFormatter())


def warn(text: str) -> None:
    err.print(f"warning: {text}", style="yellow", soft_wrap=True)


def print_finding(text: str, severity: str, console: Console = out) -> None:
    style = {"CAVEAT": "yellow", "RESULT": "bold"}.get(severity, "bold red")
    console.print(text, style=style, soft_wrap=True)


def table(left: Iterable[str], right: Iterable[str] = ()) -> Table:
    """Make an empty table with these columns: words to the left, then numbers to the right."""
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in left:
        grid.add_column(heading, overflow="fold")
    for heading in right:
        grid.add_column(heading, justify="right", overflow="fold")
    return grid
