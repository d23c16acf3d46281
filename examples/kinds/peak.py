"""Trip on an instantaneous over-voltage."""

from nodes.compiled import Records
from nodes.protection.elements.interface import (
    TRUE,
    Element,
    Frequencies,
    Key,
    Keys,
    NoSettings,
    Reading,
    Signals,
    Stage,
    put,
)


def stages(keys: Keys, nominal: float) -> list[Stage]:
    if not (size := keys["peak"]):
        return []
    return [Stage("peak", "peak voltage", size, "pu", 0, size - 1, 1, f"at a peak of {size:g} pu")]


def measure(
    settings: NoSettings, memory: Records[Frequencies], signals: Signals, reading: Reading
) -> None:
    for relay in range(3):
        peak = 0.0
        for n in range(3):
            peak = max(abs(signals.phasors[n].real if relay == TRUE else signals.v[n]), peak)
        put(reading, relay, peak - 1)


PEAK = Key("peak", "limit", None, "Per unit of the nominal peak.", bounds=(1, 10))
KIND = Element((PEAK,), ("peak voltage",), stages, measure, needs_phasors=True)
