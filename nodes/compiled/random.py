"""Draw random numbers in compiled code: Gaussian noise for sensors, and uniform numbers for links.

The noise is exactly what NumPy's `Generator(PCG64(key)).standard_normal` draws, about three times
as fast. With NumPy's own generator it would be a quarter of a run. The generator is O'Neill's PCG
XSL RR 128/64, and the method is Marsaglia and Tsang's ziggurat: the bell curve is covered by 256
layers of equal area, and a point of a random layer is kept if it lies under the curve.
"""

import math
from collections.abc import Iterable

import numpy as np
from llvmlite import ir
from numba import types
from numba.np.random._constants import fi_double, ki_double, wi_double, ziggurat_nor_r
from numpy.typing import NDArray

from nodes.compiled.compiler import compiled, inlined
from nodes.compiled.lowering import Builder, Context, Signature, Type, Value, Values
from nodes.compiled.lowering.memory import WORD, Generate, implement
from nodes.compiled.storage import Floats, Integers

Word = np.uint64
Stream = tuple[Word, Word, Word, Word]  # PCG's state and its increment, each in two halves

_HIGH, _LOW = map(Word, divmod(0x2360ED051FC65DA44385DF649FCCF645, 2**64))  # PCG's multiplier
# These tables are by layer. The lowest layer, 0, goes on as the tail.
_STEPS = np.append(wi_double, -wi_double)  # the width of one step to the right, then to the left
_INSIDE = ki_double.astype(np.int64)  # how many steps are surely under the curve
_HEIGHTS = fi_double  # of the curve
_TAIL = float(ziggurat_nor_r)


def gaussian_streams(keys: Iterable[int]) -> NDArray[Word]:
    """Start one stream of Gaussian numbers for each key."""
    states = (np.random.PCG64(key).state["state"] for key in keys)
    halves = [(*divmod(state["state"], 2**64), *divmod(state["inc"], 2**64)) for state in states]
    return np.array(halves, Word).reshape(-1, 4)


def draw_gaussian(streams: NDArray[Word], rows: Integers, values: Floats) -> None:
    """Fill these rows of `values`, each from its own stream."""
    compiled(_draw_gaussian)(streams, rows, values)


@inlined
def draw_uniform(seed: int, count: int) -> float:
    """Return number `count` of the SplitMix64 stream `seed`, which is uniform on [0, 1).

    Any number of the stream can be drawn directly, so both ends of a link agree on it.
    """
    z = Word(np.int64(seed)) + Word(count) * Word(0x9E3779B97F4A7C15)
    z = (z ^ (z >> Word(30))) * Word(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> Word(27))) * Word(0x94D049BB133111EB)
    return _as_fraction(z ^ (z >> Word(31)))


def _high_product(a: Word, b: Word) -> Word:
    """Return the upper 64 bits of a product. Compiled code does this in one instruction."""
    return Word(int(a) * int(b) >> 64)


@implement(_high_product)
def _lower_high_product(a: Type, b: Type) -> tuple[Signature, Generate]:
    def generate(context: Context, builder: Builder, call: Signature, values: Values) -> Value:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(value, wide) for value in values))
        return builder.trunc(builder.lshr(product, wide(64)), WORD)

    return types.uint64(types.uint64, types.uint64), generate


@inlined
def _next(stream: Stream) -> tuple[Stream, Word]:
    """Return the stream one step on, and 64 random bits."""
    high, low, plus_high, plus_low = stream
    high, low = high * _LOW + low * _HIGH + _high_product(low, _LOW), low * _LOW + plus_low
    high += plus_high + Word(low < plus_low)
    mixed, turn = high ^ low, high >> Word(58)
    return (high, low, plus_high, plus_low), mixed >> turn | mixed << (-turn & Word(63))


@inlined
def _as_fraction(bits: Word) -> float:
    return float(np.int64(bits >> Word(11))) * 2.0**-53


def _draw_gaussian(streams: NDArray[Word], rows: Integers, values: Floats) -> None:
    for n in range(len(rows)):
        kept, row, filled = streams[n], values[rows[n]], 0
        stream = kept[0], kept[1], kept[2], kept[3]
        while filled < len(row):
            stream, bits = _next(stream)
            layer, steps = bits & Word(255), np.int64(bits >> Word(9) & Word(2**52 - 1))
            x, is_under = steps * _STEPS[bits & Word(511)], steps < _INSIDE[layer]
            if not is_under and layer:
                stream, bits = _next(stream)
                bottom, top = _HEIGHTS[layer], _HEIGHTS[layer - Word(1)]
                is_under = bottom + _as_fraction(bits) * (top - bottom) < math.exp(-0.5 * x * x)
            while not (is_under or layer):
                stream, bits = _next(stream)
                beyond = -math.log1p(-_as_fraction(bits)) * (1 / _TAIL)
                stream, bits = _next(stream)
                is_under = -2 * math.log1p(-_as_fraction(bits)) > beyond * beyond
                x = -(_TAIL + beyond) if steps & 256 else _TAIL + beyond
            row[filled] = x
            filled += is_under
        kept[0], kept[1] = stream[0], stream[1]
