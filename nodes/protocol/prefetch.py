"""Ask the processor for a node's memory a little before its turn.

Past a few thousand nodes a group no longer fits in the cache, and every sample would wait for
memory longer than it computes. This changes no result.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from nodes.arrays import Arrays
from nodes.compiler import inlined

AHEAD = 4  # nodes
_FITS = 2000  # nodes; fewer stay in the cache, and asking would only cost time
_LINE = 64  # bytes


@intrinsic
def _line(typing_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        pointer = builder.inttoptr(values[0], cgutils.voidptr_t)
        builder.call(function, [pointer, word(1), word(3), word(1)])  # to write, to keep, data
        return context.get_dummy_value()

    return types.none(address), generate


@inlined
def _rows(array: Any, first: int, end: int) -> None:
    start = types.int64(array.ctypes.data)
    for offset in range(first * array.strides[0], end * array.strides[0], _LINE):
        _line(start + offset)


@inlined
def prefetch(arrays: Arrays, i: int, filters: bool) -> None:
    """Call at node i's turn. `filters` says whether this pass steps them."""
    if len(arrays.nodes) < _FITS or i + AHEAD >= len(arrays.nodes):
        return
    i += AHEAD
    node = arrays.nodes[i]
    _rows(arrays.nodes, i + AHEAD, i + AHEAD + 1)
    _rows(arrays.rule_states, i, i + 1)
    _rows(arrays.links, node.first_link, node.end_link)
    earlier = arrays.nodes[i - AHEAD // 2]
    for n in range(earlier.first_link, earlier.end_link):
        link = arrays.links[n]
        _rows(arrays.arrivals, link.first_slot, link.first_slot + min(link.slots, 3))
