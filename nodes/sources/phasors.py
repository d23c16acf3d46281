"""Make a waveform from a table of phasors, which a reader has cut into pieces."""

import numpy as np

from nodes.plan import SourcePlan
from nodes.sources.interface import HEALTHY_ANGLES, Chunk, Source
from nodes.sources.synthetic import rows_at


def piece_type(phases: int) -> np.dtype:
    """Define a piece from one row to the next. Angles are in turns, and rates per second."""
    each = ("f8", (phases,))
    return np.dtype(
        [
            ("switching", "i8"),  # whether the phasor steps here
            ("t", "f8"),
            (
                "angle",
                "f8",
                4,
            ),  # a cubic, lowest power first: the positive sequence against nominal
            ("size", *each),  # per unit; NaN in a gap
            ("size_rate", *each),
            (
                "shift",
                *each,
            ),  # each phase against that angle; one phase stands for a balanced three
            ("shift_rate", *each),
        ]
    )


def fill(chunk: Chunk, nodes: list[SourcePlan]) -> None:
    for i, node in enumerate(nodes):
        phases, nominal = node["settings"]["phases"], node["settings"]["nominal"]
        table = np.frombuffer(node["data"], piece_type(phases))
        pieces = table[rows_at(table["t"], chunk.t)]
        since, (a, b, c, d) = chunk.t - pieces["t"], pieces["angle"].T
        chunk.f_true[i] = nominal + b + since * (2 * c + since * 3 * d)
        turns = a + since * (b + since * (c + since * d)) + nominal * chunk.t
        turns += chunk.false_angle / (2 * np.pi)
        turns, since = (turns - chunk.clock_error * turns) % 1, since[:, None]
        angles = 2 * np.pi * (turns[:, None] + pieces["shift"] + since * pieces["shift_rate"])
        angles = angles + HEALTHY_ANGLES if phases == 1 else angles
        sizes = pieces["size"] + since * pieces["size_rate"]
        chunk.voltages[i] = sizes * np.cos(angles)
        if len(chunk.phasors):
            chunk.phasors[i] = sizes * np.exp(1j * angles)


KIND = Source("A table of magnitude and angle against time.", fill)
