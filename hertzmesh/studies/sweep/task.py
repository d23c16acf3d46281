"""Some runs of a sweep. They are given all that they need, and give back plain data."""

import time
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from broker.errors import RunError
from hertzmesh.studies.sweep.curves import RunCurve
from topologies.errors import InputError

if TYPE_CHECKING:
    from topologies.resolved import Resolved

_OF_AN_ESTIMATE = (
    *("bias_hz", "mse_hz2", "steady_mse_hz2", "peak_hz", "settling_s", "settled"),
    *("mean_hz", "spread_hz", "trip_s"),
)
_VERDICTS = ("false_trip", "missed_trip")
# Journals hold these by position, so a new one goes at the end.
FIGURES = (
    *(prefix + name for prefix in ("", "alone_") for name in _OF_AN_ESTIMATE),
    *("messages", "bytes"),
    *(prefix + name for prefix in ("", "alone_") for name in _VERDICTS),
    *("detection_s", "missed_island", "false_alarms"),
)

Rows = list[list[float | None]]  # FIGURES, for each node in the graph's order

_stepping: Any = None  # the group under way in this process


class Measured(NamedTuple):
    rows: Rows
    curve: np.ndarray | None


class Batch(NamedTuple):
    runs: list[Measured]  # of the first seeds; all of them, unless one failed
    failure: str | None  # of the next seed
    run_s: float  # what the quickest took


class _Discard:
    """A group with no sink looks for no events, and loss of mains is scored from its events."""

    def samples(self, *_: object) -> None:
        pass

    events = samples


def measure(topology: "Resolved", packed: bytes, seeds: list[int], curves: bool) -> Batch:
    """`packed` holds the user's classes, which `topology` comes without."""
    from broker import limits
    from broker.engines.inline import step_to_end  # only workers load the compiler
    from broker.hosts.classes import unpack
    from broker.run_folder.summary import summarise
    from topologies.planning import planner

    try:
        limits.check_inline(topology)
    except InputError as error:
        return Batch([], str(error), 1e9)
    scenario, plans = planner.scenario(topology), planner.plans(topology)  # plans hold no seed
    runs: list[Measured] = []
    clean: Any = {} if seeds[1:] else None  # the voltages without their noise are made once
    run_s, classes = 1e9, unpack(packed)
    sink = _Discard() if topology.settings.mains else None
    for seed in seeds:
        began, curve = time.perf_counter(), RunCurve(scenario["samples"]) if curves else None
        own = scenario.copy()
        own["seed"] = seed
        try:
            stats = step_to_end(own, plans, curve or sink, classes, _note, clean)
        except RunError as error:
            return Batch(runs, str(error), run_s)
        finally:
            _note(None)
        nodes = summarise(topology, [(plans, stats)])["nodes"].values()
        runs.append(Measured([*map(_row, nodes)], curve.curve() if curve else None))
        run_s = min(run_s, time.perf_counter() - began)
    return Batch(runs, None, run_s)


def position() -> int | None:
    """The sample under way, for a watchdog in another thread. None between runs."""
    group = _stepping
    return None if group is None else int(group.k)


def _note(group: Any) -> None:
    global _stepping
    _stepping = group


def _row(node: dict[str, Any]) -> list[float | None]:
    network, alone = _figures(node["f"]), _figures(node["f_alone"])
    return [
        *(figures[name] for figures in (network, alone) for name in _OF_AN_ESTIMATE),
        *(node["messages"], node["bytes"]),
        *(figures[name] for figures in (network, alone) for name in _VERDICTS),
        *_loss_of_mains(node.get("mains")),
    ]


def _loss_of_mains(mains: dict[str, Any] | None) -> list[float | None]:
    if mains is None:
        return [None] * 3
    missed = None if mains["separated_s"] is None else int(mains["detection_s"] is None)
    return [mains["detection_s"], missed, mains["false_alarms"]]


def _figures(estimate: dict[str, Any]) -> dict[str, Any]:
    rms, steady, relay = estimate["rms_hz"], estimate["steady_rms_hz"], estimate["relay"]
    tripped, right = relay["trip_s"] is not None, relay["right"]
    return estimate | {
        "mse_hz2": rms and rms**2,
        "steady_mse_hz2": steady and steady**2,
        "settled": None if rms is None else int(estimate["settling_s"] is not None),
        "trip_s": relay["trip_s"],
        "false_trip": None if right is None else int(tripped and not right),
        "missed_trip": None if right is None else int(not tripped and not right),
    }
