"""Two strategies without bridges: conventional diffusion, and none.

In conventional diffusion every node averages its own estimate and all its neighbours'.
"""

import networkx as nx

from topologies.diffusion.interface import Layout, Setup, Strategy, Weights


def weigh_neighbours(setup: Setup, graph: nx.Graph, peers: dict[str, list[str]]) -> Weights:
    """Give relative weights: each node divides by the sum over the estimates that it has."""
    metropolis, edges = setup.weights == "metropolis", dict(graph.adjacency())
    weights: Weights = {}
    for node, neighbours in peers.items():
        if metropolis:
            shares = {p: 1 / (1 + max(len(neighbours), len(peers[p]))) for p in neighbours}
            weights[node] = {node: 1 - sum(shares.values())}
        else:
            shares = dict.fromkeys(neighbours, 1.0)
            weights[node] = {node: 1.0}
        for peer, share in shares.items():
            link = edges[node][peer]["link"]
            weights[node][peer] = share * link.weight[link.between.index(peer)]
    return weights


def _weigh(setup: Setup, graph: nx.Graph, layout: Layout) -> Weights:
    return weigh_neighbours(setup, graph, {node: list(peers) for node, peers in graph.adjacency()})


KIND = Strategy(
    choose=lambda setup: Layout(set(), list(setup.graph.edges)),
    weigh=_weigh,
    repair=lambda setup, first, remaining: Layout(set(), list(remaining.edges)),
)

NO_DIFFUSION = Strategy(
    choose=lambda setup: Layout(set(), []),
    weigh=lambda setup, graph, layout: {},
    repair=lambda setup, first, remaining: first,
)
