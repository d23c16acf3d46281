"""The guarded rule against the mean, when nodes agree and when they don't. Prints Markdown tables.

python -m benchmarks.guarded [tuned | untuned | lies | speed | TOPOLOGY]...

The rule's limits were chosen on the `tuned` cases and those of `gain.py`. A topology file with
phasors is scored from 0.25 s after their last switching.
"""

import sys
import time
from collections.abc import Iterable
from typing import Any

import networkx as nx
import numpy as np

from hertzmesh.results.simulation import simulate
from topologies.topology import load

SEEDS = 6
EVENT_S, SCORED_AFTER_S = 1.0, 0.25
ESTIMATORS = "nss", "robust"
LOSSY = {"network": {"delay": 0.005, "loss": 0.1}}
PAPER_SAG = {"at": EVENT_S, "magnitudes": [0.2, 1, 1], "phase_shifts": [0, 20, -20]}
DEEP_SAG = {"at": EVENT_S, "type": "A", "retained": 0.3, "phase_jump": -20}

Case = tuple[str, dict[str, Any]]  # a topology, and changes to it


def gains(case: Case, estimator: str, rule: str, seeds: int = SEEDS) -> tuple[float, float]:
    """In dB over standing alone: of the honest nodes together, and of the worst of them."""
    name, changes = case
    is_file = name.endswith(".yaml")
    changes = ({} if is_file else {"duration": 5, "frequency": [], "nodes": {}}) | changes
    topology = load(name, changes | {"estimator": estimator, "diffusion.rule": rule})
    honest = [not topology.lies(node) for node in topology.graph]
    switchings = [
        t for own in topology.tables.phasors.values() for t in own["t"][own["switching"] > 0]
    ]
    start = SCORED_AFTER_S + (max(switchings, default=0) if is_file else EVENT_S)
    squares = np.zeros((2, sum(honest)))
    for seed in range(seeds):
        samples = simulate(topology.changed(seed=seed)).samples[honest]
        samples = samples[:, samples["t"][0] >= start]
        errors = [samples[column] - samples["f_true"] for column in ("f_alone", "f")]
        squares += np.nanmean(np.square(errors), axis=2)
    alone, network = squares
    return 10 * np.log10(alone.sum() / network.sum()), 10 * np.log10((alone / network).min())


def table(rows: dict[str, Iterable[Case]]) -> None:
    """Each row gives the least gain of its cases, for `nss` and for `robust`."""
    print("\n| Case | `mean` | `guarded` | Its worst node |\n|---|--:|--:|--:|")
    for label, cases in rows.items():
        found = np.array(
            [[[gains(c, e, r) for e in ESTIMATORS] for r in ("mean", "guarded")] for c in cases]
        )
        least = found.min(axis=0)
        columns = least[0, :, 0], least[1, :, 0], least[1, :, 1]
        cells = (" / ".join(f"{db:.1f}" for db in pair).replace("-", "−") for pair in columns)
        print(f"| {label} | {' | '.join(cells)} |", flush=True)


def lying(liars: Iterable[int], *misreports: dict[str, Any]) -> dict[str, Any]:
    return {"nodes": {liar: {"misreports": list(misreports)} for liar in liars}}


def lies(liars: list[int], name: str = "paper7", **more: Any) -> list[Case]:
    kinds: list[dict[str, Any]] = [{"offset": hz} for hz in (0.005, 0.012, 0.02, 0.05, 0.5, 5)]
    kinds += [{"drift": 0.01}, {"drift": 0.2}]
    found = [(name, lying(liars, {"at": EVENT_S, **kind}) | more) for kind in kinds]
    ramp = {"frequency": [{"at": EVENT_S, "ramp_to": 45, "rate": 0.03}]}  # or stuck would be right
    return [*found, (name, lying(liars, {"at": EVENT_S, "stuck": True}) | ramp | more)]


def islands(parts: Iterable[list[int]], name: str = "paper7", **more: Any) -> list[Case]:
    nominal = more.get("nominal_frequency", 50)
    ways = {"step_to": nominal + 0.02}, *({"ramp_to": 45, "rate": rate} for rate in (0.1, 1))
    changes = ([{"at": EVENT_S, "nodes": part, **way}] for part in parts for way in ways)
    return [(name, {"frequency": frequency} | more) for frequency in changes]


def sags(nodes: Iterable[int], sag: dict[str, Any]) -> dict[str, Any]:
    return {"nodes": {node: {"sags": [sag]} for node in nodes}}


