"""Compute for several nodes in each instruction (SIMD), with code that reads as if for one.

In compiled code a *vector* holds one number for each of LANES nodes. Arithmetic, comparisons,
`abs`, `math.sqrt` and `complex` work on it lane by lane, and `&`, `|` and `~` on what comparisons
give. Lanes cannot branch apart, so `where` takes the place of `if`.

Every lane is rounded as a plain float would be, so a result depends neither on its lane nor on the
processor, which takes as many lanes at a time as it can. `lowering/` teaches this to Numba.
"""

import math
from typing import Any

import numpy as np

LANES = 8
_CACHE_LINE = 64  # bytes


def where(condition: Any, if_true: Any, if_false: Any) -> Any:
    return if_true if condition else if_false


def in_any_lane(condition: Any) -> bool:
    return bool(condition)


def across(first: Any, stride: int, count: int) -> Any:
    """View `count` records or rows, `stride` bytes apart, as one whose numbers are vectors.

    Spare lanes repeat the last of them, and are not written.
    """
    raise NotImplementedError("only for compiled code")


def by_field(block: Any, first: int = 0) -> Any:
    """View a record whose fields are rows of floats as one of vectors, from float `first` of each.

    A plain row is taken as fields of LANES floats, and gives a row of vectors.
    """
    raise NotImplementedError("only for compiled code")


def one_lane(block: Any, first: int = 0) -> Any:
    """View the first lane of what `by_field` would give, as plain floats."""
    raise NotImplementedError("only for compiled code")


def aligned_zeros(*shape: int) -> np.ndarray:
    """Make floats that begin at a cache line, so that no vector lies across two."""
    size = math.prod(shape)
    floats = np.zeros(size + _CACHE_LINE // 8)
    return floats[-floats.ctypes.data % _CACHE_LINE // 8 :][:size].reshape(shape)
