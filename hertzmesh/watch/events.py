"""Put events in words, and keep them in time order while they are written."""

import math
import time
from collections import deque
from collections.abc import Container, Iterable
from typing import Any

from hertzmesh.results.events import EventLog, LoggedEvent
from hertzmesh.results.logs import Samples
from hertzmesh.text.cells import plain

DENSE_S = 0.25  # rows at most this far apart tell how far a node has got
HOLD_S = 1.0  # without them: the wall time that the slowest node gets to write its events


class MergeLimit:
    """This finds the time before which every node has written all its events.

    A node writes a batch of samples and then that batch's events. So when a new batch of samples
    shows, the events of the batch before are complete.
    """

    def __init__(self, logs: Iterable[EventLog]) -> None:
        self._logs = {log.path.parent.name: (log, Samples(log.path.parent)) for log in logs}
        self._batches = dict.fromkeys(self._logs, (-1.0, -1.0))  # the last two seen, by end time
        self._sightings: deque[tuple[float, float]] = deque()  # wall time, the newest event's t
        self._held_long_enough = -1.0

    def advance(self, lost: Container[str]) -> float:
        now, limit, newest = time.monotonic(), math.inf, -1.0
        while self._sightings and self._sightings[0][0] < now - HOLD_S:
            _, self._held_long_enough = self._sightings.popleft()
        for name, (events, samples) in self._logs.items():
            if event := events.newest():
                newest = max(newest, event.t)
            if name in lost or (event and event.is_last):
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


def describe(event: LoggedEvent) -> str:
    """Describe an event, as in "sag begins: duration=0.2 type=C retained=0.5"."""
    details = " ".join(f"{key}={_value(value)}" for key, value in event.fields.items())
    return plain(f"{event.name}: {details}" if details else event.name)


def _value(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_value, value))}]"
    return f"{value:.10g}" if isinstance(value, float) else str(value)
