"""Write down what each node has to show for a finished sample."""

import math
from typing import Any

from nodes.arrays import Arrays
from nodes.compiler import inlined
from nodes.lowering.pointers import evaluate
from nodes.protection import mains_alarm
from nodes.records import NODE_BYTES, ROW_BYTES
from nodes.simd import across, where

_NEAR = 0.03  # rad


@inlined
def write_rows(arrays: Arrays, first: int, end: int) -> None:
    """Write the rows of nodes `first` to `end`, which fit in the lanes of a vector."""
    group, node, count = arrays.group[0], arrays.nodes[first], end - first
    j, hertz = group.k - group.first, group.sample_rate / (2 * math.pi)
    rows = across(arrays.rows[j, first], ROW_BYTES, count)
    rows.f_alone = hertz * _angle_near_nominal(group, across(node.alone, NODE_BYTES, count))
    rows.f = hertz * _angle_near_nominal(group, across(node.result, NODE_BYTES, count))
    for i in range(first, end):
        node, row = arrays.nodes[i], arrays.rows[j, i]
        _complete(group, node, row, hertz)
        if arrays.distrusted.shape[1]:
            for n in range(node.first_link, node.end_link):
                arrays.distrusted[j, n] = arrays.links[n].distrusted
        if group.mains_tick:
            _follow_mains(arrays, i, row)


@inlined
def _angle_near_nominal(group: Any, estimate: Any) -> float:
    """Give the increment's angle, as exactly as atan2 would, or NaN if it is far from nominal."""
    x = complex(estimate.re, estimate.im) * complex(group.nominal_re, -group.nominal_im)
    t = x.imag / x.real
    s = t * t
    beyond = t - t * s * (1 / 3 - s * (1 / 5 - s * (1 / 7 - s * (1 / 9))))  # the series of atan
    return where(abs(x.imag) < _NEAR * x.real, group.nominal_angle + beyond, math.nan)


@inlined
def _angle(group: Any, estimate: Any) -> float:
    if group.state_angle:
        return evaluate(group.state_angle, (estimate,))
    return math.atan2(estimate.im, estimate.re)


@inlined
def _complete(group: Any, node: Any, row: Any, hertz: float) -> None:
    row.peers, row.valid, row.warmed_up = node.peers, node.valid, node.warmed_up
    if not node.up:
        row.f_alone = row.f = row.v_pos = row.v_neg = row.rocof = math.nan
        return
    if group.state_angle or math.isnan(row.f_alone):
        row.f_alone = hertz * _angle(group, node.alone)
    if not group.cooperates:
        row.f = row.f_alone
    elif group.state_angle or math.isnan(row.f):
        row.f = hertz * _angle(group, node.result)
    own = node.own if group.cooperates else node.alone
    row.rocof = hertz * group.sample_rate * (node.result if group.cooperates else own).rocof
    row.v_pos, row.v_neg = own.v_pos, own.v_neg
    if node.missing:  # they would only be a prediction, which drifts
        row.v_pos = row.v_neg = math.nan


@inlined
def _follow_mains(arrays: Arrays, i: int, row: Any) -> None:
    group, node, state = arrays.group[0], arrays.nodes[i], arrays.mains[i]
    mains_alarm.record_own(group, state, row.f_alone if node.warmed_up else math.nan)
    row.mains = math.nan
    if node.up:
        for n in range(node.first_link, node.end_link):
            mains_alarm.hear(group, state, arrays.links[n].heard)
        row.mains = mains_alarm.verdict(group, node, state)
