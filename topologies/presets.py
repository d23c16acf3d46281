"""Define the relay presets. docs/method/relays.md gives the source of every setting."""

from typing import Any, NamedTuple

DEFAULT, NONE = "sensitive", "none"
BREAKER_TIME_S = 0.06  # of every preset


class Preset(NamedTuple):
    keys: dict[str, Any]  # what it changes in the elements' defaults
    nominal_frequency: int | None = None  # if its stages are for one only
    category: str = ""  # of its standard, which is shown beside its name


def _stages(quantity: str, *pairs: tuple[float, float]) -> list[dict[str, float]]:
    return [{quantity: limit, "delay": seconds} for limit, seconds in pairs]


_G99 = {
    "deviation": None,
    "over": _stages("frequency", (52.0, 0.5)),
    "under": _stages("frequency", (47.5, 20.0), (47.0, 0.5)),
    "rocof": 1.0,
    "rocof_for": 0.5,
    "rocof_window": 0.18,  # nine cycles
    "under_voltage": _stages("voltage", (0.8, 2.5)),
    "over_voltage": _stages("voltage", (1.14, 1.0), (1.19, 0.5)),
}
_CATEGORY_III = {
    "deviation": None,
    "over": _stages("frequency", (61.2, 300.0), (62.0, 0.16)),
    "under": _stages("frequency", (58.5, 300.0), (56.5, 0.16)),
    "rocof": None,
    "rocof_window": 0.15,  # nine cycles
    "under_voltage": _stages("voltage", (0.88, 21.0), (0.5, 2.0)),
    "over_voltage": _stages("voltage", (1.1, 13.0), (1.2, 0.16)),
    "frequency_window": None,
    "voltage_measure": "both",
}
_CATEGORY_II = _CATEGORY_III | {
    "under_voltage": _stages("voltage", (0.7, 10.0), (0.45, 0.16)),
    "over_voltage": _stages("voltage", (1.1, 2.0), (1.2, 0.16)),
}
_CATEGORY_I = _CATEGORY_II | {"under_voltage": _stages("voltage", (0.7, 2.0), (0.45, 0.16))}
_G99_HIGH_VOLTAGE = _G99 | {
    "over_voltage": _stages("voltage", (1.1, 1.0), (1.13, 0.5)),
    "voltage_measure": "line",
}

PRESETS = {
    DEFAULT: Preset({}),
    "g99": Preset(_G99, 50),
    "g99-hv": Preset(_G99_HIGH_VOLTAGE, 50),
    "ieee1547": Preset(_CATEGORY_III, 60, "Category III"),
    "ieee1547-cat1": Preset(_CATEGORY_I, 60, "Category I"),
    "ieee1547-cat2": Preset(_CATEGORY_II, 60, "Category II"),
    "ieee1547-cat3": Preset(_CATEGORY_III, 60, "Category III"),
    NONE: Preset({"deviation": None, "rocof": None}),
}
