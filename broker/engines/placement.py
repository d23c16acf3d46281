"""Decide which nodes share a process, and whether the processes run here or on a cluster."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import networkx as nx

from broker import limits
from broker.cluster.client import Cluster
from broker.cluster.remote import RemoteHost, check_worker
from broker.hosts import classes
from broker.hosts.local import LocalHost
from nodes.process import wire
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
    """Decide where each process runs.

    Raise if a machine cannot carry its share, or if a user's class cannot be sent to it.
    """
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


def partition(topology: Resolved, count: int) -> list[list[int]]:
    """Make `count` groups of node indices, equal in size to within one.

    They come of repeated halving, so groups that are close in the list are close in the graph.
    """
    index = {name: n for n, name in enumerate(topology.graph)}
    graph = nx.empty_graph(len(index))
    graph.add_edges_from((index[a], index[b]) for a, b in topology.layout.links)
    return _split(graph, min(count, len(index)))


def _split(graph: nx.Graph, count: int) -> list[list[int]]:
    if count == 1:
        return [sorted(graph)]
    size = len(graph) * (count // 2) // count
    # Depth first suits trees, where a branch hangs by one link. Breadth first suits meshes.
    firsts = [set(_walk(graph, walk)[:size]) for walk in (_depth_first, _breadth_first)]
    first = min(firsts, key=lambda part: nx.cut_size(graph, part))
    refined = nx.community.kernighan_lin_bisection(
        graph, (first, set(graph) - first), max_iter=3, seed=0
    )
    for part in refined:
        if len(part) == size and nx.cut_size(graph, part) < nx.cut_size(graph, first):
            first = part
    halves = ((first, count // 2), (set(graph) - first, count - count // 2))
    return [group for part, n in halves for group in _split(graph.subgraph(part).copy(), n)]


def _walk(graph: nx.Graph, walk: Callable[[nx.Graph, int], list[int]]) -> list[int]:
    """List all nodes, each component walked from one of its far ends."""
    order: list[int] = []
    for component in sorted(nx.connected_components(graph), key=min):
        order += walk(graph, _breadth_first(graph, min(component))[-1])
    return order


def _depth_first(graph: nx.Graph, start: int) -> list[int]:
    return list(nx.dfs_preorder_nodes(graph, start))


def _breadth_first(graph: nx.Graph, start: int) -> list[int]:
    return [node for layer in nx.bfs_layers(graph, start) for node in layer]
