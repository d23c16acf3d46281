"""Find a sweep's folder, and see whether it holds this sweep with the same results.

A change of the user's makes another fingerprint, and so another sweep. After a change of ours, or
of a library's, one stored run of each combination is made again and compared.

The first release hashed a recording as it had resampled it, which no later release can repeat. Such
a journal is known by its runs instead: it is this sweep's if they come out nearly the same.
"""

import contextlib
import csv
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from hertzmesh.studies.sweep.cases import SweepPlan
from hertzmesh.studies.sweep.journal import ELSEWHERE, FORMAT, NAME, Journal, RunKey
from hertzmesh.studies.sweep.rows import COLUMNS
from hertzmesh.studies.sweep.task import Measured
from topologies.errors import InputError, count, listing

SWEEPS = Path("sweeps")
# How far such a journal's RMS errors may lie from today's, since an estimator may have been
# corrected. In a folder that we came upon, and the user did not name, one must be far nearer.
ALL_WITHIN, ONE_WITHIN = 0.3, 0.01
_FIRST_RELEASE_COLUMNS = 20

Repeat = Callable[[SweepPlan, list[RunKey]], dict[RunKey, Measured]]  # lacks the runs that failed


@contextlib.contextmanager
def resume(
    sweep: SweepPlan, out: Path | None, repeat: Repeat
) -> Iterator[tuple[Journal, list[str]]]:
    """Open the sweep's journal, by default under ./sweeps. Also give the warnings about it."""
    with Journal(out or default_folder(sweep, repeat), sweep) as journal:
        notes = []
        if not _has_fingerprint(journal, sweep):
            if max(_distances(journal, sweep, repeat)) > ALL_WITHIN:
                raise InputError(
                    f"{journal.folder} holds a different sweep: the topology, a recording, your "
                    f"own code or the arguments are not the same. {ELSEWHERE}"
                )
            notes.append(
                f"{journal.folder} is from the first release, which kept no digest of its "
                "recordings. We take it for this sweep, since its runs come out nearly the same."
            )
        if journal.last_seed >= sweep.seeds.stop:
            raise InputError(
                f"{journal.folder} holds this sweep with more seeds. Use --seeds "
                f"{journal.last_seed + 1 - sweep.seeds.start} or more, or another folder with "
                "--out."
            )
        yield journal, [*notes, *_changed_runs(journal, sweep, repeat)]


def default_folder(sweep: SweepPlan, repeat: Repeat) -> Path:
    """Name the folder after the sweep, so that repeating the command resumes it."""
    stem = re.sub(r"[^\w.-]+", "-", sweep.name).strip(".-")[:50] or "sweep"
    own = SWEEPS / f"{stem}-{sweep.fingerprint[:8]}"
    others = [] if own.exists() else sorted(SWEEPS.glob(f"{stem}-{'?' * 8}/{NAME}"))
    for file in filter(_may_be_from_an_earlier_release, others):
        with contextlib.suppress(InputError), Journal(file.parent, sweep) as journal:
            if _has_fingerprint(journal, sweep):
                return file.parent
            distances = _distances(journal, sweep, repeat)
            if min(distances) <= ONE_WITHIN and max(distances) <= ALL_WITHIN:
                return file.parent
    return own


def _may_be_from_an_earlier_release(journal: Path) -> bool:
    with contextlib.suppress(OSError), journal.open("rb") as file:
        heading = file.readline()
        return bool(heading) and b'"digests"' not in heading
    return False


def _has_fingerprint(journal: Journal, sweep: SweepPlan) -> bool:
    heading = journal.headings[-1]
    if isinstance(found := heading.get("format"), int) and found > FORMAT:
        raise InputError(f"{journal.folder}: is in a later format, {found}. Upgrade hertzmesh.")
    ours = sweep.fingerprint if "digests" in heading else sweep.earlier_fingerprint
    return heading.get("fingerprint") == ours


