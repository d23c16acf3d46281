"""Define the relay presets. docs/method/relays.md gives the source of every setting."""

from typing import Any

DEFAULT, NONE = "sensitive", "none"


def _stages(quantity: str, *pairs: tuple[float, float]) -> list[dict[str, float]]:
    return [{quantity: limit, "delay": seconds} for limit, seconds in pairs]


# What each changes in the elements' defaults. A window is nine cycles.
PRESETS: dict[str, dict[str, Any]] = {
    DEFAULT: {},
    "g99": {
        "deviation": None,
        "over": _stages("frequency", (52.0, 0.5)),
        "under": _stages("frequency", (47.5, 20.0), (47.0, 0.5)),
        "rocof": 1.0,
        "rocof_for": 0.5,
        "rocof_window": 0.18,
        "under_voltage": _stages("voltage", (0.8, 2.5)),
        "over_voltage": _stages("voltage", (1.14, 1.0), (1.19, 0.5)),
    },
    "ieee1547": {
        "deviation": None,
        "over": _stages("frequency", (61.2, 300.0), (62.0, 0.16)),
        "under": _stages("frequency", (58.5, 300.0), (56.5, 0.16)),
        "rocof": None,
        "rocof_window": 0.15,
        "under_voltage": _stages("voltage", (0.88, 21.0), (0.5, 2.0)),
        "over_voltage": _stages("voltage", (1.1, 13.0), (1.2, 0.16)),
        "frequency_window": None,
        "line_to_line": True,
    },
    NONE: {"deviation": None, "rocof": None},
}
