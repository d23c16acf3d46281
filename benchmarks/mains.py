"""Loss of mains on feeder33 over slow, lossy links: detection, false alarms and blind spots.

python -m benchmarks.mains [RUNS] [ESTIMATOR] [FILE ...]

Each file is a topology of phasors in a stable swing. It is run with each of a few buses as `mains`.
"""

import random
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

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
SWINGS_HZ = (0.2, 0.3, 0.4, 0.6, 1.0, 2.0)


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


def oscillation(folder: Path, offset: float, size: float, hertz: float) -> dict[str, Any]:
    """Make the keys of a frequency that lies `offset` Hz from nominal, and swings by `size`."""
    t, file = np.arange(0, 12, 0.005), folder / f"{offset}-{size}-{hertz}.csv"
    table = np.column_stack([t, 50 + offset + size * np.sin(2 * np.pi * hertz * t)])
    np.savetxt(file, table, "%.6f", ",", header="t,frequency", comments="")
    return {"trace": str(file)}


def bursts(
    link: list[int], first_s: float, end_s: float, out_s: float = 0.3, every_s: float = 1
) -> list[dict[str, Any]]:
    """Make the outages of a link that is out for a part of each second."""
    return [{"at": t, "duration": out_s, "link": link} for t in np.arange(first_s, end_s, every_s)]


def broken_links(estimator: str) -> None:
    """Find what is cleared in 2 s when the link to the island is out at times, or dies with it."""
    print("\n| Imbalance | Link up | Out for 0.3 s of each second | Dies | With loss_of_signal |")
    print("|---|--:|--:|--:|--:|")
    for imbalance in (0.002, 0.004, 0.006, 0.01, 0.05):
        cells = []
        for fault in ("none", "bursts", "dies", "dies, backed up"):
            cleared = []
            for seed in range(SEEDS):
                island = {"imbalance": imbalance * (-1) ** seed, "inertia": 3}
                changes = {f"frequency[0].{key}": value for key, value in island.items()}
                changes |= {"seed": seed, "estimator": estimator, "log.every": 0}
                changes |= _link_fault(fault, seed)
                nodes = simulate(load("non-detection-zone", changes)).summary["nodes"]
                times = (nodes[name]["f"]["relay"]["run_on_s"] for name in ("farm", "solar"))
                cleared += [t is not None and t <= 2 for t in times]
            cells.append(f"{np.mean(cleared):.0%}")
        print(f"| ±{imbalance:.1%} | {' | '.join(cells)} |", flush=True)


def _link_fault(fault: str, seed: int) -> dict[str, Any]:
    link: Any = ["mill", "farm"]
    if fault == "bursts":
        return {"outages": bursts(link, seed / SEEDS, 3.5)}
    changes: dict[str, Any] = {} if fault == "none" else {"outages": [{"at": 1, "link": link}]}
    return changes | ({"relay.loss_of_signal": 1.5} if fault == "dies, backed up" else {})


def islands(estimator: str, folder: Path) -> None:
    print("| Island | Detected at | Slowest | Nodes whose relay tripped |\n|---|--:|--:|--:|")
    hunting = {"50 mHz out, hunting by 100 mHz at 3 Hz": oscillation(folder, 0.05, 0.1, 3)}
    for label, change in (ISLANDS | hunting).items():
        keys = {"frequency": [{"at": 1, "nodes": ISLAND, **change}], "estimator": estimator}
        keys["duration"] = 11 if "trace" in change else 5
        found = [summary(keys | {"seed": n})["network"] for n in range(SEEDS)]
        assert not any(network["mains"]["false_alarms"] for network in found)
        detected = sum(network["mains"]["detected"] for network in found) / SEEDS / len(ISLAND)
        tripped = sum(network["f"]["trips"] for network in found) / SEEDS / len(ISLAND)
        slowest = max(network["mains"]["slowest_detection_s"] or 0 for network in found)
        print(f"| {label} | {detected:.0%} | {slowest:.2f} s | {tripped:.0%} |", flush=True)


def swings(estimator: str, folder: Path, outages: list[dict[str, Any]]) -> None:
    """Find the least undamped swing against the grid that raises an alarm, at each of its rates."""
    for hertz in SWINGS_HZ:
        for size in np.round(np.geomspace(0.01, 3, 50), 3).tolist():
            swing = {
                "at": 1,
                "nodes": [2],
                "connected": True,
                **oscillation(folder, 0, size, hertz),
            }
            keys = {"links": [[1, 2]], "mains": [1], "frequency": [swing], "duration": 12}
            run = simulate(
                load(keys | {"estimator": estimator, "log": {"every": 0}, "outages": outages})
            )
            if run.summary["network"]["mains"]["false_alarms"]:
                print(f"A swing at {hertz:g} Hz alarms from ±{1000 * size:g} mHz.", flush=True)
                break


def stable_faults(estimator: str, files: list[str]) -> None:
    alarmed = buses = 0
    for file in files:
        names = list(load(file).graph)
        for mains in (names[0], names[len(names) // 2], names[-1]):
            changes = {"mains": [mains], "estimator": estimator, "log.every": 0}
            nodes = simulate(load(file, changes)).summary["nodes"].values()
            own = sum(bool(node["mains"]["alarms_s"]) for node in nodes)
            alarmed, buses = alarmed + own, buses + len(names) - 1
            print(f"{Path(file).name} with mains {mains}: {own} alarm\n" * bool(own), end="")
    print(f"In {len(files)} stable faults, {alarmed} of {buses} buses alarm.", flush=True)


def main(runs: int, estimator: str, files: list[str]) -> None:
    if files:
        stable_faults(estimator, files)
    with tempfile.TemporaryDirectory() as folder:
        islands(estimator, Path(folder))
        swings(estimator, Path(folder), [])
        print("With the link out for 0.3 s of each second:")
        swings(estimator, Path(folder), bursts([1, 2], 0.5, 12))
    broken_links(estimator)
    alarmed, tripping = [], 0
    for seed in range(runs):
        network = summary(disturbances(seed) | {"estimator": estimator})["network"]
        alarmed += [seed] * bool(network["mains"]["false_alarms"])
        tripping += bool(network["f"]["trips"])
    print(f"\nWith no island: false alarms in {len(alarmed)} of {runs} runs {alarmed[:20]}.")
    print(f"A relay tripped in {tripping} of them.")


if __name__ == "__main__":
    runs, estimator = (*sys.argv[1:3], *("1000", "robust")[len(sys.argv) - 1 :])
    main(int(runs), estimator, sys.argv[3:])
