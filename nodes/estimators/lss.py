"""Implement L-SS, the strictly linear model: x ← x, v ← x·v, y = v.

That is N-SS with v⁻ pinned at zero, so it runs on the same kernels.
"""

from dataclasses import replace

import numpy as np

from nodes.estimators import nss
from nodes.estimators.interface import Setup


def start(setup: Setup) -> np.ndarray:
    return nss.start(setup, negative_sequence="absent")


KIND = replace(nss.KIND, title="L-SS", start=start, state_width=4)
