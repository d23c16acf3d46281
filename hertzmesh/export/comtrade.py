"""Write a node's log as COMTRADE (IEEE C37.111-1999) with 16-bit binary data.

The log is read twice, a block at a time: for each channel's range, and then to write it.
"""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from broker.errors import RunError
from hertzmesh.export import signals
from hertzmesh.results.events import EventLog
from hertzmesh.results.folder import StoredRun, node_folder
from hertzmesh.results.logs import Samples, Settling
from hertzmesh.results.reading import read_settings
from topologies.errors import InputError

FULL_SCALE, MISSING = 32767, -32768
HEADROOM = 1.25  # above the highest voltage, so that no reader takes a peak for clipping
SECONDARY_V = 110  # line to line; the transformer's ratio, for a test set
_LAST_STAMP = 2**32 - 2
_VOLTAGES = {"va": "A", "vb": "B", "vc": "C"}
_ESTIMATES = {"f": "Hz", "f_alone": "Hz", "f_true": "Hz", "rocof": "Hz/s"}
_ESTIMATES |= {"v_pos": "pu", "v_neg": "pu"}
# Each status channel is 1 where this column has this value.
_STATUSES = {"valid": ("valid", 1), "mains": ("mains", 1), "islanded": ("mains", 0)}
_SETTLED = "settled"

Columns = dict[str, np.ndarray]


class Channel(NamedTuple):
    """One analog channel.

    The log's value is step × count + offset; the file's is `scale` times it.
    """

    column: str
    unit: str
    step: float
    offset: float = 0.0
    scale: float = 1.0

    @property
    def label(self) -> str:
        return self.column.upper() if self.column in _VOLTAGES else self.column

    def counts(self, values: np.ndarray) -> np.ndarray:
        counts = np.clip(np.rint((values - self.offset) / self.step), -FULL_SCALE, FULL_SCALE)
        return np.where(np.isfinite(values), counts, MISSING)


@dataclass(frozen=True)
class Export:
    node: str
    kv: float
    rate: float
    rows: int
    channels: list[Channel]
    statuses: list[str]
    latched: dict[str, float]  # the status channels of events, each with when it goes to 1

    @property
    def microseconds_a_tick(self) -> int:
        """Choose the timestamps' unit. They have 32 bits, which microseconds fill in 71 minutes."""
        return math.ceil(1e6 * self.rows / self.rate / _LAST_STAMP)


def export(run: StoredRun, node: str, cfg: Path, kv: float | None) -> Export:
    """Write `cfg` and its .dat, both or neither. A run under way gives what it has logged."""
    if cfg.suffix.lower() != ".cfg":
        raise InputError(f"--out: {cfg} must name a file that ends in .cfg.")
    folder, settings = node_folder(run, node), read_settings(run)
    rate, kv = signals.logged_rate(run, settings), signals.base_kv(settings, folder.name, kv)
    rows, ranges = _survey(folder, rate)
    events = list(EventLog(folder).until(rows / rate))
    latched: dict[str, float] = {}
    for event in events:
        for status in event.statuses:
            latched.setdefault(signals.ascii_name(status)[:64], event.t)
    statuses = [name for name, (column, _) in _STATUSES.items() if column in ranges]
    statuses += [*sorted(latched, key=latched.__getitem__), _SETTLED]
    plan = Export(folder.name, kv, rate, rows, _channels(ranges, kv), statuses, latched)
    trigger = next((e.t for e in events if e.kind.triggers and e.t <= (rows - 1) / rate), 0.0)
    header = _header(plan, settings.nominal_frequency, signals.start_time(run), trigger)
    with _new_files(cfg, data_file(cfg)) as (cfg_file, dat_file):
        done = 0
        for block in _blocks(folder):
            dat_file.write(_records(plan, block, done)[: rows - done].tobytes())
            if (done := done + len(block["t"])) >= rows:
                break
        cfg_file.write(header.encode("ascii"))
    return plan


def data_file(cfg: Path) -> Path:
    return cfg.with_suffix(".DAT" if cfg.suffix.isupper() else ".dat")


def _blocks(folder: Path) -> Iterator[Columns]:
    samples = Samples(folder)
    if not samples.header:
        raise InputError(f"{samples.path}: is missing or empty.")
    optional = {*_ESTIMATES, "mains"} - {"f"}
    names = ["t", *_VOLTAGES, "f", "valid", *(name for name in samples.names if name in optional)]
    settling = Settling()
    for block in samples.blocks(0, math.inf):
        columns = dict(zip(names, samples.parse(block, names), strict=True))
        is_settled = settling.mark(*(columns[name] for name in ("t", "va", "f", "valid")))
        yield columns | {_SETTLED: is_settled.astype(float)}


