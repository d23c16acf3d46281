"""Plan which nodes are up, which are bridges and what each estimate weighs, through outages.

Outages act at once. Roles follow the network as it was one detection time earlier. They are a
function of that network alone, so when everything is back, the first roles are back too.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import networkx as nx

from nodes.plan import NEVER
from topologies.diffusion.interface import Weights
from topologies.resolved import Resolved
from topologies.schema import Network, Outage
from topologies.timing import sample_at, span

DETECTION_S = 0.04  # on top of the longest that a healthy link can stay silent


@dataclass(frozen=True)
class Epoch:
    k: int  # its first sample
    live: nx.Graph  # the nodes and links that are up
    bridges: set[str]
    weights: Weights
    imperfect: set[str]  # the nodes of each connected part that has used a link that is not ideal


def qualities(graph: nx.Graph) -> list[Network]:
    """List the qualities of the links, each once. Most links share the network's."""
    return graph.graph["qualities"]


def detection_samples(topology: Resolved) -> int:
    rate = topology.settings.sample_rate
    silences = (
        sample_at(q.delay, rate) + sample_at(q.jitter, rate) + q.exchange_every - 1
        for q in qualities(topology.graph)
    )
    return sample_at(DETECTION_S, rate) + max(silences, default=0)


def epochs(topology: Resolved, losses: list[Outage]) -> Iterator[Epoch]:
    """Divide a run into spans of constant roles.

    `losses` are the outages of processes that died.
    """
    settings, whole = topology.settings, topology.graph
    outages = [(span(o, settings.sample_rate), o) for o in (*settings.outages, *losses)]
    edges = {k for pair, _ in outages for k in pair if k != NEVER}
    lag = detection_samples(topology)
    reviews = {k + lag for k in edges} if settings.failover else set()

    def network_at(k: int) -> nx.Graph:
        return _without(whole, [outage for (start, stop), outage in outages if start <= k < stop])

    live, chosen = whole, topology.layout
    weights = topology.weigh(whole, chosen)
    used, imperfect = nx.Graph(), set[str]()
    for k in sorted({0, *edges, *reviews}):
        if k in edges:
            live = network_at(k)
        if k in reviews:
            known = network_at(k - lag)
            chosen = topology.repair(known)
            weights = topology.weigh(known, chosen)
        if k == 0 or k in reviews:
            imperfect = _imperfect_parts(whole, used, weights)
        yield Epoch(k, live, chosen.bridges, weights, imperfect)


def _imperfect_parts(whole: nx.Graph, used: nx.Graph, weights: Weights) -> set[str]:
    """Name the nodes of each connected part that has used a link with delay or loss.

    The links now in use are added to `used`. A later outage thus never changes an earlier sample.
    """
    if all(quality.is_ideal for quality in qualities(whole)):
        return set()
    flawed = [(a, b) for a, b, quality in whole.edges(data="quality") if not quality.is_ideal]
    used.add_edges_from((a, b) for a, peers in weights.items() for b in peers if a != b)
    reached: set[str] = set()
    for a, b in flawed:
        if a not in reached and used.has_edge(a, b):
            reached |= nx.node_connected_component(used, a)
    return reached


def _without(whole: nx.Graph, outages: list[Outage]) -> nx.Graph:
    if not outages:
        return whole
    graph = whole.copy()
    for outage in outages:
        if outage.node is not None:
            graph.remove_nodes_from([outage.node])
        elif outage.link:
            graph.remove_edges_from([outage.link])
        else:
            graph.remove_edges_from(list(nx.edge_boundary(whole, outage.partition)))
    return graph
