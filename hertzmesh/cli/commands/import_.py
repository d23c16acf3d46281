"""Import a network model as a topology file."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

from hertzmesh.text import shell, terminal
from topologies.errors import count


def _pairs(text: str) -> Any:
    return typer.Option(metavar="KEY=VALUE,...", help=text)


def command(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE",
            help="An OpenDSS master file (.dss), a PSS/E case (.raw), an ANDES case (.xlsx, "
            ".json), a MATPOWER case (.m), a pandapower network (.json, or a built-in name such "
            "as case33bw), GraphML (.graphml) or an edge list (.csv).",
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The new file. Default: SOURCE's name, with .yaml."),
    ] = None,
    fault: Annotated[
        list[str] | None,
        _pairs(
            "A short circuit, such as bus=671,resistance=0.1. Keys: bus (required), resistance "
            "(ohms), at and duration (seconds). OpenDSS also takes type (lg, ll, llg, 3ph) and "
            "phases (a, bc, ...); PSS/E and ANDES take reactance (ohms)."
        ),
    ] = None,
    open_line: Annotated[
        list[str] | None,
        _pairs(
            "PSS/E and ANDES: open a line or transformer, such as from=7,to=8,at=1. Also circuit "
            "(default: all) and duration (default: for good)."
        ),
    ] = None,
    trip_generator: Annotated[
        list[str] | None,
        _pairs("PSS/E and ANDES: trip a generator, such as bus=3,at=1. Also unit (default: all)."),
    ] = None,
    dyr: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="PSS/E dynamic data. Default: SOURCE's name, with .dyr."),
    ] = None,
    duration: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", help="To simulate. Default: until 9 s after the last event."
        ),
    ] = None,
) -> None:
    """Write a topology from a network model, with the voltages that its events cause."""
    from topologies.readers.feeders import output, read_feeder
    from topologies.readers.feeders.events import Study
    from topologies.readers.feeders.topology_file import as_graph

    path = out or Path(f"{Path(source).stem}.yaml")
    output.refuse_existing(path)  # before a long simulation, not only after it
    with _showing_progress() as progress:
        study = Study(fault or (), open_line or (), trip_generator or (), dyr, duration, progress)
        feeder = read_feeder(source, study)
    graph, notes = as_graph(feeder)
    for warning in output.write(path, feeder, graph, notes, source)[:1]:
        terminal.warn(warning)  # every node has the same events, so the rest would say the same

    files = f"{path} and {output.table_beside(path)}" if feeder.phasors else path
    lines = [f"Wrote {files}: {count(len(graph), 'node')}, {count(len(graph.edges), 'link')}."]
    if feeder.fault and feeder.sags:
        lowest = {node: min(sag.magnitudes) for node, sag in graph.nodes(data="sag") if sag}
        worst, best = min(lowest, key=lowest.__getitem__), max(lowest, key=lowest.__getitem__)
        lines.append(
            f"Fault: {feeder.fault}. The lowest phase ranges from {lowest[worst]:.3f} per unit "
            f"at {worst} to {lowest[best]:.3f} at {best}."
        )
    for line in (*lines, *notes, f"Run it with: hertzmesh run {shell.quote(path)}"):
        terminal.out.print(line, soft_wrap=True)


@contextlib.contextmanager
def _showing_progress() -> Iterator[Callable[[str, float | None], None]]:
    """Show a bar on a terminal, and elsewhere a line for each stage, once there is one."""
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeRemainingColumn()
    bar = Progress(*columns, console=terminal.err, transient=True)
    task = bar.add_task("", total=None)

    with contextlib.ExitStack() as stack:

        def show(stage: str, fraction: float | None) -> None:
            before = bar.tasks[0].description
            bar.update(task, description=stage, completed=fraction, total=fraction and 1)
            if terminal.err.is_terminal and not before:
                stack.enter_context(bar)
            elif not terminal.err.is_terminal and stage != before:
                terminal.err.print(stage)

        yield show
