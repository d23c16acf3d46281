"""The robust estimator under flicker, which moves the magnitude and should cost it nothing."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.robust import rms
from benchmarks.robust_tones import Signal, broadband, error_mhz, rectangular, sinusoidal
from tests.nodes.estimators.test_robust_stages import noise, play, turning

RAMP = Signal(lambda t: t**2, seconds=3)  # 2 Hz/s
SWING = Signal(lambda t: 0.2 * np.sin(np.pi * t) / np.pi, snr_db=30, seconds=4)
FURNACE = broadband(0.03, np.random.default_rng(0))


@pytest.mark.parametrize(("nominal", "rate"), [(50, 1000), (60, 4000)])
@pytest.mark.parametrize("shape", [sinusoidal, rectangular])
def test_flicker_at_any_rate_leaves_little_error_on_a_ramp(shape, nominal, rate):
    for seed, hertz in enumerate([1, 4, 7, 8.8, 11, 15]):
        signal = replace(RAMP, flicker=shape(0.05, hertz))
        assert rms(error_mhz("robust", signal, nominal, rate, seed)) < 2, hertz


def test_broadband_flicker_leaves_little_error():
    assert rms(error_mhz("robust", replace(RAMP, flicker=FURNACE))) < 1.2


@pytest.mark.parametrize(("depth", "hertz"), [(0.02, 8.8), (0.05, 6), (0.05, 12)])
def test_flicker_does_not_slow_it_on_a_noisy_swing(depth, hertz):
    flickering = error_mhz("robust", replace(SWING, flicker=sinusoidal(depth, hertz)))
    assert rms(flickering) < 1.1 * rms(error_mhz("robust", SWING))


@pytest.mark.parametrize("flicker", [sinusoidal(0.05, 8.8), FURNACE])
def test_a_tone_and_a_jump_are_still_set_aside_under_flicker(flicker):
    assert rms(error_mhz("robust", replace(RAMP, flicker=flicker, tones=((0.02, 33),)))) < 3
    assert abs(error_mhz("robust", Signal(flicker=flicker, sag_s=0.2))).max() < 15


@pytest.mark.parametrize(("depth", "power"), [(0.05, 1e-5), (0.003, 1e-5), (0.02, 1e-3)])
def test_flicker_is_taken_for_neither_tones_nor_noise(depth, power):
    flicker = sinusoidal(depth, 8.8)(np.arange(2000) / 1000)
    still, flickering = (
        play(turning(50, 2000) * size + noise(2000, power))[1] for size in (1, 1 + flicker)
    )
    assert flickering.tones.count == 0
    assert flickering.noise.variance == pytest.approx(still.noise.variance, rel=0.5)


def test_flicker_is_forgotten_when_it_ends():
    t = np.arange(3000) / 1000
    y = turning(50, 3000) * (1 + sinusoidal(0.05, 8.8)(t) * (t < 2)) + noise(3000, 1e-5)
    assert play(y[:2000])[1].tones.flicker.present
    assert not play(y)[1].tones.flicker.present
