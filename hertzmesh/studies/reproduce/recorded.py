"""Reproduce the paper's experiments on the user's recordings, since its own are not public.

A recording has no true frequency, so a sine fit over ten cycles stands in for it.
"""

import dataclasses
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import binary_erosion

from hertzmesh.results.simulation import simulate
from hertzmesh.studies.figures import COLOURS, GREY, panels
from hertzmesh.studies.reproduce.network import LOWER_DB
from hertzmesh.studies.reproduce.single import clarke
from hertzmesh.studies.reproduce.trials import (
    COLOUR,
    NAMES,
    RATE,
    Claim,
    Experiment,
    by_estimator,
    decibels,
    equal_bandwidth,
    rms,
)
from nodes.plan import SETTLED_HZ
from topologies.diffusion.interface import Layout
from topologies.errors import InputError
from topologies.readers.recordings import find_sets, first_live, fit_frequency, handles, read_record
from topologies.resolved import Resolved
from topologies.schema import Diffusion, Estimator
from topologies.timing import true_spans
from topologies.topology import load

FIT_CYCLES = 10
STEADY_PU = 0.02  # no phase's magnitude moves by more than this in a steady window
SAG_PU, DEAD_PU = 0.9, 0.15
SETTLING = RATE // 4  # samples that a filter is given after start-up or a change

_REFERENCE = (
    f"A recording has no true frequency, so errors are taken from sine fits over {FIT_CYCLES} "
    "steady cycles, joined by straight lines wherever the voltages change."
)
_BAND = f"{SETTLED_HZ} Hz"
_SAG_CLAIMS = {
    "L-SS loses track during a real sag": f"it is over {_BAND} out for most of the sag",
    "WL-SS keeps track during it": f"it is within {_BAND} for most of the sag",
    "WL-SS is unreliable as it ends": f"its peak error is over {_BAND}, and twice that of N-SS",
    "N-SS keeps track, and does best": f"it is within {_BAND} for most of the sag, and has the "
    "least RMS error through the sag and its end",
}
_PAIR_CLAIM = (
    "Two adjacent nodes have a much lower steady-state MSE together",
    f"each gains {LOWER_DB:g} dB or more",
)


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
        if recordings := [n.recording.model_dump(exclude_none=True) for n in nodes if n.recording]:
            return recordings
        raise InputError(f"{file}: no node replays a recording.")
    record = read_record(file, None)
    voltage_sets = find_sets(record)
    first_live(record, voltage_sets)  # says why, if there is none
    channels = (handles(record, s.channels) for s in voltage_sets if not s.dead)
    return [{"file": str(file), "channels": list(names)} for names in channels]


def examine(voltages: np.ndarray, nominal: float) -> Reference:
    """Find the reference frequency: fit sines in steady windows, and interpolate between them.

    A phase jump then has no effect on it.
    """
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
    longest = max(true_spans(low), key=lambda span: span[1] - span[0], default=None)
    return Reference(frequency, since >= SETTLING, slice(*longest) if longest else None)


