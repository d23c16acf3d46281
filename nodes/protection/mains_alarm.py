"""Detect loss of mains: is this node still in step with the grid?

Every node averages its own frequency over ticks of 10 ms, and remembers the last few seconds.
A mains node sends its newest average with the number of that tick, and every node passes on the
newest that it has heard. The *slip* is a node's own average less the grid's for the same tick, so
neither the delay on the way nor a change of the whole system's frequency shows in it.

Slips add up to an angle. A fault moves that angle once, a swing moves it out and back, and an
island keeps it turning. So the alarm is raised when the angle has moved further than a stable swing
takes it, or when the slip has kept one sign for longer than half a swing lasts. It ends when the
slip is gone, and the angle is back where it was when the two were last in step.

A mains node also sends the running sum of its averages. After a gap in the news, the change in that
sum against the change in the node's own gives the mean slip over the gap, so no angle is lost.
"""

import math

from nodes.compiled import inlined
from nodes.plan import IN_PHASE_DEG
from nodes.records import MAINS_HISTORY, Arrays, Estimate, GroupState, Mains, link_key

TICK_S = 0.01
MOVED_DEG, MEMORY_S = 90.0, 15.0  # the angle forgets, or a clock's error would add up
AHEAD_S = 0.08  # it is judged this far ahead; at its widest, a swing is no longer moving
SLOW_HZ, SLOW_S = 0.015, 1.2
SMOOTHING_S = 0.15
# A phase jump shows as a large slip that is over at once, so each stage limits the slip it takes.
MOST_MOVING_HZ, MOST_SMOOTHED_HZ = 1.0, 0.08
FIRST_VERDICT_S, REJOINING_S = 0.2, 1.0  # in step for this long, a node is on the grid
LONGEST_STEP = 5  # ticks; one tick's slip never stands for more than this many
LONGEST_GAP_S = 0.5  # a fault in a long gap looks like a steady slip, so the timers get no more

# A verdict is NaN while unknown. The log writes the last of these as ON_GRID too.
ISLANDED, ON_GRID, ON_GRID_BY_FREQUENCY = 0.0, 1.0, 2.0


@inlined
def follow_mains(arrays: Arrays, i: int, f_alone: float) -> float:
    """Take node i's frequency and its neighbours' news at this sample, and return its verdict."""
    group, node, mains = arrays.group, arrays.nodes[i], arrays.mains[i]
    _record_own(group, mains, node.index, f_alone if node.warmed_up else math.nan)
    if not node.up:
        mains.heard_at = group.k  # a silence counts from the node's restart
        return math.nan
    for n in range(node.first_link, node.end_link):
        _hear(group, mains, arrays.links[n].heard)
    if mains.is_source:
        mains.heard_at = group.k
        return ON_GRID
    _update_verdict(group, mains)
    return mains.verdict if node.live else math.nan


@inlined
def pass_on_news(mains: Mains, message: Estimate) -> None:
    """Put the newest reading of the grid into a message."""
    message.mains_tick, message.mains_frequency = mains.tick, mains.frequency
    message.mains_sum, message.mains_origin = mains.grid_sum, mains.origin


@inlined
def _record_own(group: GroupState, mains: Mains, index: int, hertz: float) -> None:
    """Record the node's own frequency once a sample, or NaN if it has none to rely on."""
    mains.total += hertz
    if (group.k + 1) % group.mains_tick:
        return
    tick, mean = (group.k + 1) // group.mains_tick, mains.total / group.mains_tick
    mains.history[tick % MAINS_HISTORY], mains.total = mean, 0.0
    if not math.isfinite(mean):
        mains.missed = tick
        return
    mains.own_sum += mean
    mains.sums[tick % MAINS_HISTORY] = mains.own_sum
    if mains.is_source:
        mains.tick, mains.frequency, mains.grid_sum = tick, mean, mains.own_sum
        # Two sums can be compared only if one node made both, and missed no tick between them.
        mains.origin = link_key(mains.missed, index)


@inlined
def _hear(group: GroupState, mains: Mains, heard: Estimate) -> None:
    """Keep a neighbour's reading of the grid, if it is newer than the one at hand."""
    now = (group.k + 1) // group.mains_tick
    if max(mains.tick, now - MAINS_HISTORY + 1) < heard.mains_tick <= now:
        mains.tick, mains.frequency = int(heard.mains_tick), heard.mains_frequency
        mains.grid_sum, mains.origin = heard.mains_sum, int(heard.mains_origin)
        mains.heard_at = group.k


