"""N-SS and the robust estimator on the same faults and frequency events. Prints Markdown tables.

    python -m benchmarks.robust [alone] [unseen] [network] [--seeds N]

Each seed has its own noise, and starts its events at its own point on the wave.
"""

import argparse
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from hertzmesh.results.simulation import simulate
from nodes.sources.interface import HEALTHY_ANGLES
from topologies.topology import load

SEEDS = 50
BAND_HZ = 0.1
JUMP_SAG = {"magnitudes": [0.2, 1, 1], "phase_shifts": [0, 20, 20]}
PAPER_SAG = {"magnitudes": [0.2, 1, 1], "phase_shifts": [0, 20, -20]}
TYPED_SAGS = [
    {"type": kind, "retained": retained, "phase_jump": jump}
    for kind, retained, jump in product("ABCDEFG", (0.2, 0.5, 0.9), (-60, -20, -3, 0, 3, 20, 60))
]
HARMONICS = {"harmonics": {5: 0.05, 7: 0.03}}
RAMP_S = 0.5

Topology = Callable[[float], dict[str, Any]]  # from the time of onset


def errors(topology: Topology, seconds: float, seeds: int, **changes: Any) -> np.ndarray:
    """f − f_true by seed, node and sample, for `seconds` from an onset near 0.6 s."""
    runs = []
    for seed in range(seeds):
        onset = int(np.random.default_rng(seed).integers(600, 620)) / 1000
        run = load(topology(onset), {"seed": seed, "duration": onset + seconds} | changes)
        rate, samples = run.settings.sample_rate, simulate(run).samples
        runs.append((samples["f"] - samples["f_true"])[:, -round(seconds * rate) :])
    return np.array(runs)


def lone(nodes: Iterable[dict[str, Any]], *frequency: dict[str, float]) -> dict[str, Any]:
    return {"nodes": dict(enumerate(nodes)), "frequency": list(frequency), "diffusion": "none"}


def sagged(sag: dict[str, Any], at: float, duration: float | None = None) -> dict[str, Any]:
    return {"sags": [{**sag, "at": at, "duration": duration}]}


def peaks(error: np.ndarray) -> np.ndarray:
    return abs(error).max(axis=-1)


def rms(error: np.ndarray) -> np.ndarray:
    return np.sqrt((error**2).mean(axis=-1))


def settling_ms(error: np.ndarray) -> np.ndarray:
    """At 1 kHz: until the error stays in the band. Infinite if it leaves in the last 100 ms."""
    last = ((abs(error) > BAND_HZ) * np.arange(1, error.shape[-1] + 1)).max(axis=-1)
    return np.where(last > error.shape[-1] - 100, np.inf, last)


def alone(kind: str, seeds: int) -> Iterator[tuple[str, float, float]]:
    """Each row's name, its figure over all seeds, and that of the worst single run."""

    def run(topology: Topology, seconds: float) -> np.ndarray:
        return errors(topology, seconds, seeds, estimator=kind)

    peak = 1e3 * peaks(run(lambda at: lone(sagged(s, at, 0.2) for s in TYPED_SAGS), 0.5))
    yield "False peak, worst of types A–G, mHz", peak.mean(axis=0).max(), peak.max()
    size = 1e3 * rms(run(lambda at: lone([sagged(PAPER_SAG, 0) | HARMONICS]), 1.0)).ravel()
    yield "Steady RMS, paper sag and harmonics, mHz", rms(size), size.max()

    def both(change: dict[str, float]) -> Topology:
        return lambda at: lone([{}, sagged(PAPER_SAG, at)], {"at": at, **change})

    for rate in (1, 10):
        size = 1e3 * rms(run(both({"ramp_to": 60, "rate": rate}), RAMP_S)[:, 1, 250:])
        yield f"RMS, {rate} Hz/s ramp and paper sag, mHz", rms(size), size.max()
    ramp = run(lambda at: lone([{}], {"at": at, "ramp_to": 53, "rate": 10}), 0.6)
    yield (
        "Peak, start and end of a 10 Hz/s ramp, mHz",
        1e3 * peaks(ramp).mean(),
        1e3 * abs(ramp).max(),
    )
    error = run(both({"step_to": 50.5}), 0.5)
    for node, name in enumerate(("", " and paper sag")):
        mean, worst = settling_ms(error[:, node].mean(axis=0)), settling_ms(error[:, node])
        yield f"Settling, 0.5 Hz step{name}, ms", mean, worst.max()


