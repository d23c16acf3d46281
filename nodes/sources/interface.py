"""A source makes the voltages that nodes measure. It is one module with one plain function:

    fill(chunk, nodes)  fills `chunk.voltages` for these nodes, which all have this kind of source

It keeps nothing between calls: after a live change, the same chunk is made again. Noise is added
afterwards. It returns None, or else how many of the chunk's samples it has so far, and is then
called again for the rest.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nodes.parameters import Parameter
from nodes.plan import SourcePlan

HEALTHY_ANGLES = np.radians([0.0, -120.0, 120.0])  # phase b lags


@dataclass(frozen=True)
class Chunk:
    """A stretch of samples, for some nodes that have the same kind of source."""

    first: int  # its first sample
    t: np.ndarray  # [sample], in seconds
    angle: np.ndarray  # [sample]: of phase a in radians, by the topology's `frequency` entries
    voltages: np.ndarray  # [node, sample, phase], per unit; NaN for a missing sample
    f_true: np.ndarray  # [node, sample]: that of `angle`, unless the source overwrites it
    # [node, sample, phase]: the fundamental as turning phasors, whose real part is the voltage.
    # It is NaN until filled, and has no nodes unless a relay needs it.
    phasors: np.ndarray
    clock_error: float = 0.0  # the share of each turn that a fast clock misses; `angle` has it
    false_angle: np.ndarray | float = 0.0  # what a misreport adds, in radians; `angle` has it


@dataclass(frozen=True)
class Source:
    """One row of the table of sources."""

    meaning: str  # a sentence, for its key in the schema
    fill: Callable[[Chunk, list[SourcePlan]], int | None]
    parameters: tuple[Parameter, ...] = ()
    # Without a true frequency, a node's summary has a spread in place of an error, and the node
    # gets no noise unless it asks for some.
    has_true_frequency: bool = True
