"""What docs/validation/estimators.md promises, on fewer seeds than its benchmark."""

from dataclasses import replace

import numpy as np
import pytest

import hertzmesh
from benchmarks import estimators as compared
from benchmarks import robust as bench
from benchmarks.robust import JUMP_SAG, errors, lone, rms, sagged, settling_ms
from benchmarks.robust_recordings import FAULTS, SWINGS, excursion, following
from hertzmesh.results.simulation import simulate
from hertzmesh.studies.compliance import SAMPLE_RATE
from hertzmesh.studies.compliance.bench import Bench, verdicts
from nodes.sources.interface import HEALTHY_ANGLES
from tests.support.launching import SHARED
from tests.support.simulating import PAPER7
from topologies.topology import load

RECORDINGS = SHARED / "recordings"
needs_recordings = pytest.mark.skipif(
    not RECORDINGS.exists(), reason="the real recordings are not in ../shared/recordings"
)
DEAD = {"type": "A", "retained": 0}
T = np.arange(2000) / 1000


def play(f, size=1.0, missing=False):
    """One node's log, for a frequency and a complex size at each of the times T, at 30 dB."""
    angles = 2 * np.pi * np.cumsum(f + 0 * T)[:, None] / 1000 + HEALTHY_ANGLES
    voltages = ((size + 0 * T)[:, None] * np.exp(1j * angles)).real
    voltages += np.random.default_rng(1).normal(0, np.sqrt(0.5e-3), voltages.shape)
    voltages[missing] = np.nan
    topology = load(lone([{}]) | {"estimator": "robust", "duration": 2, "snr_db": None})
    return simulate(replace(topology, voltages={"0": voltages})).samples[0]


def on_paper7(nodes, seconds, *frequency, seeds=4, **changes):
    def topology(at):
        events = [{"at": at, **change} for change in frequency]
        return {"links": PAPER7, "estimator": "robust", "nodes": nodes(at), "frequency": events}

    return errors(topology, seconds, seeds, **changes)


def test_one_node_meets_its_targets():
    limits = {"False peak": 200, "Steady RMS": 15, "RMS, 1": 40}
    figures = {name: figure for name, figure, _ in bench.alone("robust", 6)}
    for start, limit in limits.items():
        assert max(x for name, x in figures.items() if name.startswith(start)) <= limit, start
    assert compared.false_peak_mhz("robust", 6) <= 50
    assert compared.settling_ms("robust", 10) <= 60
    assert compared.rms_mhz("robust", 4, 500, frequency=compared.FAST) <= 20


def test_it_holds_on_faults_that_it_was_not_tuned_on():
    assert max(worst for *_, worst in bench.unseen("robust", 5)) <= 200


def test_it_passes_every_p_class_test():
    assert [v for v in verdicts(Bench("robust", SAMPLE_RATE), "P") if not v.passed] == []


def test_the_p_class_ramp_is_met_wherever_on_the_wave_it_starts():
    def topology(at):
        return lone([{}], {"at": at + 1, "ramp_to": 48, "rate": 1})

    error = errors(topology, 1.3, 10, estimator="robust", snr_db=None)
    assert abs(error[..., 1040:]).max() <= 0.01