def _magnitudes(voltages: np.ndarray, nominal: float) -> np.ndarray:
    """Fit each phase's magnitude, by least squares over the two cycles about each sample."""
    width = min(2 * round(RATE / nominal), len(voltages))
    angle = 2 * np.pi * nominal / RATE * np.arange(width)
    fit = np.linalg.pinv(np.array([np.cos(angle), np.sin(angle)]))
    size = np.linalg.norm(sliding_window_view(voltages, width, axis=0) @ fit, axis=2)
    return np.pad(size, ((width // 2, width - 1 - width // 2), (0, 0)), "edge")


def real_sag(recorded: Recorded | None) -> Experiment:
    name, title = "real-sag", "A real sag"
    if recorded is None:
        claims = [Claim(*claim, "needs --recording", None) for claim in _SAG_CLAIMS.items()]
        return Experiment(name, title, "No recording was given.", claims, None)
    (reference,), topology = recorded.references, recorded.topology
    sag = reference.sag
    assert sag, "`read_sag` has seen to that"
    logs = {}
    for kind, estimator in equal_bandwidth(topology.settings.nominal_frequency).items():
        update = {"estimator": Estimator(**estimator), "diffusion": Diffusion(kind="none")}
        settings = topology.settings.model_copy(update=update)
        alone = dataclasses.replace(topology, settings=settings, layout=Layout(set(), []))
        logs[kind] = simulate(alone).samples[0]
    error = {kind: np.abs(log["f"] - reference.frequency) for kind, log in logs.items()}
    after = slice(sag.stop, sag.stop + SETTLING)
    ends = after.stop <= len(logs["nss"]) and logs["nss"]["valid"][after].all()
    whole = slice(sag.start, after.stop if ends else sag.stop)
    out = {kind: np.mean(e[sag] > SETTLED_HZ) for kind, e in error.items()}
    overall = {kind: rms(e[whole]) for kind, e in error.items()}
    words = {kind: f"over {_BAND} out for {share:.0%} of the sag" for kind, share in out.items()}
    ending: tuple[str, bool | None] = f"needs {SETTLING / RATE} s of voltage after the sag", None
    if ends:
        peak = {kind: error[kind][after].max() for kind in ("wlss", "nss")}
        ending = by_estimator(peak), peak["wlss"] > max(SETTLED_HZ, 2 * peak["nss"])
    best = out["nss"] < 0.5 and overall["nss"] == min(overall.values())
    results = [
        (words["lss"], out["lss"] > 0.5),
        (words["wlss"], out["wlss"] < 0.5),
        ending,
        (f"{words['nss']}; RMS: {by_estimator(overall)}", best),
    ]
    claims = [Claim(*a, *b) for a, b in zip(_SAG_CLAIMS.items(), results, strict=True)]

    figure, (waves, *rest) = panels(4, 1, (10, 7), sharex=True)
    shown = slice(max(sag.start - SETTLING, 0), sag.stop + 2 * SETTLING)
    t = logs["nss"]["t"][shown]
    for phase, colour in zip("abc", (GREY, COLOURS[3], COLOURS[1]), strict=True):
        waves.plot(t, logs["nss"][f"v{phase}"][shown], color=colour, linewidth=0.7, label=phase)
    waves.set(ylabel="Voltage (per unit)", xlim=(t[0], t[-1]))
    waves.legend(ncols=3, frameon=False, loc="lower right", bbox_to_anchor=(1, 0.95))
    for panel, (kind, log) in zip(rest, logs.items(), strict=True):
        panel.plot(t, log["f"][shown], color=COLOUR[kind], linewidth=0.8)
        panel.plot(t, reference.frequency[shown], "k--", linewidth=0.8, label="sine fit")
        panel.set_ylabel(f"{NAMES[kind]} (Hz)")
        _frame(panel, np.array([log["f"][whole] for log in logs.values()]))
    rest[0].legend(frameon=False, loc="upper right")
    rest[-1].set_xlabel("Time (s)")
    method = (
        f"`{recorded.label}`, with a phase below {SAG_PU} per unit from {sag.start / RATE:.2f} to "
        f"{sag.stop / RATE:.2f} s. Its end is the {SETTLING / RATE} s after that. {_REFERENCE}"
    )
    return Experiment(name, title, method, claims, figure)


def adjacent_nodes(recorded: Recorded | None) -> Experiment:
    name, title = "adjacent", "Two adjacent real nodes"
    if recorded is None:
        claim = Claim(*_PAIR_CLAIM, "needs --adjacent", None)
        return Experiment(name, title, "No recordings were given.", [claim], None)
    logs = simulate(recorded.topology).samples
    steady = np.all([reference.steady for reference in recorded.references], axis=0)
    truth = np.mean([reference.frequency for reference in recorded.references], axis=0)
    alone, shared = ((logs[column] - truth)[:, steady] for column in ("f_alone", "f"))
    pairs = [(1000 * rms(a), 1000 * rms(s)) for a, s in zip(alone, shared, strict=True)]
    gains = [2 * decibels(a / s) for a, s in pairs]
    measured = "; ".join(
        f"node {n}: {a:.1f} to {s:.1f} mHz RMS, a gain of {gain:+.2f} dB"
        for n, ((a, s), gain) in enumerate(zip(pairs, gains, strict=True), 1)
    )

    figure, axes = panels(2, 2, (10, 6), width_ratios=(1, 2.4))
    t, last = logs["t"][0], np.flatnonzero(steady)[-1]
    views = {"After start-up": slice(SETTLING * 4 // 5, None)}
    views["The last steady 0.2 s"] = slice(last - RATE // 5, last)
    for n, (plane, log) in enumerate(zip(axes[::2], logs, strict=True)):
        trace = clarke(log)
        plane.plot(trace.real, trace.imag, ".", color=COLOURS[1 + n], markersize=2)
        plane.set(title=f"Node {n + 1}: Clarke transform", aspect="equal")
        plane.set(xlabel="$v_α$ (per unit)", ylabel="$v_β$ (per unit)")
    for panel, (heading, span) in zip(axes[1::2], views.items(), strict=True):
        for n, f in enumerate(logs["f_alone"][:, span]):
            panel.plot(t[span], f, color=COLOURS[1 + n], lw=0.7, label=f"node {n + 1} alone")
        panel.plot(t[span], logs["f"][0, span], color=COLOURS[0], lw=1.2, label="together")
        panel.plot(t[span], truth[span], "k--", linewidth=0.8, label="sine fit")
        panel.set(title=heading, xlabel="Time (s)", ylabel="Frequency (Hz)")
        panel.ticklabel_format(useOffset=False)
    axes[1].legend(frameon=False, ncols=2)
    method = (
        f"`{recorded.label}`, scored over the {steady.sum() / RATE:.2f} s in which both nodes "
        f"have been steady for {SETTLING / RATE} s. The correlation of their errors alone is "
        f"{np.corrcoef(alone)[0, 1]:.2f}. {_REFERENCE}"
    )
    claim = Claim(*_PAIR_CLAIM, measured, min(gains) >= LOWER_DB)
    return Experiment(name, title, method, [claim], figure)


def _frame(panel: Any, values: np.ndarray) -> None:
    """Choose one scale for all estimators, which start-up does not stretch."""
    margin = 0.05 * np.ptp(values) + 0.01
    panel.set_ylim(values.min() - margin, values.max() + margin)
    panel.ticklabel_format(useOffset=False)
