"""The parameters that a kind of source, estimator or rule declares beside its code."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Parameter:
    """A number that a topology may set. The file's schema and its errors are made from this."""

    name: str
    default: float | Callable[[float], float]  # or a function of the sample rate
    bounds: tuple[float, float]  # inclusive
    unit: str  # "" for a pure number
    meaning: str  # a sentence


def values(
    parameters: Iterable[Parameter], given: Mapping[str, float | None], sample_rate: float
) -> dict[str, float]:
    """Give every parameter's value: the one given, or else its default."""

    def value(parameter: Parameter) -> float:
        if (number := given.get(parameter.name)) is not None:
            return number
        default = parameter.default
        return default(sample_rate) if callable(default) else default

    return {parameter.name: value(parameter) for parameter in parameters}
