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
from hertzmesh.results.severity import Finding, FindingKind, Severity
from hertzmesh.results.summary import CLEARING_S, Estimate, NotJudged, find_islands
from hertzmesh.studies.sweep.cases import Case, SweepPlan
from hertzmesh.studies.sweep.journal import Journal, Memory
from hertzmesh.studies.sweep.labels import legend_label
from hertzmesh.studies.sweep.rows import CAUSE_COLUMNS, COLUMNS, PREFIXES, FinishedRun
from hertzmesh.text.wording import listed, percent
from topologies import relays
from topologies.resolved import Resolved
from topologies.schema import Relay
from topologies.truth.disturbances import is_down

_SWEPT = re.compile(r"frequency\[(\d+)\]\.(imbalance|rate)")
_WITHOUT_NEWS = {"loss_of_mains": False, "loss_of_signal": None}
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
        padded, stretches = [None, *points, None], []
        for is_missed, run in itertools.groupby(
            range(len(points)), lambda n: points[n].cleared_rate < 1
        ):
            places = list(run)
            if is_missed:
                stretches.append(
                    (padded[places[0]], [points[n] for n in places], padded[places[-1] + 2])
                )
        return stretches


class Zone(NamedTuple):
    """A zone's true edges lie between a value that is cleared and one that is not."""

    not_cleared: list[tuple[float, float]]  # the first and the last value of each stretch
    cleared: list[float]  # the values next to those, or if there are none, the nearest to 0
    early_rate: float  # the share of relays that are left out, for tripping before the event
    why_unknown: str = ""


@dataclass(frozen=True)
class Detection:
    key: str
    series: list[Series]
    left_out: dict[str, NotJudged]  # the nodes that the event struck, and that cannot be judged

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
    points: dict[tuple[str, str, Estimate, bool, bool], list[Point]] = defaultdict(list)
    left_out: dict[str, NotJudged] = {}
    for n, case in enumerate(sweep.cases):
        settings = case.topology.settings
        if (
            entry >= len(settings.frequency)
            or (value := getattr(settings.frequency[entry], field)) is None
        ):
            continue
        others = legend_label({k: text for k, text in case.values.items() if k != key})
        is_short = settings.frequency[entry].at + CLEARING_S > (settings.duration or 0)
        left_out |= {name: why for name, why in _struck(case.topology, entry).items() if why}
        for line, times in _times(case.topology, entry, (run for _, run in finished.runs(n))):
            if times.size:
                points[others, *line].append(_point(case, value, times, is_short))
    series = [Series(*line, sorted(points[line], key=lambda p: p.value)) for line in points]
    return Detection(key, series, left_out) if series or left_out else None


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


def zone_findings(detection: Detection) -> Iterator[Finding]:
    """State each non-detection zone. That of a node alone is added where it differs."""
    yield from _left_out(detection)
    stated = {(s.others, s.name, s.estimate): s for s in detection.with_zones}
    for (others, name, estimate), series in stated.items():
        if estimate != "f":
            continue
        zone, series_alone = _zone(series), stated.get((others, name, "f_alone"))
        alone = _zone(series_alone) if series_alone else zone
        subject = f"{name} with {others}" if others else name
        text = f"Non-detection zone of {subject}. {_describe(detection, zone)}"
        if _describe(detection, alone) != _describe(detection, zone):
            text += f" Without the network it differs. {_describe(detection, alone)}"
        kind, fields = FindingKind.NON_DETECTION_ZONE, {"name": name, "others": others}
        yield Finding(kind, Severity.FAILURE, text, zone=zone, alone=alone, **fields)


def _left_out(detection: Detection) -> Iterator[Finding]:
    for why in dict.fromkeys(detection.left_out.values()):
        names = [name for name in detection.left_out if detection.left_out[name] is why]
        if not detection.series:
            text = f"The non-detection zone is not judged at {listed(names)}: {why}."
            yield Finding(FindingKind.ZONE_UNJUDGED, Severity.HARM, text, nodes=names, why=why)
        elif why is not NotJudged.NO_RELAY:
            text = f"The non-detection zone leaves out {listed(names)}: {why}."
            yield Finding(FindingKind.ZONE_UNJUDGED, Severity.CAVEAT, text, nodes=names, why=why)


def _zone(series: Series) -> Zone:
    early = [point.early_rate for point in series.points]
    early_rate = sum(early) / len(early)
    if 1 in early:
        return Zone([], [], early_rate, _tripped_early(early_rate))
    if any(math.isnan(point.cleared_rate) for point in series.points):
        return Zone([], [], early_rate, f"the runs end less than {CLEARING_S:g} s after the event")
    if stretches := series.zones():
        not_cleared = [(inside[0].value, inside[-1].value) for _, inside, _ in stretches]
        edges = [point.value for point in (stretches[0][0], stretches[-1][2]) if point]
        return Zone(not_cleared, edges, early_rate)
    values = [point.value for point in series.points]
    nearest = [v for v in values if v < 0][-1:] + [v for v in values if v > 0][:1]
    return Zone([], [0] if 0 in values else nearest, early_rate)


