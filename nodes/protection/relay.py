"""Model a relay: would this frequency have tripped it, and when?

A relay is a list of definite-time elements. Each trips once the frequency, or its rate of change
(ROCOF), has stayed beyond a limit for longer than a delay. A node has three such relays: on
`f_alone`, on `f` and on the true frequency.

To tell whether a verdict hangs on the noise, the first two measure that noise, and time every
element again with its limit moved either way: see `TRIALS`.
"""

import math
from typing import Any

import numpy as np

from nodes.compiler import inlined
from nodes.plan import NodePlan, Scoring
from nodes.records import record

TICK_S = 0.01  # all but `deviation` is worked out this often
TICKS = 10  # stages see the mean over so many, and an unfiltered ROCOF is the slope across them
_ROUNDING = 1 + 1e-9  # a true frequency that sits exactly on a limit is not past it
_LOG_OF_NOISE = -0.635  # the mean of log|x| for Gaussian x of unit variance

CAUSES = ("deviation", "over-frequency", "under-frequency", "rocof")
DEVIATION, OVER, UNDER, ROCOF = range(4)
ALONE, NETWORK, TRUE = range(3)  # a node's relays
INSTANT, MEAN, SLOPE = range(3)  # what each measures
_WATCHES = (INSTANT, MEAN, MEAN, SLOPE)  # by cause

# Each trial moves the limits by so many standard deviations of the noise. The first four watch
# the estimate, and the last two the true frequency.
TRIALS = (0.0, -1.0, 1.0, -3.0, -3.0, 3.0)
AS_SET, EASED, RAISED, FAR_EASED, TRUE_EASED, TRUE_RAISED = range(6)

# `limit` is in Hz from nominal, or in Hz/s. `sign` is its direction, or 0 for both.
ELEMENT = record("cause delay", "sign limit")
SETTINGS = record(
    "tick window count",  # samples, ticks (0 for no filter), and elements in use
    "nominal sample_rate deviation",
    watches=("i8", 3),  # whether any element watches each quantity
    elements=(ELEMENT, 9),
)
# `tripped` has a bit for each cause, in each trial.
VERDICT = record("trip cause", tripped=("u1", 8))
# `value` is NaN until its window has filled. `drift` is the slow part of its error.
QUANTITY = record("seen", "value drift logs noise")
METER = record("ticks summed timing", "sum", quantities=(QUANTITY, 3), instants=("f8", TICKS))


def relay_arrays(scenario: Scoring, plans: list[NodePlan]) -> tuple[np.ndarray, ...]:
    """Return the distinct settings, each node's place in them, and the relays' working memory."""
    own = {i: plan["relay"] for i, plan in enumerate(plans) if "relay" in plan}
    settings = np.array([_settings(scenario, keys) for keys in (scenario["relay"], *own.values())])
    places = np.zeros(len(plans), np.int64)
    places[list(own)] = range(1, len(settings))
    shape = len(plans), 3
    means = np.zeros((*shape, max(TICKS, 2 * settings["window"].max())))
    timers = np.zeros((*shape, settings["count"].max(), len(TRIALS)), np.int64)
    return settings, places, np.zeros(shape, METER), means, timers


def _settings(scenario: Scoring, keys: Any) -> np.ndarray:
    rate, nominal = scenario["sample_rate"], scenario["nominal_frequency"]
    tick, window = max(1, round(TICK_S * rate)), keys["rocof_window"]
    elements = [(DEVIATION, keys["deviation_for"], 0, keys["deviation"])] * bool(keys["deviation"])
    for cause, sign, stages in ((OVER, 1, keys["over"]), (UNDER, -1, keys["under"])):
        elements += [(cause, s["delay"], sign, abs(s["frequency"] - nominal)) for s in stages]
    settings = np.zeros((), SETTINGS)
    settings["deviation"] = keys["deviation"] or math.inf
    if keys["rocof"]:  # real relays time a rise and a fall apart
        signs = (1, -1) if window else (0,)
        elements += [(ROCOF, keys["rocof_for"], sign, keys["rocof"]) for sign in signs]
    for n, (cause, delay, sign, limit) in enumerate(elements):
        settings["elements"][n] = cause, round(delay * rate), sign, limit
        settings["watches"][_WATCHES[cause]] = 1
    settings["tick"], settings["count"] = tick, len(elements)
    settings["window"] = max(1, round(window * rate / tick)) if window else 0
    settings["nominal"], settings["sample_rate"] = nominal, rate
    return settings


def is_marginal(tripped: list[int], cause: int, right: bool | None) -> bool:
    """Say whether other noise could change the verdict, or noise alone explains a wrong one.

    `cause` is that of the trip, or of the one that it missed.
    """
    if bool(tripped[EASED]) != bool(tripped[RAISED]):
        return True
    if right is not False:
        return False
    if tripped[AS_SET]:
        return bool(tripped[TRUE_EASED] >> cause & 1)
    return bool(tripped[FAR_EASED] >> cause & 1) and not tripped[TRUE_RAISED]


