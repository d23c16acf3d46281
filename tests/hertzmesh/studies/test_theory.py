import json
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hertzmesh.cli.commands.topology_files import check
from hertzmesh.results.simulation import simulate
from hertzmesh.studies.theory import NoPrediction, predict
from tests.support.launching import ROOT
from tests.support.simulating import PAPER_SAG
from topologies.topology import load

MESH = {"links": list(nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 4), 1).edges)}
SAG = {"at": 0, **PAPER_SAG}


def assert_matches_monte_carlo(source, changes, sags=()):
    """Twenty seconds hold enough independent errors for a standard error of about 0.25 dB."""
    topology = load(source, {"duration": 21, "frequency": [], **changes}, sags)
    samples, nodes = simulate(topology).samples[:, 1000:], predict(topology).nodes.values()
    for column, figure in (("f", "mse_hz2"), ("f_alone", "alone_mse_hz2")):
        measured = np.mean((samples[column] - samples["f_true"]) ** 2, axis=1)
        assert np.abs(10 * np.log10(measured / [getattr(n, figure) for n in nodes])).max() < 1


@pytest.mark.parametrize("strategy", ["bridge", "conventional", "tree"])
@pytest.mark.parametrize("source", ["paper7", "feeder33", MESH], ids=["paper7", "feeder", "mesh"])
def test_mse_is_within_a_decibel_with_unequal_noise(source, strategy):
    noise = {f"nodes.{name}.snr_db": 20 + 8 * int(name) % 21 for name in load(source).graph}
    assert_matches_monte_carlo(source, {"diffusion": strategy, **noise})


@pytest.mark.parametrize(
    ("changes", "sags"),
    [
        ({}, [{"node": [2, 3], **SAG}, {"node": 4, "at": 0, "type": "A", "retained": 0.3}]),
        ({"diffusion.share": "state"}, []),
        ({"estimator": "lss", "diffusion.weights": "metropolis", "links[1].weight": [9, 1]}, []),
        ({"sample_rate": 400, "nominal_frequency": 60, "estimator.q_increment": 1e-5}, []),
        ({"diffusion": "none"}, []),
    ],
)
def test_mse_is_within_a_decibel_in_other_settings(changes, sags):
    assert_matches_monte_carlo("paper7", changes, sags)


def test_the_mean_error_follows_a_ramp_by_the_predicted_lag():
    changes = {"snr_db": None, "duration": 3, "frequency": [{"at": 1, "ramp_to": 51, "rate": 0.2}]}
    topology = load("paper7", changes, [{"node": 7, "at": 0, "type": "A", "retained": 0.3}])
    last = simulate(topology).samples[:, -1]
    lags = [node.lag_s for node in predict(topology).nodes.values()]
    assert (last["f_true"] - last["f"]) / 0.2 == pytest.approx(lags, rel=0.01)


def test_the_mean_error_dies_away_with_the_predicted_time_constant():
    """The slowest part is the error of v⁻, which an unbalanced sag stirs and a step hardly does."""
    topology = load("paper7", {"snr_db": None}, [{**SAG, "node": 1, "at": 0.9, "duration": 0.1}])
    error = np.abs(simulate(topology).samples["f"][0] - 50)
    decay = np.log(error[1400:1420].max() / error[1600:1620].max())
    assert 0.2 / decay == pytest.approx(predict(topology).time_constant_s, rel=0.05)


def test_the_printed_recursion_is_the_textbook_scalar_filter():
    gain = np.sqrt(1.5 * 1e-8 / 1e-3)  # for a small gain, √(a²·q / r)
    expected = gain / 2 * 1e-3 / 1.5 / 2 * (1000 / (2 * np.pi)) ** 2
    printed = predict(load({"nodes": [1]}), as_printed=True).nodes["1"]
    assert printed.mse_hz2 == pytest.approx(expected, rel=0.01)


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.integers(2, 9), st.integers(0, 99), st.sampled_from(["bridge", "conventional"]))
def test_no_network_beats_the_mean_of_all_its_nodes(count, seed, strategy):
    def errors(graph, strategy):
        data = {"nodes": list(graph), "links": list(graph.edges), "diffusion": strategy}
        return np.array([node.mse_hz2 for node in predict(load(data)).nodes.values()])

    (single,) = errors(nx.empty_graph(1), "conventional")
    assert errors(nx.complete_graph(count), strategy) == pytest.approx(single / count)
    assert errors(nx.gnp_random_graph(count, 0.4, seed), strategy).min() > 0.999 * single / count


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"estimator": "wlss", "diffusion": "none"}, "not wlss"),
        ({"links": list(nx.path_graph(151).edges)}, "150 nodes"),
        ({"estimator.q_increment": 0}, "no steady state"),
        ({"estimator.q_voltage": 0}, "no steady state"),
        ({"snr_db": 0}, "not linear"),
        ({"nodes.2.sags": [{"at": 1, "type": "A", "retained": 0}]}, "node 2 .* no voltage"),
        ({"nodes.2.sags": [SAG], "estimator": "lss"}, "unbalanced"),
        ({"nodes.2.sags": [SAG], "diffusion.share": "state"}, "different sags"),
    ],
)
def test_it_says_why_there_is_no_prediction(changes, reason):
    with pytest.raises(NoPrediction, match=reason):
        predict(load("paper7", changes))


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.sampled_from([101, 1000, 1e6]),
    *[st.sampled_from([0, 1e-300, 1e-20, 1e-8, 1, 1e6])] * 2,
    st.sampled_from([1e-15, 1e-3, 1e6]),
)
def test_any_tuning_gives_figures_or_a_reason(rate, q_increment, q_voltage, r):
    estimator = {"q_increment": q_increment, "q_voltage": q_voltage, "r": r}
    try:
        prediction = predict(load("paper7", {"sample_rate": rate, "estimator": estimator}))
    except NoPrediction as reason:
        assert "steady state" in str(reason)
    else:
        assert all(0 <= node.mse_hz2 < np.inf for node in prediction.nodes.values())


def test_check_shows_the_prediction_and_what_it_assumes(capsys):
    check("paper7", changes=["network.loss=0.1", "nodes.3.snr_db=null"])
    printed = capsys.readouterr().out
    assert "25.9 mHz" in printed and "assumes that links are instant" in printed
    check("paper7", changes=["estimator=wlss", "diffusion=none"])
    assert "No prediction of errors: the analysis covers" in capsys.readouterr().out


def test_check_gives_json_without_loading_the_compiler():
    command = [sys.executable, "-X", "importtime", "launch.py", "check", "paper7", "--json"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    prediction = json.loads(done.stdout)["prediction"]
    assert prediction["nodes"]["4"]["mse_hz2"] == predict(load("paper7")).nodes["4"].mse_hz2
    assert prediction["assumes"] == [] and "numba" not in done.stderr
