"""Gain and settling over imperfect links, averaged over seeds. Prints a Markdown table."""

from typing import Any

import numpy as np

from hertzmesh.results.simulation import simulate
from topologies.topology import load

SEEDS = 30
STEP_AT = 1.0
LINKS: dict[str, dict[str, float]] = {
    "Ideal": {},
    "1% loss": {"loss": 0.01},
    "30% loss": {"loss": 0.3},
    "70% loss": {"loss": 0.7},
    "100% loss": {"loss": 1},
    "1 ms delay": {"delay": 0.001},
    "2 ms delay": {"delay": 0.002},
    "5 ms delay, 2 ms jitter, 10% loss": {"delay": 0.005, "jitter": 0.002, "loss": 0.1},
    "20 ms delay": {"delay": 0.02},
    "One exchange in 2 samples": {"exchange_every": 2},
    "One exchange in 20 samples": {"exchange_every": 20},
}


def pooled_gain_db(name: str, changes: dict[str, Any], seeds: int) -> float:
    """The network's MSE against standing alone, over all seeds."""
    squares = np.zeros(2)
    for seed in range(seeds):
        topology = load(name, changes | {"seed": seed, "log.every": 0})
        figures = simulate(topology).summary["network"]
        squares += [figures[column]["rms_hz"] ** 2 for column in ("f_alone", "f")]
    return float(10 * np.log10(squares[0] / squares[1]))


def gain_db(name: str, network: dict[str, float], seeds: int = SEEDS) -> float:
    """Balanced and steady."""
    changes = {"network": network, "duration": 3, "frequency": [], "nodes": {}}
    return pooled_gain_db(name, changes, seeds)


def settling_ms(network: dict[str, float], seeds: int = SEEDS) -> dict[str, np.ndarray]:
    """On paper7, for each node: until its mean error stays within 0.1 Hz after a 2 Hz step."""
    changes: dict[str, Any] = {"network": network, "duration": STEP_AT + 0.5}
    changes["frequency"] = [{"at": STEP_AT, "step_to": 52}]
    runs = np.array([simulate(load("paper7", changes | {"seed": s})).samples for s in range(seeds)])
    times = {}
    for column in ("f_alone", "f"):
        outside = np.abs((runs[column] - runs["f_true"]).mean(axis=0)) > 0.1
        times[column] = 1000 * ((runs[0]["t"] * outside).max(axis=1) + 0.001 - STEP_AT)
    return times


def main() -> None:
    print("| Links | Gain, `paper7` | Settling, mean | Slowest node | Gain, `feeder33` |")
    print("|---|---|---|---|---|")
    for label, network in LINKS.items():
        times = settling_ms(network)
        print(
            f"| {label} | {gain_db('paper7', network):.1f} dB | {times['f'].mean():.0f} ms "
            f"| {times['f'].max():.0f} ms | {gain_db('feeder33', network, SEEDS // 3):.1f} dB |"
        )
    print(f"\nAlone, a node settles in {times['f_alone'].mean():.0f} ms.")


if __name__ == "__main__":
    main()
