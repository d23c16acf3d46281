"""The table that a sweep prints at its end."""

import math

from rich.console import Console

from hertzmesh.studies.intervals import Interval
from hertzmesh.studies.sweep.cases import SweepPlan
from hertzmesh.studies.sweep.labels import heading
from hertzmesh.studies.sweep.tables import Outcome, shown_figures
from hertzmesh.text.terminal import MOST_ROWS, out, table
from topologies.errors import printable

_HEADINGS = {
    "bias_hz": "bias, mHz",
    "mse_hz2": "MSE, Hz²",
    "steady_mse_hz2": "steady MSE, Hz²",
    "settling_s": "settling, ms",
    "spread_hz": "spread, mHz",
    "trip_rate": "trips",
    "detection_s": "loss of mains, ms",
}


def print_outcomes(
    sweep: SweepPlan, outcomes: list[Outcome], mse: str = "total", console: Console = out
) -> None:
    names = shown_figures(outcomes, mse)
    partial = any(outcome.runs < len(sweep.seeds) for outcome in outcomes)
    headings = ["runs"] * partial + [_HEADINGS[name] for name in names]
    grid = table((printable(heading(key)) for key in sweep.keys), headings)
    for outcome in outcomes[:MOST_ROWS]:
        grid.add_row(
            *map(printable, outcome.case.values.values()),
            *[f"{outcome.runs:,}"] * partial,
            *(_cell(name, outcome) for name in names),
        )
    if len(outcomes) > MOST_ROWS:
        grid.add_row(f"{len(outcomes) - MOST_ROWS:,} more")
    console.print(grid)
    notes = ["Means over nodes and seeds, ± their 95% confidence intervals."]
    if any(outcome.never_settled for outcome in outcomes):
        notes.append("Runs in which a node never settled are counted, and not averaged.")
    trips = "Trips, false and missed ones too, are shares of all nodes in all runs."
    notes.append(trips if "trip_rate" in names else "No relay tripped.")
    if "detection_s" in names:
        notes.append("Loss of mains: the time to detect it. Misses and false alarms are shares.")
    console.print("\n".join(notes), style="dim")


def _cell(name: str, outcome: Outcome) -> str:
    if name == "trip_rate":
        wrong = {kind: outcome.figures[f"{kind}_trip_rate"].mean for kind in ("false", "missed")}
        lines = [f"{_percent(rate)} {kind}" for kind, rate in wrong.items() if rate > 0]
        return "\n".join([_percent(outcome.figures[name].mean), *lines])
    text = _figure(name, outcome.figures[name])
    if name == "detection_s":
        missed, false = (
            outcome.figures[f"{n}_rate"].mean for n in ("missed_island", "false_alarm")
        )
        lines = [f"{_percent(missed)} missed"] * (missed > 0)
        lines += [f"{_percent(false)} false"] * (false >= 0)
        return "\n".join([text] * (text != "-" or not lines) + lines)
    if name == "settling_s" and outcome.never_settled:
        return "never" if text == "-" else f"{text}\n{outcome.never_settled:,} never"
    return text


def _percent(rate: float) -> str:
    """Only none is 0%, and only all is 100%."""
    if math.isnan(rate) or rate in (0, 1):
        return "-" if math.isnan(rate) else f"{rate:.0%}"
    return "<0.1%" if rate < 0.001 else ">99.9%" if rate > 0.999 else f"{rate:.1%}"


def _figure(name: str, interval: Interval) -> str:
    mean, half = interval.mean, interval.high - interval.mean
    if math.isnan(mean):
        return "-"
    if name.endswith("mse_hz2"):
        return f"{mean:.2e}" + (f" ±{half / mean:.0%}" if mean and half >= 0 else "")
    digits = 0 if name.endswith("_s") else 2
    return f"{1000 * mean:z.{digits}f}" + (f" ±{1000 * half:.{digits}f}" if half >= 0 else "")
