"""Define the relay presets. docs/relays.md gives the source of every setting."""

from typing import Any

DEFAULT = "sensitive"


def _stages(*pairs: tuple[float, float]) -> list[dict[str, float]]:
    return [{"frequency": hertz, "delay": seconds} for hertz, seconds in pairs]


# What each changes in the defaults of `schema.Relay`. A window is nine cycles.
PRESETS: dict[str, dict[str, Any]] = {
    DEFAULT: {},
    "g99": {
        "deviation": None,
        "over": _stages((52.0, 0.5)),
        "under": _stages((47.5, 20.0), (47.0, 0.5)),
        "rocof": 1.0,
        "rocof_for": 0.5,
        "rocof_window": 0.18,
    },
    "ieee1547": {
        "deviation": None,
        "over": _stages((61.2, 300.0), (62.0, 0.16)),
        "under": _stages((58.5, 300.0), (56.5, 0.16)),
        "rocof": None,
        "rocof_window": 0.15,
    },
}
