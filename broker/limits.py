"""Foreseeing what a run will need of the machine, before anything starts."""

import os
import shutil
import sys
from pathlib import Path

import psutil

from nodes.plan import NEVER
from topologies.errors import InputError
from topologies.timing import sample_count
from topologies.topology import Resolved

PROCESS_BYTES = 10_000_000  # these two are generous roundings of what the benchmarks measure
NODE_BYTES = 30_000
ROW_BYTES = 180
_FEWER = (
    f"Pack the nodes into fewer processes with --processes {os.cpu_count() or 2}, "
    "or use --engine inline."
)


def check_machine(nodes: int, processes: int) -> None:
    """Raise the limits that we may raise, and refuse a run that cannot fit."""
    needed, free = processes * PROCESS_BYTES + nodes * NODE_BYTES, psutil.virtual_memory().available
    if needed > free:
        advice = _FEWER if nodes * NODE_BYTES < free else "Simulate fewer nodes."
        raise InputError(
            f"this run needs about {needed / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB is "
            f"free. {advice}"
        )
    check_descriptors(processes)


def check_descriptors(processes: int) -> None:
    if sys.platform == "win32" or not processes:
        return
    import resource

    # The broker has three descriptors to each process. A node inherits two for each elder sibling,
    # and could have three more to each. A process has its own thread and two of ZeroMQ's.
    for limit, count, what, flag in (
        (resource.RLIMIT_NOFILE, 5 * processes + 64, "open files", "-n"),
        (resource.RLIMIT_NPROC, 3 * processes + 64, "threads", "-u"),
    ):
        soft, hard = resource.getrlimit(limit)
        if hard != resource.RLIM_INFINITY and count > hard:
            raise InputError(
                f"{processes} processes need {count} {what}, and the limit is {hard} "
                f"(ulimit -H {flag}). {_FEWER}"
            )
        if soft != resource.RLIM_INFINITY and count > soft:
            resource.setrlimit(limit, (count, hard))


def disk_warnings(topology: Resolved, folder: Path) -> list[str]:
    every, samples = topology.settings.log.every, sample_count(topology.settings)
    if not every or samples == NEVER:
        return []
    needed = len(topology.graph) * samples // every * ROW_BYTES
    free = shutil.disk_usage(folder).free
    if needed < free:
        return []
    return [
        f"the logs will need about {needed / 1e6:,.0f} MB, and {free / 1e6:,.0f} MB is free. "
        "Thin them with --set log.every=100."
    ]
