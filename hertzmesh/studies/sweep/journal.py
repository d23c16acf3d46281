"""Keep a sweep's finished runs in a journal, from which it resumes.

The first line is a *heading*: which sweep it is, which code makes its runs, and their columns. Each
later line is one finished run: its case, its seed, its rows and, if asked for, its learning curve.
A run ends with a new heading if the last one does not hold for it. The journal is only ever
appended to, so however the sweep ends, at most the last line is torn, and that run is redone.
"""

import base64
import bisect
import contextlib
import json
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Self

import numpy as np
import orjson

from broker.errors import RunError
from broker.files import try_lock
from broker.provenance import provenance
from hertzmesh.studies.sweep.cases import SweepPlan
from hertzmesh.studies.sweep.curves import CurveMean
from hertzmesh.studies.sweep.rows import COLUMNS, Rows
from hertzmesh.studies.sweep.task import Measured
from topologies.errors import InputError

FORMAT = 1
NAME = "journal.jsonl"
ELSEWHERE = "Choose another folder with --out."

Heading = dict[str, Any]
RunKey = tuple[int, int]  # the case and the seed


class Memory:
    """This answers as a `Journal` does. Of the learning curves it keeps only the sums."""

    def __init__(self, sweep: SweepPlan) -> None:
        self._seeds = sweep.seeds
        self._rows: dict[tuple[int, int], np.ndarray] = {}
        self._means: dict[int, CurveMean] = defaultdict(CurveMean)
        self._early: dict[tuple[int, int], np.ndarray] = {}  # curves that came before their turn

    def __contains__(self, run: tuple[int, int]) -> bool:
        return run in self._rows

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, case: int, seed: int, run: Measured) -> None:
        self._rows[case, seed] = np.array(run.rows, float)
        if run.curve is not None:
            # Summed by ascending seed, so that no bit depends on which worker was first.
            self._early[case, seed], mean = run.curve, self._means[case]
            while (due := (case, self._seeds.start + mean.runs)) in self._early:
                mean.add(self._early.pop(due))

    def runs(self, case: int) -> Iterator[tuple[int, Rows]]:
        seeds = (seed for seed in self._seeds if (case, seed) in self)
        return ((seed, self._rows[case, seed].tolist()) for seed in seeds)

    def curve(self, case: int) -> CurveMean:
        return self._means[case]


