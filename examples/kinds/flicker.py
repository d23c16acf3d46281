"""Make a sine whose magnitude is modulated."""

import numpy as np

from nodes.parameters import Parameter
from nodes.plan import SourcePlan
from nodes.sources.interface import HEALTHY_ANGLES, Chunk, Source


def fill(chunk: Chunk, nodes: list[SourcePlan]) -> None:
    sine = np.cos(chunk.angle[:, None] + HEALTHY_ANGLES)
    for voltages, node in zip(chunk.voltages, nodes, strict=True):
        magnitude = 1 + node["settings"]["depth"] * np.sin(2 * np.pi * 8.8 * chunk.t)
        voltages[:] = magnitude[:, None] * sine


DEPTH = Parameter("depth", 0.01, (0, 1), "per unit", "The depth of the modulation.")
KIND = Source("A sine with flicker at 8.8 Hz.", fill, parameters=(DEPTH,))
