"""Say whether a filter still follows the voltage that it is given.

After a deep sag with a phase jump, N-SS can explain the samples as a much smaller voltage at a
wrong frequency, and stay there for many cycles. Its magnitudes then fall short of the measured RMS.
This only watches: no estimate and no metric changes.
"""

from typing import Any

import numpy as np

from nodes.compiler import compiled
from nodes.events import Event
from nodes.plan import Entry, NodePlan, Scenario
from nodes.records import record

# The filter's RMS voltage as a share of the measured one. Two levels, so that it does not flicker.
LOST_BELOW, REGAINED_ABOVE = 0.6, 0.85
LOST_AFTER_CYCLES = 2  # any filter needs about one to follow a step

# Powers are per unit, and smoothed over half a cycle.
TRACK = record("short_for lost lost_samples", "noise_power measured fitted")


class Tracker:
    def __init__(self, scenario: Scenario, plans: list[NodePlan]) -> None:
        self.tracks = np.zeros(len(plans), TRACK)
        self.tracks["noise_power"] = [4 / 3 * plan["noise"] ** 2 for plan in plans]
        self._cycle = scenario["sample_rate"] / scenario["nominal_frequency"]

    def add(
        self, rows: np.ndarray, voltages: np.ndarray, first: int, begin: int, end: int
    ) -> list[tuple[int, Entry]]:
        """Watch samples `begin` to `end` of the chunk from sample `first`. Returns the events."""
        changes = np.zeros((end - begin, len(self.tracks)), np.int8)
        if not compiled(_add)(self.tracks, self._cycle, rows, voltages, begin, changes):
            return []
        events = {1: Event.FILTER_LOST, -1: Event.FILTER_REGAINED}
        found = np.argwhere(changes).tolist()
        return [(i, events[changes[j, i]].at(first + begin + j)) for j, i in found]


def _add(tracks: Any, cycle: float, rows: Any, voltages: Any, begin: int, changes: Any) -> bool:
    changed, share = False, 2 / cycle
    for j in range(len(changes)):
        for i in range(len(tracks)):
            track, row, v = tracks[i], rows[begin + j, i], voltages[i, begin + j]
            fitted = row.v_pos * row.v_pos + row.v_neg * row.v_neg  # NaN if it gives no magnitudes
            lost = False
            if row.valid and fitted > 0:
                alpha, beta = 2 * v[0] - v[1] - v[2], v[1] - v[2]
                measured = alpha * alpha * (1 / 9) + beta * beta * (1 / 3)
                track.measured += share * (measured - track.measured)
                track.fitted += share * (fitted - track.fitted)
                level = REGAINED_ABOVE if track.lost else LOST_BELOW
                short = track.fitted < level * level * (track.measured - 2 * track.noise_power)
                track.short_for = track.short_for + 1 if short else 0
                lost = track.short_for > LOST_AFTER_CYCLES * cycle
            else:
                track.short_for = 0
            if lost != track.lost:
                changes[j, i], changed = 1 if lost else -1, True
            track.lost = lost
            track.lost_samples += lost
    return changed
