"""Execute a sweep's runs on a Dask cluster. Dask runs again what a lost worker held."""

from collections.abc import Callable
from concurrent.futures import Executor, Future
from dataclasses import replace
from typing import Any

from broker.cluster.client import Cluster
from broker.cluster.payload import Payload, user_files
from broker.errors import RunError
from topologies.parts import PARTS
from topologies.resolved import Resolved


class ClusterExecutor(Executor):
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._tasks: set[Any] = set()  # Dask forgets a task that nobody holds

    def submit(self, function: Callable[..., Any], /, *args: Any, **_: Any) -> Future[Any]:
        """Submit a call whose first argument is a topology."""
        payload = Payload(args, user_files({p.name: p.plan(args[0].settings) for p in PARTS}))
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
        for part in PARTS:
            settings = part.with_folder(settings, f"{folder}/{part.name}")
        topology = replace(topology, settings=settings)
    return function(topology, *payload.contents[1:])
