"""Lies, as the liar's only neighbour hears them."""

import numpy as np
import pytest

from hertzmesh import run as run_with_summary
from nodes.group import Group
from nodes.output.logs import Memory
from tests.support.simulating import run
from topologies.planning import planner
from topologies.topology import load


class Echo:
    """Gives what it heard, and offers 1 Hz more than it measured."""

    def __init__(self, node, sample_rate, nominal_frequency):
        self.turn = np.exp(2j * np.pi / sample_rate)

    def combine(self, own, heard):
        return heard[0].increment if heard else own

    def offer(self, peer, increment):
        return increment * self.turn


def pair(*misreports, **keys):
    return {"duration": 1, "links": [[1, 2]], "nodes": {1: {"misreports": misreports}}} | keys


def test_each_lie_is_added_to_the_rules_offer_and_the_later_one_holds():
    lies = (
        {"at": 0.2, "duration": 0.5, "offset": 0.5, "drift": -2},
        {"at": 0.3, "duration": 0.1, "stuck": True},
        {"at": 0.8, "stuck": True},
    )
    echo = {"diffusion": {"kind": "conventional", "rule": Echo}}
    liar, neighbour = run(**pair(*lies, **echo)).samples
    expected = liar["f_alone"] + 1
    stuck = expected[[300, 800]]
    expected[200:700] += 0.5 - 2 * np.arange(500) / 1000
    expected[300:400], expected[800:] = stuck
    np.testing.assert_allclose(neighbour["f"], expected, atol=1e-9)
    assert liar.tobytes() == run(**pair(**echo)).samples[0].tobytes()


@pytest.mark.parametrize(("lie", "rate"), [({"drift": 3}, 2), ({"stuck": True}, 0)])
def test_the_rate_that_robust_sends_agrees_with_its_lie(lie, rate):
    keys = {"estimator": "robust", "snr_db": 80, "diffusion": {"rule": Echo}}
    keys |= {"frequency": [{"at": 0, "ramp_to": 45, "rate": 1}]}
    topology = load(pair({"at": 0.7, **lie}, **keys))
    scenario, plans = planner.scenario(topology), planner.plans(topology)
    group, heard = Group(scenario, plans, Memory(scenario, plans), classes=topology.classes), []
    for k in (850, 950):
        while group.k < k:
            group.advance(k)
        heard.append(group.arrays.links["heard"][1].copy())
    before, after = (np.arctan2(h["x"].imag, h["x"].real) * 1000 / (2 * np.pi) for h in heard)
    assert (after - before) / 0.1 == pytest.approx(rate, abs=0.1)
    assert heard[1]["rocof"] * 1000**2 / (2 * np.pi) == pytest.approx(rate, abs=0.1)


def test_a_shared_state_is_falsified_too():
    keys = {"diffusion": {"kind": "conventional", "share": "state"}, "snr_db": None}
    neighbour = run(**pair({"at": 0.9, "offset": 0.5}, **keys)).samples[1]
    assert neighbour["f"][900] - neighbour["f"][899] == pytest.approx(0.25, abs=1e-3)


def test_liars_are_marked_and_left_out_of_the_networks_figures(tmp_path):
    topology = pair({"at": 0.5, "duration": 0.1, "offset": 0.5})
    topology["nodes"][2] = {"misreports": [{"at": 5, "stuck": True}]}  # after the end
    with pytest.warns(UserWarning, match="begins after"):
        done = run_with_summary(topology, out=tmp_path / "run", engine="inline")
    nodes = done.summary["nodes"]
    assert nodes["1"]["misreports"] and "misreports" not in nodes["2"]
    assert done.summary["network"]["f"]["rms_hz"] == pytest.approx(nodes["2"]["f"]["rms_hz"])
    told = [(e["t"], e["event"]) for e in done.events(1) if "misreport" in e["event"]]
    assert told == [(0.5, "misreport begins"), (0.6, "misreport ends")]
