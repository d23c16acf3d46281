"""List the voltage sources that a node can have. `interface.py` says what each module provides."""

from nodes.kinds import table
from nodes.sources.interface import Source

DEFAULT = "synthetic"  # any other is chosen by a key of its name, under the node
SOURCES: dict[str, Source] = table(
    __name__,
    "synthetic",
    "recording",
    "phasors",
)
