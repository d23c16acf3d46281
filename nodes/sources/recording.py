"""Replay a recording, which a reader has already put on the run's samples."""

import numpy as np

from nodes.plan import SourcePlan
from nodes.sources.interface import Chunk, Source


def fill(chunk: Chunk, nodes: list[SourcePlan]) -> None:
    for voltages, node in zip(chunk.voltages, nodes, strict=True):
        part = np.frombuffer(node["data"]).reshape(-1, 3)[chunk.first :][: len(voltages)]
        voltages[: len(part)], voltages[len(part) :] = part, np.nan


KIND = Source("A file that the node replays.", fill, has_true_frequency=False)
