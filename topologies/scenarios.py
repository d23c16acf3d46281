"""Apply one of a file's `scenarios`. Each is a named set of changes, with keys as for `--set`."""

from collections.abc import Mapping
from typing import Any

from topologies import overrides
from topologies.errors import InputError, Problem, suggest
from topologies.parsing.document import Document

KEY = "scenarios"
_NOT_IN_A_SCENARIO = {
    KEY: "a scenario cannot hold scenarios. List them all at the top level.",
    "seed": "all scenarios run on the same seeds. Give the seed at the top level.",
}


def is_about_scenarios(key: str) -> bool:
    """Say whether a key for `--set` changes a scenario itself, and so must come before it."""
    return overrides.key_path(key)[:1] == [KEY]


def names(document: Document) -> list[str]:
    """List the scenarios. If the key has the wrong shape, validation says so."""
    listed = document.data.get(KEY)
    return list(listed) if isinstance(listed, Mapping) else []


def apply(document: Document, name: str) -> None:
    """Make the scenario's changes, and drop all scenarios: what is left describes one run."""
    if name not in (known := names(document)):
        hint = suggest(name, known, "Its scenarios are") if known else "It has no scenarios."
        raise InputError(f'{document.name}: there is no scenario "{name}". {hint}')
    changes = document.data.pop(KEY)[name] or {}
    if not isinstance(changes, Mapping):
        message = 'must be keys with values, such as "{network.delay: 0.1}".'
        raise InputError(*document.describe([Problem((KEY, name), message)]))
    if isinstance(document.data["name"], str):
        document.data["name"] = f"{document.data['name']}{suffix(name)}"
    for key, value in changes.items():
        if key in _NOT_IN_A_SCENARIO:
            problem = Problem((KEY, name, key), _NOT_IN_A_SCENARIO[key])
            raise InputError(*document.describe([problem]))
        _change(document, name, key, value)


def suffix(name: str) -> str:
    """Return what a scenario adds to the name of its run."""
    return f" ({name})"


def _change(document: Document, name: str, key: str, value: Any) -> None:
    """Change a key, so that an error in its value points at the scenario's own line."""
    written = KEY, name, key
    lines = {
        path[len(written) :]: line
        for path, line in document.places.items()
        if path[: len(written)] == written
    }
    (place,) = document.describe([Problem(written, "")])
    before = set(document.places)
    path = overrides.change(document, key, value, place)
    for length in range(1, len(path)):  # the mappings that had to be made on the way
        if path[:length] not in before:
            document.places[path[:length]] = lines.get((), document.name)
    document.places[path] = document.name
    document.places |= {(*path, *inner): line for inner, line in lines.items()}
