"""Starting a host on a cluster's worker, and keeping an eye on it."""

import socket
import time
from typing import Any

import zmq

from broker import limits
from broker.cluster import Cluster, host_of
from broker.host import UNREACHED
from broker.lifeline import Lifeline
from broker.local import LocalHost
from broker.parcel import Parcel, estimator_files
from broker.vigil import LOOK_S
from topologies.errors import InputError

START_S = 180  # for the worker to find a free thread, and to compile


class RemoteHost:
    def __init__(self, job: Any, cluster: Cluster, worker: str) -> None:
        self.groups = [assignment["group"] for assignment in job["assignments"]]
        self.name, self._access = f"worker {worker}", job["access"]
        estimator = job["scenario"]["estimator"]
        parcel = Parcel(job, estimator_files(estimator["kind"], estimator["folder"]))
        self._task = cluster.submit(host_nodes, parcel, workers=[worker])
        self._lifeline: Lifeline | None = None
        self._lost = False
        self._deadline = time.monotonic() + START_S

    def greet(self, context: zmq.Context, address: str) -> None:
        """The host has reported in. From here on we need nothing more of Dask."""
        self._lifeline = self._lifeline or Lifeline(context, self._access, address)

    def trouble(self) -> str | None:
        """Call every LOOK_S. Returns why this host's nodes are lost, if they are."""
        if self._lifeline:
            self._lost = self._lifeline.is_broken()
            if not self._lost:
                return None
            if self._lifeline.joined:
                return f"{self.name} is gone or cut off"
            return f"this machine cannot connect to {self.name}; open its firewall"
        if self._task.status == "finished":
            return f"on {self.name}, {self._task.result(5)}"
        if self._task.done():
            return f"its task on {self.name} failed or was cancelled; see the worker's log"
        if time.monotonic() > self._deadline:
            return f"{self.name} did not take it up within {START_S} s"
        return None

    def close(self) -> None:
        """Call when the broker's socket has closed, which is what ends the host."""
        if self._lifeline:
            deadline = time.monotonic() + (0 if self._lost else 5 + 0.02 * len(self.groups))
            self._lifeline.close()
            while not self._task.done() and time.monotonic() < deadline:
                time.sleep(0.02)


def check_worker(nodes: int, processes: int, dask_worker: Any) -> None:
    """On a worker: refuse its share of a run, if that cannot work."""
    limits.check_machine(nodes, processes)
    with socket.socket() as probe:
        try:
            probe.bind((host_of(dask_worker.address), 0))
        except OSError as error:
            raise InputError(f"nodes cannot listen at its address: {error}.") from None


def host_nodes(parcel: Parcel) -> str:
    """On a worker: the task that hosts its nodes. Returns how the host ended."""
    from distributed import get_worker, secede

    secede()  # it only waits, so it gives the worker's thread back
    job = parcel.contents
    job["access"]["interface"] = host_of(get_worker().address)
    job["scenario"]["estimator"]["folder"] = parcel.unpack_files()
    host = LocalHost(job)
    try:
        while not (trouble := host.trouble()) and host.status is None:
            time.sleep(LOOK_S)
    finally:
        host.close()
    if host.status == UNREACHED:
        return f"it cannot connect to this machine at {job['broker']}; open the firewall"
    return trouble or "its host process ended"
