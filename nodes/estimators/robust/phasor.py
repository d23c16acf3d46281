"""Measure the sequence voltages of the last cycle, as the robust estimator's first stage.

An oscillator runs at the estimated frequency, and its quarter turns cut the samples into blocks,
whatever the sample rate. After each block, y = v⁺·e^{jθ} + v⁻·e^{−jθ} is fitted by least squares to
the last five. Their weights make a window of one cycle, which is blind to an offset and to every
harmonic, with soft edges, which keep it so while the oscillator is still off the true frequency.
"""

import cmath
import math

import numpy as np

from nodes.compiled import (
    Record,
    Records,
    array,
    copy_record,
    inlined,
)
from nodes.estimators.interface import power

QUARTER = math.pi / 2
WEIGHTS = np.array([0.5, 1, 1, 1, 0.5])  # of the blocks, newest first
BLOCKS = len(WEIGHTS)
LEAST_SHARE = 0.2  # of a cycle's samples: with fewer there is no fit
DEAD_BELOW = 0.05  # per unit of v⁺: its angle then means nothing
HEALTHY = math.sqrt(1.5)  # |y| at one per unit


class Block(Record):
    """Sums over the samples of one quarter turn."""

    count: float  # of 1
    angle: float  # of θ
    time: float  # of k
    forward: complex  # of y·e^{−jθ}
    backward: complex  # of y·e^{jθ}
    overlap: complex  # of e^{−2jθ}


class Window(Record):
    """Angles and times count from the sample that opened the newest block, so they never grow."""

    blocks_seen: int
    omega: float  # of the oscillator, in rad/sample
    angle: float  # of the oscillator, at the sample at hand
    time: float  # of that sample
    filled: float  # the angle that the newest block holds
    unfiled: float  # the part of the sample at hand that is in no block yet
    positive: float  # the latest |v⁺| and |v⁻|, per unit
    negative: float
    advance: float  # the oscillator's angle between the last two readings
    interval: float  # the samples between them
    read_angle: float  # the middle of the window at the last reading
    read_time: float
    reading: complex  # v⁺, per unit, in the oscillator's frame
    rotor: complex  # e^{−jθ}
    spin: complex  # what turns the rotor by one sample
    sums: Records[Block] = array(BLOCKS)  # newest first


def open_window(window: Window, omega: float) -> None:
    window.omega, window.spin, window.rotor = omega, cmath.exp(-1j * omega), 1
    window.unfiled = 1


@inlined
def tune(window: Window, omega: float) -> None:
    window.omega, window.spin = omega, cmath.exp(-1j * omega)
    window.rotor *= 1 / math.sqrt(power(window.rotor))


@inlined
def fill(window: Window, y: complex) -> bool:
    """File the sample at hand. True if only a part of it fitted: `read`, then call this again."""
    room = (QUARTER - window.filled) / window.omega
    full = room < window.unfiled
    part = room if full else window.unfiled
    if not cmath.isnan(y):
        block, rotor = window.sums[0], window.rotor
        block.count += part
        block.angle += part * window.angle
        block.time += part * window.time
        block.forward += part * y * rotor
        block.backward += part * y * rotor.conjugate()
        block.overlap += part * rotor * rotor
    if full:
        window.unfiled -= part
    else:
        window.filled += part * window.omega
        window.angle += window.omega
        window.time += 1
        window.rotor *= window.spin
        window.unfiled = 1.0
    return full


@inlined
def read(window: Window) -> bool:
    """Fit the window and open a new block. True if that gave a new reading of v⁺."""
    count = angle = time = 0.0
    forward = backward = overlap = 0j
    for i in range(BLOCKS):
        block, weight = window.sums[i], WEIGHTS[i]
        count += weight * block.count
        angle += weight * block.angle
        time += weight * block.time
        forward += weight * block.forward
        backward += weight * block.backward
        overlap += weight * block.overlap
    window.blocks_seen += 1
    fresh = False
    determinant = count * count - power(overlap)
    if count * window.omega >= LEAST_SHARE * 2 * math.pi and determinant > 1e-3 * count * count:
        scale = 1 / (determinant * HEALTHY)
        positive = (count * forward - overlap * backward) * scale
        window.positive = math.sqrt(power(positive))
        window.negative = math.sqrt(power(count * backward - overlap.conjugate() * forward)) * scale
        angle, time = angle / count, time / count
        # Where samples are missing, the middle of the window may hardly have moved.
        moved = (time - window.read_time) * window.omega > QUARTER / 4
        fresh = moved and window.blocks_seen >= BLOCKS and window.positive >= DEAD_BELOW
        if fresh:
            window.advance = angle - window.read_angle
            window.interval = time - window.read_time
            window.reading, window.read_angle, window.read_time = positive, angle, time
    _open_block(window)
    return fresh


@inlined
def _open_block(window: Window) -> None:
    for i in range(BLOCKS - 1, 0, -1):
        copy_record(window.sums[i], window.sums[i - 1])
        block = window.sums[i]
        block.angle -= block.count * window.angle
        block.time -= block.count * window.time
    block = window.sums[0]
    block.count = block.angle = block.time = 0.0
    block.forward = block.backward = block.overlap = 0j
    window.read_angle -= window.angle
    window.read_time -= window.time
    window.angle = window.time = window.filled = 0.0
