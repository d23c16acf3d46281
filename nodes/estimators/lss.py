"""L-SS, the strictly linear model: x ← x, v ← x·v, y = v.

That is N-SS with v⁻ pinned at zero, so it runs on the same kernels.
"""

import numpy as np

from nodes.estimators import Setup, nss

step, adopt = nss.step, nss.adopt


def start(setup: Setup) -> np.ndarray:
    return nss.start(setup, negative_sequence="absent")
