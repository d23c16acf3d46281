"""Add a sensor's errors to the voltage: white or coloured noise, impulses and tones.

Each has a random stream of its own, read in order, so none depends on another or on chunk size.
"""

from collections.abc import Iterator

import numpy as np

from nodes.compiled import compiled
from nodes.compiled.random import draw_gaussian, gaussian_streams
from nodes.plan import NodePlan, Scenario, SensorPlan, stream_key
from nodes.sources.interface import HEALTHY_ANGLES


class Noise:
    def __init__(self, scenario: Scenario, plans: list[NodePlan], length: int) -> None:
        def stream(plan: NodePlan, *purpose: str) -> np.random.Generator:
            key = stream_key(scenario["seed"], plan["id"], *purpose)
            return np.random.Generator(np.random.PCG64(key))

        self._rate, self._values = scenario["sample_rate"], np.zeros((len(plans), length, 3))
        noisy = {i: plan["id"] for i, plan in enumerate(plans) if plan["noise"]}
        self._noisy = np.array([*noisy], np.int64)
        self._white = gaussian_streams(
            stream_key(scenario["seed"], name) for name in noisy.values()
        )
        self._sigma = np.array([plan["noise"] for plan in plans])[:, None, None]
        # No id holds a colon, so these are no link's streams.
        self._coloured = [
            (i, sensor["correlation"], stream(plans[i], ":colour").standard_normal(3))
            for i, sensor in _having(plans, "correlation")
            if i in noisy
        ]
        self._impulses = [
            (i, sensor, stream(plans[i], ":impulse times"), stream(plans[i], ":impulse sizes"))
            for i, sensor in _having(plans, "impulse_chance")
        ]
        self._tones = [
            (i, hertz, amplitude, stream(plans[i], f":tone {hertz!r}").random())
            for i, sensor in _having(plans, "tones")
            for hertz, amplitude in sensor["tones"]
        ]

    def draw(self, first: int) -> np.ndarray:
        """Return the next chunk, by node, sample and phase. It begins at sample `first`."""
        values = self._values
        draw_gaussian(self._white, self._noisy, values.reshape(-1, 3 * values.shape[1]))
        for i, correlation, last in self._coloured:
            compiled(_low_pass)(values[i], correlation, last)
        values *= self._sigma
        for i, sensor, times, sizes in self._impulses:
            struck = times.random(values[i].shape) < sensor["impulse_chance"]
            values[i][struck] += sensor["impulse_size"] * sizes.standard_normal(struck.sum())
        for i, hertz, amplitude, phase in self._tones:
            turns = (hertz / self._rate * np.arange(first, first + values.shape[1]) + phase) % 1
            values[i] += amplitude * np.cos(2 * np.pi * turns[:, None] + HEALTHY_ANGLES)
        return values


def _having(plans: list[NodePlan], key: str) -> Iterator[tuple[int, SensorPlan]]:
    return ((i, p["sensor"]) for i, p in enumerate(plans) if p.get("sensor", {}).get(key))


def _low_pass(white: np.ndarray, correlation: float, last: np.ndarray) -> None:
    """Filter white noise in place, keeping its power."""
    gain = (1 - correlation**2) ** 0.5
    for k in range(len(white)):
        for phase in range(3):
            white[k, phase] = last[phase] = correlation * last[phase] + gain * white[k, phase]