def _has_other_values(journal: Journal, sweep: SweepPlan) -> bool:
    """Say whether the folder's summary.csv, if it has one, names other combinations."""
    try:
        with (journal.folder / "summary.csv").open(encoding="utf-8", newline="") as file:
            heading, *rows = csv.reader(file)
    except (OSError, ValueError, csv.Error):
        return False
    keys = heading[: heading.index("runs")] if "runs" in heading else None
    stored = [[cell.removeprefix("'") for cell in row[: len(sweep.keys)]] for row in rows]
    return keys != sweep.keys or stored != [[*case.values.values()] for case in sweep.cases]


def _distances(journal: Journal, sweep: SweepPlan, repeat: Repeat) -> list[float]:
    """Say how far each combination of a first-release journal lies from this sweep, as a share."""
    is_first = len(journal.headings[-1].get("figures", ())) == _FIRST_RELEASE_COLUMNS
    if not (is_first and any(case.topology.voltages for case in sweep.cases) and len(journal)):
        return [math.inf]
    firsts = dict(sorted(journal, reverse=True))
    if max(firsts) >= len(sweep.cases) or min(firsts.values()) not in sweep.seeds:
        return [math.inf]
    if _has_other_values(journal, sweep):
        return [math.inf]
    runs, distances = [*firsts.items()], []
    again = repeat(replace(sweep, curves=False), runs)
    for run, stored in journal.stored(runs, False):
        if run not in again or len(again[run].rows) != len(stored.rows):
            return [math.inf]
        then, now = (
            dict(zip(COLUMNS, np.array(m.rows, float).T, strict=True)) for m in (stored, again[run])
        )
        if (then["messages"] != now["messages"]).any():
            return [math.inf]
        sizes = [np.fmax(own["spread_hz"], np.sqrt(own["mse_hz2"])) for own in (then, now)]
        apart = np.fmax(abs(sizes[0] - sizes[1]), abs(then["mean_hz"] - now["mean_hz"]))
        if (np.isnan(sizes[0]) != np.isnan(sizes[1])).any():
            return [math.inf]
        distances.append(np.nanmax(apart / np.fmax(sizes[1], 1e-3), initial=0))
    return distances


def _changed_runs(journal: Journal, sweep: SweepPlan, repeat: Repeat) -> list[str]:
    older: dict[tuple[int, int], list[RunKey]] = defaultdict(list)  # by case and heading
    stale = {n for n, heading in enumerate(journal.headings) if heading != journal.today}
    for run in journal if stale else ():
        if (heading := journal.heading_number(run)) in stale and run[1] in sweep.seeds:
            older[run[0], heading].append(run)
    firsts = {min(runs): len(runs) for runs in older.values()}
    again = repeat(sweep, list(firsts)) if firsts else {}
    changed = [
        run
        for run, stored in journal.stored(firsts, sweep.curves)
        if run not in again or _differ(journal, sweep, run, stored, again[run])
    ]
    if not changed:
        return []
    labels = dict.fromkeys(sweep.cases[case].label for case, _ in sorted(changed))
    where = f" (with {listing(labels, 3)})" if any(labels) else ""
    return [
        f"{journal.folder} holds {count(sum(map(firsts.__getitem__, changed)), 'run')}{where} made "
        "by an earlier version of the code, and one that we repeated comes out otherwise today. "
        "They are kept, and averaged with any new runs. For today's results alone, choose another "
        "folder with --out."
    ]


def _differ(journal: Journal, sweep: SweepPlan, run: RunKey, then: Measured, now: Measured) -> bool:
    """Compare what was stored, forgiving the rounding of another processor."""
    kept = set(journal.columns(run))
    if not sweep.cases[run[0]].topology.settings.mains:
        kept.discard("missed_island")  # it follows from the trips, and once was left empty
    places = [n for n, column in enumerate(COLUMNS) if column in kept]
    least = np.array([1e-15 if COLUMNS[n].endswith("hz2") else 1e-9 for n in places])
    before, after = (np.array(own.rows, float)[:, places] for own in (then, now))
    if not np.allclose(before, after, 1e-6, least, equal_nan=True):
        return True
    return (
        then.curve is not None
        and now.curve is not None
        and not np.allclose(then.curve, now.curve, 1e-4, 1e-15, True)
    )
