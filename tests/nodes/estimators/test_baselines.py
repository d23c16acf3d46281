"""The baselines, against their textbook forms written here a second time."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import hertzmesh
from benchmarks.estimators import errors, rms_mhz
from benchmarks.robust import rms
from benchmarks.robust_tones import Signal, delay_s, error_mhz, modulation
from hertzmesh.results.simulation import simulate
from tests.support.simulating import JUMP_SAG, PAPER7, pooled_gain_db, run, voltages
from topologies.topology import load

A = np.exp(2j * np.pi / 3)
each = pytest.mark.parametrize("kind", ["pclass", "dsogi", "ipdft"])


def alone(kind, node=None, **keys):
    return run(estimator=kind, nodes={1: node}, **keys).samples[0]


@pytest.mark.parametrize(("rate", "nominal"), [(1000, 50), (960, 60), (6400, 50)])
def test_pclass_is_the_reference_filter_applied_to_each_phase(rate, nominal):
    """The window and the difference are those of the standard's annex."""
    node = {"sags": [JUMP_SAG | {"at": 0.1, "duration": 0.1}], "harmonics": {5: 0.05}}
    ramp = {"at": 0.15, "ramp_to": nominal + 2, "rate": 10}
    keys = {"sample_rate": rate, "nominal_frequency": nominal, "duration": 0.4}
    log = alone("pclass", node, frequency=[ramp], **keys)
    order = 2 * (rate // nominal - 1)
    window = 1 - 2 * abs(np.arange(-order // 2, order // 2 + 1)) / (order + 2)
    mixed = 2 * voltages(log).T * np.exp(-2j * np.pi * nominal * log["t"])
    phasors = np.array([np.convolve(phase, window / window.sum(), "valid") for phase in mixed])
    positive, negative = [1, A, A**2] @ phasors / 3, [1, A**2, A] @ phasors / 3
    angle = np.unwrap(np.angle(positive))
    f = nominal + (angle[2:] - angle[:-2]) * rate / (4 * np.pi)
    assert log["f"][order + 2 :] == pytest.approx(f, abs=1e-9)
    assert log["v_pos"][order:] == pytest.approx(abs(positive), abs=1e-12)
    assert log["v_neg"][order:] == pytest.approx(abs(negative), abs=1e-12)


def literal_ipdft(x):
    """Cycles in the window `x`, and amplitude, with every spectrum taken by the FFT."""
    n = np.arange(len(x))
    hann = (1 - np.cos(2 * np.pi * n / len(x))) / len(x)

    def spectrum(signal):
        return np.fft.fft(signal * hann)[:14]

    def enhanced(X):
        k, line = 1 + abs(X[1:-1]).argmax(), 0 * n
        for _ in range(4):
            below, peak, above = (X - spectrum(line.conj()))[k - 1 : k + 2]
            cycles = k + 2 * (abs(above) - abs(below)) / (abs(below) + 2 * abs(peak) + abs(above))
            unit = np.exp(2j * np.pi * cycles * n / len(x))
            line = unit * peak / spectrum(unit)[k]
        return cycles, abs(line[0]), spectrum(2 * line.real)

    X = spectrum(x)
    cycles, size, fundamental = enhanced(X)
    if np.sum(abs(X - fundamental) ** 2) > 3.3e-3 * np.sum(abs(X) ** 2):
        for _ in range(10):
            cycles, size, fundamental = enhanced(X - enhanced(X - fundamental)[2])
    return cycles, size


@pytest.mark.parametrize(("rate", "nominal"), [(1000, 50), (1111, 60)])
@pytest.mark.parametrize("tone", [0, 0.1])
def test_ipdft_is_the_method_done_with_whole_spectra(rate, nominal, tone):
    t = np.arange(rate // 2)[:, None] / rate
    v = [0.6, 1, 1] * np.cos(2 * np.pi * ((nominal + 1.3) * t - np.arange(3) / 3))
    v += tone * np.cos(2 * np.pi * (22 * t - np.arange(3) / 3))
    v += np.random.default_rng(0).normal(0, 0.005, v.shape)
    keys = {"sample_rate": rate, "nominal_frequency": nominal, "duration": len(t) / rate}
    topology = load(keys | {"estimator": "ipdft", "nodes": [1], "snr_db": None})
    (log,) = simulate(replace(topology, voltages={"1": v})).samples
    y, length = v @ [1, A, A**2], round(6 * rate / nominal)
    for end in range(length, len(y), 37):
        parts = (literal_ipdft(part[end - length : end]) for part in (y.real, y.imag))
        cycles, sizes = np.transpose(list(parts))
        f = np.average(cycles, weights=sizes**2) * rate / length
        assert log["f"][end - 1] == pytest.approx(f, abs=1e-5)


@pytest.mark.parametrize(
    ("signal", "mhz"),
    [
        (Signal(tones=((0.02, 35),), snr_db=60), pytest.approx(52, abs=1)),
        (Signal(tones=((0.1, 25),), snr_db=60), pytest.approx(0.2, abs=0.06)),
        (Signal(tones=((0.1, 75),), snr_db=60), pytest.approx(0.2, abs=0.06)),
        (Signal(snr_db=60), pytest.approx(0.2, abs=0.06)),
        (modulation(5), pytest.approx(47, abs=1)),
    ],
)
def test_ipdft_errs_as_an_open_implementation_does(signal, mhz):
    assert rms(error_mhz("ipdft", signal, rate=4000, delay=delay_s("ipdft", 50, 4000))) == mhz


def test_ipdft_gives_no_reading_until_its_window_is_full():
    log = alone("ipdft", duration=0.2, snr_db=None, frequency=[{"at": 0, "step_to": 51}])
    assert log["f"] == pytest.approx([50] * 119 + [51] * 81, abs=1e-5)
    assert log["v_pos"] == pytest.approx([0] * 119 + [1] * 81, abs=1e-5)


def continuous_dsogi(times):
    """Two real SOGIs and their loop, locked at 50 Hz as the jump sag comes with a step to 51."""
    sizes, angles = np.array([0.2, 1, 1]), np.radians([0, -100, 140])
    clarke = np.array([[2, -1, -1], [0, 3**0.5, -(3**0.5)]]) / 3
    k, gamma = 2**0.5, 50

    def slope(t, state):
        v, qv, w = state[:2], state[2:4], state[4]
        e = clarke @ (sizes * np.cos(2 * np.pi * 51 * t + angles)) - v
        return [*w * (k * e - qv), *w * v, -gamma * k * w * (e @ qv) / (v @ v + qv @ qv)]

    locked = [1, 0, 0, -1, 2 * np.pi * 50]
    path = solve_ivp(slope, (0, times[-1]), locked, t_eval=times, rtol=1e-7, atol=1e-9)
    return path.y[4] / (2 * np.pi)


# Sampling errs in proportion to the period; the swing itself is 2 Hz.
@pytest.mark.parametrize(("rate", "hertz"), [(1000, 0.2), (10_000, 0.02), (100_000, 0.002)])
def test_dsogi_converges_on_its_differential_equations(rate, hertz):
    keys = {"sample_rate": rate, "duration": 0.22, "snr_db": None}
    keys["frequency"] = [{"at": 0.1, "step_to": 51}]
    log = alone("dsogi", {"sags": [JUMP_SAG | {"at": 0.1}]}, **keys)[rate // 10 :]
    integrated = log["t"] - 0.1 + 1 / rate  # the first sagged sample acts for a whole period
    assert log["f"] == pytest.approx(continuous_dsogi(integrated), abs=hertz)


@each
@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.floats(200, 20_000), st.sampled_from([50, 60]), st.floats(-5, 5))
def test_a_clean_voltage_reads_true_at_any_sample_rate(kind, rate, nominal, offset):
    keys = {"sample_rate": rate, "nominal_frequency": nominal, "duration": 1, "snr_db": None}
    log = alone(kind, frequency=[{"at": 0, "step_to": nominal + offset}], **keys)
    within = 1e-3 if kind == "ipdft" else 1e-7  # its three-point rule is exact only in the limit
    assert log["f"][-1] == pytest.approx(nominal + offset, abs=within)


@each
def test_unbalance_is_rejected_when_a_cycle_is_no_whole_number_of_samples(kind):
    sag = {"at": 0, "type": "C", "retained": 0.5}
    log = alone(kind, {"sags": [sag]}, nominal_frequency=60, snr_db=None, duration=1)[500:]
    assert log["f"] == pytest.approx(60, abs=0.002)
    assert (log["v_pos"][-1], log["v_neg"][-1]) == pytest.approx((0.75, 0.25), abs=1e-4)


@pytest.mark.parametrize(("kind", "noise", "peak"), [("pclass", 45, 2.4), ("dsogi", 52, 1.3)])
def test_noise_and_false_peak_are_those_of_separate_prototypes(kind, noise, peak):
    assert rms_mhz(kind, seeds=10) == pytest.approx(noise, rel=0.1)
    peaks = abs(errors(kind, 10, sag=JUMP_SAG)).max(axis=1)  # over half a cycle of onsets
    assert peaks.min() < peak < peaks.max() < 2 * peaks.min()


@each
def test_the_network_helps(kind):
    assert pooled_gain_db({"estimator": kind}, 3) > 6.5


@each
@pytest.mark.parametrize("snr_db", [None, 30])
def test_it_recovers_from_a_dead_voltage(kind, snr_db):
    dead = {"at": 0.2, "duration": 1, "magnitudes": [0, 0, 0]}
    log = alone(kind, {"sags": [dead]}, snr_db=snr_db, duration=1.6)
    assert np.isfinite(log["f"]).all()
    assert log["f"][1300:] == pytest.approx(50, abs=0.3)  # after the warm-up it is trusted again


@each
def test_it_coasts_through_missing_samples(kind):
    keys = {"estimator": kind, "nodes": [1], "snr_db": None, "duration": 1}
    topology = load(keys | {"frequency": [{"at": 0, "step_to": 50.5}]})
    gapped = voltages(simulate(topology).samples[0])
    gapped[500:550] = gapped[700] = np.nan
    (log,) = simulate(replace(topology, voltages={"1": gapped})).samples
    assert log["f"][400:] == pytest.approx(50.5, abs=0.005)
    assert log["valid"].sum() == 1000 - 51


@each
def test_both_engines_write_the_same_bytes(kind, tmp_path):
    topology = {"estimator": kind, "duration": 0.3, "links": PAPER7[:3]}
    topology["nodes"] = {2: {"sags": [JUMP_SAG | {"at": 0.1}]}}
    logs = []
    for engine in ("inline", "process"):
        path = hertzmesh.run(topology, out=tmp_path / engine, engine=engine).path
        logs.append([file.read_bytes() for file in sorted(path.glob("nodes/*/samples.csv"))])
    assert len(logs[0]) == 3 and logs[0] == logs[1]
