"""Express a sag as three phasors."""

import cmath
import math

from topologies.schema import Sag

_H = math.sqrt(3) / 2


def phasors(sag: Sag) -> list[complex]:
    """Return phases a, b and c, per unit, against the healthy phase a."""
    if sag.type is None:
        parts = zip(
            sag.magnitudes or [1] * 3, sag.phase_shifts or [0] * 3, (0, -120, 120), strict=True
        )
        return [cmath.rect(size, math.radians(shift + angle)) for size, shift, angle in parts]
    V = cmath.rect(sag.retained or 0, math.radians(sag.phase_jump or 0))
    # Bollen's ABC classification: Ua, and Ub, Uc = along ∓ j·across.
    a, along, across = {
        "A": (V, -V / 2, _H * V),
        "B": (V, -1 / 2, _H),
        "C": (1, -1 / 2, _H * V),
        "D": (V, -V / 2, _H),
        "E": (1, -V / 2, _H * V),
        "F": (V, -V / 2, (2 + V) / math.sqrt(12)),
        "G": ((2 + V) / 3, -(2 + V) / 6, _H * V),
    }[sag.type]
    return [complex(a), along - 1j * across, along + 1j * across]
