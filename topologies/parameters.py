"""Make schema keys from the parameters that sources, estimators and rules declare."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, Field, create_model

from nodes.parameters import Parameter

M = TypeVar("M", bound=type[BaseModel])


def _number(value: Any) -> Any:
    """Refuse Python's True, which would pass for 1."""
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {value}.")
    return value


NUMBER = BeforeValidator(_number)


def parameter_keys(kinds: Iterable[Any]) -> dict[str, Any]:
    """Make the keys. One that kinds share gets the widest bounds; `checks.py` has each kind's."""
    by_name: dict[str, list[Parameter]] = defaultdict(list)
    for kind in kinds:
        for parameter in kind.parameters:
            by_name[parameter.name].append(parameter)
    keys = {}
    for name, alike in by_name.items():
        bounds = Field(ge=min(p.bounds[0] for p in alike), le=max(p.bounds[1] for p in alike))
        about = " Or: ".join(dict.fromkeys(map(_description, alike)))
        keys[name] = (Annotated[float, bounds, NUMBER] | None, Field(None, description=about))
    return keys


def with_keys(keys: dict[str, Any]) -> Callable[[M], M]:
    """Make a class decorator that adds these keys to a model, unless it has them already."""

    def extend(model: Any) -> Any:
        new = {name: key for name, key in keys.items() if name not in model.model_fields}
        attributes = {"__module__": model.__module__, "__doc__": model.__doc__}
        return create_model(model.__name__, __base__=model, **attributes, **new)

    return extend


def _description(parameter: Parameter) -> str:
    unit = f", in {parameter.unit}" if parameter.unit else ""
    return f"{parameter.meaning.removesuffix('.')}{unit}."
