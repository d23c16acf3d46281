"""The relay elements. `interface.py` says what each module provides."""

from typing import Any

from nodes.protection.elements import (
    deviation,
    frequency,
    loss_of_mains,
    loss_of_signal,
    rocof,
    vector_shift,
    voltage,
)
from nodes.protection.elements.interface import Element, Keys, Stage

ELEMENTS: dict[str, Element[Any, Any]] = {
    "deviation": deviation.KIND,
    "frequency": frequency.KIND,
    "rocof": rocof.KIND,
    "voltage": voltage.KIND,
    "vector_shift": vector_shift.KIND,
    "loss_of_mains": loss_of_mains.KIND,
    "loss_of_signal": loss_of_signal.KIND,
}


def stages_of(keys: Keys, nominal: float) -> list[Stage]:
    """List all stages of a relay. Of two that trip at one sample, the earlier is the cause."""
    return [stage for kind in ELEMENTS.values() for stage in kind.stages(keys, nominal)]


def elements_of(keys: Keys, nominal: float) -> list[str]:
    return [name for name, kind in ELEMENTS.items() if kind.stages(keys, nominal)]
