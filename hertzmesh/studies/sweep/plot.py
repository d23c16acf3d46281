"""Draw a sweep's figures: its summary, its learning curves and its detection of islands."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from hertzmesh.results.severity import Severity
from hertzmesh.results.summary import CLEARING_S
from hertzmesh.studies.figures import COLOURS, GREY
from hertzmesh.studies.sweep.cases import SweepPlan
from hertzmesh.studies.sweep.detection import Detection, Series, zone_findings
from hertzmesh.studies.sweep.findings import findings, rule_change
from hertzmesh.studies.sweep.labels import axis_label, legend_label
from hertzmesh.studies.sweep.layout import DASHES, STYLES, Sheet, sheet, short, style
from hertzmesh.studies.sweep.outcomes import RATES, Outcome, shown_metrics
from hertzmesh.studies.sweep.tables import number
from hertzmesh.text.wording import rule_in_words
from topologies.errors import printable

MOST_TICKS, MOST_ACROSS = 12, 4
_PANELS = {  # the metric, its axis, and the scale to that unit
    "bias_hz": ("Bias (mHz)", 1e3),
    "mse_hz2": ("Total MSE (Hz²)", 1.0),
    "steady_mse_hz2": ("Steady-state MSE (Hz²)", 1.0),
    "settling_s": ("Settling within 0.1 Hz (ms)", 1e3),
    "spread_hz": ("Spread at recorded nodes (mHz)", 1e3),
    "trip_rate": ("Relays that tripped (%)", 100.0),
    "detection_s": ("Loss of mains detected after (ms)", 1e3),
    "nadir_hz": ("Nadir (Hz)", 1.0),
    "shed_mw": ("Load shed (MW)", 1.0),
    "tripped_mw": ("Generation tripped (MW)", 1.0),
    "run_on_s": ("Run-on time of an island (ms)", 1e3),
} | {name: (f"{f.label.capitalize()}\n(% of the {f.out_of})", 100.0) for f, name in RATES.items()}

FIRST_POINTS = 3  # of a learning curve, which do not set its scale
MOST_CURVES = 3 * len(COLOURS)
MARKS = 6  # on each curve
_ALONE = "each node alone"

MOST_ROWS = 6
_SIDES = {"f_alone": "Each node alone", "f": "In the network"}
_ZONES: list[Any] = [{"color": "#e6e6e6"}, {"color": "#b5b5b5"}, {"color": "#dcc9a0"}]
_LIMIT: Any = {"color": "black", "linestyle": "--", "linewidth": 0.9}


def draw(
    sweep: SweepPlan, outcomes: list[Outcome], mse: str = "total", width: float | None = None
) -> Figure:
    key, places, numeric = _axis(sweep)
    series: dict[str, list[Outcome]] = {}
    by_rule = bool(rule_change(outcomes))  # no line may join the results of two rules
    for outcome in sorted(outcomes, key=lambda outcome: places[outcome.case.values.get(key, "")]):
        label = legend_label({k: value for k, value in outcome.case.values.items() if k != key})
        rule = (
            rule_in_words(outcome.rule)
            if by_rule and outcome.case.topology.takes_plain_mean and outcome.rule
            else ""
        )
        series.setdefault(", ".join(filter(None, (label, rule))), []).append(outcome)
    names = shown_metrics(outcomes, mse)
    page = sheet(len(names), MOST_ACROSS, 4, width)
    for panel, name in zip(page.axes, names, strict=True):
        alone: dict[bytes, Any] = {}  # a node alone often fares the same in every series
        for n, points in enumerate(series.values()):
            x = np.array([places[point.case.values.get(key, "")] for point in points])
            if not numeric:  # side by side
                x = x + 0.5 * (n - (len(series) - 1) / 2) / len(series)
            _series(panel, name, x, points, n, numeric)
            if name not in ("bias_hz", "settling_s") and f"alone_{name}" in points[0].metrics:
                y = _PANELS[name][1] * np.array([p.metrics[f"alone_{name}"].mean for p in points])
                colour = GREY if (xy := np.array([x, y])).tobytes() in alone else style(n)["color"]
                alone[xy.tobytes()] = xy, colour
        for xy, colour in alone.values():
            panel.plot(*xy, ":x" if numeric else "x", color=colour, alpha=0.6)
        _label(page, panel, name, key, places, numeric)
    named = [name for name in list(series)[:STYLES] if name]
    handles = [Line2D([], [], label=name, **style(n)) for n, name in enumerate(named)]
    handles.append(Line2D([], [], color=GREY, marker="x", linestyle=":", label="each node alone"))
    return page.finish(
        title(sweep, outcomes, "means of {}, with 95% confidence intervals"), handles
    )


def title(sweep: SweepPlan, outcomes: list[Outcome], words: str) -> list[str]:
    """Give the lines of a title. `words` has a place for the number of seeds."""
    fewest, most = min(o.runs for o in outcomes), max(o.runs for o in outcomes)
    seeds = f"{fewest:,} to {most:,} seeds" if fewest < most else f"{most:,} seeds"
    about = words.format(seeds) if most > 1 else "one seed"
    serious = [finding.text for finding in findings(outcomes) if finding.severity >= Severity.HARM]
    return [
        *serious[:1],
        f"{short(sweep.name, 40)}: {about}",
        *(c.text for c in rule_change(outcomes)),
    ]


def _axis(sweep: SweepPlan) -> tuple[str, dict[str, float], bool]:
    """Choose the first key with only numbers, or else the first. Also say where its values lie."""
    values = {key: list({case.values[key]: 0 for case in sweep.cases}) for key in sweep.keys}
    for key, texts in values.items():
        if None not in map(number, texts):
            return key, {text: float(text) for text in texts}, True
    key, texts = next(iter(values.items()), ("", [""]))
    return key, {text: float(n) for n, text in enumerate(texts)}, False


def _series(panel: Any, name: str, x: Any, points: list[Outcome], n: int, joined: bool) -> None:
    scale, look = _PANELS[name][1], style(n)
    mean, low, high = scale * np.array([point.metrics[name] for point in points]).T
    errors = np.nan_to_num([mean - low, high - mean]).clip(0)
    panel.errorbar(x, mean, errors, capsize=3, linestyle="-" if joined else "", **look)
    for place, point in zip(x, points, strict=True):
        if name == "settling_s" and point.never_settled:
            # These runs lie beyond any scale, so they are counted at the top.
            where = {"xy": (place, 1), "xycoords": ("data", "axes fraction")}
            panel.plot(place, 0, alpha=0)
            above = sum(text.xy == where["xy"] for text in panel.texts)
            panel.annotate(
                f"▲{point.never_settled}/{point.runs}",
                **where,
                xytext=(0, -10 - 10 * above),
                textcoords="offset points",
                ha="center",
                fontsize=8,
                color=look["color"],
            )


def _label(
    page: Sheet, panel: Any, name: str, key: str, places: dict[str, float], numeric: bool
) -> None:
    if panel.texts:
        panel.set_title("▲ runs that never settled, not in the mean", fontsize=page.points - 1)
        panel.margins(x=0.1, y=0.3)
    page.label(panel, short(axis_label(key), 90), _PANELS[name][0])
    if name == "bias_hz":
        panel.axhline(0, color=GREY, linewidth=0.8)
    elif name == "nadir_hz":
        panel.ticklabel_format(axis="y", useOffset=False)
    elif name.endswith("_rate"):
        panel.set_ylim(-3, 103)
    elif name.endswith("mse_hz2") and panel.dataLim.y1 > 0:
        panel.set_yscale("log")
    else:
        panel.set_ylim(0, max(panel.get_ylim()[1], 1))
    if panel.get_xlim()[1] < max(places.values()) or panel.get_xlim()[0] > min(places.values()):
        panel.update_datalim([(x, panel.get_ylim()[1]) for x in places.values()], updatey=False)
        panel.autoscale(axis="x")  # a rate that is of nothing leaves no point at some values
    if numeric and 0 < 50 * min(places.values()) <= max(places.values()):
        panel.set_xscale("log")
    elif not numeric:
        panel.set_xlim(-0.5, len(places) - 0.5)
    if not numeric or len(places) <= MOST_TICKS:
        page.ticks(panel, places, are_numbers=numeric)


def draw_curves(sweep: SweepPlan, outcomes: list[Outcome], width: float | None = None) -> Figure:
    curves = [
        (legend_label(o.case.values) or "in the network", o.curve) for o in outcomes if o.curve
    ]
    curves, more = curves[:MOST_CURVES], len(curves) - MOST_CURVES
    # Rules and links change nothing for a node alone, so one line often serves all.
    first = curves[0][1]
    one_alone = all(np.array_equal(c.alone_mse_db, first.alone_mse_db, True) for _, c in curves)
    page = sheet(1, 1, 8, width)
    (panel,), handles = page.axes, []
    levels: dict[float, str] = {}  # each prediction once, and what it is of
    for n, (label, curve) in enumerate(curves):
        step = max(1, len(curve.t) // MARKS)  # the marks are staggered, so that none hides another
        line: Any = style(n) | {
            "linewidth": 0.8,
            "markevery": (step * (2 * n + 1) // (2 * len(curves)), step),
        }
        panel.plot(curve.t, curve.mse_db, zorder=3 + n / 100, **line | {"marker": ""})
        panel.plot(curve.t, curve.mse_db, zorder=5, linestyle="", **line)  # over every curve
        handles.append(Line2D([], [], label=label, **line))
        levels.setdefault(round(curve.predicted_mse_db, 2), label)
        if not (one_alone and n):
            faint: Any = {"color": GREY, "linewidth": 0.8} if one_alone else line | {"alpha": 0.3}
            panel.plot(curve.t, curve.alone_mse_db, **faint)
            levels.setdefault(
                round(curve.alone_predicted_mse_db, 2), _ALONE if one_alone else f"{label}, alone"
            )
    alone = _ALONE + (" (faint)" if not one_alone else "")
    handles.append(Line2D([], [], color=GREY, alpha=1 if one_alone else 0.4, label=alone))
    predicted = [(level, label) for level, label in levels.items() if math.isfinite(level)]
    for n, (level, label) in enumerate(predicted):
        dashed: Any = {
            "linestyle": (0, DASHES[n % len(DASHES)]),
            "linewidth": 0.9 + 0.7 * (n // len(DASHES)),
        }
        panel.hlines(level, 0, first.t[-1], "black", zorder=4, **dashed)
        handles.append(Line2D([], [], color="black", label=f"predicted: {label}", **dashed))
    if more > 0:
        handles.append(Line2D([], [], linestyle="", label=f"{more:,} more are not drawn"))
    if not any(np.isfinite(curve.mse_db).any() for _, curve in curves):
        words = "No error to draw: no node has both a voltage and a true frequency."
        panel.text(0.5, 0.5, words, ha="center", transform=panel.transAxes, wrap=True)
    page.label(panel, "Time (s)", "MSE (dB re 1 Hz²)")
    panel.margins(x=0.01)
    # The filters start on the nominal frequency, so at first the error may be next to nothing.
    later = np.concatenate([line.get_ydata()[FIRST_POINTS:] for line in panel.lines])
    if (later := later[np.isfinite(later)]).size:
        low, high = min([later.min(), *(level for level, _ in predicted)]), panel.dataLim.y1
        panel.set_ylim(low - 0.05 * (high - low) - 0.5, high + 0.05 * (high - low) + 0.5)
    return page.finish(title(sweep, outcomes, "learning curves, over all nodes and {}"), handles)


def draw_detection(sweep: SweepPlan, detection: Detection, width: float | None = None) -> Figure:
    every_row = list(dict.fromkeys(series.others for series in detection.series))
    rows = every_row[:MOST_ROWS]
    sides = [side for side in _SIDES if any(s.estimate == side for s in detection.series)]
    elements = [series for series in detection.series if series.is_element]
    names = list(dict.fromkeys(s.name for s in elements if any(p.trips for p in s.points)))
    zoned = list(dict.fromkeys(series.name for series in detection.with_zones))
    finite = [t for s in elements for p in s.points for t in p[-2:] if math.isfinite(t)]
    never = 1.15 * max([1.1 * CLEARING_S, *finite])  # the height at which no trip is drawn
    page = sheet(len(rows) * len(sides), len(sides), 5.5, width, sharex=True, sharey=True)
    for panel, (others, side) in zip(page.axes, ((r, s) for r in rows for s in sides), strict=True):
        for series in (s for s in detection.series if (s.others, s.estimate) == (others, side)):
            if series.has_zone:
                _shade(panel, detection, series, zoned.index(series.name))
            if series.is_element and series.name in names:
                _line(panel, detection, series, names.index(series.name), never)
        title = ", ".join(filter(None, (_SIDES[side] if len(sides) > 1 else "", printable(others))))
        panel.set_title(
            textwrap.fill(title, page.characters(page.panel_in)),
            fontsize=page.points,
            parse_math=False,
        )
        _label_detection(page, panel, detection, never)
    handles: list[Any] = [Line2D([], [], label=name, **style(n)) for n, name in enumerate(names)]
    handles.append(Line2D([], [], label=f"the limit of {CLEARING_S:g} s", **_LIMIT))
    handles += [
        Patch(label=f"zone of {name}", **_ZONES[n % len(_ZONES)]) for n, name in enumerate(zoned)
    ]
    early = dict.fromkeys(s.name for s in elements if any(p.early_rate for p in s.points))
    idle = dict.fromkeys(s.name for s in elements if s.name not in (*names, *early))
    about = f"{printable(sweep.name)}: medians over nodes and seeds, with bars up to the slowest."
    if early:
        about += f" Tripped before the event: {', '.join(early)}."
    if idle:
        about += f" Never tripped: {', '.join(idle)}."
    if rows != every_row:
        about += f" {len(every_row) - MOST_ROWS:,} more rows are not drawn."
    zones = [finding.text for finding in zone_findings(detection)] if len(rows) == 1 else []
    return page.finish([*zones, about], handles)


def _x(detection: Detection, value: float) -> float:
    return 100 * value if detection.is_imbalance else value


def _line(panel: Any, detection: Detection, series: Series, n: int, never: float) -> None:
    x = np.array([_x(detection, point.value) for point in series.points])
    median, slowest = np.array([point[-2:] for point in series.points]).T
    look, own_never = style(n), never * (1 + 0.03 * n)  # so that none hides another
    for side in (x < 0, x >= 0):  # no line may cross the imbalance of 0, which is never detected
        panel.plot(x[side], np.where(np.isinf(median), np.nan, median)[side], **look)
    panel.vlines(
        x,
        np.minimum(median, own_never),
        np.minimum(slowest, own_never),
        look["color"],
        linewidth=0.8,
    )
    missed = x[np.isinf(slowest)]
    panel.plot(missed, [own_never] * len(missed), linestyle="", alpha=0.6, **look)


def _shade(panel: Any, detection: Detection, series: Series, n: int) -> None:
    """Shade a zone up to halfway to the next value that is cleared."""
    for before, inside, after in series.zones():
        left = (inside[0].value + (before or inside[0]).value) / 2
        right = (inside[-1].value + (after or inside[-1]).value) / 2
        panel.axvspan(
            _x(detection, left), _x(detection, right), zorder=n / 100, **_ZONES[n % len(_ZONES)]
        )


def _label_detection(page: Sheet, panel: Any, detection: Detection, never: float) -> None:
    values = sorted(
        {_x(detection, point.value) for series in detection.series for point in series.points}
    )
    sizes = [abs(value) for value in values if value]
    is_logarithmic = bool(sizes) and max(sizes) > 20 * min(sizes)
    if is_logarithmic:
        panel.set_xscale("symlog", linthresh=2 * min(sizes), linscale=0.4)
        ticks = [sign * m * 10.0**e for sign in (-1, 1) for e in range(-4, 4) for m in (1, 3)]
        ticks = [0, *(t for t in ticks if 2 * min(sizes) <= abs(t))]
        ticks = [t for t in ticks if values[0] - 1e-9 <= t <= values[-1] + 1e-9]
        page.ticks(panel, {f"{t:g}".replace("-", "−"): t for t in ticks}, are_numbers=True)
    panel.axhline(CLEARING_S, **_LIMIT)
    panel.axhline(0.95 * never, color=GREY, linewidth=0.5)
    panel.set_ylim(0, 1.2 * never)
    times = [
        t for t in panel.yaxis.get_major_locator().tick_values(0, never) if 0 <= t < 0.9 * never
    ]
    panel.set_yticks([*times, 1.05 * never], [*(f"{t:g}" for t in times), "no trip"])
    across = "Power imbalance (%)" if detection.is_imbalance else "Rate of the ramp (Hz/s)"
    page.label(panel, across + (", logarithmic" if is_logarithmic else ""), "Detection time (s)")
    panel.label_outer()
