"""Follow what is known of each node of a run right now, from the ends of its logs."""

import math
from pathlib import Path

import numpy as np

from hertzmesh.results.events import EventLog, NodeState, merged
from hertzmesh.results.folder import StoredRun, lost_nodes, shown_status
from hertzmesh.results.logs import BLOCK, Samples
from hertzmesh.watch.events import describe

CELL_S = 0.25  # of simulated time, for one character of a sparkline
PEAK_HZ = 0.1  # a cell shows its mean, or its extreme if that is further than this from the mean
KEPT_EVENTS = 50


class Node(NodeState):
    def __init__(self, folder: Path, role: str) -> None:
        super().__init__(role)
        self.name, self.lost = folder.name, False
        self.events, self._samples = EventLog(folder), Samples(folder)
        self.t = self.f = self.f_true = self.v_pos = self.v_neg = math.nan
        self._cells: dict[int, float] = {}

    @property
    def state(self) -> str:
        """Return the worst that is the matter with it, or nothing."""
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
