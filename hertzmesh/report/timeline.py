"""What was run and how it went, from everything in a run folder but the samples."""

import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx

from hertzmesh import findings
from hertzmesh.report.islands import Island, scheduled
from hertzmesh.run_settings import read_settings
from hertzmesh.runs import Run, was_stopped
from nodes import events
from nodes.plan import START_UP_S
from topologies import timing
from topologies.errors import InputError
from topologies.planning.sags import phasors
from topologies.schema import Misreport, Node, Outage, Sag, Settings

FAINTEST_SAG = 0.01  # per unit; a feeder's fault reaches every bus, most of them barely
_HEALTHY = phasors(Sag(at=0, magnitudes=[1, 1, 1]))

Event = dict[str, Any]


class Span(NamedTuple):
    # sag, outage, cut (a link), dead (no usable voltage), warm (up), lost, island, lie, or
    # unlocked (the filter has lost the voltage), alarm (it reports loss of mains), or distrust
    kind: str
    start: float
    stop: float


@dataclass
class Timeline:
    run: Run
    info: dict[str, Any]
    status: str
    summary: dict[str, Any] | None
    settings: Settings
    graph: nx.Graph  # each edge has the spans in which it is `cut`
    reached: dict[str, int]  # samples, by node
    events: dict[str, list[Event]] = field(default_factory=dict)
    spans: dict[str, list[Span]] = field(default_factory=dict)
    damage: list[str] = field(default_factory=list)  # files that could not be read
    islands: list[Island] = field(default_factory=list)
    samples: int = 0  # of the node that got furthest

    @property
    def end(self) -> float:
        return self.samples / self.settings.sample_rate

    @property
    def start_up(self) -> int:
        """The samples that the summary does not score."""
        planned = timing.sample_count(self.settings)
        return min(round(START_UP_S * self.settings.sample_rate), planned // 2)

    @property
    def cooperates(self) -> bool:
        return findings.cooperates(self.settings)

    def node(self, name: str) -> Node:
        return self.settings.nodes.get(name) or Node()

    def separate(self, islands: list[Island]) -> None:
        self.islands += islands
        for at, names in islands:
            for name in names:
                self.spans[name].append(Span("island", at, self.end))

    def span(self, kind: str, event: Sag | Outage | Misreport) -> list[Span]:
        """The part of a scheduled event that the run got to, if any."""
        stop = min(event.at + (event.duration or math.inf), self.end)
        return [Span(kind, event.at, stop)] if event.at < stop else []


def read(run: Run) -> Timeline:
    status, info, summary = run.status, run.info, run.summary
    status = "stopped" if was_stopped(info) else status
    settings = read_settings(run)
    graph = nx.Graph()
    graph.add_nodes_from(run.nodes)
    graph.add_edges_from((*link.between, {"cut": []}) for link in settings.links)
    if len(graph) != len(run.nodes):
        raise InputError(f"{run.path}: topology.yaml has nodes that did not run. Was it edited?")
    reached = {name: _logged(run.path / "nodes" / name / "samples.csv") for name in graph}
    for name, node in summary["nodes"].items() if summary else ():
        reached[name] = max(reached[name], node["samples"])
    timeline = Timeline(run, info, status, summary, settings, graph, reached)
    for name in graph:
        try:
            timeline.events[name] = run.events(name)
        except InputError as error:
            timeline.events[name] = []
            timeline.damage.append(str(error))
        if not summary and timeline.events[name]:  # with logs off, nothing else tells
            reached[name] = max(reached[name], timeline.events[name][-1].get("k", 0))
    timeline.samples = max(reached.values())
    _mark_spans(timeline)
    return timeline


def _logged(file: Path) -> int:
    """The number of the sample after a log's last whole row."""
    try:
        with file.open("rb") as log:
            log.seek(max(0, log.seek(0, os.SEEK_END) - 2000))
            return int(log.read().split(b"\n")[-2].partition(b",")[0]) + 1
    except (OSError, IndexError, ValueError):
        return 0


def _mark_spans(timeline: Timeline) -> None:
    graph, spans = timeline.graph, timeline.spans
    for name in graph:
        sags = [sag for sag in timeline.node(name).sags if depth(sag) >= FAINTEST_SAG]
        spans[name] = [span for sag in sags for span in timeline.span("sag", sag)]
        for lie in timeline.node(name).misreports:
            spans[name] += timeline.span("lie", lie)
        spans[name] += _between(
            timeline, name, "unlocked", events.Event.FILTER_LOST, events.Event.FILTER_REGAINED
        )
        spans[name] += _alarms(timeline, name)
    timeline.separate(scheduled(timeline.settings, list(graph), timeline.end))
    for outage in timeline.settings.outages:
        if outage.node in spans:
            spans[outage.node] += timeline.span("outage", outage)
        for link in (
            [outage.link] if outage.link else nx.edge_boundary(graph, outage.partition or ())
        ):
            if graph.has_edge(*link):
                graph.edges[link]["cut"] += timeline.span("cut", outage)
                for name in link:
                    spans[name] += timeline.span("cut", outage)
    for name, record in timeline.info["nodes"].items():
        spans[name] += _without_voltage(timeline, name)
        if "lost" in record:
            since = timeline.reached[name] / timeline.settings.sample_rate
            spans[name] = [span for span in spans[name] if span.start < since]
            spans[name].append(Span("lost", since, timeline.end))


def _between(timeline: Timeline, name: str, kind: str, *events: str) -> list[Span]:
    """From each of the first event to the second, which take turns."""
    edges = [e["t"] for e in timeline.events[name] if e["event"] in events]
    pairs = zip(edges[::2], [*edges[1::2], timeline.end], strict=False)
    return [Span(kind, start, stop) for start, stop in pairs if start < stop]


def _alarms(timeline: Timeline, name: str) -> list[Span]:
    states = ("islanded", "on the grid", "mains unknown")
    changes = [event for event in timeline.events[name] if event["event"] in states]
    ends = [*(event["t"] for event in changes[1:]), timeline.end]
    pairs = zip(changes, ends, strict=False)
    return [Span("alarm", event["t"], end) for event, end in pairs if event["event"] == "islanded"]


def _without_voltage(timeline: Timeline, name: str) -> list[Span]:
    """But for the node's outages, in which it is not valid either."""
    outages = [span for span in timeline.spans[name] if span.kind == "outage"]
    return [
        span
        for span in _between(timeline, name, "dead", "not valid", "valid")
        if not any(o.start <= span.start + 1e-9 < o.stop for o in outages)
    ]


def depth(sag: Sag) -> float:
    """How far it moves the phasor that it moves most, per unit."""
    return max(abs(after - before) for after, before in zip(phasors(sag), _HEALTHY, strict=True))


def merged(spans: list[Span], gap: float = 0) -> list[Span]:
    """With those of a kind joined where they are no more than `gap` apart."""
    result: list[Span] = []
    for span in sorted(spans):
        if result and result[-1].kind == span.kind and span.start <= result[-1].stop + gap:
            result[-1] = result[-1]._replace(stop=max(result[-1].stop, span.stop))
        else:
            result.append(span)
    return result