def _tripped_early(early_rate: float) -> str:
    return f"{percent(early_rate)} of the relays had tripped before the event"


def _describe(detection: Detection, zone: Zone) -> str:
    if zone.why_unknown:
        return f"It is not known: {zone.why_unknown}."
    cleared = " and ".join(map(detection.shown, zone.cleared))
    if zone.not_cleared:
        spans = (
            " to ".join(dict.fromkeys(map(detection.shown, ends))) for ends in zone.not_cleared
        )
        sentences = [f"Not cleared in {CLEARING_S:g} s: {' and '.join(spans)}."]
        if zone.cleared:
            sentences.append(f"Cleared: {cleared}.")
        if len(zone.cleared) < 2:
            edge = "the zone's other edge" if zone.cleared else "either edge of the zone"
            sentences.append(f"The sweep did not reach {edge}.")
    else:
        sentences = [f"Every value swept is cleared in {CLEARING_S:g} s, even {cleared}."]
        if zone.cleared != [0]:
            sentences.append("Look for the zone nearer to 0.")
    if zone.early_rate:
        sentences.append(f"{_tripped_early(zone.early_rate)}, and are left out.")
    return " ".join(sentences)


def _islanded(topology: Resolved, entry: int) -> set[str]:
    at = topology.settings.frequency[entry].at
    return {name for i in find_islands(topology) if i.start_s == at for name in i.nodes}


def _struck(topology: Resolved, entry: int) -> dict[str, NotJudged | None]:
    """Find the nodes that an event strikes, each with the reason if it cannot be judged."""
    settings, change = topology.settings, topology.settings.frequency[entry]
    islanded = _islanded(topology, entry)
    struck = islanded or {*filter(topology.follows_frequency, change.nodes or topology.graph)}

    def why(name: str) -> NotJudged | None:
        if topology.lies(name):
            return NotJudged.LIAR
        if is_down(topology, name, change.at, change.at + CLEARING_S):
            return NotJudged.DOWN
        has_only_alarm = islanded and settings.mains and not relays.elements(settings)
        return None if has_only_alarm or relays.has_relay(settings, name) else NotJudged.NO_RELAY

    return {name: why(name) for name in topology.graph if name in struck}


def _times(
    topology: Resolved, entry: int, runs: Iterable[FinishedRun]
) -> Iterator[tuple[tuple[str, Estimate, bool, bool], np.ndarray]]:
    """Yield each series' identity, and its seconds from the event to a trip, by run and node."""
    settings, change = topology.settings, topology.settings.frequency[entry]
    islanded = _islanded(topology, entry)
    names = [name for name, why in _struck(topology, entry).items() if not why]
    places = [n for n, name in enumerate(topology.graph) if name in names]
    stages = [s for name in names for s in relays.stages(settings, topology.node(name).relay)]
    causes = {s.cause: s.is_due_at_island for s in stages if islanded or not s.is_due_at_island}
    timed = (run.rows for run in runs if all(run.has(CAUSE_COLUMNS[cause]) for cause in causes))
    table = np.array([[rows[n] for n in places] for rows in timed], float).reshape(-1, len(COLUMNS))
    column = dict(zip(COLUMNS, table.T, strict=True))

    def since(name: str, start: float = change.at) -> np.ndarray:
        return np.nan_to_num(column[name] - start, nan=math.inf)

    for estimate, prefix in PREFIXES.items():
        if estimate == "f_alone" and not topology.cooperates:
            continue
        times = {cause: since(prefix + CAUSE_COLUMNS[cause]) for cause in causes}
        local = [times[cause] for cause, needs_news in causes.items() if not needs_news]
        # A node alone has no news of the grid. In the network, such elements back each other up.
        on_news = [cause for cause, needs_news in causes.items() if needs_news and not prefix]
        for cause in (cause for cause in causes if cause in on_news or not causes[cause]):
            yield (cause_name(cause), estimate, True, on_news == [cause]), times[cause]
        if on_news[1:]:
            either = np.min([times[cause] for cause in on_news], axis=0)
            yield (" with ".join(on_news), estimate, False, True), either
        if local:
            yield (_local_name(topology, names), estimate, False, True), np.min(local, axis=0)
    if islanded and settings.mains and not any(causes.values()):
        yield (_ALARM, "f", True, True), since("detection_s", 0)


def _local_name(topology: Resolved, names: list[str]) -> str:
    """Name a relay as it is without its loss-of-mains element."""
    settings = topology.settings
    each = [relays.resolved(settings, topology.node(name).relay) for name in names]
    titles = {relays.title(keys | _WITHOUT_NEWS) for keys in each}
    if titles == {relays.title(relays.resolved(settings, Relay(preset=each[0]["preset"])))}:
        return str(each[0]["preset"])
    has_element = any(keys[key] for keys in each for key in _WITHOUT_NEWS)
    return "the relay without loss of mains" if has_element else "the relay"