class Journal:
    """Opening a journal changes nothing in it. `resuming.py` says whether it is this sweep's."""

    def __init__(self, folder: Path, sweep: SweepPlan) -> None:
        self.folder, self._sweep = folder, sweep
        self.today: Heading = {"format": FORMAT, "fingerprint": sweep.fingerprint}
        self.today |= provenance([case.topology for case in sweep.cases]) | {"figures": [*COLUMNS]}
        self.headings: list[Heading] = []
        self.last_seed = -1
        self._heading_offsets: list[int] = []
        self._offsets: dict[RunKey, int] = {}  # of each run's line
        self._widths: dict[
            RunKey, int
        ] = {}  # of the runs that have more columns than their heading
        self._whole = 0  # the length without a torn last line

    def __enter__(self) -> Self:
        path = self.folder / NAME
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            if not path.exists() and any(self.folder.iterdir()):
                raise InputError(f"{self.folder} is not empty, and holds no sweep. {ELSEWHERE}")
            self._file = path.open("a+b", buffering=0)
        except OSError as error:
            raise InputError(f"cannot use {self.folder}: {error.strerror}. {ELSEWHERE}") from None
        try:
            if not try_lock(self._file):
                raise InputError(f"{self.folder}: a sweep is running there. {ELSEWHERE}")
            self._read()
        except BaseException:
            self._file.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def __contains__(self, run: RunKey) -> bool:
        return run in self._offsets

    def __len__(self) -> int:
        return len(self._offsets)

    def __iter__(self) -> Iterator[RunKey]:
        return iter(self._offsets)

    def heading_number(self, run: RunKey) -> int:
        return bisect.bisect(self._heading_offsets, self._offsets[run]) - 1

    def add(self, case: int, seed: int, run: Measured) -> None:
        entry: list[Any] = [case, seed, run.rows]
        if run.curve is not None:
            entry.append(base64.b64encode(run.curve.astype("<f4").tobytes()).decode())
        is_new = self.headings[-1] != self.today
        self._offsets[case, seed] = offset = self._append(entry + [self.today] * is_new)
        if is_new:
            self._take_heading(self.today, offset)

    def runs(self, case: int) -> Iterator[tuple[int, Rows]]:
        """Yield the finished runs of one combination, by ascending seed."""
        return ((seed, run.rows) for (_, seed), run in self.stored(self._of(case), False))

    def curve(self, case: int) -> CurveMean:
        mean = CurveMean()
        for _, run in self.stored(self._of(case), True):
            assert run.curve is not None
            mean.add(run.curve)
        return mean

    def stored(self, runs: Iterable[RunKey], curves: bool) -> Iterator[tuple[RunKey, Measured]]:
        """Read these runs, with today's columns. One that an earlier release lacked is empty."""
        with (self.folder / NAME).open("rb") as file:
            for run in runs:
                file.seek(self._offsets[run])
                _, _, rows, *rest = _entry(file.readline())
                columns = self.columns(run)
                if columns != self.today["figures"]:
                    rows = [
                        [*map(dict(zip(columns, row, strict=False)).get, COLUMNS)] for row in rows
                    ]
                curve = (
                    np.frombuffer(base64.b64decode(rest[0]), "<f4").reshape(2, -1)
                    if curves
                    else None
                )
                yield run, Measured(rows, curve)

    def columns(self, run: RunKey) -> list[str]:
        """Name a stored run's columns. The second release added some without a new heading."""
        if run in self._widths:
            return list(COLUMNS[: self._widths[run]])
        return list(self.headings[self.heading_number(run)]["figures"])

    def _of(self, case: int) -> Iterator[RunKey]:
        return ((case, seed) for seed in self._sweep.seeds if (case, seed) in self)

    def _append(self, entry: object) -> int:
        offset, line = self._whole, orjson.dumps(entry) + b"\n"
        try:
            if self._file.seek(0, os.SEEK_END) > offset:
                self._file.truncate(offset)
            rest = line
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            raise RunError(
                f"cannot write {self.folder / NAME}: {error.strerror}. "
                "The finished runs are kept, and the same command resumes."
            ) from None
        self._whole += len(line)
        return offset

    def _take_heading(self, heading: Heading, offset: int) -> None:
        self.headings.append(heading)
        self._heading_offsets.append(offset)

    def _read(self) -> None:
        with (self.folder / NAME).open("rb") as file:
            if not (first := file.readline()):
                return self._take_heading(self.today, self._append(self.today))
            heading = _entry(first)
            self._take_heading(heading if isinstance(heading, dict) else {}, 0)
            self._whole = len(first)
            for line in (line for line in file if line.endswith(b"\n")):
                match _entry(line):
                    case [int(case), int(seed), [list(row), *_], *rest]:
                        if rest and isinstance(rest[-1], dict):
                            self._take_heading(rest.pop(), self._whole)
                        self.last_seed = max(self.last_seed, seed)
                        if rest or not self._sweep.curves:  # else it is run again, for its curve
                            self._offsets[case, seed] = self._whole
                            self._widths.pop((case, seed), None)
                            if len(row) != len(self.headings[-1].get("figures", ())):
                                self._widths[case, seed] = len(row)
                self._whole += len(line)


def _entry(line: bytes) -> Any:
    for loads in (orjson.loads, json.loads) if line.endswith(b"\n") else ():
        with contextlib.suppress(ValueError):  # only json reads the NaN of an earlier release
            return loads(line)
    return None
