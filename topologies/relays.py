"""Work out the settings that each node's relay ends up with, check them, and put them in words."""

from collections.abc import Iterator
from typing import Any

from topologies.errors import KeyPath, Problem
from topologies.presets import PRESETS
from topologies.schema import Relay, Settings

_FOR_NOMINAL = {50: "g99", 60: "ieee1547"}


def resolved(settings: Settings, own: Relay | None = None) -> dict[str, Any]:
    """Give every key of the network's relay, or of a node's `own`.

    A node's keys change the network's relay, unless it names a preset, which starts afresh.
    """
    relay = own or settings.relay
    given = relay.model_dump(include=relay.model_fields_set)
    if own and "preset" not in given:
        return resolved(settings) | given
    return relay.model_dump() | PRESETS[relay.preset] | given


def real_preset(nominal_frequency: float) -> str | None:
    return _FOR_NOMINAL.get(round(nominal_frequency))


def title(keys: dict[str, Any]) -> str:
    """Name a resolved relay's preset, and the keys that differ from it."""
    preset = Relay(preset=keys["preset"]).model_dump() | PRESETS[keys["preset"]]

    def shown(value: Any) -> str:
        if isinstance(value, list):
            value = "/".join(f"{s['frequency']:g} Hz for {s['delay']:g} s" for s in value) or None
        return "none" if value is None else value if isinstance(value, str) else f"{value:g}"

    changes = [f"{key} {shown(value)}" for key, value in keys.items() if value != preset[key]]
    return str(keys["preset"]) + f" with {', '.join(changes)}" * bool(changes)


def describe(keys: dict[str, Any], nominal: float) -> str:
    """Say when a resolved relay trips."""

    def time(seconds: float) -> str:
        return f"{seconds:g} s" if seconds >= 1 else f"{1000 * seconds:g} ms"

    parts = []
    if keys["deviation"]:
        limit = f"more than {keys['deviation']:g} Hz from {nominal:g} Hz"
        parts.append(f"{limit} for {time(keys['deviation_for'])}")
    for key, side in (("over", "above"), ("under", "below")):
        parts += [f"{side} {s['frequency']:g} Hz for {time(s['delay'])}" for s in keys[key]]
    if keys["rocof"]:
        window = keys["rocof_window"]
        measured = f"averaged over {time(window)}" if window else "unfiltered"
        limit = f"at a rate of change (ROCOF, {measured}) above {keys['rocof']:g} Hz/s"
        parts.append(f"{limit} for {time(keys['rocof_for'])}")
    return ", or ".join(parts) or "at nothing"


def errors(settings: Settings) -> Iterator[Problem]:
    """Refuse a stage on the wrong side of nominal, which would trip on a healthy grid."""
    nominal = settings.nominal_frequency
    for path, relay in _given(settings):
        for key, sign, side in (("over", 1, "above"), ("under", -1, "below")):
            for n, stage in enumerate(getattr(relay, key)):
                if sign * (stage.frequency - nominal) <= 0 or stage.frequency < nominal / 2:
                    message = f"must be a frequency a little {side} the nominal {nominal:g} Hz"
                    yield Problem((*path, key, n), f"{message}, not {stage.frequency:g} Hz.")
        meant = next((hertz for hertz, name in _FOR_NOMINAL.items() if name == relay.preset), None)
        if meant and meant != round(nominal) and not {"over", "under"} <= relay.model_fields_set:
            other = f"Use {name}, or give" if (name := real_preset(nominal)) else "Give"
            message = f"{relay.preset} is for {meant} Hz, and nominal_frequency is {nominal:g}."
            yield Problem(path, f"{message} {other} your own stages in over and under.")


def warnings(settings: Settings) -> Iterator[Problem]:
    for path, relay in _given(settings):
        keys = resolved(settings, relay if len(path) > 1 else None)
        if not any(keys[key] for key in ("deviation", "rocof", "over", "under")):
            yield Problem(path, "can never trip: it has no deviation, rocof, over or under.")


def _given(settings: Settings) -> Iterator[tuple[KeyPath, Relay]]:
    yield ("relay",), settings.relay
    for name, node in settings.nodes.items():
        if node.relay:
            yield ("nodes", name, "relay"), node.relay
