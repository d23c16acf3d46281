"""Start a host on a cluster's worker, and watch for its death and for lost frames.

Two machines may both reach the broker and not each other. Their nodes would then wait for ever,
all of them alive. So every process reports how many frames it has sent to and got from each other
one, and a process that stands idle while it is owed a frame has been cut off.
"""

import socket
import time
from collections import Counter, defaultdict
from typing import Any

import zmq

from broker import limits
from broker.cluster.client import Cluster, Payload, host_of, user_files
from broker.hosts.host import UNREACHED, Heartbeat
from broker.hosts.local import LocalHost
from broker.hosts.watchdog import POLL_S
from nodes.plan import part_plans
from nodes.process.wire import BROKER
from topologies.errors import InputError

START_S = 180  # for the worker to find a free thread, and to compile

MAX_IDLE_REPORTS = 30  # reports in a row, which is 5 s or more


class RemoteHost:
    def __init__(self, job: Any, cluster: Cluster, worker: str) -> None:
        self.groups = [assignment["group"] for assignment in job["assignments"]]
        self.name, self._access = f"worker {worker}", job["access"]
        payload = Payload(job, user_files(part_plans(job["scenario"])))
        self._task = cluster.submit(host_nodes, payload, workers=[worker])
        self._heartbeat: Heartbeat | None = None
        self._lost = False
        self._deadline = time.monotonic() + START_S

    def on_hosting(self, context: zmq.Context, address: str) -> None:
        """Note that the host has reported in. From here on we need nothing more of Dask."""
        self._heartbeat = self._heartbeat or Heartbeat(context, self._access, address)

    def failure(self) -> str | None:
        """Return why this host's nodes are lost, or None. Call this every POLL_S."""
        if self._heartbeat:
            self._lost = self._heartbeat.is_broken()
            if not self._lost:
                return None
            if self._heartbeat.joined:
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
        """Wait for the host to end, which it does once the broker's socket has closed."""
        if self._heartbeat:
            deadline = time.monotonic() + (0 if self._lost else 5 + 0.02 * len(self.groups))
            self._heartbeat.close()
            while not self._task.done() and time.monotonic() < deadline:
                time.sleep(0.02)


def check_worker(nodes: int, processes: int, buffers: list[int], dask_worker: Any) -> None:
    """Refuse a worker's share of a run, if that worker's machine cannot carry it."""
    limits.check_machine(nodes, processes, buffers)
    with socket.socket() as probe:
        try:
            probe.bind((host_of(dask_worker.address), 0))
        except OSError as error:
            raise InputError(f"nodes cannot listen at its address: {error}.") from None


def host_nodes(payload: Payload) -> str:
    """Host a worker's nodes, as a task there. Return how the host ended."""
    from distributed import get_worker, secede

    secede()  # it only waits, so it gives the worker's thread back
    job = payload.contents
    job["access"]["interface"] = host_of(get_worker().address)
    folder = payload.unpack_files()
    for name, plan in part_plans(job["scenario"]).items():
        plan["folder"] = f"{folder}/{name}"
    host = LocalHost(job)
    try:
        while not (failure := host.failure()) and host.status is None:
            time.sleep(POLL_S)
    finally:
        host.close()
    if host.status == UNREACHED:
        return f"it cannot connect to this machine at {job['broker']}; open the firewall"
    return failure or "its host process ended"


class FrameLoss:
    def __init__(self) -> None:
        self._owed: dict[int, Counter[int]] = defaultdict(Counter)  # by receiver, then sender
        self._got: dict[int, dict[int, int]] = {}
        self._reports: Counter[int] = Counter()
        self._idle: Counter[int] = Counter()

    def commanded(self, group: int) -> None:
        self._owed[group][BROKER] += 1

    def take_report(self, report: dict[str, Any], alive: set[int]) -> int | None:
        """Take a report from a group, and return the group that it is cut off from, if any."""
        group, sent, got = report["group"], report["sent"], report["got"]
        self._reports[group] += 1
        if sent[BROKER] != self._reports[group]:
            return BROKER
        if report["what"] != "progress":
            return None
        for peer, count in sent.items():
            self._owed[peer][group] = count
        owing = [
            peer
            for peer, count in self._owed[group].items()
            if count > got.get(peer, 0) and (peer in alive or peer == BROKER)
        ]
        self._idle[group] = self._idle[group] + 1 if owing and got == self._got.get(group) else 0
        self._got[group] = got
        return owing[0] if self._idle[group] >= MAX_IDLE_REPORTS else None
