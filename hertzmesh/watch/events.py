"""The nodes' events: read, put in words, and merged in time order while they are written."""

import heapq
import math
import time
from collections import deque
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import orjson

from hertzmesh.text.cells import plain
from hertzmesh.watch.tail import Samples, Tail

Event = dict[str, Any]

DENSE_S = 0.25  # rows at most this far apart tell how far a node has got
HOLD_S = 1.0  # without them: the wall time that the slowest node gets to write its events


class Events(Tail):
    """A node's events.jsonl."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder / "events.jsonl")
        self._unread: deque[bytes] = deque()

    def until(self, end: float) -> Iterator[Event]:
        """The events not yet given, up to and including time `end`."""
        while True:
            if not self._unread:
                self._unread.extend(self.read(2048).splitlines())
            if not self._unread or (event := self._parse(self._unread[0]))["t"] > end:
                return
            self._unread.popleft()
            yield event

    def newest(self) -> Event | None:
        return next(map(self._parse, self.last(1)), None)

    def _parse(self, line: bytes) -> Event:
        try:
            event = orjson.loads(line)
            known = {"t": float(event["t"]), "event": str(event["event"])}
            return {**event, **known, "node": self.path.parent.name}
        except (ValueError, TypeError, KeyError):
            raise self.damaged(f"{line[:40]!r} is not an event") from None


def merged(logs: Iterable[Events], end: float) -> Iterator[Event]:
    return heapq.merge(*(log.until(end) for log in logs), key=lambda event: event["t"])


class MergeLimit:
    """The time before which every node has written all its events.

    A node writes a batch of samples and then that batch's events. So when a new batch of samples
    shows, the events of the batch before are complete.
    """

    def __init__(self, logs: Iterable[Events]) -> None:
        self._logs = {log.path.parent.name: (log, Samples(log.path.parent)) for log in logs}
        self._batches = dict.fromkeys(self._logs, (-1.0, -1.0))  # the last two seen, by end time
        self._sightings: deque[tuple[float, float]] = deque()  # wall time, the newest event's t
        self._held_long_enough = -1.0

    def advance(self, lost: set[str]) -> float:
        now, limit, newest = time.monotonic(), math.inf, -1.0
        while self._sightings and self._sightings[0][0] < now - HOLD_S:
            _, self._held_long_enough = self._sightings.popleft()
        for name, (events, samples) in self._logs.items():
            if event := events.newest():
                newest = max(newest, event["t"])
            if name in lost or (event and event["event"] == "stop"):
                continue
            times = [samples.time(row) for row in samples.last(2)]
            if len(times) == 2 and times[1] - times[0] <= DENSE_S:
                if times[1] > self._batches[name][1]:
                    self._batches[name] = self._batches[name][1], times[1]
                limit = min(limit, self._batches[name][0])
            else:
                limit = min(limit, self._held_long_enough)
        self._sightings.append((now, newest))
        return limit


def describe(event: Event) -> str:
    """Such as "sag begins: duration=0.2 type=C retained=0.5"."""
    details = " ".join(
        f"{key}={_value(value)}"
        for key, value in event.items()
        if key not in ("t", "k", "node", "event")
    )
    return plain(f"{event['event']}: {details}" if details else event["event"])


def _value(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_value, value))}]"
    return f"{value:.10g}" if isinstance(value, float) else str(value)
