"""Every built-in estimator on the same signals, and against C37.118.1. Prints Markdown tables.

With --write it also puts them into estimators.md and compliance.md of docs/validation.
"""

import argparse
import math
import re
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import robust
from benchmarks.robust import JUMP_SAG
from benchmarks.robust_tones import Signal, delay_s, error_mhz, modulation
from hertzmesh.results.simulation import simulate
from hertzmesh.studies.compliance.bench import Bench, Verdict, verdicts
from hertzmesh.studies.reproduce import single, trials
from nodes.estimators import ESTIMATORS
from topologies.topology import load

DOCS = Path(__file__).parents[1] / "docs" / "validation"
SEEDS = 60
ONSET = 1000  # the sample of the event, at 1 kHz

Event = dict[str, Any] | None


def errors(
    kind: str,
    seeds: int,
    sag: Event = None,
    frequency: Event = None,
    harmonics: dict[int, float] | None = None,
) -> np.ndarray:
    """f − f_true of one node, by seed and by sample, for a second from the event on.

    From seed to seed the event comes a sample later, so 20 onsets cover the cycle.
    """
    runs = []
    for seed in range(seeds):
        onset = ONSET + seed % 20
        at = {"at": onset / 1000}
        node = {"sags": [sag | at] if sag else [], "harmonics": harmonics}
        topology = {"estimator": kind, "diffusion": "none", "seed": seed, "nodes": {1: node}}
        topology |= {"duration": 2.1, "frequency": [frequency | at] if frequency else []}
        (log,) = simulate(load(topology)).samples
        runs.append((log["f"] - log["f_true"])[onset : onset + 1000])
    return np.array(runs)


def rms_mhz(kind: str, seeds: int = SEEDS, until: int = 1000, **events: Any) -> float:
    return 1000 * math.sqrt(np.mean(errors(kind, seeds, **events)[:, 250:until] ** 2))


def false_peak_mhz(kind: str, seeds: int = SEEDS) -> float:
    error = errors(kind, seeds, sag=JUMP_SAG | {"duration": 0.3})
    return 1000 * float(np.abs(error[:, :600]).max(axis=1).mean())


def settling_ms(kind: str, seeds: int = SEEDS) -> float:
    return float(robust.settling_ms(errors(kind, seeds, frequency=STEP).mean(axis=0)))


@cache
def papers_run(kind: str) -> tuple[float, float]:
    """RMS error in mHz and settling in ms, exactly as `hertzmesh reproduce` takes them."""
    error = trials.errors(single.jump_runs(kind))
    settling = single.settling(error[:, single.START : single.END])
    return 1000 * trials.rms(error[:, single.IN_SAG]), 1000 * settling


def played_mhz(kind: str, signal: Signal, delayed: bool = False) -> float:
    delay = delay_s(kind) if delayed else 0
    runs = [error_mhz(kind, signal, seed=seed, delay=delay) for seed in range(SEEDS // 3)]
    return float(robust.rms(np.ravel(runs)))


@cache
def compliance(kind: str, grade: str) -> list[Verdict]:
    return list(verdicts(Bench(kind), grade))


STEP, SLOW, FAST = {"step_to": 52}, {"ramp_to": 52, "rate": 1}, {"ramp_to": 55, "rate": 10}
TONE = Signal(tones=((0.02, 35),), snr_db=30)
# Each row's figure, and its decimals.
ROWS: dict[str, tuple[Callable[[str], float], int]] = {
    "RMS error, balanced, mHz": (rms_mhz, 0),
    "… in the paper sag at 52 Hz": (lambda kind: papers_run(kind)[0], 0),
    "… with 5% fifth and 3% seventh harmonic": (partial(rms_mhz, harmonics={5: 0.05, 7: 0.03}), 0),
    "… with a 2% tone at 35 Hz": (partial(played_mhz, signal=TONE), 0),
    "… on a 1 Hz/s ramp": (partial(rms_mhz, frequency=SLOW), 0),
    "… on a 10 Hz/s ramp": (partial(rms_mhz, frequency=FAST, until=500), 0),
    **{
        f"… in modulation at {hertz} Hz, delay removed": (
            partial(played_mhz, signal=modulation(hertz, snr_db=30), delayed=True),
            0,
        )
        for hertz in (2, 5)
    },
    "False peak in the jump sag, mHz": (false_peak_mhz, 0),
    "Settling after a 2 Hz step, ms": (settling_ms, 0),
    "… together with the paper sag": (lambda kind: papers_run(kind)[1], 0),
}


def _cell(value: float, decimals: int) -> str:
    return "never" if math.isinf(value) else "–" if math.isnan(value) else f"{value:.{decimals}f}"


def _markdown(headings: list[str], rows: list[list[str]]) -> str:
    headings = [*headings, *(f"`{kind}`" for kind in ESTIMATORS)]
    rule = ["---", *["--:"] * (len(headings) - 1)]
    return "".join(f"| {' | '.join(row)} |\n" for row in (headings, rule, *rows))


def comparison() -> str:
    rows = [
        [label, *(_cell(figure(k), n) for k in ESTIMATORS)] for label, (figure, n) in ROWS.items()
    ]
    return _markdown([""], rows)


def limits_missed() -> str:
    def missed(kind: str, grade: str) -> str:
        failed = (verdict for verdict in compliance(kind, grade) if not verdict.passed)
        return "; ".join(map(_beyond, failed)) or "None"

    rows = (f"| `{kind}` | {missed(kind, 'P')} | {missed(kind, 'M')} |\n" for kind in ESTIMATORS)
    return "| | P class | M class |\n|---|---|---|\n" + "".join(rows)


def _beyond(verdict: Verdict) -> str:
    quantity = " (ROCOF)" if verdict.quantity == "ROCOF" else ""
    times = _cell(verdict.worst / verdict.limit, 2 if verdict.worst < 2 * verdict.limit else 1)
    return f"{re.sub(r' [0-9±].*', '', verdict.test)}{quantity} ×{times}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true")
    write = parser.parse_args().write
    tables = {"estimators.md": comparison(), "compliance.md": limits_missed()}
    for name, table in tables.items():
        print(table)
        if write:
            before, _, after = re.split(r"<!-- /?table -->\n", (DOCS / name).read_text("utf-8"))
            text = f"{before}<!-- table -->\n{table}<!-- /table -->\n{after}"
            (DOCS / name).write_text(text, "utf-8")


if __name__ == "__main__":
    main()
