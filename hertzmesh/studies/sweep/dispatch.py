"""Keep an executor busy with the runs that are still to do, here or on a Dask cluster."""

import itertools
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import replace
from typing import Any

from broker.cluster.client import Cluster, Payload, user_files
from broker.errors import RunError
from broker.hosts.classes import pack
from broker.interrupts import Interrupts
from hertzmesh.studies.sweep.cases import SweepPlan
from hertzmesh.studies.sweep.pool import Workers
from hertzmesh.studies.sweep.task import Batch, Measured, measure
from nodes.user_code import remote
from topologies.parts import parts_of
from topologies.resolved import Resolved

POLL_S = 0.1
BATCH_S = 0.5  # of work in one task: enough to hide the cost of sending it, and little to lose


def dispatch(
    sweep: SweepPlan,
    to_do: dict[int, Iterator[int]],
    left: int,
    take: Callable[[int, int, Measured], None],
    team: Workers,
    interrupts: Interrupts,
    observe: Callable[[], None],
    goes_on: bool,
) -> list[RunError]:
    """Make the `left` runs whose seeds are in `to_do`, by case, and return what failed.

    A failure ends its own combination, and all others too unless the sweep `goes_on`. The
    combinations take turns, so that a sweep cut short has something to say of every one.
    """
    packed = _packed_classes(sweep)
    failures: dict[int, RunError] = {}
    run_s: dict[int, float] = {}

    def batches(left: int) -> Iterator[tuple[int, list[int]]]:
        turns = deque(to_do.items())
        while turns:
            n, seeds = turns.popleft()
            # They shrink towards the end, so that all workers finish together.
            size = min(int(BATCH_S / run_s.get(n, BATCH_S)), left // (2 * team.size))
            if n not in failures and (batch := list(itertools.islice(seeds, max(size, 1)))):
                turns.append((n, seeds))
                left -= len(batch)
                yield n, batch

    waiting = batches(left)
    running: dict[Future[Batch], tuple[int, list[int]]] = {}
    while not interrupts.raised and (goes_on or not failures):
        for n, seeds in itertools.islice(waiting, 2 * team.size - len(running)):
            topology = replace(sweep.cases[n].topology, classes={})
            running[team.executor.submit(measure, topology, packed[n], seeds, sweep.curves)] = (
                n,
                seeds,
            )
        if not running:
            break
        for future in wait(running, POLL_S, FIRST_COMPLETED).done:
            n, seeds = running.pop(future)
            error = future.exception()
            batch = Batch([], str(error), BATCH_S) if error else future.result()
            if batch.runs:
                run_s[n] = batch.run_s
            for seed, run in zip(seeds, batch.runs, strict=False):
                take(n, seed, run)
            if batch.failure is not None:
                which = f"seed {seeds[len(batch.runs)]}"
                if error and seeds[1:]:  # a lost worker does not say how far it got
                    which = f"one of the seeds {seeds[0]} to {seeds[-1]}"
                place = ", ".join(filter(None, (sweep.cases[n].label, which)))
                failure = RunError(f"{place}: {batch.failure}")
                failure.__cause__ = remote(batch.trace)
                failures.setdefault(n, failure)
        observe()
    for future in running:
        future.cancel()
    return [failures[n] for n in sorted(failures)]


def _packed_classes(sweep: SweepPlan) -> list[bytes]:
    """Pack the user's classes by case. Cases with the same classes share one copy."""
    given = [tuple(case.topology.classes.items()) for case in sweep.cases]
    packed = {classes: pack(dict(classes)) for classes in set(given)}
    return [packed[classes] for classes in given]


class ClusterExecutor(Executor):
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._tasks: set[Any] = set()  # Dask forgets a task that nobody holds

    def submit(self, function: Callable[..., Any], /, *args: Any, **_: Any) -> Future[Any]:
        """Submit a call whose first argument is a topology."""
        settings = args[0].settings
        payload = Payload(args, user_files({p.name: p.plan(settings) for p in parts_of(settings)}))
        future: Future[Any] = Future()
        future.set_running_or_notify_cancel()

        def finish(task: Any) -> None:
            self._tasks.discard(task)
            try:
                future.set_result(task.result())
            except BaseException as error:
                future.set_exception(RunError(str(error) or repr(error)))

        try:
            task = self._cluster.submit(_call, function, payload)
        except Exception as error:
            raise RunError(f"{self._cluster.place}: the scheduler is gone ({error}).") from None
        self._tasks.add(task)
        task.add_done_callback(finish)
        return future


def _call(function: Callable[..., Any], payload: Payload) -> Any:
    topology: Resolved = payload.contents[0]
    if payload.files:
        settings, folder = topology.settings, payload.unpack_files()
        for part in parts_of(settings):
            settings = part.with_folder(settings, f"{folder}/{part.name}")
        topology = replace(topology, settings=settings)
    return function(topology, *payload.contents[1:])