def messy_fault(seed: int) -> tuple[dict[str, Any], np.ndarray, float]:
    """Settings, voltages and true frequency of a fault with all that the topology's sags lack."""
    random = np.random.default_rng([seed, 1])
    nominal, rate = random.choice([50, 60]), random.choice([800, 1000, 1920, 4000])
    f = nominal + random.uniform(-0.3, 0.3)
    t = np.arange(2 * rate)[:, None] / rate
    angles = 2 * np.pi * (f * t + random.random()) + HEALTHY_ANGLES
    phasors, extra, before = np.ones_like(angles, complex), np.zeros_like(angles), np.ones(3)
    stages = random.integers(1, 4)
    for stage, at in enumerate(0.6 + np.cumsum(random.uniform(0.03, 0.25, stages + 1))):
        if stage < stages:  # some phases fall, and all turn
            hit = random.permutation(3) <= random.integers(3)
            size = np.where(hit, random.uniform(0.15, 0.9, 3), random.uniform(0.95, 1.1, 3))
            after = size * np.exp(1j * np.radians(random.uniform(-40, 40, 3) * (0.2 + hit)))
        else:  # cleared, with a line gone
            after = np.full(3, np.exp(1j * np.radians(random.uniform(-10, 10))))
        since, begun = np.maximum(t - at, 0), t >= at
        slow = random.uniform(0, 0.2) * np.exp(-since / random.uniform(0.02, 0.15))  # motors
        phasors = np.where(begun, after + (before - after) * slow, phasors)
        offset = random.uniform(-0.2, 0.2, 3) * np.exp(-since / random.uniform(0.02, 0.1))
        ring = np.cos(2 * np.pi * random.uniform(150, 380) * since) * np.exp(-since / 0.01)
        extra += begun * (offset + random.uniform(-0.3, 0.3, 3) * ring)
        before = after
    voltages = (phasors * np.exp(1j * angles)).real + extra
    for order in (2, 3, 5):
        voltages += random.uniform(0, 0.03) * np.cos(order * angles + random.uniform(0, 7))
    voltages += random.normal(0, np.sqrt(0.5) * 10 ** -random.uniform(1.5, 3), voltages.shape)
    return {"nominal_frequency": int(nominal), "sample_rate": int(rate)}, voltages, f


def unseen(kind: str, seeds: int) -> Iterator[tuple[str, float, float]]:
    """Faults that played no part in choosing the robust estimator's constants."""
    peak = []
    for seed in range(4 * seeds):
        settings, voltages, f = messy_fault(seed)
        run = load(lone([{}]) | settings | {"estimator": kind, "duration": 2, "snr_db": None})
        (log,) = simulate(replace(run, voltages={"0": voltages})).samples
        peak.append(peaks(log["f"][log["t"] > 0.5] - f))
    yield "False peak, messy faults, mHz", 1e3 * np.mean(peak), 1e3 * np.max(peak)

    def reclosing(at: float) -> dict[str, Any]:
        stages = [(0, 0.04, "B", 0.5, -10), (0.04, 0.06, "E", 0.3, -35), (0.3, 0.08, "A", 0.25, 25)]
        keys = ("at", "duration", "type", "retained", "phase_jump")
        return lone([{"sags": [dict(zip(keys, (at + s[0], *s[1:]), strict=True)) for s in stages]}])

    def jump(at: float) -> dict[str, Any]:
        return lone([sagged(JUMP_SAG, at, 0.2)])

    def in_ramp(at: float) -> dict[str, Any]:
        return jump(at) | {"frequency": [{"at": 0.1, "ramp_to": 45, "rate": 1}]}

    cases: dict[str, tuple[Topology, dict[str, Any]]] = {
        "evolving fault and reclosure": (reclosing, {}),
        "jump sag in a 1 Hz/s ramp": (in_ramp, {}),
        "jump sag at 20 dB": (jump, {"snr_db": 20}),
        "jump sag at 60 Hz and 10 kHz": (jump, {"nominal_frequency": 60, "sample_rate": 10_000}),
        "jump sag at 400 samples/s": (jump, {"sample_rate": 400}),
    }
    for name, (topology, changes) in cases.items():
        peak = peaks(errors(topology, 0.7, seeds, estimator=kind, **changes))
        yield f"False peak, {name}, mHz", 1e3 * np.mean(peak), 1e3 * np.max(peak)


