"""Trip rates of the relay presets, and how well `marginal` foretells a verdict that seeds change.

python -m benchmarks.relays [SEEDS]     100 seeds by default
"""

import sys

import numpy as np

from hertzmesh.results.simulation import simulate
from topologies.topology import load

COLUMNS = ("f_alone", "f")
JUMP = {"node": "*", "at": 1, "duration": 0.2, "type": "A", "retained": 0.5, "phase_jump": -18}


def ramp(rate: float) -> dict:
    return {"frequency": [{"at": 1, "ramp_to": 50 - rate, "rate": rate}]}


def row(name: str, seeds: int, changes: dict, sags: tuple = ()) -> None:
    topology = load("paper7", {"duration": 2.5, "log.every": 0} | changes, sags)
    runs = (simulate(topology.changed(seed=seed)).summary for seed in range(1, seeds + 1))
    relays = [[node[c]["relay"] for c in COLUMNS] for run in runs for node in run["nodes"].values()]
    cells = []
    for side in zip(*relays, strict=True):
        times = [relay["trip_s"] - 1 for relay in side if relay["trip_s"]]
        after = f" after {np.median(times):.2f} s" if min(times, default=0) > 0 else ""
        marginal = sum(relay["marginal"] for relay in side)
        cells.append(f"{len(times)} of {len(side)} trip{after}, {marginal} marginal")
    print(f"{name:44} alone: {cells[0]:48} network: {cells[1]}", flush=True)


def main(seeds: int) -> None:
    for estimator in ("robust", "nss"):
        g99 = {"estimator": estimator, "relay": "g99"}
        for rate in (0.8, 1.05, 1.3):
            row(f"g99, {estimator}, {rate} Hz/s for 1 s", seeds, g99 | ramp(rate))
        row(f"g99, {estimator}, sag with an 18° jump", seeds, g99, (JUMP,))
    row("sensitive, nss, sag with an 18° jump", seeds, {}, (JUMP,))
    row("sensitive, nss, no event", seeds, {})
    row("sensitive ROCOF only, nss, 1.5 Hz/s for 1 s", seeds, {"relay.deviation": None} | ramp(1.5))
    legacy = {"preset": "g99", "rocof": 0.125, "rocof_for": 0}
    row(
        "0.125 Hz/s, no delay, no filter, no event",
        seeds,
        {"relay": legacy | {"rocof_window": None}},
    )
    row("0.125 Hz/s, no delay, filtered, no event", seeds, {"relay": legacy})


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
