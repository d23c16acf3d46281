"""The consoles that every command prints through. Markup is off: users' names stay text."""

from collections.abc import Iterable

from rich import box
from rich.console import Console
from rich.table import Table

MOST_ROWS = 150  # of a table by node; the files hold the rest

out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True)


def warn(text: str) -> None:
    err.print(f"warning: {text}", style="yellow", soft_wrap=True)


def table(left: Iterable[str], right: Iterable[str] = ()) -> Table:
    """An empty table with these columns: words to the left, then figures to the right."""
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in left:
        grid.add_column(heading, overflow="fold")
    for heading in right:
        grid.add_column(heading, justify="right", overflow="fold")
    return grid
