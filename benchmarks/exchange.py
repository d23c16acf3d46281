"""The bare exchange that other messaging layers are timed on: paper7's round, with no filter.

Each node adds a number of its own to a complex value. Non-bridges send theirs to their bridges,
which send back the mean. The last values are checked against the same sums done in one loop.
"""

import cmath
import multiprocessing
from collections.abc import Callable
from typing import Any

PEERS = {1: [4], 2: [4], 3: [4, 6], 4: [1, 2, 3, 5], 5: [4, 6], 6: [3, 5, 7], 7: [6]}
BRIDGES = (4, 6)
Outcome = tuple[complex, float, float]  # a node's last value, and when it began and ended


def drive(node: int) -> complex:
    return complex(node, -1 / node)


def expected(samples: int) -> dict[int, complex]:
    x = dict.fromkeys(PEERS, 0j)
    for _ in range(samples):
        x = {node: value + drive(node) for node, value in x.items()}
        for node in (*BRIDGES, *PEERS.keys() - BRIDGES):
            heard = [x[peer] for peer in PEERS[node]] + [x[node]] * (node in BRIDGES)
            x[node] = sum(heard) / len(heard)
    return x


def rate(work: Callable[..., Outcome], samples: int, *arguments: Any) -> float:
    """Samples a second, with `work(node, samples, *arguments)` in one process for each node."""
    context = multiprocessing.get_context("fork")
    results = context.Queue()

    def main(node: int) -> None:
        results.put((node, *work(node, samples, *arguments)))

    processes = [context.Process(target=main, args=(node,)) for node in PEERS]
    try:
        for process in processes:
            process.start()
        nodes, values, began, ended = zip(*(results.get(timeout=300) for _ in PEERS), strict=True)
    finally:
        for process in processes:
            process.join(5)
            process.kill()
    wanted = expected(samples)
    for node, value in zip(nodes, values, strict=True):
        assert cmath.isclose(value, wanted[node]), f"node {node}: {value}, not {wanted[node]}"
    return float(samples / (max(ended) - min(began)))
