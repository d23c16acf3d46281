"""Notice a run whose nodes are all alive and all waiting, which no watchdog can see.

A node that is slow, or has no core, makes no reports. One that waits for a message makes them as
usual, with nothing new in them. If all that are linked do that, no message can be on its way.
"""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from broker.hosts.watchdog import POLL_S

STALL_S = 10.0  # counted in our own looks; a cluster notices a cut sooner, and can carry on
_LEAST_REPORTS = 20


class Stall:
    def __init__(self) -> None:
        self._progress: dict[int, Any] = {}
        self._idle_reports: Counter[int] = Counter()
        self._idle_looks: Counter[int] = Counter()

    def take_report(self, group: int, samples: int, frames_got: dict[int, int]) -> None:
        progress = samples, frames_got
        self._idle_reports[group] += 1
        if progress != self._progress.get(group):
            self._progress[group] = progress
            self.restart(group)

    def restart(self, group: int) -> None:
        self._idle_reports[group] = self._idle_looks[group] = 0

    def check(self, components: Iterable[set[int]]) -> set[int] | None:
        """Call every POLL_S, with the sets of groups that wait for each other. Returns one that has
        stalled, if any has.
        """
        for groups in components:
            self._idle_looks.update(groups)
            if groups and all(map(self._is_idle, groups)):
                return groups
        return None

    def _is_idle(self, group: int) -> bool:
        waited = self._idle_looks[group] * POLL_S
        return waited >= STALL_S and self._idle_reports[group] >= _LEAST_REPORTS
