"""Print a line on each node's logs, for `hertzmesh logs` with no flag."""

import math
from pathlib import Path

import numpy as np

from hertzmesh.results.events import EventLog
from hertzmesh.results.folder import StoredRun, shown_status
from hertzmesh.results.logs import Samples
from hertzmesh.text.cells import decimal, plain
from hertzmesh.text.terminal import MOST_ROWS, out, table
from hertzmesh.watch.listing import NO_SAMPLES
from nodes.plan import START_UP_S


def print_overview(run: StoredRun, start: float | None, end: float) -> None:
    info = run.info
    grid = table(["node", "role"], ["until", "mean f", "min f", "max f", "min v_pos", "events"])
    logged = False
    for name in run.nodes[:MOST_ROWS]:
        node, folder = info["nodes"][name], run.path / "nodes" / name
        metrics = _metrics(folder, start, end)
        logged |= metrics is not None
        events = sum(event.t >= (start or 0) for event in EventLog(folder).until(end))
        cells = [decimal(value, 3) for value in metrics or [math.nan] * 5]
        role, style = ("lost", "red") if "lost" in node else (node["role"], None)
        grid.add_row(plain(name), plain(role), *cells, f"{events:,}", style=style)
    if len(run.nodes) > MOST_ROWS:
        grid.add_row(f"{len(run.nodes) - MOST_ROWS:,} more")
    status = shown_status(info, run.status)
    out.print(plain(f"{run.path}: {status}"), style="bold", soft_wrap=True)
    out.print(grid)
    span = "after start-up" if start is None else f"from {start:g} s"
    span += f", up to {end:g} s" if end < math.inf else ""
    note = f"Seconds, hertz and per unit, {span}. f counts while the node is valid."
    out.print(note if logged else NO_SAMPLES, style="dim", soft_wrap=True)
    out.print("For more: --node ID, --events.", style="dim")


def _metrics(folder: Path, start: float | None, end: float) -> list[float] | None:
    """Find the last row's time, the mean, least and greatest f, and the least v_pos, if any."""
    samples = Samples(folder)
    if not (last := samples.last(1)):
        return None
    until = samples.time(last[0])
    if start is None:  # as in the summary: a filter that is starting would own every extreme
        start = min(START_UP_S, min(until, end) / 2)
    count, total, low, high, voltage = 0, 0.0, math.inf, -math.inf, math.inf
    for block in samples.blocks(start, end):
        f, v_pos, valid = samples.parse(block, ("f", "v_pos", "valid"))
        f = f[(valid != 0) & np.isfinite(f)]
        count, total = count + len(f), total + f.sum()
        low, high = f.min(initial=low), f.max(initial=high)
        voltage = np.fmin.reduce(v_pos, initial=voltage)
    return [until, total / count if count else math.nan, low, high, voltage]
