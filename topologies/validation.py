"""Plain data to settings, with every error in our own words.

Entries with errors are set aside and the rest is validated again, so that the checks across keys
can still run, and the user learns of everything at once.
"""

import re
import typing
from dataclasses import dataclass, field
from typing import Any

from pydantic import BaseModel, ValidationError

from topologies.errors import KeyPath, Problem, suggest
from topologies.schema import Settings

_PHRASES = {
    "missing": "is missing.",
    "finite_number": "must be a finite number, not {value}.",
    "greater_than": "must be above {gt:g}, not {value}.",
    "greater_than_equal": "must be at least {ge:g}, not {value}.",
    "less_than": "must be below {lt:g}, not {value}.",
    "less_than_equal": "must be at most {le:g}, not {value}.",
    "too_short": "needs at least {min_length} entries, and has {actual_length}.",
    "too_long": "takes at most {max_length} entries, and has {actual_length}.",
    "list_type": "must be a list, such as [a, b], or lines that begin with a dash; not {value}.",
    "dict_type": 'must be keys with values, such as "key: value"; not {value}.',
    "model_type": 'must be keys with values, such as "key: value"; not {value}.',
    "string_type": "must be text, not {value}.",
    "bool_parsing": "must be true or false, not {value}.",
    "bool_type": "must be true or false, not {value}.",
    **dict.fromkeys(
        ("int_parsing", "int_type", "int_from_float"), "must be a whole number, not {value}."
    ),
    **dict.fromkeys(("float_parsing", "float_type"), "must be a number, not {value}.{hint}"),
}


@dataclass
class Validated:
    settings: Settings
    problems: list[Problem] = field(default_factory=list)
    broken: set[str] = field(default_factory=set)  # top-level keys that lost something
    kept: dict[str, list[int]] = field(default_factory=dict)  # a thinned list's first positions

    def as_written(self, problem: Problem) -> Problem:
        """A problem found in `settings`, with its path in the user's own numbering."""
        match problem.path:
            case (str(key), int(position), *rest) if key in self.kept:
                return Problem((key, self.kept[key][position], *rest), problem.message)
        return problem


def validate(data: dict[str, Any]) -> Validated:
    try:
        return Validated(Settings.model_validate(data))
    except ValidationError as error:
        problems = [_problem(details) for details in error.errors(include_url=False)]
    paths = {problem.path for problem in problems}
    broken = {str(path[0]) for path in paths}
    sound, kept = {key: value for key, value in data.items() if key not in broken}, {}
    bad = {path[:2] for path in paths}
    for key in broken & {"links", "frequency", "outages"}:
        if isinstance(data[key], list):
            kept[key] = [n for n in range(len(data[key])) if (key, n) not in bad]
            sound[key] = [data[key][n] for n in kept[key]]
    if "nodes" in broken and isinstance(data["nodes"], dict):
        bad = {path[:3] for path in paths}
        sound["nodes"] = {
            name: {key: value for key, value in node.items() if ("nodes", name, key) not in bad}
            for name, node in data["nodes"].items()
            if ("nodes", name) not in bad
        }
    try:
        return Validated(Settings.model_validate(sound), problems, broken, kept)
    except ValidationError:
        return Validated(Settings(), problems, set(Settings.model_fields))


def _problem(details: Any) -> Problem:
    path: KeyPath = tuple(part for part in details["loc"] if part != "[key]")
    kind, value, context = details["type"], details["input"], details.get("ctx", {})
    if path[-1:] == ("between",) or path[-1:] == ("kind",):
        path = path if kind == "missing" else path[:-1]  # most often written in short
    if kind == "extra_forbidden":
        hint = suggest(str(path[-1]), _keys(path[:-1]), "The keys here are")
        if re.search(r"\w[:=]\S", str(path[-1])):
            hint = 'Write "key: value", with a colon and a space.'
        elif str(path[-1]).isdigit() and value is None:
            hint = "Write decimals with a point, not a comma."
        return Problem(path, f"unknown key. {hint}")
    if kind == "value_error":
        return Problem(path, str(context["error"]))
    if kind == "literal_error":
        choices = re.findall(r"'(.*?)'", context["expected"])
        return Problem(path, f"{_shown(value)} is not a choice. {suggest(str(value), choices)}")
    if kind in _PHRASES:
        phrase = _PHRASES[kind]
        if re.fullmatch(r"[+-]?\.(inf|nan)", str(value), re.IGNORECASE):
            phrase = _PHRASES["finite_number"]
        hint = " Write it bare, with a decimal point: no unit, no comma."
        return Problem(path, phrase.format(value=_shown(value), hint=hint, **context))
    return Problem(path, f"{details['msg']}.")


def _shown(value: Any) -> str:
    if value is None:
        return "empty"
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "a mapping"
    return f'"{str(value)[:60]}"'


def _keys(path: KeyPath) -> list[str]:
    """The keys that the schema takes at `path`."""
    model: Any = Settings
    parts = iter(path)
    for part in parts:
        if part in model.model_fields:
            model = _model_in(model.model_fields[part].annotation)
            if part == "nodes":
                next(parts, None)  # the id, which could be spelled like a key
    return list(model.model_fields)


def _model_in(annotation: Any) -> Any:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, typing.get_args(annotation))), None)
