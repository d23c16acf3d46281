"""Read recordings, and find what stands in for their true frequency."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import binary_erosion

from hertzmesh.studies.reproduce.trials import RATE
from topologies.errors import InputError
from topologies.readers.recordings import naming, sets
from topologies.readers.recordings.files import read_record
from topologies.readers.recordings.waveform import fit_frequency
from topologies.resolved import Resolved
from topologies.topology import load

FIT_CYCLES = 10
STEADY_PU = 0.02  # no phase's magnitude moves by more than this in a steady window
SAG_PU, DEAD_PU = 0.9, 0.15
SETTLING = RATE // 4  # samples that a filter is given after start-up or a change


class Reference(NamedTuple):
    frequency: np.ndarray  # for each sample
    steady: np.ndarray  # whether the voltages have been steady for long enough to score it
    sag: slice | None  # the longest


class Recorded(NamedTuple):
    label: str
    topology: Resolved
    references: list[Reference]  # for each node


def read(option: str, files: Sequence[Path], count: int) -> Recorded:
    """Read the first `count` voltage sets of the files, as linked nodes. Errors name the option."""
    if len(files) > count:
        raise InputError(f"{option}: takes at most {count} files, and got {len(files)}.")
    label = " and ".join(file.name for file in files)
    try:
        wanted = [one for file in files for one in _recordings(file)[: count // len(files)]]
        if len(wanted) < count:
            raise InputError(
                f"{label} gives {len(wanted)} of the {count} voltage sets that are needed. "
                f"Repeat {option} to give a file for each node."
            )
        nodes = {n: {"recording": recording} for n, recording in enumerate(wanted, 1)}
        topology = load({"nodes": nodes, "links": [[1, 2]] * (count - 1), "sample_rate": RATE})
    except InputError as error:
        key = re.search(r"\b(channels|offset|base|sample_rate)\b", str(error))  # in its advice
        where = f"\nTo set {key[0]}, give {option} a topology file that replays it." if key else ""
        raise InputError(f"{option}: {error}{where}") from None
    voltages, nominal = list(topology.voltages.values()), topology.settings.nominal_frequency
    if count > 1 and np.array_equal(voltages[0], voltages[1], equal_nan=True):
        raise InputError(f"{option}: both nodes would replay the same voltages. Give two sets.")
    references = [examine(values, nominal) for values in voltages]
    if not np.all([reference.steady for reference in references], axis=0).any():
        raise InputError(
            f"{option}: {label}: the voltages are never steady for {SETTLING / RATE} s on end, so "
            "there is no frequency to judge the estimates by. Use one with a quiet stretch."
        )
    return Recorded(label, topology, references)


def read_sag(option: str, file: Path) -> Recorded:
    recorded = read(option, [file], 1)
    sag = recorded.references[0].sag
    if sag is None:
        cause = f"no phase falls below {SAG_PU} per unit while any voltage remains"
    elif sag.start < SETTLING // 2:
        cause = f"its sag starts at {sag.start / RATE:g} s, before the filters have settled"
    else:
        return recorded
    raise InputError(f"{option}: {file.name}: {cause}. Give a sag with healthy voltages before it.")


def _recordings(file: Path) -> list[dict[str, Any]]:
    """List recordings as a topology would: one for each live voltage set, or each recorded node."""
    if file.suffix.lower() in (".yaml", ".yml"):
        nodes = load(file).settings.nodes.values()
        if found := [n.recording.model_dump(exclude_none=True) for n in nodes if n.recording]:
            return found
        raise InputError(f"{file}: no node replays a recording.")
    record = read_record(file, None)
    voltage_sets = sets.find_sets(record)
    sets.first_live(record, voltage_sets)  # says why, if there is none
    channels = (naming.handles(record, s.channels) for s in voltage_sets if not s.dead)
    return [{"file": str(file), "channels": list(names)} for names in channels]


def examine(voltages: np.ndarray, nominal: float) -> Reference:
    """Fit sines in steady windows, and join them by lines. A phase jump so counts for nothing."""
    k, cycle = np.arange(len(voltages)), round(RATE / nominal)
    length, size = FIT_CYCLES * cycle, _magnitudes(voltages, nominal)
    steady, centres, fits = np.zeros(len(k), bool), [], []
    for start in range(0, len(k) - length + 1, 2 * cycle):
        span = slice(start, start + length)
        if np.ptp(size[span], axis=0).max() < STEADY_PU and size[span].max() > DEAD_PU:
            steady[span] = True
            centres.append(start + (length - 1) / 2)
            fits.append(fit_frequency(k[span] / RATE, voltages[span], nominal))
    frequency = np.interp(k, centres, fits) if fits else np.full(len(k), math.nan)
    since = k - np.maximum.accumulate(np.where(steady, 0, k))
    # The edges of an interruption look like a sag through a window, so keep clear of them.
    live = binary_erosion(size.max(axis=1) > DEAD_PU, iterations=2 * cycle, border_value=1)
    low = (size.min(axis=1) < SAG_PU) & live
    spans = np.flatnonzero(np.diff(low, prepend=False, append=False)).reshape(-1, 2)
    longest = max(spans.tolist(), key=lambda span: span[1] - span[0], default=None)
    return Reference(frequency, since >= SETTLING, slice(*longest) if longest else None)


def _magnitudes(voltages: np.ndarray, nominal: float) -> np.ndarray:
    """Fit each phase's magnitude, by least squares over the two cycles about each sample."""
    width = min(2 * round(RATE / nominal), len(voltages))
    angle = 2 * np.pi * nominal / RATE * np.arange(width)
    fit = np.linalg.pinv(np.array([np.cos(angle), np.sin(angle)]))
    size = np.linalg.norm(sliding_window_view(voltages, width, axis=0) @ fit, axis=2)
    return np.pad(size, ((width // 2, width - 1 - width // 2), (0, 0)), "edge")
