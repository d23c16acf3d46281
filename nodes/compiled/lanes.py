"""Compute for several records in each instruction (SIMD), with code that reads as if for one.

In compiled code, a record may stand for LANES records side by side. Each of its numbers is then a
*vector*, with one *lane* for each record. Arithmetic, comparisons, `abs`, `complex`, `math.sqrt`
and `math.isnan` work on it lane by lane, and `&` and `|` join conditions. Lanes cannot take
different branches, so `where` takes the place of `if`.

Every lane is rounded as a plain float would be, so a result depends neither on its lane nor on the
processor. The functions here are what plain Python runs, with one lane at a time.
`lowering/vectors.py` and `lowering/views.py` teach them to Numba.
"""

import math
from collections.abc import Iterator
from typing import TypeVar

import numpy as np

from nodes.compiled.storage import CELL_BYTES, LANES, Floats, InLanes, R, Record

CACHE_LINE_BYTES = 64

Number = TypeVar("Number", bool, float, complex)


def where(condition: bool, if_true: Number, if_false: Number) -> Number:
    """Choose one of two values, in each lane."""
    return if_true if condition else if_false


def in_any_lane(condition: bool) -> bool:
    """Say whether a condition holds in any lane, so that work which none needs can be skipped."""
    return bool(condition)


def in_lanes(records: InLanes[R]) -> Iterator[R]:
    """Go through records. Compiled code takes LANES at a time, and fills up with spare ones."""
    return (records[i] for i in range(len(records.cells)))


def one_lane(block: Floats, record: type[R], lane: int) -> R:
    """View one record of a block, which holds each cell of LANES records in turn."""
    return record.at(np.asarray(block[lane::LANES]))


def all_lanes(block: Floats, record: type[R]) -> R:
    """View all the records of a block as one, whose numbers are vectors."""
    raise NotImplementedError("only compiled code has vectors")


def across(first: R, owner: type[Record], count: int) -> R:
    """View the same field of `count` neighbouring `owner` records as one, with vectors."""
    raise NotImplementedError("only compiled code has vectors")


def aligned_zeros(*shape: int) -> Floats:
    """Make floats that begin at a cache line, so that no vector lies across two lines."""
    size = math.prod(shape)
    floats = np.zeros(size + CACHE_LINE_BYTES // CELL_BYTES)
    skipped = -floats.ctypes.data % CACHE_LINE_BYTES // CELL_BYTES
    return floats[skipped : skipped + size].reshape(shape)
