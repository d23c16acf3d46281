"""Scenarios and shortcuts that the tests of the core have in common."""

import numpy as np

from broker.inline import simulate
from topologies.topology import load

PAPER7 = [[1, 2], [1, 4], [2, 4], [3, 4], [3, 6], [4, 5], [5, 6], [6, 7]]
PAPER_SAG = {"magnitudes": [0.2, 1, 1], "phase_shifts": [0, 20, -20]}
JUMP_SAG = {"magnitudes": [0.2, 1, 1], "phase_shifts": [0, 20, 20]}


def run(**keys):
    return simulate(load(keys))


def voltages(samples):
    return np.stack([samples["va"], samples["vb"], samples["vc"]], -1)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))
