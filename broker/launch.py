"""Running a topology from start to end, on either engine."""

import contextlib
import os
from collections.abc import Callable
from dataclasses import dataclass, replace

from broker import folder, limits
from broker.cluster import Cluster
from broker.interrupts import Interrupts
from broker.ledger import Ledger
from broker.machines import Machines, place
from broker.supervisor import Supervisor
from topologies import planner
from topologies.errors import InputError, suggest
from topologies.topology import Resolved

ENGINES = ("process", "inline")


@dataclass(frozen=True)
class Options:
    out: str | os.PathLike[str] | None = None
    engine: str = "process"
    realtime: bool = False
    processes: int | None = None
    cluster: str | None = None  # a Dask scheduler's address


def launch(topology: Resolved, options: Options, observe: Callable[[Ledger], None]) -> Ledger:
    """Returns when the run has ended and nothing of it is left running.

    `observe` is called a few times a second. A failed run raises RunError.
    """
    _check(topology, options)
    count = len(topology.graph)
    if options.engine == "inline":
        limits.check_machine(count, 0)
        return _run(topology, options, None, observe)
    address = options.cluster
    with Cluster(address) if address is not None else contextlib.nullcontext() as cluster:
        machines = place(topology, min(options.processes or count, count), cluster)
        return _run(topology, options, machines, observe)


def _run(
    topology: Resolved,
    options: Options,
    machines: Machines | None,
    observe: Callable[[Ledger], None],
) -> Ledger:
    groups = machines.groups if machines else [list(range(len(topology.graph)))]
    if not machines:  # loads Numba, which the process engine's launcher does without
        from broker.inline import run_inline
        from nodes.group import preload

        preload(planner.scenario(topology))
    with Interrupts() as interrupts:
        path = folder.claim(options.out, topology.settings.name or "run")
        warnings = [*topology.warnings, *limits.disk_warnings(topology, path)]
        topology = replace(topology, warnings=warnings)
        ledger = Ledger(topology, path, groups, options.engine, options.realtime)
        planned = ledger.scenario["samples"]
        try:
            if machines:
                Supervisor(ledger, machines, interrupts, lambda: observe(ledger)).run()
            else:
                run_inline(ledger, interrupts, lambda: observe(ledger))
        except Exception as error:
            ledger.close("failed", str(error))
            raise
        if interrupts.raised and ledger.reached < planned:
            ledger.close("interrupted")
        else:
            ledger.close("degraded" if any(map(ledger.is_lost, range(len(groups)))) else "complete")
    return ledger


def _check(topology: Resolved, options: Options) -> None:
    if options.engine not in ENGINES:
        raise InputError(
            f'--engine: "{options.engine}" is unknown. {suggest(options.engine, ENGINES)}'
        )
    for flag in ("processes", "cluster"):
        if getattr(options, flag) is not None and options.engine == "inline":
            raise InputError(f"--{flag}: the inline engine is one process. Leave one of them out.")
    if options.processes is not None and options.processes < 1:
        raise InputError(f"--processes: must be at least 1, not {options.processes}.")
    if topology.settings.duration is None and not options.realtime:
        raise InputError("duration: null runs until stopped, so it needs --realtime.")
