"""Subtract interharmonic tones from each reading of v⁺, as the robust estimator's second stage.

A tone of either sequence adds a small phasor to v⁺, which turns at its own omega and so ripples
magnitude and angle together. `spectrum.py` finds it. From then on a phase-locked loop holds it, by
driving its line in the curvature of ln v⁺ to zero. The loop ignores a sudden large error, so a tone
runs on through a fault, and it learns nothing from a frequency or a ramp, so it adds no lag.
Under flicker (`flicker.py`), the search and the loop go by the angle alone.

Phasors are in the frame of the oscillator in `phasor.py`; omegas are absolute.
"""

import cmath
import math

from nodes.compiled import (
    Complexes,
    Record,
    Records,
    array,
    copy_record,
    inlined,
)
from nodes.estimators.interface import power
from nodes.estimators.robust.phasor import Window
from nodes.estimators.robust.spectrum import (
    LENGTH,
    SLOWEST_BEAT,
    Flicker,
    Spectrum,
    by_angle,
    detect,
    forget_flicker,
    remember,
    response,
    search,
    subtract,
    wrapped,
)

MOST = 4  # tones held at once
SEARCH_EVERY = 8  # readings
BIN = 2 * math.pi / LENGTH  # rad per reading
PHASOR_GAIN, OMEGA_GAIN = 0.08, 0.0016  # of the loop, per reading
OUTLIER = 9.0  # times the error's typical power: beyond this, a larger error counts for less
ERROR_GAIN, ERROR_RISE, ERROR_FALL = 0.1, 0.3, 1.0  # how that power's logarithm moves, and at most
FADED = 0.1  # a tone is let go below this share of the power at which it would be found
FIRST_ERROR = 1e-5


class Tone(Record):
    omega: float
    phasor: complex


class Tones(Record):
    count: int  # of the tones that are held
    run: int  # the readings since the last break
    magnitude: float  # of v⁺ without the tones, per unit
    growth: float  # the change of that magnitude since the last reading
    turn: float  # the change of its angle
    found: float  # the power of a tone that this reading's search found still present, or 0
    log_error: float  # the logarithm of the typical power of the loop's error
    last_dt: float
    last_advance: float
    clean: complex  # the last reading, without the tones
    raw: Complexes = array(2)  # the last two readings with the tones, newest first
    held: Records[Tone] = array(MOST)
    spectrum: Spectrum
    flicker: Flicker


@inlined
def forget_tones(tones: Tones, reading: complex) -> None:
    """Start from a first reading."""
    tones.count = tones.run = tones.spectrum.count = 0
    tones.clean = tones.raw[0] = tones.raw[1] = reading
    tones.magnitude, tones.log_error = abs(reading), math.log(FIRST_ERROR)
    forget_flicker(tones.flicker)


@inlined
def cancel(tones: Tones, window: Window, dt: float, omega: float, rocof: float) -> None:
    """Take the window's reading, `dt` after the last. `omega` and `rocof` are the fundamental's."""
    now, last, earlier = window.reading, tones.raw[0], tones.raw[1]
    tones.raw[0], tones.raw[1] = now, last
    total = 0.0
    for i in range(tones.count):
        total += math.sqrt(power(tones.held[i].phasor))
    if total**2 > 0.8 * min(power(now), power(last), power(earlier)):
        tones.count = 0  # they could cancel v⁺ itself
    for i in range(tones.count):  # as now known, so that the loop has no delay in it
        tone = tones.held[i]
        last -= tone.phasor
        earlier -= tone.phasor * cmath.rect(1.0, tones.last_advance - tone.omega * tones.last_dt)
        tone.phasor *= cmath.rect(1.0, tone.omega * dt - window.advance)
        now -= tone.phasor
    magnitude = math.sqrt(power(now))
    tones.turn = window.advance + cmath.phase(now * tones.clean.conjugate())
    tones.growth, tones.found = magnitude - tones.magnitude, 0.0
    tones.magnitude, tones.clean = magnitude, now
    if tones.run:
        before = _change(earlier, last, tones.last_advance) * (dt / tones.last_dt)
        curvature = (_change(last, now, window.advance) - before) * magnitude
        remember(tones.spectrum, curvature)
        error = curvature - 1j * rocof * dt * dt * magnitude
        detect(tones.flicker, error)
        _track(tones, by_angle(error) if tones.flicker.present else error, dt, omega)
        readings = tones.spectrum.count
        is_time_to_search = readings >= LENGTH and readings % SEARCH_EVERY == 0
        if is_time_to_search and search(tones.spectrum, tones.flicker, dt):
            _hold(tones, dt, omega)
    tones.run += 1
    tones.last_dt, tones.last_advance = dt, window.advance


@inlined
def _change(old: complex, new: complex, advance: float) -> complex:
    """Return the change of ln v⁺ between two readings."""
    turn = advance + cmath.phase(new * old.conjugate())
    return complex(math.log(power(new) / power(old)) / 2, turn)


@inlined
def _track(tones: Tones, error: complex, dt: float, omega: float) -> None:
    size = power(error) + 1e-14
    surprise = math.log(size) - tones.log_error
    tones.log_error += min(max(ERROR_GAIN * surprise, -ERROR_FALL), ERROR_RISE)
    if not tones.count:
        return
    error *= tones.clean * (min(1.0, OUTLIER * math.exp(-surprise)) / tones.magnitude)
    kept = 0
    for i in range(tones.count):
        tone = tones.held[i]
        beat = wrapped((tone.omega - omega) * dt)
        if abs(beat) < 0.9 * SLOWEST_BEAT * dt:
            continue
        miss = error / response(beat)
        lead = (miss * tone.phasor.conjugate()).imag
        lead /= power(tone.phasor) + PHASOR_GAIN**2 * power(miss)
        tone.omega += OMEGA_GAIN * lead / dt
        tone.phasor += PHASOR_GAIN * miss
        twin = _near(tones, kept, tone.omega, BIN / 3, dt)
        if twin < kept:
            tones.held[twin].phasor += tone.phasor
        elif power(tone.phasor) >= FADED * tones.spectrum.threshold:
            copy_record(tones.held[kept], tone)
            kept += 1
    tones.count = kept


@inlined
def _near(tones: Tones, count: int, omega: float, within: float, dt: float) -> int:
    """Say which of the first `count` tones has about this omega, or give `count` if none has."""
    for i in range(count):
        if abs(wrapped((tones.held[i].omega - omega) * dt)) < within:
            return i
    return count


@inlined
def _hold(tones: Tones, dt: float, omega: float) -> None:
    """Take up the tone that the search found, or correct a loop that has clearly lost it."""
    spectrum = tones.spectrum
    tones.found = power(spectrum.tone)
    omega += spectrum.beat / dt
    i = _near(tones, tones.count, omega, BIN, dt)
    if i == MOST:
        return
    tone = tones.held[i]
    if i == tones.count:
        tones.count += 1
        tone.phasor = 0j
    elif tones.found < power(tone.phasor) / 4:
        return
    tone.phasor += spectrum.tone * tones.clean / tones.magnitude
    tone.omega = omega
    subtract(spectrum)
