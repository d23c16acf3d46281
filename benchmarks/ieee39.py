"""Load shedding on IEEE 39 with ANDES in the loop: does cooperating help? Prints Markdown tables.

python -m benchmarks.ieee39 [cooperation | liar]...

It needs the extra `andes`, whose installation holds the case.
"""

import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import andes
import numpy as np

from hertzmesh.results.simulation import simulate
from topologies.readers import feeders
from topologies.topology import load

SEEDS = 1, 2, 3
DURATION_S = 6
TRIPS = "bus=32,at=1", "bus=38,at=1"
STAGES = [{"frequency": hertz, "delay": 0.1, "shed": 0.05} for hertz in (59.8, 59.7, 59.6)]
LIAR = 16  # the bridge with the most neighbours
GUARDED = {"diffusion.rule": "guarded"}

Case = tuple[str, dict[str, Any], Iterable[int]]  # its name, its changes and its seeds


def lie(offset: float) -> dict[str, Any]:
    return {f"nodes.{LIAR}.misreports": [{"at": 0.5, "offset": offset}]}


STUDIES: dict[str, list[Case]] = {
    "cooperation": [  # the first two do not depend on the noise
        ("No shedding", {"relay": "none"}, SEEDS[:1]),
        ("`truth`", {"grid.acts_on": "truth"}, SEEDS[:1]),
        ("`alone`", {"grid.acts_on": "alone"}, SEEDS),
        ("`network`, `mean`", {}, SEEDS),
        ("`network`, `guarded`", GUARDED, SEEDS),
    ],
    "liar": [
        ("0.5 Hz too low, `mean`", lie(-0.5), SEEDS),
        ("0.5 Hz too low, `guarded`", lie(-0.5) | GUARDED, SEEDS),
        ("0.5 Hz too high, `mean`", lie(0.5), SEEDS),
        ("0.5 Hz too high, `guarded`", lie(0.5) | GUARDED, SEEDS),
    ],
}


def write_topology(path: Path) -> None:
    """Do what `hertzmesh import --closed-loop` does."""
    case = andes.get_case("ieee39/ieee39_full.xlsx")
    study = feeders.Study(trips=TRIPS, duration=DURATION_S, closed_loop=True)
    feeder = feeders.read_feeder(case, study)
    feeders.write(path, feeder, *feeders.as_graph(feeder), case)


def measure(path: Path, changes: dict[str, Any]) -> tuple[float, float, float, float]:
    """Give one run's nadir, highest and final frequency, and the load that it shed."""
    relay = {"preset": "none", "under": STAGES}
    topology = load(path, {"relay": relay, "log.every": 0} | changes)
    grid = simulate(topology).summary["grid"]
    return grid["nadir_hz"], grid["highest_hz"], grid["final_hz"], grid["shed_mw"]


def spread(values: np.ndarray, decimals: int) -> str:
    """Write the mean, and the range over the seeds if they differ."""
    mean, least, most = (f"{f(values):,.{decimals}f}" for f in (np.mean, np.min, np.max))
    return mean if least == most else f"{mean} ({least} to {most})"


def main(studies: Iterable[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_topology(path := Path(folder, "ieee39.yaml"))
        for study in studies:
            print(f"\n| {study} | Nadir, Hz | Highest, Hz | At {DURATION_S} s, Hz | Shed, MW |")
            print("|---|--:|--:|--:|--:|")
            for name, changes, seeds in STUDIES[study]:
                *hertz, shed_mw = np.array([measure(path, changes | {"seed": s}) for s in seeds]).T
                cells = [*(spread(values, 3) for values in hertz), spread(shed_mw, 0)]
                print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or STUDIES)
