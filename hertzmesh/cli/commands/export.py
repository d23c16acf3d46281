"""Export a node's log as a COMTRADE record."""

from pathlib import Path
from typing import Annotated

import typer

from hertzmesh.cli import options
from hertzmesh.text import terminal
from topologies.errors import count


def command(
    node: Annotated[str, typer.Option(metavar="ID", help="The node to export.")],
    out: Annotated[
        Path, typer.Option(metavar="FILE.cfg", help="A new file; its .dat goes beside it.")
    ],
    run: options.RunFolder = None,
    kv: Annotated[
        float | None,
        typer.Option("--kv", metavar="KV", help="Line to line. Default: the node's kv, or 11."),
    ] = None,
) -> None:
    """Write a node's voltages and estimates as COMTRADE, for a relay test set or a viewer."""
    from hertzmesh.export.comtrade import data_file, export
    from hertzmesh.results.folder import open_stored

    opened = open_stored(run)
    status = opened.status
    done = export(opened, node, out, kv)
    if status != "complete":
        terminal.warn(f"the run's status is {status}; this is what node {done.node} has logged.")
    terminal.out.print(
        f"Wrote {out} and {data_file(out).name}: node {done.node} at {done.kv:g} kV line to line, "
        f"{count(done.rows, 'sample')} at {done.rate:g} Hz.",
        soft_wrap=True,
    )
    grid = terminal.table(["channel", "unit"], ["resolution"])
    for channel in done.channels:
        grid.add_row(channel.label, channel.unit, f"{channel.step * channel.scale:.2g}")
    terminal.out.print(grid)
