"""Everything that the page shows, as plain data."""

import os
from pathlib import Path
from typing import Any

from hertzmesh import loss_of_mains
from hertzmesh.findings import Findings, scored_share, verdict
from hertzmesh.report import narrative, trust
from hertzmesh.report.layout import positions
from hertzmesh.report.series import Series
from hertzmesh.report.timeline import Span, Timeline, depth, merged, read
from hertzmesh.runs import Run
from hertzmesh.scores import COLUMNS, pool
from hertzmesh.text.units import without_noise_free_gains
from topologies import relays
from topologies.schema import Relay, Settings

EVENTS, EVENTS_PER_NODE = 200_000, 300
TAG_LENGTH = 36
FINEST_MARK = 1 / 300  # of a run's length: spans closer than this are shaded as one


def content(runs: list[Run]) -> dict[str, Any]:
    courses = [read(run) for run in runs]
    told = [_run(timeline, len(runs)) for timeline in courses]
    labels, differences = _labels(courses), _differences(courses)
    # In a legend, "snr_db: 20" says more than a folder's name with its date and time.
    tags = [", ".join(own) for own in differences]
    alike = len({timeline.settings.name for timeline in courses}) == 1
    if not (alike and len(set(tags)) == len(tags) and all(0 < len(t) <= TAG_LENGTH for t in tags)):
        tags = labels
    for run, label, tag, own in zip(told, labels, tags, differences, strict=True):
        run |= {"label": label, "tag": tag, "differences": own}
    return {"runs": told}


