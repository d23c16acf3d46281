"""Choose where to draw each node."""

import math
from collections import Counter

import networkx as nx
import numpy as np

MOST_RELAXED = 200  # nodes in all; relaxing costs the square of this, many times over
PIVOTS = 20

Positions = dict[str, np.ndarray]


def positions(graph: nx.Graph, given: dict[str, list[float]]) -> Positions:
    """Keep the user's positions where there are any. Elsewhere a link is about one unit long."""
    placed: Positions = {name: np.array(xy, float) for name, xy in given.items()}
    if len({tuple(xy) for xy in given.values()}) < 2:  # they tell nothing
        placed = {}
    unit = _link_length(graph, placed)
    _separate(placed, unit)
    _attach(graph, placed, unit)
    rank = {name: n for n, name in enumerate(graph)}
    parts = [sorted(part, key=rank.__getitem__) for part in nx.connected_components(graph)]
    parts = sorted((part for part in parts if part[0] not in placed), key=len, reverse=True)
    drawn = [_draw(_ordered(graph, part), len(graph) <= MOST_RELAXED) for part in parts]
    corner = np.min(list(placed.values()), axis=0) - [0, unit] if placed else np.zeros(2)
    for part, points in zip(parts, _shelve(drawn), strict=True):
        placed |= dict(zip(part, corner + unit * points, strict=True))
    return placed


def _ordered(graph: nx.Graph, part: list[str]) -> nx.Graph:
    """Number the nodes in order, so that the same graph always gets the same drawing."""
    index = {name: n for n, name in enumerate(part)}
    numbered = nx.empty_graph(len(part))
    numbered.add_edges_from((index[a], index[b]) for a, b in graph.edges(part))
    return numbered


def _link_length(graph: nx.Graph, placed: Positions) -> float:
    if not placed:
        return 1.0
    lengths = [math.dist(placed[a], placed[b]) for a, b in graph.subgraph(placed).edges]
    extent = np.ptp(list(placed.values()), axis=0).max()
    return float(np.median([x for x in lengths if x] or [extent / math.sqrt(len(graph))]))


def _separate(placed: Positions, unit: float) -> None:
    """Move apart buses that have the same position, as a switch's two often do."""
    taken: Counter[tuple[float, ...]] = Counter()
    for name, point in placed.items():
        n = taken[tuple(point)]
        taken[tuple(point)] += 1
        placed[name] = point + 0.4 * unit * math.sqrt(n) * _direction(n)


def _direction(n: int) -> np.ndarray:
    """Choose a direction by the golden angle, so that no two nodes move the same way."""
    return np.array([math.cos(2.4 * n), math.sin(2.4 * n)])


def _attach(graph: nx.Graph, placed: Positions, unit: float) -> None:
    """Put nodes with no position between, or beside, their neighbours that have one."""
    layers = list(nx.bfs_layers(graph, list(placed)))[1:] if placed else []
    for n, name in enumerate(name for layer in layers for name in sorted(layer)):
        near = [placed[peer] for peer in graph[name] if peer in placed]
        reach = unit * (0.7 if len(near) == 1 else 0.1)
        placed[name] = np.mean(near, axis=0) + reach * _direction(n)


def _draw(graph: nx.Graph, relax: bool) -> np.ndarray:
    """Draw one connected graph, with its long axis level and its first node to the upper left."""
    if len(graph) < 3:
        return np.array([[0.0, 0.0], [1.0, 0.0]])[: len(graph)]
    is_meshed = graph.number_of_edges() > 1.1 * len(graph)
    points = _by_distances(graph) if is_meshed else _fanned_out(graph)
    if relax:
        points += np.random.default_rng(1).normal(0, 0.01 * points.std(), points.shape)
        points = np.array(list(nx.kamada_kawai_layout(graph, pos=dict(enumerate(points))).values()))
    points -= points.mean(axis=0)
    points = points @ np.linalg.svd(points, full_matrices=False)[2].T
    points *= np.where(points[0] * [1, -1] > 0, -1, 1)
    ends = points[np.array(graph.edges)]
    return points / (np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).mean() or 1)


def _fanned_out(graph: nx.Graph) -> np.ndarray:
    """Draw a spanning tree. Each branch keeps to a wedge by its size, so none cross."""
    *_, (_, end) = nx.bfs_edges(graph, 0)
    *_, (_, other_end) = nx.bfs_edges(graph, end)
    longest = nx.shortest_path(graph, end, other_end)
    root = longest[len(longest) // 2]
    edges = list(nx.bfs_edges(graph, root))
    size = np.ones(len(graph))
    for parent, child in reversed(edges):
        size[parent] += size[child]
    points, free = np.zeros((len(graph), 2)), np.zeros(len(graph))
    for parent, child in edges:
        wedge = 2 * math.pi * size[child] / len(graph)
        free[child] = free[parent] + math.pi / len(graph)
        angle = free[parent] + wedge / 2
        free[parent] += wedge
        points[child] = points[parent] + np.array([math.cos(angle), math.sin(angle)])
    return points


def _by_distances(graph: nx.Graph) -> np.ndarray:
    """Place by pivot MDS: the two main components of the squared hops to a few far-flung nodes."""
    hops: list[list[int]] = []
    for _ in range(min(PIVOTS, len(graph))):
        pivot = int(np.min(hops, axis=0).argmax()) if hops else 0
        lengths = nx.single_source_shortest_path_length(graph, pivot)
        hops.append([lengths[n] for n in graph])
    squares = np.square(hops, dtype=float).T
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    vectors, sizes, _ = np.linalg.svd(squares, full_matrices=False)
    return vectors[:, :2] * np.sqrt(sizes[:2])


def _shelve(drawings: list[np.ndarray]) -> list[np.ndarray]:
    """Put drawings side by side in rows, rightwards and downwards from the origin."""
    sizes = [np.ptp(points, axis=0) + 1 for points in drawings]
    width = 1.2 * math.sqrt(sum(w * h for w, h in sizes))
    x = top = bottom = 0.0
    shelved = []
    for points, (w, h) in zip(drawings, sizes, strict=True):
        if x and x + w > width:
            x, top = 0.0, bottom
        shelved.append(points + np.array([x - points[:, 0].min(), top - points[:, 1].max()]))
        x, bottom = x + w, min(bottom, top - h)
    return shelved
