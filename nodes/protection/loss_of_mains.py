"""Detect loss of mains: is this node still in step with the grid?

Every node averages its own frequency over ticks of 10 ms, and remembers the last few seconds.
A mains node sends its newest average with the number of that tick, and every node passes on the
newest that it has heard. The *slip* is a node's own average less the grid's for the same tick, so
neither the delay on the way nor a change of the whole system's frequency shows in it.

A phase jump makes a slip that is over at once. An island's lasts, and two definite-time stages
wait for that: a short one for a large slip, and a long one for a small slip, smoothed. Two
estimators do not catch a sudden ramp at the same moment, so the short stage is restrained: its
limit grows by as much as the grid's own frequency has lately moved.
"""

import math
from typing import Any

from nodes.compiler import inlined
from nodes.records import MAINS_HISTORY

TICK_S = 0.01
FAST_HZ, FAST_S = 0.08, 0.2
RESTRAINT_S = 0.3  # the memory of "lately"
SLOW_HZ, SLOW_S = 0.015, 1.0
SMOOTHING_S = 0.15
FIRST_VERDICT_S = 0.2  # in step for this long, a node that did not know is on the grid
LONGEST_STEP = 5  # ticks; one comparison never stands for more than this many

ON_GRID, ISLANDED = 1.0, 0.0  # and NaN for unknown


@inlined
def record_own(group: Any, mains: Any, hertz: float) -> None:
    """Record the node's own frequency once a sample, or NaN if it has none to rely on."""
    mains.total += hertz
    if (group.k + 1) % group.mains_tick == 0:
        tick, mean = (group.k + 1) // group.mains_tick, mains.total / group.mains_tick
        mains.history[tick % MAINS_HISTORY], mains.total = mean, 0.0
        if mains.is_source and math.isfinite(mean):
            mains.tick, mains.frequency = tick, mean


@inlined
def hear(group: Any, mains: Any, heard: Any) -> None:
    now = (group.k + 1) // group.mains_tick
    if max(mains.tick, now - MAINS_HISTORY + 1) < heard.mains_tick <= now:
        mains.tick, mains.frequency = int(heard.mains_tick), heard.mains_frequency


@inlined
def verdict(group: Any, node: Any, mains: Any) -> float:
    if mains.is_source:
        return ON_GRID
    if group.k - mains.compared_at > group.mains_silence:
        mains.verdict = math.nan
        mains.fast_for = mains.slow_for = mains.in_step_for = mains.smoothed = 0.0
    if mains.tick > mains.compared:
        slip = mains.history[mains.tick % MAINS_HISTORY] - mains.frequency
        if math.isfinite(slip):
            ticks = min(mains.tick - mains.compared, LONGEST_STEP)
            _compare(mains, slip, ticks * group.mains_tick / group.sample_rate)
            mains.compared, mains.compared_at = mains.tick, group.k
    return mains.verdict if node.live else math.nan


@inlined
def _compare(mains: Any, slip: float, seconds: float) -> None:
    limited = min(max(slip, -2 * FAST_HZ), 2 * FAST_HZ)  # or a phase jump would linger
    mains.smoothed += (limited - mains.smoothed) * seconds / (SMOOTHING_S + seconds)
    moved = mains.frequency - (mains.average or mains.frequency)
    mains.average = mains.frequency - moved * RESTRAINT_S / (RESTRAINT_S + seconds)
    mains.fast_for = _time_beyond(mains.fast_for, slip, FAST_HZ + abs(moved), seconds)
    mains.slow_for = _time_beyond(mains.slow_for, mains.smoothed, SLOW_HZ, seconds)
    mains.in_step_for = 0.0 if mains.slow_for else mains.in_step_for + seconds
    if abs(mains.fast_for) >= FAST_S or abs(mains.slow_for) >= SLOW_S:
        mains.verdict = ISLANDED
    elif mains.in_step_for >= (SLOW_S if mains.verdict == ISLANDED else FIRST_VERDICT_S):
        mains.verdict = ON_GRID


@inlined
def _time_beyond(so_far: float, slip: float, limit: float, seconds: float) -> float:
    """Time how long the slip has stayed on one side, beyond the limit. Below it is negative."""
    if slip > limit:
        return max(so_far, 0.0) + seconds
    return min(so_far, 0.0) - seconds if slip < -limit else 0.0
