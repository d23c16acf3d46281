"""Loss of mains on feeder33 over slow, lossy links: detection, false alarms and blind spots.

python -m benchmarks.mains [RUNS] [ESTIMATOR]
"""

import random
import sys
from typing import Any

from hertzmesh.results.simulation import simulate
from topologies.topology import load

BASE = {"mains": [1], "network": {"delay": 0.005, "loss": 0.1}, "nodes": {}, "log.every": 0}
BASE |= {"frequency": [], "relay": "g99", "diffusion.rule": "guarded"}
ISLAND = list(range(7, 19))  # the far end of the longest branch
ISLANDS = {
    "10 mHz out": {"step_to": 50.01},
    "15 mHz out": {"step_to": 50.015},
    "20 mHz out": {"step_to": 50.02},
    "50 mHz out": {"step_to": 50.05},
    "Drifts at 0.1 Hz/s": {"ramp_to": 48, "rate": 0.1},
    "Drifts at 1 Hz/s": {"ramp_to": 48, "rate": 1},
}
SEEDS = 20


def summary(changes: dict[str, Any]) -> dict[str, Any]:
    return simulate(load("feeder33", BASE | changes)).summary


def disturbances(seed: int) -> dict[str, Any]:
    """No island: a ramp of the whole system, sags and link outages, which may all overlap."""
    chance = random.Random(seed)
    links = [link.between for link in load("feeder33").settings.links]
    nodes: dict[int, Any] = {}
    for _ in range(2):
        fault = {"at": chance.uniform(0.5, 3), "duration": chance.uniform(0.05, 1)}
        fault["type"] = chance.choice("ABCDEFG")
        for name in chance.sample(range(1, 34), chance.randint(1, 33)):
            depth = {"retained": chance.uniform(0.1, 0.9), "phase_jump": chance.uniform(-60, 60)}
            nodes.setdefault(name, {"sags": []})["sags"].append(fault | depth)
    outages = [
        {"at": chance.uniform(0.5, 3), "duration": chance.uniform(0.02, 1), "link": link}
        for link in chance.sample(links, 2)
    ]
    ramp = {"at": chance.uniform(0.5, 3), "ramp_to": chance.uniform(48, 52), "rate": 2}
    return {"seed": seed, "duration": 4, "frequency": [ramp], "nodes": nodes, "outages": outages}


def main(runs: int, estimator: str) -> None:
    print("| Island | Detected at | Slowest | Nodes whose relay tripped |\n|---|--:|--:|--:|")
    for label, change in ISLANDS.items():
        keys = {"frequency": [{"at": 1, "nodes": ISLAND, **change}], "estimator": estimator}
        found = [summary(keys | {"duration": 5, "seed": n})["network"] for n in range(SEEDS)]
        assert not any(network["mains"]["false_alarms"] for network in found)
        detected = sum(network["mains"]["detected"] for network in found) / SEEDS / len(ISLAND)
        tripped = sum(network["f"]["trips"] for network in found) / SEEDS / len(ISLAND)
        slowest = max(network["mains"]["slowest_detection_s"] or 0 for network in found)
        print(f"| {label} | {detected:.0%} | {slowest:.2f} s | {tripped:.0%} |", flush=True)
    alarmed, tripping = [], 0
    for seed in range(runs):
        network = summary(disturbances(seed) | {"estimator": estimator})["network"]
        alarmed += [seed] * bool(network["mains"]["false_alarms"])
        tripping += bool(network["f"]["trips"])
    print(f"\nWith no island: false alarms in {len(alarmed)} of {runs} runs {alarmed[:20]}.")
    print(f"A relay tripped in {tripping} of them.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000, sys.argv[2] if sys.argv[2:] else "robust")