def network(seeds: int, **changes: Any) -> Iterator[tuple[str, float]]:
    """The robust estimator on paper7."""
    links = [list(pair) for pair in load("paper7").graph.edges]

    def run(topology: Topology, seconds: float, **more: Any) -> np.ndarray:
        def linked(at: float) -> dict[str, Any]:
            return topology(at) | {"links": links, "estimator": "robust"}

        return errors(linked, seconds, seeds, **({} if more else changes) | more)

    def decibels(error: np.ndarray, against: np.ndarray) -> float:
        return float(10 * np.log10((error**2).mean() / (against**2).mean()))

    quiet = run(lambda at: {}, 4.0)
    peak = peaks(run(lambda at: {"nodes": {n: sagged(JUMP_SAG, at, 0.2) for n in "1234567"}}, 0.5))
    yield "False peak, jump sag at all seven, worst node, mHz", 1e3 * peak.mean(axis=0).max()
    yield "The same, worst run, mHz", 1e3 * peak.max()
    losses = []
    for node in range(7):
        noisy = run(lambda at, node=node: {"nodes": {node + 1: {"snr_db": 10}}}, 4.0)
        losses.append(decibels(np.delete(noisy, node, 1), np.delete(quiet, node, 1)))
    yield "Others' loss to one node at 10 dB, mean of the seven choices, dB", np.mean(losses)
    yield "The same, worst choice, dB", max(losses)
    error = run(lambda at: {"frequency": [{"at": at, "ramp_to": 60, "rate": 10}]}, RAMP_S)
    yield "RMS, 10 Hz/s ramp, mHz", 1e3 * rms(error[..., 250:].ravel())


def print_table(columns: dict[str, dict[str, float]], digits: int = 0) -> None:
    print("| | " + " | ".join(columns) + " |\n|---|" + "--:|" * len(columns))
    for row in next(iter(columns.values())):
        shown = 2 if row.endswith(", dB") else digits
        cells = [f"{column[row]:.{shown}f}".replace("inf", "never") for column in columns.values()]
        print(f"| {row} | " + " | ".join(cells) + " |")
    print(flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="alone|unseen|network")
    parser.add_argument("--seeds", type=int, default=SEEDS)
    arguments = parser.parse_args()
    names = ["alone", "unseen", "network"]
    if unknown := set(arguments.tables) - set(names):
        parser.error(f"no table named {min(unknown)}: choose from {', '.join(names)}")
    tables = arguments.tables or names
    for table in (alone, unseen):
        if table.__name__ in tables:
            columns = {}
            for kind in ("nss", "robust"):
                rows = list(table(kind, arguments.seeds))
                columns[f"`{kind}`"] = {name: figure for name, figure, _ in rows}
                if kind == "robust":
                    columns["its worst run"] = {name: worst for name, _, worst in rows}
            print_table(columns)
    if "network" in tables:
        variants: dict[str, dict[str, Any]] = {
            "Default": {},
            "`weights: uniform`": {"diffusion.weights": "uniform"},
            "20 ms delay, 10% loss": {"network": {"delay": 0.02, "loss": 0.1}},
        }
        print_table({name: dict(network(arguments.seeds, **v)) for name, v in variants.items()})


if __name__ == "__main__":
    main()
