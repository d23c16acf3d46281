import filecmp
from pathlib import Path
from typing import Annotated

import typer

from hertzmesh.text.terminal import out, table
from topologies.bundled import bundled
from topologies.errors import InputError, suggest


def command(
    name: Annotated[str | None, typer.Argument(help="The one to copy.")] = None,
    to: Annotated[
        Path, typer.Option("--out", metavar="PATH", help="The file or folder to copy it to.")
    ] = Path(),
) -> None:
    """List the bundled topologies, or copy one to edit."""
    known = bundled()
    if name is None:
        grid = table(["name", "what it shows"])
        for own, path in known.items():
            grid.add_row(own, path.read_text("utf-8").partition("\n")[0].lstrip("# "))
        out.print(grid)
        out.print("Run one: hertzmesh run NAME. Copy one to edit: hertzmesh examples NAME.")
        return
    source = known.get(name.removesuffix(".yaml"))
    if source is None:
        raise InputError(f'there is no example "{name}". {suggest(name, known)}')
    target = to / source.name if to.is_dir() else to
    _copy(source, target)
    for data in source.parent.glob(f"{source.stem}-*.csv"):  # the tables that it names
        copy = target.with_name(data.name)
        if not (copy.is_file() and filecmp.cmp(data, copy, shallow=False)):
            try:
                _copy(data, copy)
            except InputError:
                target.unlink()
                raise


def _copy(source: Path, target: Path) -> None:
    try:
        with target.open("xb") as file:
            file.write(source.read_bytes())
    except OSError as error:
        raise InputError(f"{target}: {error.strerror}. Choose another with --out.") from None
    out.print(f"Wrote {target}", soft_wrap=True)
