"""Find the events that only the samples can tell: changes of validity, trust and the mains."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from nodes.arrays import Arrays
from nodes.events import Event
from nodes.plan import Entry, NodePlan
from nodes.protection.mains_alarm import ISLANDED, ON_GRID, ON_GRID_BY_FREQUENCY

Note = tuple[int, Entry]  # a node of the group, and its event

_MAINS_EVENTS = dict.fromkeys((ON_GRID, ON_GRID_BY_FREQUENCY), Event.ON_THE_GRID)
_MAINS_EVENTS |= {ISLANDED: Event.ISLANDED, -1: Event.MAINS_UNKNOWN}


class Changes:
    def __init__(self, arrays: Arrays, plans: list[NodePlan]) -> None:
        self._arrays = arrays
        judged = plans if arrays.distrusted.size else []
        self._ends = [(i, link["peer_id"]) for i, p in enumerate(judged) for link in p["links"]]
        self._valid = np.ones(len(plans), bool)
        self._distrusted = np.zeros(len(self._ends), bool)
        self._mains = np.full(len(plans), -1)
        self.distrusted_for = np.zeros(len(arrays.links), np.int64)  # samples, by link end
        self.mains: list[tuple[int, int, str]] = []  # node, sample and event

    def find(self, first: int, begin: int, end: int) -> Iterator[Note]:
        """Search rows `begin` to `end` of the chunk, which are the samples from `first` on."""
        rows, distrusted = self._arrays.rows[begin:end], self._arrays.distrusted[begin:end]
        for j, i, valid in _steps(self._valid, rows["valid"] != 0):
            yield i, (Event.VALID if valid else Event.NOT_VALID).at(first + j)
        if self._distrusted.any() or distrusted.any():
            self.distrusted_for += distrusted.sum(axis=0)
            for j, n, now in _steps(self._distrusted, distrusted):
                i, peer = self._ends[n]
                event = Event.PEER_DISTRUSTED if now else Event.PEER_TRUSTED
                yield i, event.at(first + j, peer=peer)
        if len(self._arrays.mains):
            for j, i, state in _steps(
                self._mains, np.nan_to_num(rows["mains"], nan=-1).astype(int)
            ):
                self.mains.append((i, first + j, _MAINS_EVENTS[state]))
                yield i, _MAINS_EVENTS[state].at(first + j)
                if state == ON_GRID_BY_FREQUENCY:
                    yield i, Event.PHASE_UNKNOWN.at(first + j)


def _steps(last: np.ndarray, values: np.ndarray) -> list[tuple[int, int, Any]]:
    """List the row, column and new value of each change down a column, and update `last`."""
    if values.tobytes() == last.tobytes() * len(values):  # the usual case, and far quicker
        return []
    rows, columns = np.nonzero(np.vstack([last, values[:-1]]) != values)
    last[:] = values[-1]
    return list(zip(rows.tolist(), columns.tolist(), values[rows, columns].tolist(), strict=True))
