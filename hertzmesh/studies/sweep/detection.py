"""Find how long protection takes to clear an event, in a sweep over its imbalance or its rate.

The *non-detection zone* is the values at which some node, in some run, is not cleared in time.
"""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hertzmesh.results.protection import cause_name
from hertzmesh.results.summary import CLEARING_S, Estimate, find_islands
from hertzmesh.studies.sweep.cases import Case, SweepPlan
from hertzmesh.studies.sweep.journal import Journal, Memory
from hertzmesh.studies.sweep.labels import legend_label
from hertzmesh.studies.sweep.rows import CAUSE_COLUMNS, COLUMNS, PREFIXES, Rows
from hertzmesh.text.wording import percent
from topologies import relays
from topologies.resolved import Resolved

_SWEPT = re.compile(r"frequency\[(\d+)\]\.(imbalance|rate)")
_ALARM = "loss-of-mains alarm"


class Point(NamedTuple):
    """A point holds the times from the event to a trip, over all its nodes and runs."""

    case: Case
    value: float
    early_rate: float  # tripped before the event, which clears nothing; the rest leave these out
    trips: bool = False
    cleared_rate: float = math.nan  # within the limit; NaN if the runs ended too soon to tell
    median_s: float = math.nan  # these are infinite where there was no trip
    slowest_s: float = math.nan


@dataclass(frozen=True)
class Series:
    others: str  # the values of the other swept keys, in words
    name: str  # of an element, or of a relay
    estimate: Estimate
    is_element: bool
    has_zone: bool  # whether it is stated: of a relay as a whole, and of loss of mains
    points: list[Point]  # by ascending value

    def zones(self) -> list[tuple[Point | None, list[Point], Point | None]]:
        """List each stretch that is not cleared in time, between the points next to it."""
        points = [point for point in self.points if not math.isnan(point.cleared_rate)]
        padded, found = [None, *points, None], []
        for is_missed, run in itertools.groupby(
            range(len(points)), lambda n: points[n].cleared_rate < 1
        ):
            places = list(run)
            if is_missed:
                found.append(
                    (padded[places[0]], [points[n] for n in places], padded[places[-1] + 2])
                )
        return found


@dataclass(frozen=True)
class Detection:
    key: str
    series: list[Series]

    @property
    def is_imbalance(self) -> bool:
        return self.key.endswith("imbalance")

    @property
    def with_zones(self) -> list[Series]:
        """List the series whose zone is stated, whole relays first."""
        return sorted((s for s in self.series if s.has_zone), key=lambda s: s.is_element)

    def shown(self, value: float) -> str:
        if not self.is_imbalance:
            return f"{value:g} Hz/s"
        return f"{100 * value:+.4g}%".replace("-", "−") if value else "0%"


def detection(sweep: SweepPlan, finished: Journal | Memory) -> Detection | None:
    if not (swept := next(filter(None, map(_SWEPT.fullmatch, sweep.keys)), None)):
        return None
    key, entry, field = swept[0], int(swept[1]), swept[2]
    found: dict[tuple[str, str, Estimate, bool, bool], list[Point]] = defaultdict(list)
    for n, case in enumerate(sweep.cases):
        settings = case.topology.settings
        if (
            entry >= len(settings.frequency)
            or (value := getattr(settings.frequency[entry], field)) is None
        ):
            continue
        others = legend_label({k: text for k, text in case.values.items() if k != key})
        is_short = settings.frequency[entry].at + CLEARING_S > (settings.duration or 0)
        for line, times in _times(case.topology, entry, (rows for _, rows in finished.runs(n))):
            if times.size:
                found[others, *line].append(_point(case, value, times, is_short))
    series = [Series(*line, sorted(own, key=lambda p: p.value)) for line, own in found.items()]
    return Detection(key, series) if series else None


def _point(case: Case, value: float, times: np.ndarray, is_short: bool) -> Point:
    point, times = Point(case, value, float(np.mean(times < 0))), times[times >= 0]
    if not times.size:
        return point
    is_cut_short = is_short and np.isinf(times).any()
    return point._replace(
        trips=bool(np.isfinite(times).any()),
        cleared_rate=math.nan if is_cut_short else float(np.mean(times <= CLEARING_S)),
        median_s=float(np.quantile(times, 0.5, method="higher")),
        slowest_s=float(times.max()),
    )


