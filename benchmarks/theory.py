"""Predicted MSE against Monte Carlo, at the node where they differ most. The target is 1 dB.

Run from the checkout's root: python -m benchmarks.theory
"""

import sys

import networkx as nx
import numpy as np

from hertzmesh.results.simulation import simulate
from hertzmesh.studies.theory import predict
from topologies.resolved import Resolved
from topologies.topology import load

MESH = {"links": list(nx.convert_node_labels_to_integers(nx.grid_2d_graph(5, 5), 1).edges)}
NETWORKS = {"paper7": "paper7", "feeder33": "feeder33", "5 × 5 mesh": MESH}


def gaps_db(topology: Resolved) -> list[float]:
    """For the full linearised system, and for the recursion as the paper prints it."""
    measured = np.mean((simulate(topology).samples["f"][:, 1000:] - 50) ** 2, axis=1)
    predictions = (predict(topology, as_printed).nodes.values() for as_printed in (False, True))
    ratios = ([node.mse_hz2 for node in nodes] / measured for nodes in predictions)
    return [float(np.abs(10 * np.log10(ratio)).max()) for ratio in ratios]


def main() -> int:
    print("| Network | Strategy | Equal noise | Unequal noise | As printed, equal noise |")
    print("|---|---|---|---|---|")
    worst = 0.0
    for name, source in NETWORKS.items():
        noise = {f"nodes.{n}.snr_db": 20 + 8 * int(n) % 21 for n in load(source).graph}
        for strategy in ("bridge", "conventional", "tree"):
            changes = {"duration": 101, "frequency": [], "diffusion": strategy}
            equal, printed = gaps_db(load(source, changes))
            unequal, _ = gaps_db(load(source, changes | noise))
            print(f"| {name} | {strategy} | {equal:.2f} dB | {unequal:.2f} dB | {printed:.1f} dB |")
            worst = max(worst, equal, unequal)
    return worst > 1


if __name__ == "__main__":
    sys.exit(main())
