"""Learn the RMS noise of a node's own estimate, from that estimate alone.

No neighbour has a say in it, so none can widen the tolerance that it is held to. The third
difference of the estimate removes any true ramp and nearly all of a swing, and leaves the noise.
Its median is tracked, so that a step or a fault hardly moves it.

Slow noise escapes that difference. So where the node's own estimator states a variance, the answer
is at least what that implies; but a fault may raise it only slowly.
"""

import math

from nodes.compiled import Floats, Record, array, inlined
from nodes.records import GroupState, Node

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