def statements(found: Detection) -> Iterator[str]:
    """State each non-detection zone. That of a node alone is told where it differs."""
    stated = {(s.others, s.name, s.estimate): s for s in found.with_zones}
    for (others, name, estimate), series in stated.items():
        if estimate == "f":
            text, alone = _zone(found, series), stated.get((others, name, "f_alone"))
            if alone and (text_alone := _zone(found, alone)) != text:
                text += f". Alone it {text_alone}"
            yield f"The non-detection zone of {name}{f' with {others}' * bool(others)} {text}."


def _zone(found: Detection, series: Series) -> str:
    early = [point.early_rate for point in series.points]
    share = f"{percent(sum(early) / len(early))} of the relays"
    if 1 in early:
        return f"is not known: {share} had tripped before the event"
    if any(math.isnan(point.cleared_rate) for point in series.points):
        return f"is not known: the runs end less than {CLEARING_S:g} s after the event"
    left_out = f". That leaves out {share}, which had tripped before the event" * any(early)
    return _bounds(found, series) + left_out


def _bounds(found: Detection, series: Series) -> str:
    """Give both bounds of a zone, since its true edges lie somewhere between two swept values."""

    def cleared(values: list[float]) -> tuple[str, str]:
        verb = "are" if values[1:] else "is"
        return " and ".join(map(found.shown, values)), f"{verb} cleared in {CLEARING_S:g} s"

    if not (zones := series.zones()):
        values = [point.value for point in series.points]
        if 0 in values:
            return "is not in this sweep: even {} {}".format(*cleared([0]))
        nearest = [v for v in values if v < 0][-1:] + [v for v in values if v > 0][:1]
        return "is not in this sweep: {} {}, so look nearer to 0".format(*cleared(nearest))
    spans = (dict.fromkeys(found.shown(own[n].value) for n in (0, -1)) for _, own, _ in zones)
    parts = ["includes " + " and ".join(" to ".join(ends) for ends in spans)]
    edges = [point.value for point in (zones[0][0], zones[-1][2]) if point]
    if len(edges) < 2:
        parts.append("may go on beyond the sweep")
    if edges:
        parts.append("ends before {}, which {}".format(*cleared(edges)))
    return f"{', '.join(parts[:-1])}, and {parts[-1]}"


def _times(
    topology: Resolved, entry: int, runs: Iterable[Rows]
) -> Iterator[tuple[tuple[str, Estimate, bool, bool], np.ndarray]]:
    """Yield what makes a series, with its seconds from the event to a trip, by run and node."""
    settings, change = topology.settings, topology.settings.frequency[entry]
    islanded = {n for own in find_islands(topology) if own.start_s == change.at for n in own.nodes}
    struck = islanded or {*filter(topology.follows_frequency, change.nodes or topology.graph)}
    names = [name for name in topology.graph if name in struck and not topology.lies(name)]
    places = [n for n, name in enumerate(topology.graph) if name in names]
    table = np.array([[rows[n] for n in places] for rows in runs], float).reshape(-1, len(COLUMNS))
    # An earlier release kept no element's own time, and left this column empty.
    column = dict(
        zip(COLUMNS, table[~np.isnan(table[:, COLUMNS.index("misreports")])].T, strict=True)
    )
    stages = [s for name in names for s in relays.stages(settings, topology.node(name).relay)]
    causes = {s.cause: s.is_due_at_island for s in stages if islanded or not s.is_due_at_island}

    def since(name: str, start: float = change.at) -> np.ndarray:
        return np.nan_to_num(column[name] - start, nan=math.inf)

    for estimate, prefix in PREFIXES.items():
        if estimate == "f_alone" and not topology.cooperates:
            continue
        local = []
        for cause, needs_news in causes.items():
            times = since(prefix + CAUSE_COLUMNS[cause])
            local += [times] * (not needs_news)
            if not (needs_news and prefix):  # a node alone has no news of the grid
                yield (cause_name(cause), estimate, True, needs_news), times
        if local:
            yield (_local_name(topology, names), estimate, False, True), np.min(local, axis=0)
    if islanded and settings.mains and not any(causes.values()):
        yield (_ALARM, "f", True, True), since("detection_s", 0)


def _local_name(topology: Resolved, names: list[str]) -> str:
    """Name a relay without the element that needs news of the grid."""
    settings = topology.settings
    own = [relays.resolved(settings, topology.node(name).relay) for name in names]
    titles = {relays.title(keys | {"loss_of_mains": False}) for keys in own}
    if titles == {own[0]["preset"]}:
        return str(own[0]["preset"])
    return "the relay" + " without loss of mains" * any(keys["loss_of_mains"] for keys in own)
