"""Print one node's samples, or events, for `hertzmesh logs`."""

import sys
from collections.abc import Iterable
from pathlib import Path

from rich.cells import cell_len

from hertzmesh.results.events import EventLog, merged
from hertzmesh.results.folder import StoredRun, lost_nodes
from hertzmesh.results.logs import Samples
from hertzmesh.text.cells import decimal, fit, plain
from hertzmesh.text.terminal import out, warn
from hertzmesh.watch.events import MergeLimit, describe
from hertzmesh.watch.polling import polls
from topologies.errors import InputError

NO_SAMPLES = "No samples are logged: the run had not begun to step, or has log.every: 0."
TAIL_ROWS = 10

# Width and decimals of the table's columns.
_FORMATS = {"t": (8, 3), "peers": (5, 0), "valid": (5, 0), "rocof": (7, 2)}
_FORMATS |= dict.fromkeys(("va", "vb", "vc"), (6, 3))
_FORMATS |= dict.fromkeys(("f_true", "f_alone", "f"), (8, 4))
_FORMATS |= dict.fromkeys(("v_pos", "v_neg"), (5, 3))


def print_samples(
    run: StoredRun, folder: Path, start: float | None, end: float, follow: bool
) -> None:
    """Print a table on a terminal; anywhere else the file's own bytes."""
    samples, shown = Samples(folder), False
    if not samples.header:
        raise InputError(f"{samples.path}: is missing or empty.")
    table = _Table(samples) if sys.stdout.isatty() else None
    if table is None:
        sys.stdout.buffer.write(samples.header)
    elif follow and start is None and (rows := samples.last(TAIL_ROWS)):
        start = min(samples.time(rows[0]), end)
    for _ in polls(run) if follow else [""]:
        gone = follow and folder.name in lost_nodes(run.info)
        for block in samples.blocks(start or 0.0, end):
            shown = True
            (table.write if table else sys.stdout.buffer.write)(block)
        if samples.ended or gone:
            break
    if not shown:
        rows = samples.last(1)
        reach = f"The log goes from 0 to {samples.time(rows[0]):.10g} s." if rows else ""
        warn(f"no row is in that span of time. {reach}" if rows else NO_SAMPLES)


class _Table:
    """This table is printed as it is read, with the heading again on every screenful."""

    def __init__(self, samples: Samples) -> None:
        self._samples, self._count = samples, 0
        self._formats = {name: _FORMATS[name] for name in samples.names if name in _FORMATS}
        times = [samples.time(row) for row in samples.last(2)]
        if any(round(t, 3) != t for t in times):
            self._formats["t"] = (11, 6)
        if sum(width + 1 for width, _ in self._formats.values()) > out.width + 1:
            self._formats = {n: f for n, f in self._formats.items() if n not in ("va", "vb", "vc")}

    def write(self, block: bytes) -> None:
        formats, page = self._formats, max(out.height - 1, 10)
        for row in self._samples.parse(block, list(formats)).T.tolist():
            if self._count % page == 0:
                heading = " ".join(name.rjust(width) for name, (width, _) in formats.items())
                out.print(heading, style="bold", soft_wrap=True)
            self._count += 1
            cells = zip(row, formats.values(), strict=True)
            print(" ".join(decimal(value, places).rjust(width) for value, (width, places) in cells))


def print_events(
    run: StoredRun, folders: Iterable[Path], start: float, end: float, follow: bool
) -> None:
    logs = [EventLog(folder) for folder in folders]
    width = max(4, *(cell_len(plain(log.path.parent.name)) for log in logs))
    merge = MergeLimit(logs) if follow else None
    print(f"{'t':>10}  {'node':{width}}  event")
    for status in polls(run) if follow else [""]:
        limit = (
            min(end, merge.advance(lost_nodes(run.info))) if merge and status == "running" else end
        )
        for event in merged(logs, limit):
            if event.t >= start:
                print(f"{event.t:10.4f}  {fit(plain(event.node), width)}  {describe(event)}")
        if limit == end:
            break
