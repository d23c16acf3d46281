"""Show verdicts as a table for people, and as plain data for programs."""

import math
from dataclasses import asdict
from typing import Any

from rich.text import Text

from hertzmesh.studies.compliance.bench import Bench, Verdict
from hertzmesh.text.terminal import out, table

CAVEAT = "This is a simulation of the algorithm alone, and no certificate."
_UNITS = {"Hz": (1000, "mHz", 2), "Hz/s": (1, "Hz/s", 3), "s": (1000, "ms", 1)}  # scale, decimals


def print_class(bench: Bench, grade: str, verdicts: list[Verdict]) -> None:
    grid = table(["test", "of"], ["worst", "limit"])
    for heading in ("", "at", "result"):
        grid.add_column(heading, overflow="fold")
    grid.padding, before = (0, 1, 0, 0), ""
    for verdict in verdicts:
        scale, unit, places = _UNITS[verdict.unit]
        worst = f"{scale * verdict.worst:.{places}f}"
        if math.isinf(verdict.worst):
            worst = "never" if verdict.unit == "s" else "-"
        grid.add_row(
            verdict.test if verdict.test != before else "",
            verdict.quantity,
            worst,
            f"{scale * verdict.limit:g}",
            unit,
            verdict.signal if worst.strip("0.") else "",
            Text("pass", "green") if verdict.passed else Text("FAIL", "bold red"),
        )
        before = verdict.test
    passed = sum(verdict.passed for verdict in verdicts)
    title = f"{bench.kind}, {grade} class: within {passed} of {len(verdicts)} limits"
    out.print(title, style="bold", soft_wrap=True)
    out.print(grid)
    out.print()


def print_conditions(bench: Bench) -> None:
    out.print(
        f"IEEE C37.118.1 at 50 Hz and 50 frames/s, sampled at {bench.sample_rate:g} Hz with no "
        "noise. A step's result is the time spent beyond the steady limit.",
        style="dim",
    )
    out.print(CAVEAT)


def as_data(bench: Bench, classes: dict[str, list[Verdict]]) -> dict[str, Any]:
    def entry(verdict: Verdict) -> dict[str, Any]:
        worst = verdict.worst if math.isfinite(verdict.worst) else None
        return asdict(verdict) | {"worst": worst, "passed": verdict.passed}

    return {
        "estimator": bench.kind,
        "sample_rate": bench.sample_rate,
        "note": CAVEAT,
        "classes": {
            grade: {"passed": all(v.passed for v in verdicts), "tests": list(map(entry, verdicts))}
            for grade, verdicts in classes.items()
        },
    }
