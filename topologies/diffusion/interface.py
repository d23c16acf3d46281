"""A diffusion strategy says who exchanges estimates with whom. It is one module, which gives:

choose(setup)
    The layout at the start.
weigh(setup, graph, layout)
    For each node of `graph`, the weight of its own estimate and of each link in use.
repair(setup, first, remaining)
    The layout for `remaining`, the graph that an outage has left. `first` is the layout at the
    start. The result must not depend on earlier outages.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import networkx as nx

Weights = dict[str, dict[str, float]]  # for each node: its own weight, and each peer's in use


class Setup(NamedTuple):
    """What a strategy is told of a topology."""

    graph: nx.Graph  # the whole network; each edge has its `link` and its `quality`
    sample_rate: float
    bridges: list[str] | None  # those that the user chose, if any
    weights: str  # uniform, metropolis or confidence
    forgetting_time: float  # of a tree, in seconds


class Layout(NamedTuple):
    """The bridges, and the links that carry estimates."""

    bridges: set[str]
    links: list[tuple[str, str]]


@dataclass(frozen=True)
class Strategy:
    choose: Callable[[Setup], Layout]
    weigh: Callable[[Setup, nx.Graph, Layout], Weights]
    repair: Callable[[Setup, Layout, nx.Graph], Layout]
