"""Follow each node of a live run from the ends of its logs, and draw the nodes on the screen.

The screen has full rows if they fit, or else short ones, or else the troubled nodes first.
"""

import math
import sys
import time
from pathlib import Path

import numpy as np
from rich.cells import cell_len
from rich.live import Live
from rich.text import Text

from hertzmesh.results.events import Condition, EventLog, NodeState, merged
from hertzmesh.results.folder import StoredRun, lost_nodes, shown_status
from hertzmesh.results.logs import BLOCK, Samples
from hertzmesh.text.terminal import decimal, fit, out, plain
from hertzmesh.text.wording import listed
from hertzmesh.watch.listing import NO_SAMPLES, describe
from hertzmesh.watch.polling import polls
from topologies.errors import count, listing

CELL_S = 0.25  # of simulated time, for one character of a sparkline
PEAK_HZ = 0.1  # a cell shows its mean, or its extreme if that is further than this from the mean
KEPT_EVENTS = 50

PLAIN_EVERY_S = 5.0
LEAST_SPAN_HZ = 0.2  # of the sparklines' scale, so that noise looks like noise
_STATES = ["lost", *(c.state for c in Condition if c.state), ""]  # the most urgent first
_STYLES = dict.fromkeys(_STATES, "yellow") | {"lost": "bold red", "down": "red", "dead": "magenta"}
_GAP = "   "
# A pane's headings after the node's, and the least and greatest length of its sparkline.
_FULL = " role             f v_pos v_neg peers state ", 8, 60
_WITH_TRUTH = " role             f  f_true v_pos v_neg peers state ", 8, 60
_SHORT = "        f v_pos ", 0, 20


class Node(NodeState):
    def __init__(self, folder: Path, role: str) -> None:
        super().__init__(role)
        self.name, self.lost = folder.name, False
        self.events, self._samples = EventLog(folder), Samples(folder)
        self.t = self.f = self.f_true = self.v_pos = self.v_neg = math.nan
        self._cells: dict[int, float] = {}

    @property
    def state(self) -> str:
        """Return the node's most urgent condition, or an empty string."""
        return "lost" if self.lost else next((c.state for c in self.conditions if c.state), "")

    def read_last_row(self) -> None:
        for row in self._samples.last(1):
            values = self._samples.parse(
                row + b"\n", ("t", "f", "f_true", "v_pos", "v_neg", "valid", "peers")
            )
            self.t, f, self.f_true, self.v_pos, self.v_neg, valid, peers = values[:, 0].tolist()
            self.f = f if valid or peers else math.nan  # else it only repeats its last value
        if self.lost:
            self.f = self.f_true = self.v_pos = self.v_neg = math.nan

    def history(self, cells: range, size: int) -> list[float]:
        """Read f in each of these cells, from `size` bytes of each at most. A cell is read once."""
        self._cells = {n: f for n, f in self._cells.items() if n >= cells.start}
        if self._cells and min(self._cells) > max(cells.start, 1):  # the terminal got wider
            self._cells, self._samples = {}, Samples(self._samples.path.parent)
        for n in cells:  # the first cell is left out: it holds the filter's start-up
            if n > 0 and n not in self._cells and (n + 1) * CELL_S <= self.t:
                self._cells[n] = self._read_cell(n, size)
        return [self._cells.get(n, math.nan) for n in cells]

    def _read_cell(self, n: int, size: int) -> float:
        samples = self._samples
        samples.offset = samples.find(n * CELL_S)
        size = min(size, samples.find((n + 1) * CELL_S) - samples.offset)
        if not size:  # thinned to less than a row a cell
            return self._cells.get(n - 1, math.nan)
        f, valid, peers = samples.parse(samples.read(size), ("f", "valid", "peers"))
        f = f[np.isfinite(f) & ((valid != 0) | (peers != 0))]
        if not f.size:
            return math.nan
        mean = f.mean()
        extreme = f[np.abs(f - mean).argmax()]
        return float(extreme if abs(extreme - mean) > PEAK_HZ else mean)