@inlined
def _update_verdict(group: GroupState, mains: Mains) -> None:
    is_silent = group.k - mains.compared_at > group.mains_silence
    if is_silent:
        mains.verdict = math.nan
    slip = mains.history[mains.tick % MAINS_HISTORY] - mains.frequency
    if mains.tick <= mains.compared or not math.isfinite(slip):
        return
    ticks, tick_s = mains.tick - mains.compared, group.mains_tick / group.sample_rate
    lead = mains.sums[mains.tick % MAINS_HISTORY] - mains.grid_sum
    has_kept_count = mains.missed < mains.compared and mains.origin == mains.compared_origin
    if has_kept_count and (is_silent or ticks > LONGEST_STEP):
        slip, newest = (lead - mains.lead) / ticks, slip
        timed_s = _time_of_gap(mains, slip, newest, ticks * tick_s)
    elif is_silent or not mains.compared or ticks * group.mains_tick > group.mains_silence:
        _lose_count(mains)
        ticks, timed_s = 1, tick_s
    else:
        timed_s = min(ticks, LONGEST_STEP) * tick_s
    angle = _turn(mains, slip, ticks * tick_s)
    _compare(mains, slip, angle, timed_s)
    mains.compared, mains.compared_at = mains.tick, group.k
    mains.lead, mains.compared_origin = lead, mains.origin


@inlined
def _time_of_gap(mains: Mains, mean: float, newest: float, seconds: float) -> float:
    """Say how much of a gap the timers may count, given the mean slip in it and that at its end.

    A swing may change its sign unseen. So a gap counts only if the slip had that sign at both ends.
    """
    has_turned = newest * mean < 0 and abs(newest) > SLOW_HZ
    if abs(mean) > SLOW_HZ and (has_turned or mains.slow_for * mean <= 0):
        mains.slow_for = mains.in_step_for = 0.0
        return 0.0
    return min(seconds, LONGEST_GAP_S)


@inlined
def _lose_count(mains: Mains) -> None:
    mains.phase = math.nan
    mains.moved = mains.slow_for = mains.in_step_for = mains.smoothed = 0.0


@inlined
def _turn(mains: Mains, slip: float, seconds: float) -> float:
    """Add a slip to both angles. Return how far the angle has lately moved."""
    limited = min(max(slip, -MOST_MOVING_HZ), MOST_MOVING_HZ)
    mains.phase += 360 * slip * seconds
    mains.moved = (mains.moved + 360 * limited * seconds) * MEMORY_S / (MEMORY_S + seconds)
    return mains.moved + 360 * limited * AHEAD_S


@inlined
def _compare(mains: Mains, slip: float, angle: float, seconds: float) -> None:
    """Raise or reset the alarm, after a slip that stands for so many seconds."""
    limited = min(max(slip, -MOST_SMOOTHED_HZ), MOST_SMOOTHED_HZ)
    mains.smoothed += (limited - mains.smoothed) * seconds / (SMOOTHING_S + seconds)
    mains.slow_for = _time_beyond(mains.slow_for, mains.smoothed, SLOW_HZ, seconds)
    mains.in_step_for = 0.0 if mains.slow_for else mains.in_step_for + seconds
    if mains.is_alarmed:
        is_out_of_phase = abs((mains.phase + 180) % 360 - 180) > IN_PHASE_DEG  # never, if NaN
        mains.verdict = ISLANDED
        if mains.in_step_for >= REJOINING_S and not is_out_of_phase:
            mains.verdict = ON_GRID_BY_FREQUENCY if math.isnan(mains.phase) else ON_GRID
            mains.is_alarmed, mains.moved, mains.phase = False, 0.0, 0.0
    elif abs(angle) >= MOVED_DEG or abs(mains.slow_for) >= SLOW_S:
        mains.is_alarmed, mains.verdict = True, ISLANDED
    elif mains.in_step_for >= FIRST_VERDICT_S:
        if math.isnan(mains.verdict):
            mains.verdict = ON_GRID
        if math.isnan(mains.phase):
            mains.phase = 0.0
        # It fades, for a node seems to be in step during the first ticks of an island too.
        mains.phase *= REJOINING_S / (REJOINING_S + seconds)


@inlined
def _time_beyond(so_far: float, slip: float, limit: float, seconds: float) -> float:
    """Time how long the slip has stayed on one side, beyond the limit. Below it is negative."""
    if slip > limit:
        return max(so_far, 0.0) + seconds
    return min(so_far, 0.0) - seconds if slip < -limit else 0.0
