"""Tell several runs apart, by their names and by the keys in which they differ."""

import os
from pathlib import Path
from typing import Any

from hertzmesh.results.timeline import Timeline
from topologies import relays

_NULLABLE = ("snr_db", "duration")


def labels(timelines: list[Timeline]) -> list[str]:
    """Label runs by their names if those differ, or else by the least part of their paths."""
    paths = [Path(os.path.abspath(timeline.run.path)) for timeline in timelines]
    choices = [[c.settings.name or path.name for c, path in zip(timelines, paths, strict=True)]]
    choices += [["/".join(path.parts[-n:]) for path in paths] for n in range(1, 4)]
    labels = next((c for c in choices if len(set(c)) == len(c)), list(map(str, paths)))
    return [label.encode(errors="replace").decode() for label in labels]


def differences(timelines: list[Timeline]) -> list[list[str]]:
    """Give each run's value of every key in which the runs are not all alike."""
    flat = [_flat(timeline) for timeline in timelines]
    found: list[list[str]] = [[] for _ in timelines]
    for key in dict.fromkeys(key for own in flat for key in own):
        values = [own.get(key) for own in flat]
        kinds = [value for n, value in enumerate(values) if value not in values[:n]]
        # Keys that only some estimators or diffusions have say nothing new.
        if len([value for value in kinds if value is not None or key in _NULLABLE]) < 2:
            continue
        for own, value in zip(found, values, strict=True):
            if isinstance(value, list | dict):
                own.append(f"{key}: {f'variant {kinds.index(value) + 1}' if value else 'none'}")
            elif value is not None or key in _NULLABLE:
                own.append(f"{key}: {_scalar(value)}")
    return found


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
