"""Describe the events that a node can log."""

from collections.abc import Iterator

from nodes.events import Event
from tools.reference.markdown import listed, table

SOURCE = "nodes/events.py"


def paragraphs() -> Iterator[str]:
    yield "# Events"
    yield "Each line of a node's `events.jsonl` has `t`, `k` and `event`, and may have these keys."
    groups: list[list[Event]] = []
    for event in Event:
        if event.kind.meaning or not groups:
            groups.append([])
        groups[-1].append(event)
    yield table(("`event`", "Keys", "Meaning"), map(_row, groups))


def _row(group: list[Event]) -> tuple[str, str, str]:
    keys = dict.fromkeys(key for event in group for key in event.kind.fields)
    return listed(group), listed(keys), group[0].kind.meaning