class RunStatus:
    def __init__(self, run: StoredRun) -> None:
        self.run, self.status = run, "running"
        self.nodes = {
            name: Node(run.path / "nodes" / name, node["role"])
            for name, node in run.info["nodes"].items()
        }
        self.t = 0.0
        self.logged = False
        self.truths_differ = False  # whether two nodes have been seen at different true frequencies
        self.latest: dict[tuple[float, str], list[str]] = {}  # who saw each event, by time and text

    def update(self, status: str) -> None:
        info = self.run.info
        self.status = status if status == "running" else shown_status(info, status)
        for event in merged((node.events for node in self.nodes.values()), math.inf):
            self.nodes[event.node].take(event)
            self.t = max(self.t, event.t)
            if not event.is_first_role:  # which is no news
                self._note(event.t, describe(event), event.node)
        gone = lost_nodes(info)
        for node in self.nodes.values():
            newly_lost = node.name in gone and not node.lost
            node.lost |= newly_lost
            node.read_last_row()
            if not math.isnan(node.t):
                self.t, self.logged = max(self.t, node.t), True
            if newly_lost:
                self._note(self.t if math.isnan(node.t) else node.t, "lost", node.name)

        truths: dict[float, float] = {}  # by time, since some nodes have written more than others
        for node in self.nodes.values():
            if abs(truths.setdefault(node.t, node.f_true) - node.f_true) > 5e-4:
                self.truths_differ = True

    def histories(self, nodes: list[Node], length: int) -> list[list[float]]:
        """Return each node's f in the last `length` cells that all of them have finished."""
        now = min((node.t for node in nodes if not node.lost and node.t >= 0), default=self.t)
        end = int(max(now, self.t - 2 * CELL_S) / CELL_S)
        size = min(BLOCK, 8 * BLOCK // max(len(nodes), 1))
        return [node.history(range(end - length, end), size) for node in nodes]

    def _note(self, t: float, text: str, node: str) -> None:
        self.latest.setdefault((t, text), []).append(node)
        if len(self.latest) > KEPT_EVENTS:
            del self.latest[min(self.latest, key=lambda key: key[0])]


_STYLES |= {"LoM": "bold red", "LoM?": "blue", "liar": "bold yellow", "": ""}


def watch(run: StoredRun) -> None:
    run_status = RunStatus(run)
    if not (sys.stdout.isatty() and out.is_terminal) or out.is_dumb_terminal:
        due = 0.0
        for status in polls(run):
            if status != "running" or time.monotonic() >= due:
                due = time.monotonic() + PLAIN_EVERY_S
                run_status.update(status)
                lines = frame(run_status, max(out.width, 80), None)
                print(*(line.plain.rstrip() for line in lines), "", sep="\n")
        return
    with Live(console=out, screen=True, auto_refresh=False) as live:
        for status in polls(run):
            run_status.update(status)
            if status == "running":
                live.update(Text("\n").join(frame(run_status, *out.size)), refresh=True)
    out.print(Text("\n").join(frame(run_status, out.width, out.height - 2)))  # this one stays


def frame(run_status: RunStatus, width: int, height: int | None) -> list[Text]:
    """Make the lines of one picture. With no height, every node gets a full row of its own."""
    nodes = list(run_status.nodes.values())
    names = min(max(4, *(cell_len(plain(node.name)) for node in nodes)), 20)
    room = len(nodes) if height is None else max(1, height - 4 - min(5, height // 5))
    full = _WITH_TRUTH if run_status.truths_differ else _FULL
    shown, panes, layout = _arrange(nodes, names, width, room, full)
    rest = _left_out(nodes, shown)
    lines = [
        _title(run_status),
        *_panes(run_status, shown, panes, layout, names, width, rest),
        _distrust(nodes),
    ]
    shown_events = 10 if height is None else height - len(lines)
    events = sorted(run_status.latest.items(), key=lambda item: item[0][0])
    for (t, text), where in events[-shown_events:] if shown_events > 0 else ():
        who = _who(run_status, set(where))
        lines.append(Text.assemble((f"{t:9.3f} s  ", "dim"), (who, "bold"), f"  {text}"))
    if height is not None:
        for line in lines:
            line.truncate(width, overflow="ellipsis" if _is_unicode() else "crop")
    return lines[:height]


def _distrust(nodes: list[Node]) -> Text:
    """Say who distrusts whom. The line is empty while all trust each other."""
    judges: dict[str, list[str]] = {}
    for node in nodes:
        for peer in sorted(node.distrusted):
            judges.setdefault(peer, []).append(node.name)
    parts = [f"{peer} by {listing(names, 4)}" for peer, names in judges.items()]
    return Text(plain(f"Distrusted now: {'; '.join(parts[:20])}") if parts else "", "magenta")


def _who(run_status: RunStatus, names: set[str]) -> str:
    if len(names) == len(run_status.nodes) > 1:
        return "all nodes"
    in_order = [name for name in run_status.nodes if name in names]
    return plain(listed(in_order, 4))


def _left_out(nodes: list[Node], shown: list[Node]) -> str:
    rest = list(set(nodes) - set(shown))
    text = f"and {len(rest):,} more"
    if troubled := sum(bool(node.state) for node in rest):
        text += f", {troubled:,} in trouble"
    if f := [node.f for node in rest if math.isfinite(node.f)]:
        text += f": f from {min(f):.3f} to {max(f):.3f}"
    if v_pos := [node.v_pos for node in rest if math.isfinite(node.v_pos)]:
        text += f", v_pos from {min(v_pos):.2f}"
    return text if rest else ""


def _arrange(
    nodes: list[Node], names: int, width: int, room: int, full: tuple[str, int, int]
) -> tuple[list[Node], int, tuple[str, int, int]]:
    """Choose the nodes to show, the number of panes side by side, and the layout."""

    def most_panes(layout: tuple[str, int, int]) -> int:
        return (width + len(_GAP)) // (names + len(layout[0]) + layout[1] + len(_GAP))

    needed = math.ceil(len(nodes) / room)
    for layout in (full, _SHORT):
        if needed <= most_panes(layout):
            return nodes, needed, layout
    layout = full if most_panes(full) else _SHORT
    panes, urgency = max(1, most_panes(layout)), _STATES
    ranked = sorted(nodes, key=lambda node: urgency.index(node.state))
    return ranked[: panes * max(1, room - 1)], panes, layout


def _title(run_status: RunStatus) -> Text:
    facts = (
        f"  {run_status.status}  t = {run_status.t:.1f} s  {count(len(run_status.nodes), 'node')}"
    )
    states = [node.state for node in run_status.nodes.values()]
    title = Text.assemble((plain(run_status.run.path.name), "bold"), facts)
    for state, style in _STYLES.items():
        if state and state in states:
            title.append(f"  {states.count(state):,} {state}", style)
    return title


def _panes(
    run_status: RunStatus,
    nodes: list[Node],
    panes: int,
    layout: tuple[str, int, int],
    names: int,
    width: int,
    rest: str,
) -> list[Text]:
    headings, _, longest = layout
    spare = (width + len(_GAP)) // panes - len(_GAP) - names - len(headings)
    length = max(0, min(spare, longest)) if run_status.logged else 0
    histories = run_status.histories(nodes, length)
    values = [f for history in histories for f in history if math.isfinite(f)]
    low, high = min(values, default=0), max(values, default=0)
    margin = max(0, LEAST_SPAN_HZ - (high - low)) / 2
    low, high = low - margin, high + margin
    cells = [
        _row(node, names, layout).append(_sparkline(history, low, high), "cyan")
        for node, history in zip(nodes, histories, strict=True)
    ]
    rows = math.ceil(len(nodes) / panes)
    heading = "node".ljust(names) + headings + " " * length
    lines = [Text(_GAP.join([heading] * math.ceil(len(nodes) / rows)), "bold")]
    lines += [Text(_GAP).join(cells[row::rows]) for row in range(rows)]
    notes = []
    if values:
        notes.append(f"Last {length * CELL_S:g} s of f, from {low:.2f} to {high:.2f} Hz.")
    if layout is _SHORT:
        notes.append("* bridge")
    if not run_status.logged and (run_status.t or run_status.latest):
        notes.append(NO_SAMPLES)
    return [*lines, *([Text(rest)] if rest else []), Text(" ".join(notes), "dim")]


def _row(node: Node, names: int, layout: tuple[str, int, int]) -> Text:
    name, f, v_pos = fit(plain(node.name), names), decimal(node.f, 3), decimal(node.v_pos, 2)
    if layout is _WITH_TRUTH:
        f = f"{f:>7} {decimal(node.f_true, 3):>7}"
    if layout is not _SHORT:
        text = f"{name} {fit(plain(node.role), 10)} {f:>7} {v_pos:>5} {decimal(node.v_neg, 2):>5}"
        text += f" {0 if node.lost else len(node.peers):5} {node.state:5} "
    else:
        name = fit(name.rstrip() + ("*" if node.role == "bridge" else ""), names + 1)
        text = f"{name} {node.state if f == '-' and node.state else f:>7} {v_pos:>5} "
    return Text(text, _STYLES[node.state])


def _sparkline(values: list[float], low: float, high: float) -> str:
    """Draw with an odd number of heights, so that a steady frequency is in the middle of one."""
    bars = "▁▂▃▄▅▆▇" if _is_unicode() else "_.,-=*#"
    return "".join(
        bars[min(int(7 * (f - low) / (high - low)), 6)] if math.isfinite(f) else " " for f in values
    )


def _is_unicode() -> bool:
    return out.encoding.startswith("utf")