def _survey(folder: Path, rate: float) -> tuple[int, dict[str, tuple[float, float]]]:
    """Count the rows, and find the least and greatest value of each column that has any."""
    rows, ranges = 0, dict[str, tuple[float, float]]()
    for block in _blocks(folder):
        signals.check_times(Samples(folder), block["t"], rows, rate)
        rows += len(block["t"])
        for name, values in block.items():
            if (known := values[np.isfinite(values)]).size:
                low, high = ranges.get(name, (math.inf, -math.inf))
                ranges[name] = min(low, float(known.min())), max(high, float(known.max()))
    if rows < 2:
        raise InputError(f"{folder / 'samples.csv'}: holds no waveform; the node had not begun.")
    return rows, ranges


def _channels(ranges: dict[str, tuple[float, float]], kv: float) -> list[Channel]:
    peak = max([1.0, *(abs(end) for name in _VOLTAGES for end in ranges.get(name, ()))])
    step, peak_kv = HEADROOM * peak / FULL_SCALE, kv * math.sqrt(2 / 3)
    channels = [Channel(name, "kV", step, scale=peak_kv) for name in _VOLTAGES]
    for name, unit in _ESTIMATES.items():
        if name in ranges:
            low, high = ranges[name]
            half = max(high / 2 - low / 2, 0.01)
            channels.append(Channel(name, unit, half / FULL_SCALE, high / 2 + low / 2))
    return channels


def _header(plan: Export, nominal: float, start: datetime, trigger: float) -> str:
    name = signals.ascii_name(plan.node)[:64]
    analog, status = len(plan.channels), len(plan.statuses)
    lines = [f"{name},hertzmesh,1999", f"{analog + status},{analog}A,{status}D"]
    for n, channel in enumerate(plan.channels, 1):
        phase = _VOLTAGES.get(channel.column, "")
        label, ratio = channel.label, f"{1000 * plan.kv:.10g},{SECONDARY_V}" if phase else "1,1"
        scaling = f"{channel.step * channel.scale:.12g},{channel.offset * channel.scale:.12g}"
        limits = f"{-FULL_SCALE},{FULL_SCALE}"
        lines.append(f"{n},{label},{phase},{name},{channel.unit},{scaling},0,{limits},{ratio},P")
    lines += [f"{n},{label},,{name},0" for n, label in enumerate(plan.statuses, 1)]
    lines += [f"{nominal:.12g}", "1", f"{plan.rate:.12g},{plan.rows}"]
    lines += [f"{start + timedelta(seconds=t):%d/%m/%Y,%H:%M:%S.%f}" for t in (0, trigger)]
    return "\r\n".join([*lines, "BINARY", str(plan.microseconds_a_tick), ""])


def _records(plan: Export, block: Columns, first: int) -> np.ndarray:
    layout = [("number", "<u4"), ("stamp", "<u4"), ("analog", "<i2", len(plan.channels))]
    words = -(-len(plan.statuses) // 16)
    records = np.zeros(len(block["t"]), [*layout, ("status", "<u2", (words,))])
    rows = first + np.arange(len(records))
    records["number"] = rows + 1
    records["stamp"] = np.rint(rows * (1e6 / plan.rate / plan.microseconds_a_tick))
    records["analog"] = np.column_stack([c.counts(block[c.column]) for c in plan.channels])
    for bit, name in enumerate(plan.statuses):
        if name in plan.latched:  # an event at the very end shows in the last row
            is_set = block["t"] >= min(plan.latched[name], (plan.rows - 1.5) / plan.rate)
        else:
            column, value = _STATUSES.get(name, (name, 1))
            is_set = block[column] == value
        records["status"][is_set, bit // 16] |= 1 << bit % 16
    return records


@contextlib.contextmanager
def _new_files(*paths: Path) -> Iterator[list[BinaryIO]]:
    """Create the files, which must be new: a recording of that name could be the only copy."""
    made: list[BinaryIO] = []
    try:
        with contextlib.ExitStack() as stack:
            for path in paths:
                made.append(stack.enter_context(path.open("xb")))
            yield made
    except BaseException as error:
        for path in paths[: len(made)]:
            path.unlink(missing_ok=True)
        if isinstance(error, FileExistsError):
            raise InputError(
                f"{error.filename}: it exists already. Name a new file with --out."
            ) from None
        if isinstance(error, OSError):
            kind = InputError if len(made) < len(paths) else RunError
            raise kind(
                f"cannot write {paths[0]}: {error.strerror}. Choose another --out."
            ) from None
        raise
