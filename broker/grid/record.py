"""Write grid.csv, and keep the running figures of the grid's frequency for the summary."""

import math
from collections.abc import Callable

import numpy as np
import orjson

from broker.run_folder.summary import GridSummary
from topologies.schema import Settings

FILE = "grid.csv"
COLUMNS = (
    *("t", "f"),
    *("lost_mw", "tripped_mw", "shed_mw", "response_mw", "governor_mw", "damping_mw"),
)
ROCOF_WINDOW_S = 0.5
# Per unit of nominal. Beyond 47 and 52 Hz, G99 lets every generator disconnect.
COLLAPSE_BELOW, COLLAPSE_ABOVE = 0.94, 1.04
_UNLOGGED_STEP_S = 0.01  # between the rows of a run that logs no samples
_BATCH_S = 0.5

Columns = dict[str, np.ndarray]
Write = Callable[[bytes], None]  # appends to grid.csv


class GridRecord:
    """The grid is solved a tick ahead of the nodes, so a sample counts only once they finish it."""

    def __init__(self, settings: Settings, write: Write | None) -> None:
        self._rate, self.nominal = settings.sample_rate, settings.nominal_frequency
        self._every = settings.log.every or max(1, round(_UNLOGGED_STEP_S * self._rate))
        self._write, self._waiting = write, list[Columns]()
        self._counted = 0  # samples
        self._window = max(1, round(ROCOF_WINDOW_S * self._rate))
        self._recent = np.full(self._window, self.nominal)  # before the run it was in balance
        self._nadir, self._peak = (math.inf, 0), (-math.inf, 0)  # the hertz, and the sample
        self._steepest = self._shed_mw = self._tripped_mw = self._response_mw = 0.0
        self._collapsed_at: int | None = None
        if write:
            write(",".join(COLUMNS).encode() + b"\n")

    def add(self, first: int, columns: Columns) -> None:
        """Take the tick that begins at sample `first`. The nodes have finished all before it."""
        if first - self._counted >= _BATCH_S * self._rate:
            self._count(first)
        self._waiting.append(columns)

    def summary(self, samples: int) -> GridSummary | None:
        """End the record, for a run that finished this many samples."""
        self._count(samples)
        if not self._counted:
            return None
        return GridSummary(
            nadir_hz=self._nadir[0],
            nadir_s=self._nadir[1] / self._rate,
            final_hz=float(self._recent[-1]),
            rocof_hz_s=self._steepest * self._rate / self._window,
            shed_mw=self._shed_mw,
            tripped_mw=self._tripped_mw,
            highest_hz=self._peak[0],
            highest_s=self._peak[1] / self._rate,
            response_mw=self._response_mw,
            collapsed_s=None if self._collapsed_at is None else self._collapsed_at / self._rate,
        )

    def _count(self, end: int) -> None:
        """Take the waiting samples before `end` into the figures and the file."""
        first, waiting, self._waiting = self._counted, self._waiting, []
        if not waiting or end <= first:
            return
        columns = {
            name: np.concatenate([tick[name] for tick in waiting])[: end - first]
            for name in waiting[0]
        }
        self._counted += len(columns["f"])
        self._note_frequency(first, columns["f"])
        self._shed_mw = float(columns["shed_mw"][-1])
        self._tripped_mw = float(columns["tripped_mw"][-1])
        self._response_mw = _largest(self._response_mw, columns["response_mw"])
        if self._write:
            self._write(self._lines(first, columns))

    def _note_frequency(self, first: int, hertz: np.ndarray) -> None:
        lowest, highest = int(hertz.argmin()), int(hertz.argmax())
        if hertz[lowest] < self._nadir[0]:
            self._nadir = float(hertz[lowest]), first + lowest
        if hertz[highest] > self._peak[0]:
            self._peak = float(hertz[highest]), first + highest
        share = hertz / self.nominal
        is_out = (share < COLLAPSE_BELOW) | (share > COLLAPSE_ABOVE)
        if self._collapsed_at is None and is_out.any():
            self._collapsed_at = first + int(is_out.argmax())
        joined = np.concatenate([self._recent, hertz])
        self._steepest = _largest(self._steepest, joined[self._window :] - joined[: -self._window])
        self._recent = joined[-self._window :]

    def _lines(self, first: int, columns: Columns) -> bytes:
        k = np.arange(first, self._counted)
        known = columns | {"t": k / self._rate}
        table = np.column_stack([known.get(name, np.full(len(k), np.nan)) for name in COLUMNS])
        kept = np.ascontiguousarray(table[k % self._every == 0]) + 0.0  # which turns −0 into 0
        if not kept.size:
            return b""
        text = orjson.dumps(kept, option=orjson.OPT_SERIALIZE_NUMPY)
        return text[2:-2].replace(b"],[", b"\n").replace(b"null", b"") + b"\n"


def _largest(so_far: float, values: np.ndarray) -> float:
    """Return the value of the largest size, with its sign. Of equals, the first counts."""
    return max(so_far, float(values[abs(values).argmax()]), key=abs)
