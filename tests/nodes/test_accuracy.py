"""What the filters and diffusion achieve."""

import numpy as np
import pytest

from hertzmesh.results.simulation import simulate
from tests.support.simulating import PAPER7, PAPER_SAG, rms, run
from topologies.topology import load


@pytest.mark.parametrize("sagged", [[], [2, 3, 4, 5, 6, 7]])
def test_paper7_gains_6_5_db(sagged):
    topology = load("paper7", sags=[{"node": node, "at": 0, **PAPER_SAG} for node in sagged])
    assert topology.bridges == {"4", "6"}
    samples = simulate(topology).samples[:, 250:]
    assert 20 * np.log10(rms(samples["f_alone"] - 50) / rms(samples["f"] - 50)) >= 6.5


@pytest.mark.parametrize(
    ("diffusion", "sagged", "gain_db"),
    [("bridge", 0, 7.2), ("bridge", 6, 7.0), ("conventional", 0, 6.3), ("conventional", 6, 6.3)],
)
def test_gains_over_a_long_run(diffusion, sagged, gain_db):
    nodes = {7 - n: {"sags": [{"at": 0, **PAPER_SAG}]} for n in range(sagged)}
    result = run(links=PAPER7, nodes=nodes, diffusion=diffusion, duration=100, log={"every": 0})
    assert result.summary["network"]["gain_db"] == pytest.approx(gain_db, abs=0.1)


@pytest.mark.parametrize(
    ("kind", "balanced", "sagged", "ramp"),
    [("lss", 26, 303, 421), ("wlss", 28, 231, 234), ("nss", 26, 27, 268)],
)
def test_one_node_alone(kind, balanced, sagged, ramp):
    def error_mhz(sag, *frequency):
        nodes = {n: {"sags": [sag | PAPER_SAG]} for n in range(100)}
        keys = {"nodes": nodes, "frequency": frequency, "duration": 1.33}
        samples = run(estimator=kind, diffusion="none", **keys).samples
        return 1000 * (samples["f"] - samples["f_true"])

    stepped = error_mhz({"at": 0.667}, {"at": 0.667, "step_to": 52})
    ramped = error_mhz({"at": 0}, {"at": 0.5, "ramp_to": 55, "rate": 10})
    measured = rms(stepped[:, 300:660]), rms(stepped[:, 1050:]), rms(ramped[:, 600:1000])
    assert measured == pytest.approx((balanced, sagged, ramp), abs=1)


@pytest.mark.parametrize("nominal", [50, 60])
@pytest.mark.parametrize("rate", [400, 1000, 2000, 4800, 20_000])
def test_response_time_does_not_depend_on_the_sample_rate(rate, nominal):
    step = [{"at": 0.5, "step_to": nominal + 2}]
    keys = {"sample_rate": rate, "nominal_frequency": nominal, "frequency": step}
    samples = run(links=PAPER7, snr_db=None, duration=0.9, **keys).samples[0]
    for column, rise_s, spread_s in (("f_alone", 0.049, 0.002), ("f", 0.046, 0.006)):
        error = abs(samples[column] - samples["f_true"])
        risen = samples["t"][(samples["t"] >= 0.5) & (error < 0.1)][0]
        assert risen - 0.5 == pytest.approx(rise_s, abs=spread_s)
        assert error[samples["t"] > 0.575].max() < 0.1
        assert error[-1] < 1e-3


def test_how_short_runs_scatter():
    runs = (run(links=PAPER7, duration=5, seed=seed, log={"every": 0}) for seed in range(20))
    gains = [result.summary["network"]["gain_db"] for result in runs]
    assert np.std(gains) == pytest.approx(0.3, abs=0.1)


def test_the_gain_is_smaller_at_a_low_sample_rate():
    network = run(links=PAPER7, sample_rate=200, duration=100).summary["network"]
    assert network["gain_db"] == pytest.approx(5, abs=0.5)


def test_60_hz_is_read_as_well_as_50():
    at_50, at_60 = (
        run(links=PAPER7, nominal_frequency=hertz, duration=20).samples["f"][:, 250:] - hertz
        for hertz in (50, 60)
    )
    assert abs(at_60.mean()) < 1e-3
    assert rms(at_60) == pytest.approx(rms(at_50), rel=0.1)


def test_separate_parts_of_a_network_do_not_affect_each_other():
    sagged = {"c": {"sags": [{"at": 0.1, **PAPER_SAG}]}, "e": {}}
    whole = run(links=[["a", "b"], ["c", "d"]], nodes=sagged, duration=0.3).samples
    assert (whole[:2] == run(links=[["a", "b"]], duration=0.3).samples).all()
    assert (whole[4:] == run(nodes=["e"], duration=0.3).samples).all()
    assert whole["peers"].max(1).tolist() == [1, 1, 1, 1, 0]


def test_a_single_node_gains_nothing():
    network = run(nodes=[1], duration=30).summary["network"]
    assert network["messages"] == 0
    assert abs(network["gain_db"]) < 1  # not 0: `f` has been through the second stage


@pytest.mark.parametrize("kind", ["nss", "wlss"])
def test_sequence_magnitudes(kind):
    nodes = {1: {"sags": [{"at": 0.2, "type": "C", "retained": 0.4}]}}
    samples = run(nodes=nodes, estimator=kind, snr_db=None, duration=3).samples[0]
    assert samples[["v_pos", "v_neg"]][199].tolist() == pytest.approx((1, 0), abs=2e-3)
    assert samples[["v_pos", "v_neg"]][-1].tolist() == pytest.approx((0.7, 0.3), abs=2e-3)


def test_a_dead_node_follows_its_neighbour_and_does_not_pull_it():
    dead = {2: {"sags": [{"at": 0.5, "duration": 1, "type": "A", "retained": 0}]}}
    step = [{"at": 0.8, "step_to": 51}]
    healthy, follower = run(links=[[1, 2]], nodes=dead, frequency=step).samples
    assert np.flatnonzero(follower["valid"] == 0)[[0, -1]].tolist() == [509, 1499]
    assert (follower["f"][509:1600] == healthy["f"][509:1600]).all()
    assert np.flatnonzero(healthy["peers"] == 0)[[0, -1]].tolist() == [509, 1599]
    assert healthy["f"][1000:1500].mean() == pytest.approx(51, abs=0.01)
    assert follower["f_alone"][1700:].mean() == pytest.approx(51, abs=0.02)


def test_enough_noise_passes_for_a_voltage():
    dead = [{"at": 0, "type": "A", "retained": 0}]
    nodes = {snr_db: {"snr_db": snr_db, "sags": dead} for snr_db in (15, 20)}
    noisy, quiet = run(nodes=nodes, duration=5).samples["valid"][:, 100:].mean(1)
    assert noisy > 0.5 and quiet == 0