def _run(timeline: Timeline, runs: int) -> dict[str, Any]:
    settings, graph, summary = timeline.settings, timeline.graph, timeline.summary
    series = Series(timeline, runs)
    unscored: dict[str, Any] = {column: {} for column in COLUMNS}
    figures = summary["nodes"] if summary else dict.fromkeys(graph, unscored) | series.scores
    for name, ranges in series.ranges.items():
        figures[name] = figures[name] | {key: figures[name][key] | ranges[key] for key in COLUMNS}
    for name in graph:
        lies = {"misreports": True} if not summary and timeline.node(name).misreports else {}
        figures[name] = series.counts.get(name, {}) | figures[name] | lies
    honest = [own for own in figures.values() if not own.get("misreports")]
    network = without_noise_free_gains(pool(honest, summary and summary["network"]))
    findings, relay = Findings(settings, figures, network), relays.resolved(settings)
    islands = {name: n for n, island in enumerate(timeline.islands, 1) for name in island.nodes}
    given = {name: xy for name in graph if (xy := timeline.node(name).position)}
    places, index = positions(graph, given), {name: n for n, name in enumerate(graph)}
    most_events = min(EVENTS_PER_NODE, max(10, EVENTS // (runs * len(graph))))

    def marks(spans: list[Span]) -> list[list[Any]]:
        return [list(span) for span in merged(spans, FINEST_MARK * timeline.end)]

    nodes = [
        {
            "id": name,
            "at": places[name].tolist(),
            "about": narrative.about(timeline, name),
            "recorded": timeline.node(name).recording is not None,
            "lies": bool(figures[name].get("misreports")),
            "island": islands.get(name, 0),
            "share": round(scored_share(settings, [figures[name]]), 3),
            "limits": (own := timeline.node(name).relay) and _limits(settings, own),
            "mains": "mains" in figures[name] and loss_of_mains.outcome(figures[name]["mains"]),
            "roles": narrative.roles(timeline, name),
            "spans": marks(timeline.spans[name]),
            "depth": round(max(map(depth, timeline.node(name).sags), default=1), 2),
            "figures": _brief(without_noise_free_gains(figures[name])),
            "events": [
                (event["t"], event["event"], narrative.details(event))
                for event in timeline.events[name][:most_events]
            ],
            "eventCount": len(timeline.events[name]),
            "series": series.nodes.get(name),
        }
        for name in graph
    ]
    return {
        "status": timeline.status,
        "provenance": _provenance(timeline),
        "headline": findings.headline(),
        "harms": findings.harms(),
        "caveats": list(findings.caveats()),
        "mains": " ".join(loss_of_mains.sentences(figures)),
        "alerts": narrative.alerts(timeline, series),
        "warnings": timeline.info.get("warnings", []),
        "setup": narrative.setup(timeline),
        "happened": narrative.happened(timeline),
        "thinned": narrative.thinned(timeline, series),
        "end": timeline.end,
        "step": series.step,
        "startUp": timeline.start_up / settings.sample_rate,
        "nominal": settings.nominal_frequency,
        "diffusion": settings.diffusion.kind if timeline.cooperates else "none",
        "relay": relays.describe(relay, settings.nominal_frequency) if summary else None,
        "limits": _limits(settings),
        "fault": index.get(settings.fault_bus),
        "network": network,
        "spans": marks([span for spans in timeline.spans.values() for span in spans]),
        "links": [(index[a], index[b], marks(cut)) for a, b, cut in graph.edges(data="cut")],
        "distrust": [
            (index[a], index[b], marks(spans)) for (a, b), spans in trust.distrust(timeline).items()
        ],
        "nodes": nodes,
        "overview": series.overview(),
    }


def _brief(figures: dict[str, Any]) -> dict[str, Any]:
    """Only what the page shows, to six digits: with 10,000 nodes it adds up."""
    keys = (*COLUMNS, "gain_db", "rms_hz", "peak_hz", "mean_hz", "spread_hz")
    return {
        key: _brief(value) if key in COLUMNS else value and float(f"{value:.6g}")
        for key in keys
        if (value := figures.get(key)) is not None
    } | ({"relay": _relay(figures["relay"])} if "relay" in figures else {})


def _relay(relay: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in (relay | {"verdict": verdict(relay)}).items() if value}


def _limits(settings: Settings, own: Relay | None = None) -> list[float]:
    """The frequencies beyond which a relay trips."""
    keys, nominal = relays.resolved(settings, own), settings.nominal_frequency
    limits = [stage["frequency"] for stage in keys["over"] + keys["under"]]
    return limits + [nominal + sign * keys["deviation"] for sign in (-1, 1) if keys["deviation"]]


def _provenance(timeline: Timeline) -> str:
    info = timeline.info
    started = info.get("started", "")[:16].replace("T", " ")
    versions = ", ".join(f"{name} {v}" for name, v in info.get("versions", {}).items() if v)
    return f"Started {started} on the {info.get('engine')} engine, with {versions}."


def _labels(courses: list[Timeline]) -> list[str]:
    """The topologies' names if they differ; else as much of the folders' paths as tells apart."""
    paths = [Path(os.path.abspath(timeline.run.path)) for timeline in courses]
    choices = [[c.settings.name or path.name for c, path in zip(courses, paths, strict=True)]]
    choices += [["/".join(path.parts[-n:]) for path in paths] for n in range(1, 4)]
    labels = next((c for c in choices if len(set(c)) == len(c)), list(map(str, paths)))
    return [label.encode(errors="replace").decode() for label in labels]


def _differences(courses: list[Timeline]) -> list[list[str]]:
    """For each run, its value of every key in which the runs are not all alike."""
    flat = [_flat(timeline) for timeline in courses]
    differences: list[list[str]] = [[] for _ in courses]
    for key in dict.fromkeys(key for own in flat for key in own):
        values = [own.get(key) for own in flat]
        kinds = [value for n, value in enumerate(values) if value not in values[:n]]
        # Keys that only some estimators or diffusions have say nothing new.
        if len([value for value in kinds if value is not None or key in _NULLABLE]) < 2:
            continue
        for own, value in zip(differences, values, strict=True):
            if isinstance(value, list | dict):
                own.append(f"{key}: {f'variant {kinds.index(value) + 1}' if value else 'none'}")
            elif value is not None or key in _NULLABLE:
                own.append(f"{key}: {_scalar(value)}")
    return differences


_NULLABLE = ("snr_db", "duration")


def _scalar(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.12g}"
    return value if isinstance(value, str) else str(value).lower()


def _flat(timeline: Timeline) -> dict[str, Any]:
    private: Any = {"name": True, "estimator": {"folder"}, "diffusion": {"folder"}}
    data = timeline.settings.model_dump(exclude=private)
    data["relay"] = relays.title(relays.resolved(timeline.settings))
    for key in ("estimator", "diffusion", "network", "log"):
        for inner, value in data.pop(key).items():
            data[key if inner == "kind" else f"{key}.{inner}"] = value
    return data
