"""The robust estimator's stages, each against the textbook."""

from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nodes.compiled import Records, bind, inlined
from nodes.estimators.interface import Setup
from nodes.estimators.robust import bank, estimator, hypothesis
from nodes.records import Estimate, Sample

DT = 0.005


class Playback(NamedTuple):
    state: estimator.State
    samples: Records[Sample]
    estimates: Records[Estimate]


step = inlined(estimator.step)


def step_through(playback):
    for k in range(len(playback.samples)):
        step(playback.state, playback.samples[k], playback.estimates[k])


def play(y, sample_rate=1000, nominal=50):
    """The estimates after every sample, and the last state."""
    state = estimator.start(Setup(sample_rate, nominal))
    playback = Playback(state, Sample.zeros(len(y)), Estimate.zeros(len(y)))
    playback.samples["y"][:] = y
    bind(step_through, playback)()
    return playback.estimates.array, state


def hertz(estimates, sample_rate=1000):
    return np.angle(estimates["x"]) * sample_rate / (2 * np.pi)


def turning(f, count, sample_rate=1000):
    return np.sqrt(1.5) * np.exp(2j * np.pi * f * np.arange(count) / sample_rate)


def noise(count, power, seed=0):
    return np.random.default_rng(seed).normal(0, np.sqrt(power / 2), (count, 2)) @ [1, 1j]


@settings(derandomize=True, deadline=None, max_examples=25)
@given(
    st.sampled_from([170, 333, 1000, 1234.5, 4800]),
    st.sampled_from([50, 60]),
    st.floats(-5, 5),
    st.floats(0.2, 1.2),
    st.floats(0, 0.6),
)
def test_any_unbalanced_voltage_is_read_exactly(rate, nominal, offset, positive, negative):
    wave = turning(nominal + offset, round(rate), rate)
    estimates, _ = play(positive * wave + 1j * negative * wave.conj(), rate, nominal)
    assert hertz(estimates, rate)[-1] == pytest.approx(nominal + offset, abs=1e-4)
    assert estimates[["v_pos", "v_neg"]][-1].item() == pytest.approx([positive, negative], abs=1e-4)


def test_an_offset_and_harmonics_do_not_show():
    extras = 0.3 + sum(0.1 * turning(51.3 * order, 4000, 4000) for order in (2, -2, 3, -5, 7, -11))
    estimates, _ = play(turning(51.3, 4000, 4000) + extras, 4000)
    assert abs(hertz(estimates, 4000)[2000:] - 51.3).max() < 1e-3


@pytest.mark.parametrize(("rate", "power"), [(1000, 1e-1), (1000, 1e-3), (4000, 1e-7)])
def test_the_noise_level_is_learned(rate, power):
    runs = (turning(50, rate * 2, rate) + noise(rate * 2, power, seed) for seed in range(5))
    learned = np.mean([play(y, rate)[1].noise.log_level for y in runs])
    quarter_cycle = rate / 200  # samples, whose mean has this variance along v⁺, per unit:
    assert np.exp(learned) == pytest.approx(power / 2 / 1.5 / quarter_cycle, rel=0.25)


@pytest.mark.parametrize("power", [1e-2, 1e-3, 1e-5])
def test_the_variance_errs_on_the_safe_side_by_the_same_factor_at_any_noise(power):
    """It allows for a wandering frequency too. Weights need only that it be in proportion."""
    estimates, _ = play(turning(50, 20_000) + noise(20_000, power))
    claimed = np.median(estimates["variance"][1000:]) * (1000 / (2 * np.pi)) ** 2
    assert 1.3 < claimed / np.mean((hertz(estimates)[1000:] - 50) ** 2) < 3.5


def hypothesis_of(weight, mean, covariance):
    return hypothesis.Hypothesis.at(np.array([0, weight, *mean, *covariance[np.triu_indices(3)]]))


def random_gaussian(seed):
    random = np.random.default_rng(seed)
    root = random.normal(size=(3, 3))
    return random.normal(size=3), root @ root.T


@pytest.mark.parametrize("seed", range(3))
def test_a_hypothesis_is_a_kalman_filter(seed):
    x, P = random_gaussian(seed)
    h, turn, jerk, wander, r = hypothesis_of(1, x, P), 0.7, 3.0, 0.2, 0.4
    F = np.array([[1, DT, DT**2 / 2], [0, 1, DT], [0, 0, 1]])
    x, P = F @ x, F @ P @ F.T + np.diag([wander, 0, jerk * DT])
    error, S = turn - x[0], P[0, 0] + r
    x, P = x + P[0] / S * error - [turn, 0, 0], P - np.outer(P[0], P[0]) / S
    hypothesis.predict(h, DT, jerk, wander)
    likelihood = hypothesis.correct(h, error, r, False)
    assert h.cells == pytest.approx(hypothesis_of(1, x, P).cells)
    assert likelihood == pytest.approx(np.exp(-(error**2) / (2 * S)) / np.sqrt(S))


def test_merging_keeps_the_mixtures_mean_and_covariance():
    (a, A), (b, B) = random_gaussian(1), random_gaussian(2)
    h = hypothesis_of(0.1, a, A)
    hypothesis.merge(h, hypothesis_of(0.6, b, B), 0.5)
    mean = (a + 3 * b) / 4
    squares = (A + np.outer(a, a) + 3 * (B + np.outer(b, b))) / 4
    expected = hypothesis_of(0.4, mean, squares - np.outer(mean, mean))
    assert h.cells == pytest.approx(expected.cells)


def test_every_hypothesis_passes_on_all_its_probability():
    sources, targets, probabilities = bank.MOVES.T
    leaving = np.bincount(sources.astype(int), probabilities)
    assert leaving == pytest.approx(np.ones(len(bank.SOURCES)), abs=0.005)
    assert set(targets) >= {*range(bank.JUMP), bank.JUMP, bank.STEP, bank.RAMP}


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.lists(st.sampled_from([0, 1e-300, 0.04, 1, -3, 1e6, np.nan]), min_size=1, max_size=8))
def test_it_recovers_from_any_rubbish(sizes):
    rubbish = np.concatenate([size * noise(37, 1, seed) for seed, size in enumerate(sizes)])
    clean = turning(50.7, 1500) + noise(1500, 1e-3)
    estimates, _ = play(np.concatenate([clean[:200], rubbish, clean]))
    assert np.isfinite(estimates.view(float)).all()
    assert (estimates["variance"] > 0).all()
    assert abs(hertz(estimates)[-300:] - 50.7).max() < 0.05
