"""Frequency, rotation, nominal frequency and base come from the healthy stretch."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from tests.topologies.recordings.helpers import LAG, wave, write_comtrade
from topologies.readers.recordings import read_record, sets
from topologies.readers.tables.record import Channel, Record

F, PEAK, RATE = 59.97, 400.0, 1920


def examine(values, nominal=60.0, trigger=None, rate=RATE):
    channels = [Channel(n, f"V{phase}", "kV") for n, phase in enumerate("ABC", 1)]
    times = np.arange(len(values)) / rate
    record = Record(Path("x"), "", channels, times, lambda c: values[:, c.number - 1], "")
    record.line_frequency, record.origin = nominal, trigger and -trigger
    return sets.examine(record, tuple(channels), None)


def assert_healthy(found, hertz=0.003, share=0.001):
    assert not found.dead and (found.rotation, found.nominal) == ("A-B-C", 60)
    assert found.frequency == pytest.approx(F, abs=hertz)
    assert found.base == pytest.approx(PEAK, rel=share)
    assert "timing" not in " ".join(found.warnings)


def tripped(cycles, f, sizes, shifts=LAG, decay=1.0, length=1.5):
    """A line that rings down at `f` after so many healthy cycles."""
    t = np.arange(int(length * RATE))[:, None] / RATE
    after = t - cycles / F
    angle = 2 * np.pi * (cycles + f * after) + 0.3 - shifts
    return PEAK * np.where(
        after < 0, wave(t[:, 0], F), np.exp(-after / decay) * np.cos(angle) * sizes
    )


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.floats(3, 14),
    st.floats(35, 57) | st.floats(63, 75),
    st.floats(0.3, 1.6),
    st.sampled_from([[1, 1, 1], [1, 0.9, 0.1], [0.1, 1, 1]]),
    st.sampled_from([LAG, -LAG, np.array([0, 3.0, 1.0])]),
    st.floats(0.2, 3),
    st.sampled_from([60.0, 50.0, None]),
    st.booleans(),
)
def test_a_ring_down_is_never_the_system(cycles, f, size, sizes, shifts, decay, header, triggered):
    values = tripped(cycles, f, size * np.array(sizes), shifts, decay)
    found = examine(values, header, cycles / F + 0.01 if triggered else None)
    if header == 50:  # that the header is wrong is worth its warning
        found.warnings.clear()
    assert_healthy(found)


def test_two_cycles_before_the_trip_are_enough():
    assert_healthy(examine(tripped(2.2, 47, [1, 0.9, 0.1])))


def test_a_record_that_opens_in_the_ring_down_takes_the_voltage_after_the_reclose():
    values = tripped(0, 52, [1.1] * 3, decay=3)
    values[-600:] = PEAK * wave(np.arange(600) / RATE, F)
    assert_healthy(examine(values))


def test_a_record_that_opens_in_the_fault_takes_the_faults_frequency():
    values = tripped(5, 47, [1, 1, 1])
    values[: int(5 / F * RATE), 0] *= 0.2
    found = examine(values)
    assert_healthy(found)
    assert "never balanced" in found.warnings[0]


def test_three_cycles_before_a_much_larger_oscillation():
    t = np.arange(RATE // 2) / RATE
    beat = 2.5 * wave(t, 56) + 1.5 * wave(t, 74)
    assert_healthy(examine(PEAK * np.where(t[:, None] < 3 / F, wave(t, F), beat)))


@pytest.mark.parametrize(
    ("later", "trigger", "base"), [(1.4, 0.11, 1), (1.4, None, 1.4), (3, 0.11, 3)]
)
def test_the_trigger_tells_a_swell_from_a_recovery(later, trigger, base):
    t = np.arange(RATE // 2) / RATE
    values = PEAK / base * wave(t, F) * np.where(t[:, None] < 0.1, 1, later)
    found = examine(values, trigger=trigger)
    assert_healthy(found)
    assert ("rises to 1.4 times" if base == 1 else "starts disturbed") in found.warnings[0]


def test_the_trigger_of_a_comtrade_header_counts(tmp_path):
    t = np.arange(600) / 1200
    cfg = write_comtrade(tmp_path, t, 60 * wave(t) * np.where(t[:, None] < 0.1, 1, 1.4))
    cfg.write_bytes(b"25.100000".join(cfg.read_bytes().rsplit(b"25.000000", 1)))
    assert sets.find_sets(read_record(cfg))[0].base == pytest.approx(60, rel=1e-3)


@pytest.mark.parametrize(
    "rise",
    [
        lambda t: np.minimum(t / 0.05, 1),
        lambda t: np.minimum(t / 0.5, 1),
        lambda t: np.minimum(t / 2.2, 1),
        lambda t: 1 - np.exp(-t / 0.03),
        lambda t: 1 - np.exp(-t / 0.2),
        lambda t: 1 - np.exp(-t / 0.1) * np.cos(15 * t),
    ],
)
def test_a_simulation_that_ramps_up_from_zero(rise):
    t = np.arange(3 * RATE) / RATE
    assert_healthy(examine(PEAK * rise(t)[:, None] * wave(t, F)))


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_voltage_is_still_one(seed):
    values = tripped(12, 47, [1, 0.9, 0.1])
    values += np.random.default_rng(seed).normal(0, 0.07 * PEAK, values.shape)  # 20 dB
    assert_healthy(examine(values), hertz=0.1, share=0.02)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.integers(0, 10**6),
    st.sampled_from([500, 1000, 2500, 4000, 10000]),
    st.integers(100, 3000),
    st.sampled_from([-0.9, 0, 0.9, 0.99]),
    st.booleans(),
)
def test_noise_is_no_voltage(seed, rate, rows, colour, counts):
    noise = lfilter([1], [1, -colour], np.random.default_rng(seed).normal(0, 0.4, (rows, 3)), 0)
    assert examine(noise.round() if counts else noise, None, rate=rate).dead
