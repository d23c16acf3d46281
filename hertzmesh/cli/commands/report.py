from pathlib import Path
from typing import Annotated

import typer

from hertzmesh.text import terminal


def command(
    runs: Annotated[
        list[Path] | None,
        typer.Argument(metavar="RUN", help="A run folder, or up to ten; the latest under ./runs."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By default report.html in the first RUN.")
    ] = None,
) -> None:
    """Write a page that explains a run, or compares several."""
    from hertzmesh.report import write
    from hertzmesh.results.folder import open_stored

    opened = [open_stored(path) for path in runs] if runs else [open_stored()]
    terminal.out.print(str(write(opened, out)), soft_wrap=True)
