"""Say how far to trust one neighbour, from the difference between its estimate and the node's own.

The difference is in units of what two honest estimates differ by. Four tests look at it, each over
its own time, and each fades the trust out beyond its limit:

    its size now                 a large lie, from its first sample
    its power over 25 ms         a large lie that passes through zero
    its power over 0.4 s         a small lie that varies, or a neighbour that is merely noisy
    its mean over 0.4 s          a small offset; increments add up to an angle, so noise has none

The slow power counts no difference as more than three units, and the slow mean sees only what the
quick tests let through. So a phase jump is soon forgotten, and a lie within a second of its end.

The unit comes from the RMS noise of the node's own estimate, which is learned from that only.
No neighbour has a say in it, so none can widen the tolerance that it is held to. The third
difference of the estimate removes any true ramp and nearly all of a swing, and leaves the noise.
Its median is tracked, so that a step or a fault hardly moves it.

Slow noise escapes that difference. So where the node's own estimator states a variance, the answer
is at least what that implies; but a fault may raise it only slowly.
"""

import math

from nodes.compiled import Floats, Record, array, inlined
from nodes.records import GroupState, Link, Node

SIZE_LIMIT = 4.5
QUICK_S, QUICK_LIMIT = 0.025, 2.5  # RMS
SLOW_S, POWER_LIMIT, MEAN_LIMIT = 0.4, 1.3, 0.35
POWER_CEILING = 9.0
FADED_AT = 1.5  # times a limit
ROCOF_S = 0.03  # a neighbour's ROCOF counts up to one unit of difference in this time

# For the event log only: how long trust is smoothed, and where it is called lost and regained.
EVENT_S, LOST_BELOW, REGAINED_ABOVE = 0.05, 0.1, 0.7

TICK_S = 0.01  # between the readings that are kept
LAG = 5  # ticks between the four readings of a difference: about the noise's own memory
STEP = 0.015  # the most that the answer moves at a tick, once it has settled
OUTLIER = 6.0  # a difference this many times the noise is more likely an event, and moves it less
FLOOR_HZ = 1e-4
STATED_SHARE = 0.5  # of a stated variance, the share that is noise
RISE_S, FALL_S = 1.0, 0.05  # time constants of the ceiling on a stated noise
FIRST_TICKS = 25  # while the estimator starts up, there is no ceiling

_KEPT = 3 * LAG + 1
_MEDIAN = 0.6745 * math.sqrt(20)  # of the size of a third difference of unit Gaussian noise


class Trust(Record):
    """What a node remembers of one neighbour's difference from its own estimate."""

    quick_power: float
    power: float
    mean: float
    distrust: float  # 1 − trust
    logged_distrust: float  # the same, smoothed for the event log


@inlined
def judge(trust: Trust, link: Link, difference: float, period: float) -> None:
    """Update the trust in a neighbour, from this sample's difference."""
    quick, slow = period / (QUICK_S + period), period / (SLOW_S + period)
    square = difference * difference
    trust.quick_power += quick * (min(square, (2 * SIZE_LIMIT) ** 2) - trust.quick_power)
    passed = _fade(max(abs(difference) / SIZE_LIMIT, math.sqrt(trust.quick_power) / QUICK_LIMIT))
    trust.power += slow * (min(square, POWER_CEILING) - trust.power)
    if passed:  # in full, unless the quick tests all but shut it out
        trust.mean += min(1.0, 4 * passed) * slow * (difference - trust.mean)
    excess = max(trust.power / POWER_LIMIT, 1.0)
    trust.distrust = 1 - passed * _fade(abs(trust.mean) / MEAN_LIMIT) / excess**2
    trust.logged_distrust += period / (EVENT_S + period) * (trust.distrust - trust.logged_distrust)
    level = REGAINED_ABOVE if link.distrusted else LOST_BELOW
    link.distrusted = 1 - trust.logged_distrust < level


@inlined
def plausible_rocof(its_rocof: float, own_rocof: float, unit: float, period: float) -> float:
    """Limit a neighbour's ROCOF to what could be honest, given the node's own."""
    most = unit * period / ROCOF_S
    return min(max(its_rocof, own_rocof - most), own_rocof + most)


@inlined
def _fade(ratio: float) -> float:
    return min(1.0, max(0.0, (FADED_AT - ratio) / (FADED_AT - 1)))


class Noise(Record):
    """Angles are in rad/sample."""

    tick: int  # the samples from one kept reading to the next
    count: int  # of the readings so far
    rms: float  # the learned noise; 0 until it is known
    floor: float  # the least that it can be
    ceiling: float  # the most that a stated noise counts for at present
    readings: Floats = array(_KEPT)  # a ring of the node's own angles


def start_noise(sample_rate: float) -> Noise:
    tick = max(1, round(TICK_S * sample_rate))
    return Noise(tick=tick, floor=2 * math.pi * FLOOR_HZ / sample_rate)


@inlined
def own_noise(group: GroupState, node: Node, noise: Noise, angle: float) -> float:
    """Follow the node's own angle, once a sample. Give its RMS noise, or 0 if that is unknown."""
    if not node.warmed_up:
        return 0.0
    if group.k % noise.tick == 0 and 2 * group.k >= group.warm_up:
        learn(noise, angle)
    if not noise.rms:
        return 0.0
    return max(noise.rms, _stated(noise, node.alone.variance, 1 / group.sample_rate))


@inlined
def learn(noise: Noise, angle: float) -> None:
    """Learn the noise, once a tick. `rms` stays 0 until there are four readings."""
    n, past = noise.count, noise.readings
    past[n % _KEPT], noise.count = angle, n + 1
    lag = min(LAG, n // 3)
    if not lag:
        return
    inner = past[(n - lag) % _KEPT] - past[(n - 2 * lag) % _KEPT]
    size = abs(angle - 3 * inner - past[(n - 3 * lag) % _KEPT]) / _MEDIAN
    if n < _KEPT:  # start from the peak, since any one reading may be near 0
        noise.rms = max(noise.floor, size, 0.9 * noise.rms)
        return
    step = max(STEP, 1.5 / n) / (3 if size > OUTLIER * noise.rms else 1)
    noise.rms = max(noise.floor, noise.rms * math.exp(step if size > noise.rms else -step))


@inlined
def _stated(noise: Noise, variance: float, period: float) -> float:
    """Take, once a sample, the RMS noise that the estimator's own variance implies."""
    rms = math.sqrt(STATED_SHARE * variance)
    if noise.count < FIRST_TICKS or not noise.ceiling:
        noise.ceiling = rms
    elif rms > noise.ceiling:
        rms = noise.ceiling = min(rms, noise.ceiling * (1 + period / RISE_S))
    else:
        noise.ceiling += (rms - noise.ceiling) * period / (FALL_S + period)
    return rms
