"""A sweep's folder, and the journal in it from which the sweep resumes.

The journal's first line says which sweep it is. Each later line is one finished run: its case, its
seed, its rows and, if asked for, its learning curve. It is only ever appended to, so however the
sweep ends, at most the last line is torn, and that run is redone.
"""

import base64
import contextlib
import json
import os
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

import numpy as np
import orjson

from broker.errors import RunError
from broker.files import try_lock
from hertzmesh.studies.sweep.cases import SweepPlan
from hertzmesh.studies.sweep.corrections import FIRST_FIGURES, corrected
from hertzmesh.studies.sweep.curves import CurveMean
from hertzmesh.studies.sweep.task import FIGURES, Measured, Rows
from topologies.errors import InputError, count

FORMAT = 1
NAME = "journal.jsonl"
SWEEPS = Path("sweeps")
_ELSEWHERE = "Choose another folder with --out."


def default_folder(sweep: SweepPlan) -> Path:
    """The same for the same sweep, so that repeating the command resumes it."""
    stem = re.sub(r"[^\w.-]+", "-", sweep.name).strip(".-")[:50] or "sweep"
    return SWEEPS / f"{stem}-{sweep.fingerprint[:8]}"


class Journal:
    def __init__(self, folder: Path, sweep: SweepPlan) -> None:
        self.folder, self._sweep = folder, sweep
        self._offsets: dict[tuple[int, int], int] = {}  # of each run's line, by case and seed
        self._from_first_release: set[tuple[int, int]] = set()

    def __enter__(self) -> Self:
        path = self.folder / NAME
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            if not path.exists() and any(self.folder.iterdir()):
                raise InputError(f"{self.folder} is not empty, and holds no sweep. {_ELSEWHERE}")
            self._file = path.open("a+b", buffering=0)
        except OSError as error:
            raise InputError(f"cannot use {self.folder}: {error.strerror}. {_ELSEWHERE}") from None
        try:
            if not try_lock(self._file):
                raise InputError(f"{self.folder}: a sweep is running there. {_ELSEWHERE}")
            self._resume()
        except BaseException:
            self._file.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def __contains__(self, run: tuple[int, int]) -> bool:
        return run in self._offsets

    def __len__(self) -> int:
        return len(self._offsets)

    @property
    def warnings(self) -> list[str]:
        """Of the runs that it held when opened, and that would come out otherwise today."""
        runs = Counter(case for case, _ in self._from_first_release)
        causes: Counter[str] = Counter()
        for n, case in enumerate(self._sweep.cases):
            if runs[n] and (cause := corrected(case.topology)):
                causes[cause] += runs[n]
        return [
            f"{self.folder} holds {count(number, 'run')} from the first release, and {cause} "
            "since. They are kept, and averaged with any new runs. For today's results alone, "
            "choose another folder with --out."
            for cause, number in causes.items()
        ]

    def add(self, case: int, seed: int, run: Measured) -> None:
        entry: list[Any] = [case, seed, run.rows]
        if run.curve is not None:
            entry.append(base64.b64encode(run.curve.astype("<f4").tobytes()).decode())
        self._offsets[case, seed] = self._append(entry)

    def runs(self, case: int) -> Iterator[tuple[int, Rows]]:
        """The finished runs of one combination, by ascending seed."""
        for _, seed, rows, *_ in self._entries(case):
            # An earlier release kept fewer figures.
            yield seed, [row + [None] * (len(FIGURES) - len(row)) for row in rows]

    def curve(self, case: int) -> CurveMean:
        mean = CurveMean()
        for *_, curve in self._entries(case):
            mean.add(np.frombuffer(base64.b64decode(curve), "<f4").reshape(2, -1))
        return mean

    def _entries(self, case: int) -> Iterator[Any]:
        with (self.folder / NAME).open("rb") as file:
            for seed in self._sweep.seeds:
                if (case, seed) in self:
                    file.seek(self._offsets[case, seed])
                    yield _entry(file.readline())

    def _append(self, entry: object) -> int:
        offset = self._file.seek(0, os.SEEK_END)
        rest = orjson.dumps(entry) + b"\n"
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            raise RunError(
                f"cannot write {self.folder / NAME}: {error.strerror}. "
                "The finished runs are kept, and the same command resumes."
            ) from None
        return offset

    def _resume(self) -> None:
        sweep = self._sweep
        heading = {"format": FORMAT, "fingerprint": sweep.fingerprint, "figures": list(FIGURES)}
        with (self.folder / NAME).open("rb") as file:
            if not (first := file.readline()):
                self._append(heading)
                return
            if not _is_same_sweep(_entry(first), heading):
                raise InputError(
                    f"{self.folder} holds a different sweep: the topology, a recording, your "
                    f"own code or the arguments are not the same. {_hint(_entry(first), sweep)}"
                    f"{_ELSEWHERE}"
                )
            offset, last = len(first), 0
            for line in file:
                if not line.endswith(b"\n"):
                    self._file.truncate(offset)
                match _entry(line):
                    case [int(case), int(seed), list(rows), *curve]:
                        last = max(last, seed)
                        if curve or not sweep.curves:  # else it is run again, for its curve
                            self._offsets[case, seed] = offset
                            if rows and len(rows[0]) == FIRST_FIGURES:
                                self._from_first_release.add((case, seed))
                            else:
                                self._from_first_release.discard((case, seed))
                offset += len(line)
        if last >= sweep.seeds.stop:
            raise InputError(
                f"{self.folder} holds this sweep with more seeds. Use --seeds "
                f"{last + 1 - sweep.seeds.start} or more, or another folder with --out."
            )


def _hint(heading: object, sweep: SweepPlan) -> str:
    """The fingerprint covers a recording as it is replayed, in per unit."""
    nodes = (node for case in sweep.cases for node in case.topology.settings.nodes.values())
    match heading:
        case {"figures": list(figures)} if len(figures) == FIRST_FIGURES:
            if any(node.recording for node in nodes):
                return (
                    "It is from the first release, which scaled some recordings otherwise; its "
                    "tables stay as they are. "
                )
    return ""


def _is_same_sweep(found: object, heading: dict[str, Any]) -> bool:
    """Figures are only ever added at the end."""
    figures = heading["figures"]
    return any(found == heading | {"figures": figures[: n + 1]} for n in range(len(figures)))


def _entry(line: bytes) -> object:
    for loads in (orjson.loads, json.loads) if line.endswith(b"\n") else ():
        with contextlib.suppress(ValueError):  # only json reads the NaN of an earlier release
            return loads(line)
    return None
