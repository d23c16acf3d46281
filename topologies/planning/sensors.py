"""Plan a node's sensor, in samples."""

import math

from nodes.plan import SensorPlan
from topologies.schema import Sensor


def sensor_plan(sensor: Sensor, rate: float) -> SensorPlan:
    bandwidth = sensor.noise_bandwidth
    return {
        "correlation": math.exp(-2 * math.pi * bandwidth / rate) if bandwidth else 0.0,
        "impulse_chance": sensor.impulse_rate / rate,
        "impulse_size": sensor.impulse_size,
        "tones": [*map(list, sorted(sensor.tones.items()))],
        "clock_ppm": [sensor.clock_ppm[0], sensor.clock_ppm[-1]],
    }
