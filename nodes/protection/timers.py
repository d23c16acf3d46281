"""Time a relay's stages.

To tell whether a verdict hangs on the noise, a relay measures the noise of each reading, and times
every stage again with its limit moved either way: see `TRIALS`.
"""

import math
from typing import Any

import numpy as np

from nodes.compiler import inlined
from nodes.records import record
from nodes.simd import LANES, by_field, in_any_lane, where

_ROUNDING = 1 + 1e-9  # a true value that sits exactly on a limit is not past it
_LOG_OF_NOISE = -0.635  # the mean of log|x| for Gaussian x of unit variance

# Each trial moves the limit by so many standard deviations of the noise. The first four watch
# the relay's own reading, and the last two the true one.
TRIALS = (0.0, -1.0, 1.0, -3.0, -3.0, 3.0)
AS_SET, EASED, RAISED, FAR_EASED, TRUE_EASED, TRUE_RAISED = range(6)
WIDEST = max(TRIALS)

STAGE = record("delay drop_out sign times_sides_apart", "threshold")
# In samples, by trial. `elapsed` is negative on a low side that is timed apart. No trip is 0.
TIMER = record(elapsed=("i8", len(TRIALS)), trip=("i8", len(TRIALS)))
# While it runs, each trial is a lane of a vector. `beyond_at` is when it was last past its limit.
RUNNING = np.dtype([(name, "f8", LANES) for name in ("elapsed", "trip", "beyond_at")])
_BY_LANE = np.resize([*enumerate(TRIALS)], (LANES, 2)).T.copy()  # spare lanes repeat the first
NOISE = record("seen", "drift logs size")  # `drift` is the slow part of the error


@inlined
def measure_noise(noise: Any, error: float, may_be_biased: bool) -> None:
    """Measure noise as a geometric mean, which an unannounced transient hardly moves."""
    noise.seen += 1
    error -= noise.drift
    if may_be_biased:
        noise.drift += error * max(0.03, 1 / noise.seen)
    if noise.seen > 1:
        noise.logs += math.log(abs(error) + 1e-15)
        noise.size = math.exp(noise.logs / (noise.seen - 1) - _LOG_OF_NOISE)


@inlined
def time_stage(stage: Any, timer: Any, k: int, step: int, seen: Any) -> bool:
    """Move a stage's timers on by `step` samples. Returns whether any is running."""
    own, true, noise, is_measured = seen
    timer, trial, shift = by_field(timer), by_field(_BY_LANE)[0], by_field(_BY_LANE)[1]
    is_own, half = trial < TRUE_EASED, stage.threshold / 2
    limit = stage.threshold * _ROUNDING + shift * noise
    limit = where((trial == EASED) & (limit < half), half, limit)  # near zero, all would be beyond
    is_above = (stage.sign >= 0) & (where(is_own, own[0], true[0]) > limit)
    is_beyond = is_above | (stage.sign <= 0) & (where(is_own, own[1], true[1]) < -limit)
    timer.beyond_at = where(is_beyond, k, timer.beyond_at)
    runs_on = is_own & is_measured & (k - timer.beyond_at <= stage.drop_out) & (timer.elapsed != 0)
    is_low = where(is_beyond, ~is_above & (stage.times_sides_apart != 0), timer.elapsed < 0)
    side = where(is_beyond | runs_on, where(is_low, -1.0, 1.0), 0.0)
    elapsed = where(side * timer.elapsed > 0, side * timer.elapsed, 0.0) + step
    timer.elapsed = side * elapsed
    timer.trip = where(is_beyond & (elapsed > stage.delay) & (timer.trip == 0), k, timer.trip)
    return in_any_lane(side != 0)
