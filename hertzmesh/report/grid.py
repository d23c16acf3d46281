"""Gather what the page draws of a closed loop: its frequency, its stages and its powers."""

from collections import defaultdict
from typing import Any

import numpy as np

from hertzmesh.report.series import HERTZ, pack, peaks
from hertzmesh.results.events import Event
from hertzmesh.results.folder import grid_log
from hertzmesh.results.grid import describe_control, has_fallen
from hertzmesh.results.timeline import Timeline
from hertzmesh.text.wording import megawatts, named
from topologies import relays
from topologies.errors import InputError

MOST_POINTS = 4000
_LOSSES = "lost_mw", "tripped_mw"  # these lower the frequency, so they are drawn below zero


def grid_content(timeline: Timeline) -> dict[str, Any] | None:
    try:
        log = grid_log(timeline.run) if timeline.settings.grid else {}
    except InputError as error:
        timeline.damage.append(str(error))
        return None
    if not {"t", "f"} <= log.keys():
        return None
    summary, rows = timeline.summary.grid, peaks(log["f"], MOST_POINTS)
    powers = {name: log[name] for name in log if name.endswith("_mw")}
    shows_nadir = summary and has_fallen(summary, timeline.settings.nominal_frequency)
    return {
        "t": pack(log["t"][rows], 1 / timeline.settings.sample_rate),
        "f": pack(log["f"][rows], HERTZ),
        "powers": {
            name: pack(-mw[rows] if name in _LOSSES else mw[rows], float(abs(mw).max()) / 1e5)
            for name, mw in powers.items()
            if np.nan_to_num(mw).any()
        },
        "isBalanceKnown": not any(np.isnan(mw).all() for mw in powers.values()),
        "stages": _stages(timeline),
        "breakers": _breakers(timeline),
        "nadir": (summary.nadir_s, summary.nadir_hz) if summary and shows_nadir else None,
        "control": describe_control(timeline.results),
    }


def _stages(timeline: Timeline) -> list[tuple[float, str]]:
    """List the frequencies at which load is shed, the highest first, each with its label."""
    at_stake: dict[float, float] = defaultdict(float)
    for node in (node for node in timeline.settings.nodes.values() if node.load_mw):
        for stage in relays.stages(timeline.settings, node.relay):
            if stage.shed and stage.limit and stage.unit == "Hz":
                at_stake[stage.limit] += stage.shed * (node.load_mw or 0)
    in_order = sorted(at_stake.items(), reverse=True)
    return [(hertz, f"{hertz:g} Hz: {megawatts(mw)}") for hertz, mw in in_order]


def _breakers(timeline: Timeline) -> list[tuple[float, str, str]]:
    """List the times at which breakers opened, each with its kind and its words."""
    opened: dict[tuple[float, str], dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for name, events in timeline.events.items():
        for event in events:
            if event.name in (Event.LOAD_SHED, Event.GENERATION_TRIPPED):
                opened[event.t, event.name][name] += event.fields["mw"]
    return [
        (t, kind, f"{megawatts(sum(powers.values()))} at {named(list(powers))}")
        for (t, kind), powers in sorted(opened.items())
    ]
