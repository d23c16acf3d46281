"""Define what a node's three parts have in common: a table of kinds, each with its parameters."""

import importlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Parameter:
    """A parameter is a number that a topology may set. The schema and its errors come from it."""

    name: str
    default: float | Callable[[float], float]  # or a function of the sample rate
    bounds: tuple[float, float]  # inclusive
    unit: str  # "" for a pure number
    meaning: str  # a sentence


def table(package: str, *names: str) -> dict[str, Any]:
    """Make a table of the modules so named in `package`. Each declares itself as KIND."""
    return {name: importlib.import_module(f"{package}.{name}").KIND for name in names}


def values(
    parameters: Iterable[Parameter], given: Mapping[str, Any], sample_rate: float
) -> dict[str, float]:
    """Give every parameter's value: the one given, or else its default."""

    def value(parameter: Parameter) -> float:
        chosen = parameter.default if given.get(parameter.name) is None else given[parameter.name]
        return chosen(sample_rate) if callable(chosen) else chosen

    return {parameter.name: value(parameter) for parameter in parameters}


def state_type(state: np.ndarray) -> Any:
    """Give the type for `compiler.kernel`: one record with named fields, or a row of floats."""
    return state.dtype if state.dtype.names else (np.dtype(float),)


def as_floats(state: np.ndarray) -> np.ndarray:
    return state.reshape(-1).view(float) if state.dtype.names else state.astype(float)
