"""Scenarios and shortcuts that the tests of the core have in common."""

import numpy as np

from hertzmesh.results.simulation import simulate
from topologies.topology import load

PAPER7 = [[1, 2], [1, 4], [2, 4], [3, 4], [3, 6], [4, 5], [5, 6], [6, 7]]
PAPER_SAG = {"magnitudes": [0.2, 1, 1], "phase_shifts": [0, 20, -20]}
JUMP_SAG = {"magnitudes": [0.2, 1, 1], "phase_shifts": [0, 20, 20]}

# All but recordings and a user's own estimator, which need files.
EVERY_KEY = {
    "name": "example",
    "duration": 2.0,
    "sample_rate": 1000,
    "nominal_frequency": 50,
    "seed": 1,
    "snr_db": 30,
    "frequency": [{"at": 0.667, "step_to": 52}, {"at": 1.334, "ramp_to": 50, "rate": 10}],
    "estimator": {"kind": "nss", "q_increment": 1e-8, "q_voltage": 1e-6, "r": 1e-3},
    "diffusion": {"kind": "bridge", "weights": "uniform", "share": "increment"},
    "bridges": [2],
    "failover": True,
    "links": [[1, 2], {"between": [2, 3], "weight": [1, 2], "delay": 0.002}],
    "nodes": {
        "1": {
            "sags": [
                {"at": 0.5, "duration": 0.2, **PAPER_SAG},
                {"at": 1.0, "duration": 0.1, "type": "C", "retained": 0.5, "phase_jump": -15},
            ],
            "harmonics": {"5": 0.05, "7": 0.03},
        },
        "2": {"snr_db": 20, "position": [0, 1]},
    },
    "network": {"delay": 0, "jitter": 0, "loss": 0, "exchange_every": 1},
    "outages": [
        {"at": 1.0, "duration": 0.5, "link": [1, 2]},
        {"at": 1.0, "node": 2},
        {"at": 1.0, "duration": 0.5, "partition": [1]},
    ],
    "relay": {"deviation": 0.5, "deviation_for": 0.05, "rocof": 1, "rocof_for": 0.5},
    "log": {"every": 1},
}


def run(**keys):
    return simulate(load(keys))


def voltages(samples):
    return np.stack([samples["va"], samples["vb"], samples["vc"]], -1)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def pooled_gain_db(changes, seeds):
    """On paper7, the network's MSE against standing alone, over all seeds."""
    squares = np.zeros(2)
    for seed in range(seeds):
        topology = load("paper7", changes | {"seed": seed, "log.every": 0})
        figures = simulate(topology).summary["network"]
        squares += [figures[column]["rms_hz"] ** 2 for column in ("f_alone", "f")]
    return 10 * np.log10(squares[0] / squares[1])
