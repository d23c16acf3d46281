"""The robust estimator under tones, recurring jumps and modulation, and on a clean voltage."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.robust import rms
from benchmarks.robust_tones import EVENT_S, SETTLE_S, Signal, error_mhz, modulation
from hertzmesh.studies.compliance.bench import Bench
from hertzmesh.studies.compliance.classes import interference
from nodes.estimators.robust import spectrum
from nodes.estimators.robust.spectrum import Flicker
from tests.nodes.estimators.test_robust_stages import hertz, noise, play, turning

SIGNS = st.sampled_from([-1, 1])
AFTER_EVENT = round(1000 * (EVENT_S - SETTLE_S))


@settings(derandomize=True, deadline=None, max_examples=30)
@given(
    st.sampled_from([50, 60]),
    st.sampled_from([1000, 4000]),
    st.floats(0.001, 0.03),
    st.floats(8, 50),
    SIGNS,
    SIGNS,
)
def test_a_tone_leaves_no_bias_and_little_error(nominal, rate, size, away, side, sequence):
    signal = Signal(tones=((size, sequence * (nominal + side * away)),))
    error = error_mhz("robust", signal, nominal, rate)
    assert abs(error.mean()) < 1
    assert rms(error) < 3


@pytest.mark.parametrize("tones", [(35, 65), (38, 33), (64, 66), (41, -80), (20, 39, 62, 83)])
def test_mirrored_close_or_many_tones_leave_no_bias(tones):
    error = error_mhz("robust", Signal(tones=tuple((0.02, f) for f in tones)))
    assert abs(error.mean()) < 5
    assert rms(error) < 25


@pytest.mark.parametrize("f", [35, 59])
def test_a_tone_costs_neither_the_immunity_to_jumps_nor_the_speed(f):
    signal = Signal(tones=((0.03, f),))
    assert abs(error_mhz("robust", replace(signal, sag_s=0.2))).max() < 20
    step = replace(signal, cycles=lambda t: np.maximum(t - EVENT_S, 0))
    assert abs(error_mhz("robust", step)[AFTER_EVENT + 65 :]).max() < 100
    assert rms(error_mhz("robust", replace(signal, cycles=lambda t: (t - 1) ** 2 / 2))) < 5


@pytest.mark.parametrize(("f", "tone"), [(47.5, 25), (52.5, 75), (50, 10)])
def test_an_out_of_band_tone_is_within_the_m_class_limit(f, tone):
    assert abs(Bench("robust").errors(interference(f, tone))[0]).max() < 0.01


@pytest.mark.parametrize("f", [32, 35, 38, 42, 62, 68])
def test_the_variance_covers_the_error_as_a_tone_comes_and_goes(f):
    y = turning(50, 3000) + noise(3000, 10**-5.5)
    y[1000:2000] += 0.02 * turning(f, 1000)
    estimates = play(y)[0][1000:]
    deviation = np.sqrt(estimates["variance"]) * 1000 / (2 * np.pi)
    assert 0.1 < rms((hertz(estimates) - 50) / deviation) < 1.5


def test_the_variance_covers_the_error_of_more_tones_than_it_can_hold():
    y = turning(50, 3000) + sum(0.02 * turning(f, 3000) for f in (20, 30, 39, 62, 71, 83))
    estimates = play(y + noise(3000, 10**-5.5))[0][1000:]
    deviation = np.sqrt(estimates["variance"]) * 1000 / (2 * np.pi)
    assert rms((hertz(estimates) - 50) / deviation) < 2.5


def test_v_pos_is_the_fundamental_alone():
    estimates, _ = play(turning(50, 1500) + 0.03 * turning(37, 1500))
    assert estimates["v_pos"][1000:] == pytest.approx(1, abs=1e-4)


def test_a_tone_that_outlasts_the_voltage_does_no_harm():
    y = turning(50, 3000) + noise(3000, 1e-5)
    y[1000:1300] *= 0.02
    estimates, _ = play(y + 0.1 * turning(30, 3000))
    assert np.isfinite(estimates.view(float)).all()
    assert abs(hertz(estimates)[2300:] - 50).max() < 0.01


def test_noise_is_not_taken_for_a_tone():
    held = [play(turning(50, 600) + noise(600, 1e-3, n))[1].tones.count for n in range(20)]
    assert not any(held)


@pytest.mark.parametrize("each_second", [2.5, 4, 11])
def test_jumps_that_keep_coming_do_not_add_up_to_a_bias(each_second):
    sawtooth = Signal(jumps=lambda t: np.radians(5) * (each_second * t % 1), seconds=7)
    assert abs(error_mhz("robust", sawtooth)[2000:].mean()) < 5


@pytest.mark.parametrize("period", [0.2, 0.5, 1])
def test_jumps_that_keep_coming_and_going_are_still_set_aside(period):
    signal = Signal(jumps=lambda t: 0.3 * (t % period > 0.6 * period), seconds=5)
    assert abs(error_mhz("robust", signal)).max() < 20


@pytest.mark.parametrize("nominal", [50, 60])
def test_a_clean_voltage_is_used_well(nominal):
    assert rms(error_mhz("robust", Signal(snr_db=60, seconds=4), nominal, 4000)) < 0.3


@pytest.mark.parametrize("rate", [1000, 4000])
@pytest.mark.parametrize("swing", [1.5, 3.7, 5])
def test_it_follows_modulation_with_no_delay(swing, rate):
    assert rms(error_mhz("robust", modulation(swing), rate=rate)) < 25


@pytest.mark.parametrize("beat", [0.3, -0.71, 2.9])
def test_the_search_measures_a_line_between_bins(beat):
    found = spectrum.Spectrum()
    for age in range(70, -1, -1):
        spectrum.remember(found, 0.02j * np.exp(-1j * beat * age) * (1 - np.exp(-1j * beat)) ** 2)
    assert spectrum.search(found, Flicker(), 0.005)
    assert (found.beat, found.tone) == pytest.approx((beat, 0.02j), abs=1e-6)
    window = (1 - np.cos(2 * np.pi * np.arange(64) / 64)) / 64
    assert found.bins == pytest.approx(np.fft.fft(window * np.roll(found.history, -71)))
