"""Read the nodes' events, and follow the conditions that they begin and end."""

import heapq
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import orjson

from hertzmesh.results.logs import Tail
from nodes.events import WARNINGS, Condition, Event, Kind
from nodes.output.changes import LOST_BELOW

__all__ = [
    "LOST_BELOW",
    "WARNINGS",
    "Condition",
    "Event",
    "EventLog",
    "Kind",
    "LoggedEvent",
    "NodeState",
    "merged",
]

_KINDS = {event.value: event.kind for event in Event}

Held = tuple[Condition, str | None]  # and the peer towards which it holds, if any


class LoggedEvent(NamedTuple):
    node: str
    t: float
    name: str
    fields: dict[str, Any]

    @property
    def kind(self) -> Kind:
        """Return how the event is shown. One from a later release is only listed."""
        return _KINDS.get(self.name) or Kind()

    @property
    def statuses(self) -> list[str]:
        """Name the status channels of an export that it sets."""
        fields = defaultdict(str, self.fields)
        named = [name.format_map(fields).strip() for name in self.kind.statuses]
        return named + ([self.name] if self.kind.warning else [])

    @property
    def is_last(self) -> bool:
        return self.name == Event.STOP

    @property
    def is_first_role(self) -> bool:
        return self.name == Event.ROLE and not self.t


class EventLog(Tail):
    """A reader of a node's events.jsonl, which may still grow."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder / "events.jsonl")
        self._node = folder.name
        self._unread: deque[bytes] = deque()

    def until(self, end: float) -> Iterator[LoggedEvent]:
        """Yield the events not yet given, up to and including time `end`."""
        while True:
            if not self._unread:
                self._unread.extend(self.read(2048).splitlines())
            if not self._unread or (event := self._parse(self._unread[0])).t > end:
                return
            self._unread.popleft()
            yield event

    def newest(self) -> LoggedEvent | None:
        return next(map(self._parse, self.last(1)), None)

    def _parse(self, line: bytes) -> LoggedEvent:
        try:
            fields = dict(orjson.loads(line.removeprefix(b"\xef\xbb\xbf")))
            fields.pop("k", None)
            return LoggedEvent(self._node, float(fields.pop("t")), str(fields.pop("event")), fields)
        except (ValueError, TypeError, KeyError):
            raise self.damaged(f"{line[:40]!r} is not an event") from None


def merged(logs: Iterable[EventLog], end: float) -> Iterator[LoggedEvent]:
    return heapq.merge(*(log.until(end) for log in logs), key=lambda event: event.t)


class NodeState:
    """A node's role, peers and conditions, as its events have set them so far."""

    def __init__(self, role: str) -> None:
        self.role = role
        self.in_use: set[str] = set()
        self.held: Counter[Held] = Counter()  # counted, since sags may overlap

    def take(self, event: LoggedEvent) -> None:
        fields, kind = event.fields, event.kind
        if event.name == Event.ROLE and isinstance(fields.get("peers"), list):
            self.role, self.in_use = str(fields.get("role")), set(map(str, fields["peers"]))
        peer = str(fields["peer"]) if "peer" in fields else None
        if kind.begins:
            self.held[kind.begins, peer] += 1
        if kind.ends:
            self.held -= Counter((condition, peer) for condition in kind.ends)

    @property
    def conditions(self) -> list[Condition]:
        """List the node's present conditions, the most urgent first."""
        return [condition for condition in Condition if (condition, None) in self.held]

    @property
    def distrusted(self) -> set[str]:
        return {peer for condition, peer in self.held if peer and condition is Condition.DISTRUST}

    @property
    def peers(self) -> set[str]:
        """Name the peers that it exchanges estimates with, can reach, and does not distrust."""
        is_down = (Condition.OUTAGE, None) in self.held
        return set() if is_down else self.in_use - {peer for _, peer in self.held}
