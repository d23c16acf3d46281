"""Draw what NumPy's `Generator(PCG64(key)).standard_normal` draws, about three times as fast.

Noise is otherwise a quarter of a run. The generator is O'Neill's PCG XSL RR 128/64, and the method
is Marsaglia and Tsang's ziggurat: the bell curve is covered by 256 layers of equal area, and a
point of a random layer is kept if it lies under the curve.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numba.np.random._constants import fi_double, ki_double, wi_double, ziggurat_nor_r

from nodes.compiler import compiled, inlined
from nodes.lowering.instructions import high_product

_U = np.uint64
_HIGH, _LOW = map(_U, divmod(0x2360ED051FC65DA44385DF649FCCF645, 2**64))  # PCG's multiplier
# By layer: the width of one step, first to the right and then to the left; how many steps are
# surely under the curve; and the curve's height. The lowest layer, 0, goes on as the tail.
_STEPS, _INSIDE, _HEIGHTS = np.append(wi_double, -wi_double), ki_double.astype(np.int64), fi_double
_TAIL = float(ziggurat_nor_r)


def streams(keys: Iterable[int]) -> np.ndarray:
    """Make a stream for each key: its state and its increment, each in two halves."""
    states = (np.random.PCG64(key).state["state"] for key in keys)
    halves = [(*divmod(own["state"], 2**64), *divmod(own["inc"], 2**64)) for own in states]
    return np.array(halves, _U).reshape(-1, 4)


def draw(streams: np.ndarray, rows: np.ndarray, values: np.ndarray) -> None:
    """Fill these rows of `values`, each from its stream."""
    compiled(_draw)(streams, rows, values)


@inlined
def _next(stream: Any) -> tuple[Any, Any]:
    """Return the stream one step on, and 64 random bits."""
    high, low, plus_high, plus_low = stream
    high, low = high * _LOW + low * _HIGH + high_product(low, _LOW), low * _LOW + plus_low
    high += plus_high + _U(low < plus_low)
    mixed, turn = high ^ low, high >> _U(58)
    return (high, low, plus_high, plus_low), mixed >> turn | mixed << (-turn & _U(63))


@inlined
def _uniform(bits: Any) -> float:
    return np.int64(bits >> _U(11)) * 2.0**-53


def _draw(streams: Any, rows: Any, values: Any) -> None:
    for n in range(len(rows)):
        kept, row, filled = streams[n], values[rows[n]], 0
        stream = kept[0], kept[1], kept[2], kept[3]
        while filled < len(row):
            stream, bits = _next(stream)
            layer, steps = bits & _U(255), np.int64(bits >> _U(9) & _U(2**52 - 1))
            x, is_under = steps * _STEPS[bits & _U(511)], steps < _INSIDE[layer]
            if not is_under and layer:
                stream, bits = _next(stream)
                bottom, top = _HEIGHTS[layer], _HEIGHTS[layer - _U(1)]
                is_under = bottom + _uniform(bits) * (top - bottom) < math.exp(-0.5 * x * x)
            while not (is_under or layer):
                stream, bits = _next(stream)
                beyond = -math.log1p(-_uniform(bits)) * (1 / _TAIL)
                stream, bits = _next(stream)
                is_under = -2 * math.log1p(-_uniform(bits)) > beyond * beyond
                x = -(_TAIL + beyond) if steps & 256 else _TAIL + beyond
            row[filled] = x
            filled += is_under
        kept[0], kept[1] = stream[0], stream[1]
