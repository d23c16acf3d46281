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

from hertzmesh.results.stages import cause_name
from hertzmesh.results.summary import CLEARING_S, Estimate, find_islands
from hertzmesh.studies.sweep.cases import Case, SweepPlan
from hertzmesh.studies.sweep.journal import Journal
from hertzmesh.studies.sweep.labels import legend_label
from hertzmesh.studies.sweep.memory import Memory
from hertzmesh.studies.sweep.rows import CAUSE_COLUMNS, COLUMNS, PREFIXES, Rows
from topologies import relays
from topologies.resolved import Resolved

_SWEPT = re.compile(r"frequency\[(\d+)\]\.(imbalance|rate)")
_ALARM = "loss-of-mains alarm"


class Point(NamedTuple):
    """A point holds the times from the event to a trip, over all its nodes and runs."""

    case: Case
    value: float
    cleared_rate: float  # within the limit; NaN if the runs ended too soon to tell
    median_s: float  # these are infinite where there was no trip
    slowest_s: float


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
        at = settings.frequency[entry].at
        for line, times in _times(case.topology, entry, (rows for _, rows in finished.runs(n))):
            if (times := times[times >= 0]).size:  # a trip before the event clears nothing
                is_cut_short = at + CLEARING_S > (settings.duration or 0) and np.isinf(times).any()
                rate = math.nan if is_cut_short else float(np.mean(times <= CLEARING_S))
                median = float(np.quantile(times, 0.5, method="higher"))
                found[others, *line].append(Point(case, value, rate, median, float(times.max())))
    series = [Series(*line, sorted(own, key=lambda p: p.value)) for line, own in found.items()]
    return Detection(key, series) if series else None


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
    """Give both bounds of a zone, since its true edges lie somewhere between two swept values."""
    judged = [point for point in series.points if not math.isnan(point.cleared_rate)]
    if len(judged) < len(series.points):
        return f"is not known: the runs end less than {CLEARING_S:g} s after the event"
    if not (zones := series.zones()):
        least = min(judged, key=lambda point: abs(point.value)).value
        return f"is not in this sweep: even {found.shown(least)} is cleared in {CLEARING_S:g} s"
    spans = (dict.fromkeys(found.shown(own[n].value) for n in (0, -1)) for _, own, _ in zones)
    parts = ["includes " + " and ".join(" to ".join(ends) for ends in spans)]
    edges = [point.value for point in (zones[0][0], zones[-1][2]) if point]
    if len(edges) < 2:
        parts.append("may go on beyond the sweep")
    if edges:
        cleared = f"which {'are' if edges[1:] else 'is'} cleared in {CLEARING_S:g} s"
        parts.append(f"ends before {' and '.join(map(found.shown, edges))}, {cleared}")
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
