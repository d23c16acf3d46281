"""Make the graph of a topology's nodes and links."""

import itertools

import networkx as nx
import numpy as np

from topologies import ids
from topologies.schema import Network, Settings


def build_graph(settings: Settings) -> nx.Graph:
    pairs = [link.between for link in settings.links]
    names = sorted(dict.fromkeys(itertools.chain(settings.nodes, *pairs)), key=ids.order)
    rank, keys = {name: n for n, name in enumerate(names)}, {*Network.model_fields}
    ends = np.array([rank[name] for pair in pairs for name in pair], int).reshape(-1, 2)
    graph, qualities = nx.Graph(), {}
    graph.add_nodes_from(names)
    for n in np.lexsort((ends.max(1), ends.min(1))).tolist():
        link, quality = settings.links[n], settings.network
        if own := link.model_fields_set & keys:
            quality = quality.model_copy(update={key: getattr(link, key) for key in own})
        qualities[id(quality)] = quality
        graph.add_edge(*pairs[n], link=link, quality=quality)
    graph.graph["qualities"] = list(qualities.values())
    return graph
