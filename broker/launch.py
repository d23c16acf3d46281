"""Running a topology from start to end, on either engine."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace

from broker import folder, limits
from broker.interrupts import Interrupts
from broker.ledger import Ledger
from broker.supervisor import Supervisor
from topologies import planner
from topologies.errors import InputError, suggest
from topologies.partition import partition
from topologies.topology import Resolved

ENGINES = ("process", "inline")


@dataclass(frozen=True)
class Options:
    out: str | os.PathLike[str] | None = None
    engine: str = "process"
    realtime: bool = False
    processes: int | None = None


def launch(topology: Resolved, options: Options, observe: Callable[[Ledger], None]) -> Ledger:
    """Returns when the run has ended and nothing of it is left running.

    `observe` is called a few times a second. A failed run raises RunError.
    """
    _check(topology, options)
    count, inline = len(topology.graph), options.engine == "inline"
    processes = 0 if inline else min(options.processes or count, count)
    limits.check_machine(count, processes)
    groups = [list(range(count))] if inline else partition(topology, processes)
    if inline:  # loads Numba, which the process engine's launcher does without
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
            if inline:
                run_inline(ledger, interrupts, lambda: observe(ledger))
            else:
                Supervisor(ledger, interrupts, lambda: observe(ledger)).run()
        except Exception as error:
            ledger.close("failed", str(error))
            raise
        if interrupts.raised and ledger.reached < planned:
            ledger.close("interrupted")
        else:
            ledger.close("degraded" if any(map(ledger.is_lost, range(processes))) else "complete")
    return ledger


def _check(topology: Resolved, options: Options) -> None:
    if options.engine not in ENGINES:
        raise InputError(
            f'--engine: "{options.engine}" is unknown. {suggest(options.engine, ENGINES)}'
        )
    if options.processes is not None and options.engine == "inline":
        raise InputError("--processes: the inline engine is one process. Leave one of them out.")
    if options.processes is not None and options.processes < 1:
        raise InputError(f"--processes: must be at least 1, not {options.processes}.")
    if topology.settings.duration is None and not options.realtime:
        raise InputError("duration: null runs until stopped, so it needs --realtime.")
