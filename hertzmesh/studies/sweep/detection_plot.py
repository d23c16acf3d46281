"""Draw detection time against the swept imbalance or rate, with the non-detection zones."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from hertzmesh.results.summary import CLEARING_S
from hertzmesh.studies.figures import GREY
from hertzmesh.studies.sweep.cases import SweepPlan
from hertzmesh.studies.sweep.detection import Detection, Series, statements
from hertzmesh.studies.sweep.layout import Sheet, sheet, style
from topologies.errors import printable

MOST_ROWS = 6
_SIDES = {"f_alone": "Each node alone", "f": "In the network"}
_ZONES: list[Any] = [{"color": "#e6e6e6"}, {"color": "#b5b5b5"}, {"color": "#dcc9a0"}]
_LIMIT: Any = {"color": "black", "linestyle": "--", "linewidth": 0.9}


def draw_detection(sweep: SweepPlan, found: Detection, width: float | None = None) -> Figure:
    every_row = list(dict.fromkeys(series.others for series in found.series))
    rows = every_row[:MOST_ROWS]
    sides = [side for side in _SIDES if any(s.estimate == side for s in found.series)]
    elements = [series for series in found.series if series.is_element]
    names = list(dict.fromkeys(s.name for s in elements if any(p.trips for p in s.points)))
    zoned = list(dict.fromkeys(series.name for series in found.with_zones))
    finite = [t for s in elements for p in s.points for t in p[-2:] if math.isfinite(t)]
    never = 1.15 * max([1.1 * CLEARING_S, *finite])  # the height at which no trip is drawn
    page = sheet(len(rows) * len(sides), len(sides), 5.5, width, sharex=True, sharey=True)
    for panel, (others, side) in zip(page.axes, ((r, s) for r in rows for s in sides), strict=True):
        for series in (s for s in found.series if (s.others, s.estimate) == (others, side)):
            if series.has_zone:
                _shade(panel, found, series, zoned.index(series.name))
            if series.is_element and series.name in names:
                _line(panel, found, series, names.index(series.name), never)
        title = ", ".join(filter(None, (_SIDES[side] * bool(sides[1:]), printable(others))))
        panel.set_title(
            textwrap.fill(title, page.characters(page.panel_in)),
            fontsize=page.points,
            parse_math=False,
        )
        _label(page, panel, found, never)
    handles: list[Any] = [Line2D([], [], label=name, **style(n)) for n, name in enumerate(names)]
    handles.append(Line2D([], [], label=f"the limit of {CLEARING_S:g} s", **_LIMIT))
    handles += [
        Patch(label=f"zone of {name}", **_ZONES[n % len(_ZONES)]) for n, name in enumerate(zoned)
    ]
    early = dict.fromkeys(s.name for s in elements if any(p.early_rate for p in s.points))
    idle = dict.fromkeys(s.name for s in elements if s.name not in (*names, *early))
    about = f"{printable(sweep.name)}: medians over nodes and seeds, with bars up to the slowest."
    about += f" Tripped before the event: {', '.join(early)}." * bool(early)
    about += f" Never tripped: {', '.join(idle)}." * bool(idle)
    about += f" {len(every_row) - MOST_ROWS:,} more rows are not drawn." * (rows != every_row)
    return page.finish([*(statements(found) if len(rows) == 1 else ()), about], handles)


def _x(found: Detection, value: float) -> float:
    return 100 * value if found.is_imbalance else value


def _line(panel: Any, found: Detection, series: Series, n: int, never: float) -> None:
    x = np.array([_x(found, point.value) for point in series.points])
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


def _shade(panel: Any, found: Detection, series: Series, n: int) -> None:
    """Shade a zone up to halfway to the next value that is cleared."""
    for before, own, after in series.zones():
        left = (own[0].value + (before or own[0]).value) / 2
        right = (own[-1].value + (after or own[-1]).value) / 2
        panel.axvspan(_x(found, left), _x(found, right), zorder=n / 100, **_ZONES[n % len(_ZONES)])


def _label(page: Sheet, panel: Any, found: Detection, never: float) -> None:
    values = sorted({_x(found, point.value) for series in found.series for point in series.points})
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
    across = "Power imbalance (%)" if found.is_imbalance else "Rate of the ramp (Hz/s)"
    page.label(panel, across + ", logarithmic" * is_logarithmic, "Detection time (s)")
    panel.label_outer()
