"""A rate that rests on few digits is put right, or its possible error is pointed out."""

import numpy as np
import pytest

from tests.topologies.recordings.helpers import assert_wave, replay, said, wave, write_comtrade
from tests.topologies.tables.test_csv import ABC, write


def stating(tmp_path, setting, rate):
    return write(tmp_path, [setting, "Va,Vb,Vc"], ABC, np.arange(round(rate / 5) + 1) / rate)


@pytest.mark.parametrize(
    ("setting", "rate"),
    [
        ("Delta_X,0.000156", 6400),
        ("Delta_X,0.000078", 12800),
        ("dt = 0.00013", 7680),
        ("Sample interval: 0.000166", 6000),
        ("Sample interval: 0.26 ms", 3840),
        ("Sample period: 208 us", 4800),
        ("tInc = 2.44e-4", 4096),
        ("Sample rate: 7.7 kHz", 7680),
        ("Sample rate: 3333 Hz", 1e4 / 3),
    ],
)
def test_the_usual_rate_that_the_digits_allow_is_taken(tmp_path, setting, rate):
    path = stating(tmp_path, setting, rate)
    assert_wave(result := replay(path), 0.2)
    assert f"the usual rate that fits, {rate:.6g}" in said(result)
    assert not replay(path, sample_rate=rate).warnings


@pytest.mark.parametrize(
    ("setting", "rate"),
    [
        ("dt = 0.0002", 5000),
        ("dt = 0.00016", 6250),
        ("dt = 3.000000e-4", 1e4 / 3),
        ("Sample rate: 6.4 kHz", 6400),
        ("Sample rate: 1.3 kHz", 1300),
        ("Sample rate: 1234", 1234),
        ('"Sample rate: 6,400.0"', 6400),
    ],
)
def test_an_exact_rate_is_left_alone(tmp_path, setting, rate):
    assert_wave(result := replay(stating(tmp_path, setting, rate)), 0.2)
    assert not result.warnings


def test_a_step_that_no_usual_rate_fits_is_followed_with_its_possible_error(tmp_path):
    assert_wave(result := replay(stating(tmp_path, "dt = 0.000137", 1 / 0.000137)), 0.2)
    assert "wrong by up to 0.36%" in said(result)


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_a_rounded_step_beside_arrays(tmp_path, kind):
    np.savez(tmp_path / "x.npz", v=wave(np.arange(1281) / 6400), dt=kind(0.000156))
    assert_wave(replay(tmp_path / "x.npz"), 0.2)


def test_times_that_add_up_a_rounded_step_are_followed_with_a_warning(tmp_path):
    t = np.arange(1283) * 0.000156
    for path in (
        write(tmp_path, ["t,Va,Vb,Vc"], "{t:.6f}," + ABC, t),
        write_comtrade(tmp_path, t, rates=[]),
    ):
        assert_wave(result := replay(path), 0.2)
        assert "add sample_rate: 6400" in said(result)
