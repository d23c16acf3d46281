"""Do a node's own work on one sample: is the voltage usable, and what do its two filters say?

A node is *valid* while it has a voltage to measure. It is *warmed up*, and its estimate counts at
its neighbours, once it has been valid for a while. All nodes start so, since they start together.

The two filters are alike until one takes the network's result, so till then only one is stepped.
Filters are stepped a block of nodes at a time, if the estimator can do that.
"""

import math
from typing import Any

from nodes.arrays import ALONE, OWN, Arrays
from nodes.compiler import inlined
from nodes.lowering.pointers import call
from nodes.records import copy_estimate

# RMS over half a cycle, per unit. Two levels, so that noise does not make `valid` flicker.
DEAD_BELOW, LIVE_ABOVE = 0.1, 0.15


@inlined
def measure(arrays: Arrays, first: int, end: int) -> None:
    """Take this sample at the nodes of one block, which are `first` to `end`."""
    group, nodes = arrays.group[0], arrays.nodes
    is_up = has_two_filters = False
    for i in range(first, end):
        node = nodes[i]
        if node.up:
            _take_sample(arrays, i)
            is_up, has_two_filters = True, has_two_filters | (node.has_two_filters != 0)
        else:
            node.running = node.valid = node.warmed_up = 0
    if not is_up:
        return
    node = nodes[first]
    call(group.step, (arrays.filters[node.block, ALONE], node.sample, node.alone, end - first))
    if has_two_filters and group.cooperates:
        for i in range(first, end):
            nodes[i].sample.fed_back = nodes[i].feeds_back
        call(group.step, (arrays.filters[node.block, OWN], node.sample, node.own, end - first))
    for i in range(first, end):
        if nodes[i].up:
            _check_estimates(arrays, i)


@inlined
def separate_filters(arrays: Arrays, i: int) -> None:
    node = arrays.nodes[i]
    if not node.has_two_filters:
        node.has_two_filters = 1
        _set_filter(
            arrays, node.block, OWN, node.lane, arrays.filters[node.block, ALONE, :, node.lane]
        )


@inlined
def _set_filter(arrays: Arrays, block: int, copy: int, lane: int, state: Any) -> None:
    for j in range(len(state)):
        arrays.filters[block, copy, j, lane] = state[j]


@inlined
def _take_sample(arrays: Arrays, i: int) -> None:
    group, node = arrays.group[0], arrays.nodes[i]
    v = arrays.voltages[i, group.k - group.first]
    y_re = math.sqrt(2 / 3) * (v[0] - (v[1] + v[2]) / 2)  # the Clarke transform
    y_im = math.sqrt(1 / 2) * (v[1] - v[2])
    missing = math.isnan(y_re)
    if not node.running or (node.missing > group.long_gap and not missing):
        for copy in range(2):
            _set_filter(arrays, node.block, copy, node.lane, arrays.initial_states[node.tuning])
        node.running = 1
        node.quiet_until = group.k + group.warm_up
    if missing:
        y_im = y_re
        node.missing += 1
    else:
        node.missing = 0
        node.live = _is_live(arrays, i, y_re * y_re + y_im * y_im)
    node.sample.y_re, node.sample.y_im, node.sample.fed_back = y_re, y_im, 0
    if node.feeds_back:
        separate_filters(arrays, i)


@inlined
def _is_live(arrays: Arrays, i: int, power: float) -> bool:
    group, node, length = arrays.group[0], arrays.nodes[i], len(arrays.powers)
    node.power += power - arrays.powers[group.power_slot, i]
    arrays.powers[group.power_slot, i] = power
    if group.power_slot == 0:  # sum afresh, so that rounding cannot build up
        node.power = 0.0
        for j in range(length):
            node.power += arrays.powers[j, i]
    level = DEAD_BELOW if node.live else LIVE_ABOVE
    return node.power >= 1.5 * level * level * min(group.k + 1, length)


@inlined
def _check_estimates(arrays: Arrays, i: int) -> None:
    group, node = arrays.group[0], arrays.nodes[i]
    healthy = _is_finite(group, node.alone)
    if not healthy:
        _start_again(arrays, i, ALONE, node.alone)
    if not node.has_two_filters:
        copy_estimate(group, node.own, node.alone)
    elif group.cooperates and not _is_finite(group, node.own):
        healthy = False
        _start_again(arrays, i, OWN, node.own)
    node.divergences += not healthy
    if not (node.live and healthy):
        node.quiet_until = group.k + 1 + group.warm_up
    node.valid = node.live and not node.missing
    node.warmed_up = node.valid and group.k >= node.quiet_until


@inlined
def _is_finite(group: Any, estimate: Any) -> bool:
    total = estimate.re + estimate.im + estimate.rocof + estimate.variance
    for j in range(group.state_width):
        total += estimate.state[j]
    return math.isfinite(total)


@inlined
def _start_again(arrays: Arrays, i: int, copy: int, estimate: Any) -> None:
    """Start a filter that has diverged again, and give it this sample, apart from its block."""
    group, node = arrays.group[0], arrays.nodes[i]
    initial = arrays.initial_states[node.tuning]
    apart = node.block if group.lanes == 1 else len(arrays.filters) - 1
    _set_filter(arrays, apart, copy, 0, initial)
    node.sample.fed_back = copy == OWN and node.feeds_back != 0
    call(group.step, (arrays.filters[apart, copy], node.sample, estimate, 1))
    state = arrays.filters[apart, copy, :, 0] if _is_finite(group, estimate) else initial
    _set_filter(arrays, node.block, copy, node.lane, state)
