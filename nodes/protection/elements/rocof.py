"""Trip on the rate of change of frequency (ROCOF).

Filtered, it is the mean frequency of the last window less that of the window before, over the
window's length. Unfiltered, it is the slope between two samples.
"""

from typing import Any

import numpy as np

from nodes.protection.elements.interface import (
    Clock,
    Element,
    Key,
    Keys,
    Meter,
    Stage,
    lasting,
    put,
)
from nodes.protection.elements.tick_means import add_sample, sum_back
from nodes.records import record

SLOPE_TICKS = 10  # between the two samples
SETTINGS = record("tick window", "ticks_a_second")  # the window is in ticks, or 0


def stages(keys: Keys, nominal: float) -> list[Stage]:
    if not (limit := keys["rocof"]):
        return []
    window, delay = keys["rocof_window"], keys["rocof_for"]
    how = f"averaged over {lasting(window)}" if window else "unfiltered"
    words = f"at a rate of change (ROCOF, {how}) above {limit:g} Hz/s for {lasting(delay)}"
    # Real relays time a rise and a fall apart.
    return [Stage("rocof", "rocof", limit, "Hz/s", delay, limit, 0, words, bool(window))]


def meter(keys: Keys, clock: Clock) -> Meter:
    window = clock.ticks(keys["rocof_window"]) if keys["rocof_window"] else 0
    settings = np.array((clock.tick, window, clock.sample_rate / clock.tick), SETTINGS)
    return Meter(settings, 2 * window + 1 if window else SLOPE_TICKS, each_sample=False)


def measure(settings: Any, memory: Any, signals: Any, reading: Any) -> None:
    window, now = settings.window, signals.ticks
    if window:
        add_sample(memory, signals, settings.tick)
    for relay in range(3 if signals.is_tick else 0):
        if window:
            change = sum_back(memory, relay, now, window)
            change -= sum_back(memory, relay, now - window, window)
            put(reading, relay, change * settings.ticks_a_second / window**2)
        else:
            before = memory[now % SLOPE_TICKS].of
            change, before[relay] = signals.f[relay] - before[relay], signals.f[relay]
            put(reading, relay, change * settings.ticks_a_second / SLOPE_TICKS)


KIND = Element(
    keys=(
        Key("rocof", "limit", 1.0, "Hz/s; null for no such limit."),
        Key("rocof_for", "seconds", 0.5, "Seconds that the ROCOF must last."),
        Key(
            "rocof_window",
            "limit",
            None,
            "Seconds over which ROCOF is averaged; null for no filter.",
            bounds=(0.01, 2),
        ),
    ),
    causes=("rocof",),
    stages=stages,
    measure=measure,
    meter=meter,
    may_be_biased=False,
)
