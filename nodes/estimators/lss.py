"""L-SS, the strictly linear model of the paper's Algorithm 2.

    x ← x,   v ← x·v,   y = v

That is N-SS with v⁻ held at zero, so it runs on the functions of `nss.py`, with v as `v_pos`.
"""

from dataclasses import replace

from nodes.estimators import nss
from nodes.estimators.interface import Setup


def start(setup: Setup) -> nss.Filter:
    """Algorithm 2: give v⁻ no variance and no process noise, so that it stays at zero."""
    return nss.start(setup, negative_sequence="absent")


KIND = replace(nss.KIND, title="L-SS", start=start, state_width=4)
