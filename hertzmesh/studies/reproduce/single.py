"""Reproduce the paper's experiments on one node with synthetic voltages."""

import math
from typing import Any

import numpy as np

from hertzmesh.studies.figures import COLOURS, GREY, panels
from hertzmesh.studies.reproduce.trials import (
    COLOUR,
    NAMES,
    ONE_NODE,
    PAPER_SAG,
    RATE,
    Claim,
    Estimators,
    Experiment,
    by_estimator,
    errors,
    rms,
    runs,
)
from nodes.plan import SETTLED_HZ
from topologies.planning.sags import phasors
from topologies.schema import Sag

SEEDS = 100
START, END = 667, 1334  # of the sag and the jump, in samples
BALANCED, IN_SAG = slice(400, START), slice(1050, 1330)
RAMPS = {"rising": slice(650, 1000), "falling": slice(1450, 1800)}  # less their first 150 ms
RIVALS = ("wlss", "nss")
_TURNS = np.exp(2j * np.pi / 3 * np.arange(3))


def clarke(records: np.ndarray) -> np.ndarray:
    return math.sqrt(2 / 3) * np.column_stack([records[v] for v in ("va", "vb", "vc")]) @ _TURNS


def jump_runs(estimator: Any) -> np.ndarray:
    steps = [{"at": START / RATE, "step_to": 52}, {"at": END / RATE, "step_to": 50}]
    sag = {"node": 1, "at": START / RATE, "duration": (END - START) / RATE, **PAPER_SAG}
    return runs(ONE_NODE, {"estimator": estimator, "frequency": steps}, [sag], SEEDS)[:, 0]


def ramp_runs(estimator: Any) -> np.ndarray:
    ramps = [{"at": 0.5, "ramp_to": 55, "rate": 10}, {"at": 1.3, "ramp_to": 50, "rate": 10}]
    changes = {"estimator": estimator, "frequency": ramps, "duration": 2.1}
    return runs(ONE_NODE, changes, [{"node": 1, "at": 0, **PAPER_SAG}], SEEDS)[:, 0]


def settling(error: np.ndarray) -> float:
    """Time how long the mean error takes to stay within the band.

    It is infinite if it never does.
    """
    outside = np.flatnonzero(np.abs(error.mean(axis=0)) > SETTLED_HZ)
    samples = outside[-1] + 1 if len(outside) else 0
    return samples / RATE if samples < error.shape[1] - 20 else math.inf


def geometry() -> Experiment:
    sagged = np.array(phasors(Sag.model_validate({"at": 0, **PAPER_SAG})))
    sequences = np.abs([sagged @ _TURNS, sagged @ _TURNS.conj()]) / 3
    changes = {"snr_db": None, "frequency": [{"at": 0, "step_to": 50.5}]}  # so samples fill a turn
    log = runs(ONE_NODE, changes, [{"node": 1, "at": 1, **PAPER_SAG}])[0, 0]
    circle, ellipse = clarke(log[:RATE]), clarke(log[RATE:])
    radii = np.abs([circle, ellipse])
    measured = np.column_stack([radii.max(axis=1), radii.min(axis=1)])
    expected = math.sqrt(1.5) * np.array([[1, 1], [sequences.sum(), sequences[0] - sequences[1]]])
    estimated = np.array([log["v_pos"][-1], log["v_neg"][-1]])

    figure, (plane, arrows) = panels(1, 2, (9, 4.2))
    for trace, label, colour in ((circle, "balanced", GREY), (ellipse, "in the sag", COLOURS[0])):
        around = np.resize(trace[np.argsort(np.angle(trace))], len(trace) + 1)
        plane.plot(around.real, around.imag, color=colour, label=label)
    plane.set(
        title="Clarke transform",
        xlabel="$v_α$ (per unit)",
        ylabel="$v_β$ (per unit)",
        aspect="equal",
    )
    plane.legend(loc="upper left", bbox_to_anchor=(0.9, 1), frameon=False)
    for name, healthy, tip in zip("abc", _TURNS.conj(), sagged, strict=True):
        for z, colour in ((healthy, GREY), (tip, COLOURS[0])):
            style = {
                "arrowstyle": "-|>",
                "color": colour,
                "linewidth": 2,
                "shrinkA": 0,
                "shrinkB": 0,
            }
            arrows.annotate("", (z.real, z.imag), (0, 0), arrowprops=style)
        arrows.text(1.1 * tip.real, 1.1 * tip.imag + 0.06 * (name == "a"), f"$V_{name}$")
    arrows.set(title="Phasors, per unit", xlim=(-1.2, 1.2), ylim=(-1.2, 1.2), aspect="equal")
    claims = [
        Claim(
            "Balanced voltages trace a circle, and the sag an ellipse",
            "the semi-axes are within 1% of √1.5·(V⁺ ± V⁻)",
            "semi-axes {:.3f} and {:.3f}, then {:.3f} and {:.3f}".format(*measured.ravel()),
            np.allclose(measured, expected, rtol=0.01),
        ),
        Claim(
            "N-SS separates the two counter-rotating sequences",
            "both are within 1% of the symmetrical components",
            "V⁺ {:.3f} and V⁻ {:.3f}, against {:.3f} and {:.3f}".format(*estimated, *sequences),
            np.allclose(estimated, sequences, rtol=0.01),
        ),
    ]
    method = "The paper's sag: phase a falls to 0.2, and b and c turn by 20° and −20°. No noise."
    return Experiment("geometry", "The sag's geometry", method, claims, figure)


