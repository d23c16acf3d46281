"""Decide where a run's processes go: to this machine, or to the workers of a cluster."""

import math
from dataclasses import dataclass
from typing import Any

from broker import limits
from broker.cluster.client import Cluster
from broker.cluster.remote import RemoteHost, check_worker
from broker.hosts import classes
from broker.hosts.local import LocalHost
from nodes.process import wire
from topologies.planning.partition import partition
from topologies.resolved import Resolved


@dataclass(frozen=True)
class Placement:
    groups: list[list[int]]  # the nodes of each process
    shares: list[list[int]]  # the groups of each machine
    access: wire.Access  # the broker's
    classes: bytes  # see `hosts/classes.py`
    cluster: Cluster | None = None

    def start(self, number: int, job: Any) -> LocalHost | RemoteHost:
        if self.cluster:
            return RemoteHost(job, self.cluster, list(self.cluster.threads)[number])
        return LocalHost(job)


def place(topology: Resolved, processes: int, cluster: Cluster | None) -> Placement:
    """Place the processes. Raise if a machine cannot carry its share, or a class cannot travel."""
    count = len(topology.graph)
    packed = classes.pack(topology.classes)
    if not cluster:
        limits.check_machine(count, processes)  # first, since a vast network is slow to partition
        groups = partition(topology, processes)
        limits.check_machine(count, processes, limits.buffer_bytes(topology, groups))
        return Placement(groups, [list(range(processes))], wire.new_access(), packed)
    used = min(len(cluster.threads), processes)
    limits.check_descriptors(processes)
    groups = partition(topology, processes)
    shares = [list(range(n * processes // used, (n + 1) * processes // used)) for n in range(used)]
    buffers = limits.buffer_bytes(topology, groups)
    most = max(([buffers[n] for n in share] for share in shares), key=sum)
    cluster.check_workers(check_worker, math.ceil(count / used), math.ceil(processes / used), most)
    return Placement(groups, shares, wire.new_access(cluster.interface()), packed, cluster)