@inlined
def block_relays(arrays: Any, i: int) -> None:
    """Block a node's relays, as real ones are without voltage."""
    _, _, meters, _, timers = arrays
    for n in range(3):
        meter = meters[i, n]
        meter.ticks = meter.summed = meter.timing = 0
        meter.sum = 0.0
        for e in range(timers.shape[2]):
            for trial in range(len(TRIALS)):
                timers[i, n, e, trial] = 0


@inlined
def _sum_back(means: Any, newest: int, count: int) -> float:
    total, slot = 0.0, newest % len(means)
    for _ in range(count):
        total += means[slot]
        slot = slot - 1 if slot else len(means) - 1
    return total


@inlined
def _measure(meter: Any, means: Any, settings: Any, f: float) -> None:
    """Filter the ROCOF: compare the mean frequency of the last window with the one before."""
    now, window, per_tick = meter.ticks, settings.window, settings.sample_rate / settings.tick
    means[now % len(means)] = meter.sum / meter.summed  # the first is of a part tick, and unused
    mean = slope = math.nan
    if settings.watches[MEAN] and now >= TICKS:
        mean = _sum_back(means, now, TICKS) / TICKS
    if window and now >= 2 * window:
        change = _sum_back(means, now, window) - _sum_back(means, now - window, window)
        slope = change * per_tick / window**2
    elif not window and now >= TICKS:
        slope = (f - meter.instants[now % TICKS]) * per_tick / TICKS
    meter.instants[now % TICKS] = meter.quantities[INSTANT].value = f
    meter.quantities[MEAN].value, meter.quantities[SLOPE].value = mean, slope
    meter.sum, meter.summed = 0.0, 0
    meter.ticks += 1


@inlined
def _measure_noise(quantity: Any, error: float, drifts: bool) -> None:
    """Measure noise as a geometric mean, which an unannounced transient hardly moves."""
    quantity.seen += 1
    noise = error - quantity.drift
    if drifts:
        quantity.drift += noise * max(0.03, 1 / quantity.seen)
    if quantity.seen > 1:
        quantity.logs += math.log(abs(noise) + 1e-15)
        quantity.noise = math.exp(quantity.logs / (quantity.seen - 1) - _LOG_OF_NOISE)


@inlined
def _time(verdict: Any, timers: Any, element: Any, k: int, step: int, seen: Any) -> bool:
    """Move one element's timers on by `step` samples. Returns whether any is running."""
    measured, true, noise = seen
    running = False
    for trial in range(len(TRIALS)):
        value = measured if trial < TRUE_EASED else true
        limit = element.limit * _ROUNDING + TRIALS[trial] * noise
        if trial == EASED:  # near zero, everything would be beyond it
            limit = max(limit, element.limit / 2)
        beyond = (element.sign * value if element.sign else abs(value)) > limit
        timers[trial] = timers[trial] + step if beyond else 0
        running |= beyond
        if timers[trial] > element.delay:
            if trial == AS_SET and not verdict.tripped[AS_SET]:
                verdict.trip, verdict.cause = k, element.cause
            verdict.tripped[trial] |= 1 << element.cause
    return running


@inlined
def step_relays(arrays: Any, scores: Any, i: int, k: int, offsets: Any, steady: bool) -> None:
    """Step a node's relays. `offsets` are its three frequencies, less the nominal one."""
    distinct, places, meters, means, timers = arrays
    settings, true = distinct[places[i]], meters[i, TRUE].quantities
    tick = k % settings.tick == 0
    for n in (TRUE, ALONE, NETWORK):
        meter, f = meters[i, n], offsets[n]
        own, alone = meter.quantities, meters[i, ALONE].quantities
        meter.sum += f
        meter.summed += 1
        if tick:
            _measure(meter, means[i, n], settings, f)
            for q in range(3 if steady and n != TRUE else 0):
                if settings.watches[q] and not math.isnan(own[q].value):
                    _measure_noise(own[q], own[q].value - true[q].value, q != SLOPE)
        near = max(abs(f), abs(offsets[TRUE])) + 3 * own[INSTANT].noise > settings.deviation
        if not (tick or near or meter.timing):
            continue
        verdict = scores[i, n].relay
        for e in range(settings.count):
            element = settings.elements[e]
            q = _WATCHES[element.cause]
            # What a node has beyond its error alone is the doing of its peers, and no noise.
            noise = min(own[q].noise, alone[q].noise)
            if q == INSTANT and (near or meter.timing):
                seen = f, offsets[TRUE], noise
                meter.timing = _time(verdict, timers[i, n, e], element, k, 1, seen)
            elif q != INSTANT and tick:
                seen = own[q].value, true[q].value, noise
                _time(verdict, timers[i, n, e], element, k, settings.tick, seen)
