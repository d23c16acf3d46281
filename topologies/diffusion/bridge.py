"""Let bridges average for their neighbours. Choose them, and check a user's choice.

No two bridges are neighbours, and every other node is next to one. That is all the paper asks, but
links between two non-bridges carry nothing, so such a set can still cut a network into islands. We
also require the links that touch a bridge to connect each component.
"""

import heapq
from collections.abc import Collection, Iterator

import networkx as nx

from topologies import ids
from topologies.diffusion.conventional import weigh_neighbours
from topologies.diffusion.interface import Layout, Setup, Strategy, Weights
from topologies.errors import listing


def choose(graph: nx.Graph, prefer: Collection[str] = ()) -> set[str]:
    """Grow the set two hops at a time, taking a preferred node, or else the one that covers most.

    Each new bridge shares a neighbour with an earlier one, so no island can form.
    """
    rank = {node: n for n, node in enumerate(sorted(graph, key=ids.order))}
    peers = dict(graph.adjacency())  # plain dicts, where graph[node] makes a view each time
    bridges: set[str] = set()
    covered: set[str] = set()
    uncovered = {node: len(peers[node]) for node in peers}  # how many neighbours lack a bridge

    def merit(node: str) -> tuple[bool, int, int, str]:
        return node not in prefer, -uncovered[node], rank[node], node

    for component in nx.connected_components(graph):
        candidates = [min(map(merit, component))]
        while candidates:
            promised = heapq.heappop(candidates)
            node = promised[-1]
            if node in covered:
                continue
            if merit(node) != promised:  # it covers less than it did when it was queued
                heapq.heappush(candidates, merit(node))
                continue
            bridges.add(node)
            newly = [n for n in (node, *peers[node]) if n not in covered]
            covered.update(newly)
            beyond = [far for near in newly for far in peers[near] if far not in covered]
            for far in beyond:
                uncovered[far] -= 1
            for two_hops in set(beyond):
                heapq.heappush(candidates, merit(two_hops))
    return bridges


def repair(whole: nx.Graph, bridges: set[str], remaining: nx.Graph) -> set[str]:
    """Choose bridges for what remains of a network. Components that lost nothing keep theirs."""
    repaired = choose(remaining, prefer=bridges)
    for component in nx.connected_components(remaining):
        if all(remaining.degree(node) == whole.degree(node) for node in component):
            repaired = repaired - component | bridges & component
    return repaired


def faults(graph: nx.Graph, bridges: set[str]) -> Iterator[str]:
    """List the ways in which a user's choice of bridges breaks the paper's conditions."""
    for a, b in graph.edges:
        if a in bridges and b in bridges:
            yield (
                f"{a} and {b} are neighbours, and bridges may not be. "
                'Remove one, or use "bridges: auto".'
            )
    bare = [n for n in graph if n not in bridges and bridges.isdisjoint(graph[n])]
    if bare:
        yield f'no bridge is next to {listing(bare)}. Add one, or use "bridges: auto".'


def islands(graph: nx.Graph, bridges: set[str]) -> list[list[str]]:
    """Find the groups that these bridges cut off from the rest of their component."""
    used = nx.restricted_view(graph, [], [e for e in graph.edges if bridges.isdisjoint(e)])
    whole = {frozenset(component) for component in nx.connected_components(graph)}
    parts = (part for part in nx.connected_components(used) if frozenset(part) not in whole)
    return [sorted(part, key=ids.order) for part in parts]


def _layout(graph: nx.Graph, bridges: set[str]) -> Layout:
    return Layout(bridges, [(a, b) for a, b in graph.edges if a in bridges or b in bridges])


def _weigh(setup: Setup, graph: nx.Graph, layout: Layout) -> Weights:
    bridges = layout.bridges
    peers = {
        node: [peer for peer in neighbours if node in bridges or peer in bridges]
        for node, neighbours in graph.adjacency()
    }
    weights = weigh_neighbours(setup, graph, peers)
    for node in peers.keys() - bridges:
        weights[node][node] = 0.0  # its own estimate comes back inside its bridges' means
    return weights


def _first_layout(setup: Setup) -> Layout:
    bridges = choose(setup.graph) if setup.bridges is None else set(setup.bridges)
    return _layout(setup.graph, bridges)


def _repaired_layout(setup: Setup, first: Layout, remaining: nx.Graph) -> Layout:
    return _layout(remaining, repair(setup.graph, first.bridges, remaining))


KIND = Strategy(_first_layout, _weigh, _repaired_layout)
