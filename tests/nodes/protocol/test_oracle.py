"""The compiled filters and the protocol, against the paper's literal equations."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hertzmesh
from hertzmesh.results.simulation import simulate
from tests.support import oracle
from tests.support.simulating import PAPER7, PAPER_SAG, voltages
from topologies.topology import load

TOLERANCE_HZ = 1e-9  # the two forms differ only by rounding, which comes to about 1e-12 Hz

EVENTFUL = {
    "duration": 0.3,
    "frequency": [{"at": 0.1, "step_to": 52}, {"at": 0.2, "ramp_to": 51, "rate": 10}],
    "links": PAPER7,
    "nodes": {
        1: {"sags": [{"at": 0.05, "duration": 0.15, **PAPER_SAG}]},
        4: {"sags": [{"at": 0.12, "type": "C", "retained": 0.5, "phase_jump": -15}]},
        5: {"harmonics": {5: 0.05}},
        7: {"snr_db": 20},
    },
}
BRIDGES = np.isin(np.arange(1, 8), [4, 6])
LINKED = nx.to_numpy_array(nx.Graph(PAPER7), range(1, 8), bool)


def agree(samples, mixing, kind="nss", share="increment", **setup):
    seen = voltages(samples)
    for column, matrix in (("f_alone", None), ("f", mixing)):
        expected = oracle.estimate(seen, kind, matrix, share, **setup)
        np.testing.assert_allclose(samples[column], expected, rtol=0, atol=TOLERANCE_HZ)


def samples_of(**keys):
    return simulate(load(EVENTFUL | keys)).samples


def test_the_oracles_round_is_the_one_worked_by_hand():
    at_4, at_6 = np.array([1, 1, 1, 1, 1, 0, 0]) / 5, np.array([0, 0, 1, 0, 1, 1, 1]) / 4
    both = (at_4 + at_6) / 2
    expected = [at_4, at_4, both, at_4, both, at_6, at_6]
    np.testing.assert_allclose(oracle.mixing(LINKED, BRIDGES), expected)
    metropolis = oracle.mixing(LINKED, metropolis=True)
    np.testing.assert_allclose(metropolis, metropolis.T)
    np.testing.assert_allclose(metropolis[6], [0, 0, 0, 0, 0, 1 / 4, 3 / 4])


def test_the_logs_of_real_processes(tmp_path):
    hertzmesh.run(EVENTFUL, out=tmp_path / "run")
    files = [tmp_path / "run" / "nodes" / str(n) / "samples.csv" for n in range(1, 8)]
    samples = np.array([np.genfromtxt(file, delimiter=",", names=True) for file in files])
    assert samples.shape == (7, 300)
    agree(samples, oracle.mixing(LINKED, BRIDGES))
    assert (samples["peers"].T == [1, 1, 2, 4, 2, 3, 1]).all()


@pytest.mark.parametrize("kind", ["nss", "lss", "wlss"])
def test_without_diffusion(kind):
    agree(samples_of(estimator=kind, diffusion="none"), None, kind)


@pytest.mark.parametrize(
    ("kind", "share", "diffusion", "weights"),
    [
        ("nss", "increment", "bridge", "metropolis"),
        ("nss", "increment", "conventional", "uniform"),
        ("nss", "increment", "conventional", "metropolis"),
        ("nss", "state", "bridge", "uniform"),
        ("lss", "increment", "bridge", "uniform"),
        ("lss", "state", "conventional", "uniform"),
        ("wlss", "state", "bridge", "metropolis"),
    ],
)
def test_each_way_to_share(kind, share, diffusion, weights):
    chosen = {"kind": diffusion, "weights": weights, "share": share}
    mixing = oracle.mixing(
        LINKED, BRIDGES if diffusion == "bridge" else None, weights == "metropolis"
    )
    agree(samples_of(estimator=kind, diffusion=chosen), mixing, kind, share)


@pytest.mark.parametrize("diffusion", ["bridge", "conventional"])
def test_the_users_own_weights(diffusion):
    own = {(1, 4): 3, (3, 4): [0.5, 2], (6, 5): [4, 0.1]}
    links = [{"between": pair, "weight": weight} for pair, weight in own.items()]
    links += [[1, 2], [2, 4], [3, 6], [4, 5], [6, 7]]
    weights = np.ones((7, 7))
    for (a, b), weight in own.items():
        weights[b - 1, a - 1], weights[a - 1, b - 1] = np.broadcast_to(weight, 2)
    mixing = oracle.mixing(LINKED, BRIDGES if diffusion == "bridge" else None, weights=weights)
    agree(samples_of(links=links, diffusion=diffusion), mixing)


@pytest.mark.parametrize(("rate", "nominal"), [(600, 50), (1920, 60)])
def test_other_rates_and_60_hz(rate, nominal):
    samples = samples_of(sample_rate=rate, nominal_frequency=nominal, duration=0.15, frequency=[])
    agree(samples, oracle.mixing(LINKED, BRIDGES), rate=rate, nominal=nominal)


def test_the_users_own_tuning():
    tuning = {"q_increment": 3e-7, "q_voltage": 2e-5, "r": 4e-3}
    agree(samples_of(estimator=tuning), oracle.mixing(LINKED, BRIDGES), **tuning)


@settings(max_examples=12, derandomize=True, deadline=None)
@given(st.integers(1, 9), st.floats(0, 0.7), st.integers(0, 999), st.booleans(), st.booleans())
def test_any_graph_connected_or_not(size, density, seed, bridged, metropolis):
    graph = nx.gnp_random_graph(size, density, seed)
    diffusion = {
        "kind": "bridge" if bridged else "conventional",
        "weights": "metropolis" if metropolis else "uniform",
    }
    keys = {"nodes": list(graph), "links": list(graph.edges), "seed": seed, "duration": 0.06}
    topology = load(keys | {"diffusion": diffusion})
    bridges = np.array([str(node) in topology.bridges for node in graph]) if bridged else None
    mixing = oracle.mixing(nx.to_numpy_array(graph, dtype=bool), bridges, metropolis)
    agree(simulate(topology).samples, mixing)