@pytest.mark.parametrize("nominal", [50, 60])
@pytest.mark.parametrize("rate", [400, 1001, 12_800])
def test_a_step_in_a_jump_sag_settles_as_fast_at_any_rate(rate, nominal):
    def topology(at):
        return lone([sagged(JUMP_SAG, at)], {"at": at, "step_to": nominal - 2})

    changes = {"estimator": "robust", "sample_rate": rate, "nominal_frequency": nominal}
    assert abs(errors(topology, 0.4, 3, **changes)[..., rate // 10 :].mean(axis=0)).max() < 0.1


@pytest.mark.parametrize("f", [25, 49, 80])
def test_it_finds_a_frequency_far_from_nominal(f):
    assert abs(play(f)["f"][200:] - f).max() < 0.1


def test_a_phase_jump_with_no_sag_is_no_frequency_either():
    for degrees in (2, 30, 180):
        log = play(50, np.exp(1j * np.radians(degrees) * (T > 1)))
        assert abs(log["f"][300:] - 50).max() < 0.05


def test_it_follows_a_swing_of_frequency_and_magnitude():
    f = 50 + 0.35 * np.sin(2 * np.pi * T)
    assert rms((play(f, 0.85 + 0.15 * np.cos(2 * np.pi * T))["f"] - f)[300:]) < 0.07


def test_rocof_is_the_slope_of_the_frequency():
    rocof = play(50 - 2 * np.maximum(T - 1, 0))["rocof"]
    assert abs(rocof[400:1000]).max() < 0.2
    assert abs(rocof[1400:] + 2).max() < 0.2


@pytest.mark.parametrize(
    "missing", [(T > 1) & (T < 1.01), (T > 1) & (T < 1.08), np.arange(2000) % 3 == 0]
)
def test_it_coasts_along_a_ramp_through_missing_samples(missing):
    assert abs(play(49 + T, missing=missing)["f"] - 49 - T)[500:].max() < 0.06


def test_it_holds_while_the_voltage_is_dead_and_finds_the_new_frequency_after():
    f = play(np.where(T < 1, 50.3, 49), (T < 0.7) | (T > 1.3))["f"]
    assert abs(f[400:1300] - 50.3).max() < 0.05
    assert abs(f[1400:] - 49).max() < 0.1


def test_a_jump_sag_at_every_node_does_not_fool_the_network():
    error = on_paper7(lambda at: {n: sagged(JUMP_SAG, at, 0.2) for n in range(1, 8)}, 0.5)
    assert abs(error).max() <= 0.05


@pytest.mark.parametrize("node", [4, 5])  # a bridge, and a node that both bridges hear
def test_a_noisy_node_costs_the_others_under_a_decibel(node):
    def others(nodes, **changes):
        error = np.delete(on_paper7(lambda at: nodes, 12, **changes), node - 1, axis=1)
        return 10 * np.log10((error**2).mean())

    noisy, quiet = {node: {"snr_db": 10}}, others({})
    assert others(noisy) - quiet < 1
    assert others(noisy, **{"diffusion.weights": "uniform"}) - quiet > 2


def test_a_faulted_node_counts_for_less():
    def error(weights):
        deep = sagged({"type": "A", "retained": 0.15}, 0)
        return rms(on_paper7(lambda at: {5: deep}, 5, **{"diffusion.weights": weights}).ravel())

    assert error("confidence") < 0.85 * error("uniform")


@pytest.mark.parametrize("network", [{}, {"delay": 0.005, "loss": 0.1}])
def test_a_dead_node_follows_a_step_with_the_others_and_comes_back_smoothly(network):
    def nodes(at):
        return {4: sagged(DEAD, at - 0.2, 0.5), 7: {"snr_db": 10}}

    error = on_paper7(nodes, 0.7, {"step_to": 52}, network=network)
    assert settling_ms(error).max() <= 100


def test_late_estimates_are_brought_up_to_date_on_a_ramp():
    """Taken as they come, they would trail by 10 Hz/s × 20 ms = 0.2 Hz for each hop."""
    ramp = {"ramp_to": 60, "rate": 10}
    error = on_paper7(lambda at: {}, 0.8, ramp, network={"delay": 0.02}, snr_db=None, seeds=1)
    assert abs(error[..., 400:]).max() < 0.002


def test_a_node_that_hears_no_one_gives_what_it_would_alone():
    topology = load({"links": [[1, 2]], "nodes": {3: {}}, "estimator": "robust"})
    linked, _, apart = simulate(topology).samples
    assert np.array_equal(apart["f"], apart["f_alone"])
    assert not np.array_equal(linked["f"], linked["f_alone"])


def test_both_engines_write_the_same_log(tmp_path):
    topology = {"links": [[1, 2], [2, 3]], "estimator": "robust", "duration": 0.4}
    topology["nodes"] = {1: sagged(JUMP_SAG, 0.2, 0.1), 3: sagged(DEAD, 0.1, 0.1)}
    logs = []
    for engine in ("inline", "process"):
        run = hertzmesh.run(topology, out=tmp_path / engine, engine=engine)
        logs.append([file.read_text() for file in sorted(run.path.glob("nodes/*/samples.csv"))])
    assert logs[0] == logs[1]
    assert [log.partition("\n")[0].rpartition(",")[2] for log in logs[0]] == ["rocof"] * 3


@needs_recordings
@pytest.mark.parametrize("name", FAULTS)
def test_real_faults_move_it_little(name):
    assert excursion(RECORDINGS, name, "robust") <= 0.38 / 3  # a third of N-SS on ru110-long-sag


@needs_recordings
@pytest.mark.parametrize("name", SWINGS)
def test_it_follows_real_changes_at_least_as_well_as_nss(name):
    assert following(RECORDINGS, name, "robust")[0] <= following(RECORDINGS, name, "nss")[0]
