"""Ask the processor for a node's memory a little before its turn.

Past a few thousand nodes a group no longer fits in the cache, and every sample would wait for
memory longer than it computes. This changes no result.
"""

from typing import Any

from nodes.arrays import Arrays
from nodes.compiler import inlined
from nodes.lowering.instructions import prefetch_line
from nodes.records import LINK, NODE_BYTES

_LINK_BYTES = LINK.itemsize
AHEAD = 12  # nodes
_FITS = 2000  # nodes; fewer stay in the cache, and asking would only cost time
_LINE = 64  # bytes


@inlined
def _fetch(array: Any, start: int, end: int) -> None:
    """Fetch an array's bytes from `start` to `end`."""
    for offset in range(start, end, _LINE):
        prefetch_line(array, offset)


@inlined
def prefetch(arrays: Arrays, i: int, is_measuring: bool) -> None:
    """Call at node i's turn, in a pass that measures or in one that combines."""
    if len(arrays.nodes) < _FITS or i + 2 * AHEAD >= len(arrays.nodes):
        return
    i += AHEAD
    group, node = arrays.group[0], arrays.nodes[i]
    _fetch(arrays.nodes, (i + AHEAD) * NODE_BYTES, (i + AHEAD + 1) * NODE_BYTES)
    _fetch(arrays.links, node.first_link * _LINK_BYTES, node.end_link * _LINK_BYTES)
    if is_measuring:
        share = arrays.filters.strides[0] // group.lanes
        _fetch(arrays.filters, i * share, (i + 1) * share)
        prefetch_line(arrays.voltages[i, group.k - group.first], 16)
    else:
        _fetch(arrays.rule_states[i], 0, arrays.rule_states.strides[0])
