"""Write plain data as readable YAML: one line to a node, link or event."""

import json
import re
from collections.abc import Mapping
from typing import Any

_WORD = re.compile(r"[A-Za-z_][A-Za-z0-9_-]*|0|[1-9][0-9]{0,14}")
_RESERVED = {"null", "true", "false", "yes", "no", "on", "off", "y", "n", "nan", "inf", "infinity"}
_TYPED = ("options", "channels")  # under these keys, only quotes tell "1" from 1


def dump(data: Mapping[str, Any]) -> str:
    lines = []
    for key, value in data.items():
        if key == "nodes" and isinstance(value, Mapping) and value:
            lines += ["nodes:", *(f"  {flow(i)}: {flow(node)}" for i, node in value.items())]
        elif isinstance(value, list) and value and not isinstance(value[0], str):
            lines += [f"{key}:", *(f"  - {flow(item)}" for item in value)]
        else:
            lines.append(f"{key}: {flow(value)}")
    return "\n".join(lines) + "\n"


def flow(value: Any, quote: bool = False) -> str:
    """Write a value on one line. With `quote`, all text is quoted."""
    if isinstance(value, str):
        if not quote and _WORD.fullmatch(value) and value.lower() not in _RESERVED:
            return value
        return '"' + "".join(_escaped(character) for character in value) + '"'
    if isinstance(value, (list, tuple)):
        return "[" + ", ".join([flow(item, quote) for item in value]) + "]"
    if isinstance(value, (dict, Mapping)):
        pairs = [f"{flow(k)}: {flow(v, quote or k in _TYPED)}" for k, v in value.items()]
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 and not quote:
        return str(int(value))
    return re.sub(r"^(-?\d+)e", r"\1.0e", json.dumps(value))  # YAML 1.1 readers need the point


def _escaped(character: str) -> str:
    if character in '"\\':
        return "\\" + character
    return character if character.isprintable() else f"\\U{ord(character):08x}"
