"""Learn from the readings how far the robust estimator should believe the angle of each.

*Noise* is what is left of v⁺ after three differences, which remove any steady frequency or ramp.
Its logarithm is averaged, so that it finds any level quickly and a fault hardly moves it. But a
fault leaves even a clean voltage rough for some time, so a burst of noise lingers.

*Ripple* is a tone that `tones.py` has not removed, or not yet. Three differences hide most of a
slow one, and each beat would then be taken in part for a jump, which biases the frequency. But a
tone moves the magnitude as much as the angle. So lasting ripple in the magnitude, if faster than a
power swing, counts as noise in the angle; and so does, for a while, any tone that a search finds.

*Wander* comes from the magnitude. A change of frequency leaves |v⁺| alone, but a fault moves the
angle about as much as it moves ln|v⁺|, and goes on doing so while arcs and motors settle. So for a
while after the magnitude has changed abruptly, the angle may wander in step with it. The smooth
rise and fall of a power swing is not abrupt, and causes no wander. Nor is a change of the size that
has become usual, as under flicker.

While `flicker.py` detects flicker, noise is measured in the angle alone, and the magnitude's ripple
is scaled down to the angle's.
"""

import math

from nodes.compiled import (
    Complexes,
    Record,
    array,
    inlined,
)
from nodes.estimators.robust.spectrum import SLOWEST_BEAT
from nodes.estimators.robust.tones import Tones

# Variances are those of one block's mean, along or across v⁺, in per unit squared.
FIRST_GUESS, FLOOR = 1e-4, 1e-12
MEMORY = 50  # readings
STEEPEST_RISE = 2.0  # no reading counts as more than e² times the level
BURST = 40.0  # a reading this many times rougher than the level speaks for itself
BURST_TAIL, FADING = 3e-5, 0.98  # at most this much of a burst lingers, and fades so per reading
# What the window's weights make of a block's variance, in one difference, two and three.
FIRST_DIFFERENCE, SECOND_DIFFERENCE, THIRD_DIFFERENCE = 1 / 16, 1 / 16, 1 / 8
EULER = 0.5772  # the mean logarithm of a squared complex Gaussian falls short by this
EULER_REAL = EULER + math.log(2)  # and that of a squared real one by this

# This makes up for what two differences leave of the slowest beat, and for its regularity.
RIPPLE = 100.0
RIPPLE_FROM, RIPPLE_FLOOR = 2.0, 0.05  # times the level: where ripple begins, and the least counted
RIPPLE_MEMORY, RIPPLE_RISE, BEAT_MEMORY = 8, 4.0, 20  # as MEMORY and STEEPEST_RISE
TONE, TONE_FADING = 3.0, 0.97  # what a tone just found counts for, and how that fades per reading

WANDER = 2.0  # rad of angle for each unit of ln|v⁺|
# Changes of ln|v⁺| from one reading to the next: none to speak of, more than a tone's, and abrupt.
QUIET, FAULT, ABRUPT = 0.004, 0.012, 0.02
CALMING = 0.95  # per reading: an abrupt change is remembered for about five cycles
# The usual power of a change moves by these factors per reading, until one in 13 exceeds it.
USUAL_RISE, USUAL_FALL = 1.1, 0.992
USUAL_SEED = 1e-6  # what it grows from: only 16 cycles of changes take it to ABRUPT²
USUAL_MARGIN = 3.0  # only the power beyond this many times the usual counts as abrupt


class Noise(Record):
    run: int  # the readings since the last break
    count: int  # the readings in all
    quiet: bool  # whether the magnitude has kept still of late
    log_level: float  # the logarithm of the white noise's variance
    burst_tail: float  # the variance that lingers after a burst
    magnitude_step: float  # the last abrupt change of ln|v⁺|, as it fades
    usual_power: float  # of the changes of ln|v⁺|
    log_ripple: float  # the logarithm of the ripple's variance
    tone: float  # the variance that stands for a tone just found
    growth_power: float  # of the magnitude's first difference
    curvature_power: float  # of its second
    variance: float  # of this reading's angle, in rad²
    wander: float  # of the angle's wander since the last reading, in rad²
    slopes: Complexes = array(2)  # of ln v⁺, at the last two readings


def guess_noise(noise: Noise) -> None:
    noise.log_level = noise.log_ripple = math.log(FIRST_GUESS)
    noise.count = 1


@inlined
def learn(noise: Noise, tones: Tones, interval: float) -> None:
    """Take the reading of v⁺ that `tones.py` has left, `interval` after the last."""
    magnitude = tones.magnitude
    change = tones.growth / magnitude
    slope = complex(change, tones.turn) / interval
    roughness = 0.0
    if noise.run >= 2:
        third = (slope - 2 * noise.slopes[0] + noise.slopes[1]) * interval * magnitude
        roughness = (third.real**2 + third.imag**2) / (2 * THIRD_DIFFERENCE)
        shortfall, scale = EULER, 1.0
        if tones.flicker.present:
            roughness, shortfall = third.imag**2 / THIRD_DIFFERENCE, EULER_REAL
            scale = math.exp(-tones.flicker.log_ratio / 2)
        surprise = math.log(roughness + FLOOR) + shortfall - noise.log_level
        noise.count += 1
        noise.log_level += min(surprise, STEEPEST_RISE) / min(noise.count, MEMORY)
        curvature = (slope - noise.slopes[0]).real * interval * magnitude
        _learn_ripple(noise, scale * tones.growth, scale * curvature, interval)
    noise.run += 1
    noise.slopes[1] = noise.slopes[0]
    noise.slopes[0] = slope
    white = math.exp(noise.log_level)
    noise.tone = TONE_FADING * max(noise.tone, TONE * tones.found)
    ripple = noise.tone + RIPPLE * max(0.0, math.exp(noise.log_ripple) - RIPPLE_FROM * white)
    level = (white + ripple) / magnitude**2
    noise.burst_tail = max(FADING * noise.burst_tail, min(roughness / BURST, BURST_TAIL))
    noise.variance = max(level, max(roughness / BURST, noise.burst_tail) / magnitude**2)
    beyond_noise = max(0.0, change**2 - 3**2 * FIRST_DIFFERENCE * level)
    unusual = max(0.0, beyond_noise - USUAL_MARGIN * noise.usual_power)
    factor = USUAL_RISE if beyond_noise > noise.usual_power else USUAL_FALL
    noise.usual_power = max(0.0, factor * (noise.usual_power + USUAL_SEED) - USUAL_SEED)
    noise.magnitude_step = max(CALMING * noise.magnitude_step, math.sqrt(unusual))
    noise.wander = WANDER**2 * beyond_noise * min(1.0, noise.magnitude_step / ABRUPT) ** 4
    noise.quiet = noise.magnitude_step < QUIET


@inlined
def _learn_ripple(noise: Noise, growth: float, curvature: float, interval: float) -> None:
    """Learn from the magnitude's first two differences, whose ratio gives how fast a beat is."""
    ripple = 0.0
    if noise.magnitude_step <= FAULT:
        noise.growth_power += (growth**2 - noise.growth_power) / BEAT_MEMORY
        noise.curvature_power += (curvature**2 - noise.curvature_power) / BEAT_MEMORY
        if noise.curvature_power >= noise.growth_power * (SLOWEST_BEAT * interval) ** 2:
            ripple = curvature**2 / SECOND_DIFFERENCE
    surprise = math.log(ripple + RIPPLE_FLOOR * math.exp(noise.log_level)) - noise.log_ripple
    noise.log_ripple += min(surprise, RIPPLE_RISE) / min(noise.count, RIPPLE_MEMORY)
