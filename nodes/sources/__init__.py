"""The voltage sources that a node can have. `interface.py` says what each module provides."""

from nodes.sources import phasors, recording, synthetic
from nodes.sources.interface import Source

DEFAULT = "synthetic"  # any other is chosen by a key of its name, under the node
SOURCES: dict[str, Source] = {
    "synthetic": synthetic.KIND,
    "recording": recording.KIND,
    "phasors": phasors.KIND,
}
