"""Make a batch of a sweep's runs, in any worker process."""

import time
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from broker.errors import RunError
from hertzmesh.studies.sweep.curves import RunCurve
from nodes.user_code import trace
from topologies.errors import InputError

if TYPE_CHECKING:
    from topologies.resolved import Resolved

_stepping: Any = None  # the group under way in this process


class Measured(NamedTuple):
    """A run as a worker hands it back."""

    summary: bytes  # as in summary.json, on one line
    curve: np.ndarray | None


class Batch(NamedTuple):
    runs: list[Measured]  # of the first seeds; all of them, unless one failed
    failure: str | None  # of the next seed
    run_s: float  # what the quickest took
    trace: str = ""  # the frames of the failure, if a user's class raised


def measure(topology: "Resolved", packed: bytes, seeds: list[int], curves: bool) -> Batch:
    """Run these seeds. `packed` holds the user's classes, which `topology` comes without."""
    from broker import limits
    from broker.hosts.classes import unpack
    from hertzmesh.results.simulation import summaries  # only workers load the compiler

    runs: list[Measured] = []
    sinks = [RunCurve(topology) if curves else None for _ in seeds]
    topology, run_s, began = replace(topology, classes=unpack(packed)), 1e9, time.perf_counter()
    try:
        limits.check_inline(topology)
        made = summaries(topology, list(zip(seeds, sinks, strict=True)), _note)
        for summary, sink in zip(made, sinks, strict=True):
            _note(None)
            runs.append(Measured(summary.to_json(is_one_line=True), sink.curve() if sink else None))
            run_s, began = min(run_s, time.perf_counter() - began), time.perf_counter()
    except (InputError, RunError) as error:
        return Batch(runs, str(error), run_s, trace(error))
    finally:
        _note(None)
    return Batch(runs, None, run_s)


def position() -> int | None:
    """Return the sample under way, or None between runs, for a watchdog in another thread."""
    group = _stepping
    return None if group is None else int(group.k)


def _note(group: Any) -> None:
    global _stepping
    _stepping = group
