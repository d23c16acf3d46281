"""Time the stages of a relay.

A verdict may hang on the noise. To tell whether it does, a relay measures the noise of its reading,
and times every stage in several *trials*, with the stage's limit moved either way.
"""

import math
from typing import NamedTuple

from nodes.compiled import Record, Records, array, inlined

_ROUNDING = 1 + 1e-9  # a true value that sits exactly on a limit is not past it
_LOG_OF_NOISE = -0.635  # the mean of log|x| for Gaussian x of unit variance

# Each trial moves the limit by so many standard deviations of the noise. The first four trials
# watch the relay's own reading, and the last two watch the true one.
TRIALS = (0.0, -1.0, 1.0, -3.0, -3.0, 3.0)
AS_SET, EASED, RAISED, FAR_EASED, TRUE_EASED, TRUE_RAISED = range(6)
WIDEST = max(TRIALS)


class StageSetting(Record):
    """A `Stage` as the timers need it, with its times in samples."""

    threshold: float
    delay: int
    drop_out: int
    sign: int
    times_sides_apart: bool


class Timer(Record):
    """One trial of a stage. Times are in samples."""

    elapsed: int  # negative while it times a low side apart from the high one
    beyond_at: int  # when the reading was last beyond the limit
    trip: int  # when it tripped, or 0


class StageTimers(Record):
    """One stage of one relay: its trials, and how near it has come to tripping."""

    trials: Records[Timer] = array(len(TRIALS))
    longest: int  # the most that its timer has counted, in samples
    farthest: float  # that its reading has gone from the healthy value, towards the limit


class Noise(Record):
    """The noise of one relay's reading."""

    count: int  # of the errors seen
    drift: float  # the slow part of the error, which is no noise
    logs: float  # the sum of the logarithms of the rest
    deviation: float  # the standard deviation that follows from that


class Seen(NamedTuple):
    """What one relay goes by at one sample. Readings are distances from the healthy value."""

    high: float  # its own reading; the two differ only for a set of voltages
    low: float
    true_high: float  # the reading on the true signal
    true_low: float
    noise: float  # the standard deviation of its own reading
    is_measured: bool  # false for the relay on the true signal


@inlined
def measure_noise(noise: Noise, error: float, may_be_biased: bool) -> None:
    """Measure noise as a geometric mean, which an unannounced transient hardly moves."""
    noise.count += 1
    error -= noise.drift
    if may_be_biased:
        noise.drift += error * max(0.03, 1 / noise.count)
    if noise.count > 1:
        noise.logs += math.log(abs(error) + 1e-15)
        noise.deviation = math.exp(noise.logs / (noise.count - 1) - _LOG_OF_NOISE)


@inlined
def time_stage(stage: StageSetting, timers: StageTimers, seen: Seen, k: int, step: int) -> bool:
    """Move a stage's timers on by `step` samples, to sample k. Say whether any is running."""
    is_running = False
    for trial in range(len(TRIALS)):
        timer = timers.trials[trial]
        if trial == AS_SET or not timer.trip:  # of the other trials, only the trip is of use
            _time_trial(stage, timer, trial, seen, k, step)
            is_running |= timer.elapsed != 0
    if timers.trials[AS_SET].beyond_at == k:
        timers.longest = max(timers.longest, abs(timers.trials[AS_SET].elapsed))
    return is_running


@inlined
def _time_trial(
    stage: StageSetting, timer: Timer, trial: int, seen: Seen, k: int, step: int
) -> None:
    is_own = trial < TRUE_EASED
    high, low = (seen.high, seen.low) if is_own else (seen.true_high, seen.true_low)
    limit = stage.threshold * _ROUNDING + TRIALS[trial] * seen.noise
    if trial == EASED:  # with a limit near zero, every reading would be beyond it
        limit = max(limit, stage.threshold / 2)
    is_above = stage.sign >= 0 and high > limit
    is_beyond = is_above or (stage.sign <= 0 and low < -limit)
    # Noise may take a measured reading back within its limit for a moment, and the timer runs on.
    runs_on = is_own and seen.is_measured and k - timer.beyond_at <= stage.drop_out
    if is_beyond:
        side = -1 if stage.times_sides_apart and not is_above else 1
        timer.beyond_at = k
    elif runs_on and timer.elapsed != 0:
        side = -1 if timer.elapsed < 0 else 1
    else:
        timer.elapsed = 0
        return
    elapsed = max(side * timer.elapsed, 0) + step  # a change of side starts it again
    timer.elapsed = side * elapsed
    if is_beyond and elapsed > stage.delay and not timer.trip:
        timer.trip = k