def tuned() -> None:
    rows: dict[str, Iterable[Case]] = {}
    rows["A sag at every node"] = [("paper7", sags(range(1, 8), PAPER_SAG))]
    rows["A deep sag at node 4"] = [("paper7", sags([4], DEEP_SAG))]
    for links, more in (("", {}), (", lossy links", LOSSY)):
        rows[f"A non-bridge lies{links}"] = lies([3], **more)
        rows[f"A bridge lies{links}"] = lies([4], **more)
        rows[f"Two nodes island{links}"] = islands([[6, 7], [1, 2]], **more)
    table(rows)


def untuned() -> None:
    def graph(seed: int) -> dict[str, Any]:
        edges = nx.connected_watts_strogatz_graph(15, 4, 0.4, seed=seed).edges
        return {"links": [[a + 1, b + 1] for a, b in edges]}

    rows: dict[str, Iterable[Case]] = {
        "Random graphs of 15, all honest": [("paper7", graph(seed)) for seed in range(3)],
        "The same, with two liars": [c for s in (0, 1) for c in lies([2, 9], **graph(s))[1::2]],
        "The same, with five nodes islanded": islands([[1, 2, 3, 4, 5]], **graph(2)),
    }
    for label, more in {
        "20 dB": {"snr_db": 20},
        "60 dB": {"snr_db": 60},
        "60 Hz at 3,840 samples a second": {"nominal_frequency": 60, "sample_rate": 3840},
        "500 samples a second": {"sample_rate": 500},
        "Conventional diffusion": {"diffusion.kind": "conventional"},
    }.items():
        rows[f"{label}: a liar or an island"] = [
            *lies([6], **more)[::2],
            *islands([[5, 6, 7]], **more),
        ]
    table(rows)


def alternating(hertz: float, half: float) -> list[dict[str, float]]:
    """List the misreports of a lie that changes its sign every `half` seconds."""
    return [
        {"at": EVENT_S + n * half, "duration": half, "offset": hertz * (-1) ** n}
        for n in range(round(4 / half))
    ]


def worst_lies() -> None:
    """Search lies that alternate, or come and go, told by one bridge or by both."""
    for estimator in ESTIMATORS:
        found = []
        for liars, form, hertz, half in (
            (liars, form, hertz, half)
            for liars in ([4], [4, 6])
            for form in ("alternating", "intermittent")
            for hertz in (0.003, 0.005, 0.008, 0.012, 0.018, 0.027, 0.04, 0.07)
            for half in (0.005, 0.03, 0.1, 0.3, 1)
        ):
            turns = alternating(hertz, half)[:: 1 if form == "alternating" else 2]
            case = "paper7", lying(liars, *turns)
            label = f"{form} {1000 * hertz:g} mHz, every {2 * half:g} s, from {liars}"
            found.append((gains(case, estimator, "guarded", 2)[1], label, case))
        for _, label, case in sorted(found, key=lambda item: item[0])[:3]:
            together, worst = gains(case, estimator, "guarded", 12)
            mean = gains(case, estimator, "mean")[0]
            print(f"{estimator}, {label}: {together:.1f} dB, worst {worst:.1f}; mean {mean:.1f}")


def time_ratio(first: dict[str, Any], second: dict[str, Any], rounds: int) -> float:
    """Give the median time of `feeder33` with the second changes, over that with the first."""
    pair = [load("feeder33", {"duration": 20, "log.every": 0} | own) for own in (first, second)]
    ratios = []
    for _ in range(rounds):
        times = [time.perf_counter()]
        times += [simulate(topology) and time.perf_counter() for topology in pair]
        ratios.append((times[2] - times[1]) / (times[1] - times[0]))
    return float(np.median(ratios[1:]))


def speed() -> None:
    for estimator in ESTIMATORS:
        rules = ({"estimator": estimator, "diffusion.rule": r} for r in ("mean", "guarded"))
        print(f"{estimator}: guarded takes {time_ratio(*rules, 6):.2f} times as long as mean")


if __name__ == "__main__":
    PARTS = {"tuned": tuned, "untuned": untuned, "lies": worst_lies, "speed": speed}
    asked = sys.argv[1:] or list(PARTS)
    for part in filter(PARTS.get, asked):
        PARTS[part]()
    if files := [name for name in asked if name not in PARTS]:
        table({name: [(name, {})] for name in files})