def sag_with_jump(estimators: Estimators) -> Experiment:
    logs = {kind: jump_runs(estimator) for kind, estimator in estimators.items()}
    error = {kind: errors(log) for kind, log in logs.items()}
    balanced = {kind: rms(e[:, BALANCED]) for kind, e in error.items()}
    sagged = {kind: rms(e[:, IN_SAG]) for kind, e in error.items()}
    spectrum = np.abs(np.fft.rfft(error["lss"][:, IN_SAG].mean(axis=0), RATE))
    ripple_hz = int(spectrum.argmax())
    claims = [
        Claim(
            "In the sag L-SS oscillates widely, at twice the system frequency",
            "its RMS error grows threefold, and peaks within 2 Hz of 104 Hz",
            f"{1000 * balanced['lss']:.0f} mHz balanced, {1000 * sagged['lss']:.0f} mHz in the "
            f"sag, at {ripple_hz} Hz",
            sagged["lss"] > 3 * balanced["lss"] and abs(ripple_hz - 104) <= 2,
        )
    ]
    for event, span in (("starts", slice(START, END)), ("ends", slice(END, None))):
        times = {kind: settling(error[kind][:, span]) for kind in RIVALS}
        text = f"N-SS converges faster than WL-SS when the sag {event}"
        test = f"its mean error is back within {SETTLED_HZ} Hz sooner"
        claims.append(Claim(text, test, by_estimator(times, "ms"), times["nss"] < times["wlss"]))
    beyond = {k: np.abs(logs[k]["f"][:, START:].mean(axis=0) - 51).max() - 1 for k in RIVALS}
    spread = {kind: math.sqrt(error[kind][:, IN_SAG].var(axis=0).mean()) for kind in RIVALS}
    for text, test, metrics in (
        ("N-SS overshoots less than WL-SS", "its mean strays less beyond 50 to 52 Hz", beyond),
        ("N-SS has less variance than WL-SS in the sag", "its spread over seeds is less", spread),
    ):
        claims.append(Claim(text, test, by_estimator(metrics), metrics["nss"] < metrics["wlss"]))

    figure, axes = panels(2, 2, (10, 6), sharey=True)
    views = (
        ("L-SS", ("lss",), (0.4, 2)),
        ("WL-SS and N-SS", RIVALS, (0.4, 2)),
        ("The sag starts", RIVALS, (0.64, 0.9)),
        ("The sag ends", RIVALS, (1.3, 1.7)),
    )
    for panel, (title, kinds, window) in zip(axes, views, strict=True):
        _draw_estimates(panel, {kind: logs[kind][0] for kind in kinds})
        panel.set(title=title, xlim=window, ylim=(48.9, 52.9))
    method = (
        f"The paper's sag and a jump to 52 Hz, from 0.667 to 1.334 s. {SEEDS} seeds; the figure "
        "shows one. Metrics for the sag cover 1.05 to 1.33 s. Before it, the RMS errors are "
        f"{by_estimator(balanced)}; in it, {by_estimator(sagged)}."
    )
    return Experiment("sag", "A sag with a 2 Hz jump", method, claims, figure)


def ramp(estimators: Estimators) -> Experiment:
    logs = {kind: ramp_runs(estimators[kind]) for kind in RIVALS}
    claims = []
    for direction, span in RAMPS.items():
        error = {kind: rms(errors(log)[:, span]) for kind, log in logs.items()}
        text = f"N-SS tracks a {direction} frequency better than WL-SS"
        holds = error["nss"] < error["wlss"]
        claims.append(Claim(text, "its RMS error is less", by_estimator(error), holds))
    figure, (course, lag) = panels(1, 2, (10, 3.6), sharex=True)
    _draw_estimates(course, {kind: log[0] for kind, log in logs.items()})
    course.set(title="One seed", xlim=(0.3, 2.1), ylim=(49.5, 55.5))
    for kind, log in logs.items():
        lag.plot(log["t"][0], errors(log).mean(axis=0), color=COLOUR[kind], linewidth=0.8)
    lag.set(
        title=f"Mean of {SEEDS} seeds", xlabel="Time (s)", ylabel="Error (Hz)", ylim=(-0.4, 0.4)
    )
    method = (
        f"From 50 to 55 Hz and back at 10 Hz/s, in the paper's sag throughout. {SEEDS} seeds. "
        "The first 150 ms of each ramp are left out."
    )
    return Experiment("ramp", "A ramp of 10 Hz/s", method, claims, figure)


def _draw_estimates(panel: Any, logs: dict[str, np.ndarray]) -> None:
    for kind, log in logs.items():
        panel.plot(log["t"], log["f"], color=COLOUR[kind], linewidth=0.9, label=NAMES[kind])
    panel.plot(log["t"], log["f_true"], "k--", linewidth=0.8, label="true")
    panel.set(xlabel="Time (s)", ylabel="Frequency (Hz)")
    panel.legend(frameon=False, loc="best")
