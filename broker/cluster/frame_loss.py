"""Notice frames that never arrive, on a network that can really lose them.

Two machines may both reach the broker and not each other. Their nodes would then wait for ever,
all of them alive. So every process reports how many frames it has sent to and got from each other
one, and a process that stands idle while it is owed a frame has been cut off.
"""

from collections import Counter, defaultdict
from typing import Any

from nodes.process.wire import BROKER

MAX_IDLE_REPORTS = 30  # reports in a row, which is 5 s or more


class FrameLoss:
    def __init__(self) -> None:
        self._owed: dict[int, Counter[int]] = defaultdict(Counter)  # by receiver, then sender
        self._got: dict[int, dict[int, int]] = {}
        self._reports: Counter[int] = Counter()
        self._idle: Counter[int] = Counter()

    def commanded(self, group: int) -> None:
        self._owed[group][BROKER] += 1

    def take_report(self, report: dict[str, Any], alive: set[int]) -> int | None:
        """Take any report from a group. Returns whom it is cut off from, if anyone."""
        group, sent, got = report["group"], report["sent"], report["got"]
        self._reports[group] += 1
        if sent[BROKER] != self._reports[group]:
            return BROKER
        if report["what"] != "progress":
            return None
        for peer, count in sent.items():
            self._owed[peer][group] = count
        owing = [
            peer
            for peer, count in self._owed[group].items()
            if count > got.get(peer, 0) and (peer in alive or peer == BROKER)
        ]
        self._idle[group] = self._idle[group] + 1 if owing and got == self._got.get(group) else 0
        self._got[group] = got
        return owing[0] if self._idle[group] >= MAX_IDLE_REPORTS else None
