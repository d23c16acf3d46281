"""A power imbalance, against the swing equation's closed form."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hertzmesh
from hertzmesh.results.severity import FindingKind
from tests.support.findings import findings
from tests.support.simulating import run, voltages
from topologies.errors import InputError
from topologies.planning import planner
from topologies.planning.inject import inject
from topologies.topology import load


def closed_form(t, imbalance, inertia, damping):
    since = np.clip(t, 0, None) / (2 * inertia)
    return imbalance * (-np.expm1(-damping * since) / damping if damping > 1e-12 else since)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.floats(-1, 1), st.floats(0.05, 20), st.just(0) | st.floats(0, 30), st.sampled_from([50, 60])
)
def test_it_is_within_a_tenth_of_a_millihertz_and_stops_at_the_range(p, inertia, damping, nominal):
    change = {"at": 0.5, "imbalance": p, "inertia": inertia, "damping": damping}
    (log,) = run(nodes=[1], frequency=[change], nominal_frequency=nominal, duration=4).samples
    x = closed_form(log["t"] - 0.5, p, inertia, damping).clip(-0.2, 0.2)
    np.testing.assert_allclose(log["f_true"], nominal * (1 + x), atol=1e-4, rtol=0)


def test_an_island_starts_from_where_it_is_and_its_phase_is_the_integral():
    changes = [{"at": 0, "step_to": 50.2}, {"at": 1, "nodes": [2], "imbalance": -0.1, "inertia": 3}]
    result = run(links=[[1, 2]], frequency=changes, snr_db=None, duration=3)
    grid, island = result.samples
    t, x = island["t"], closed_form(island["t"] - 1, -0.1, 3, 1)
    np.testing.assert_allclose(island["f_true"], 50.2 + 50 * x, atol=1e-4, rtol=0)
    turns = 50.2 * t + 50 * (-0.1 * np.clip(t - 1, 0, None) - 6 * x)
    np.testing.assert_allclose(voltages(island)[:, 0], np.cos(2 * np.pi * turns), atol=1e-3)
    assert (grid["f_true"] == 50.2).all() and result.summary["islands"][0]["nodes"] == ["2"]


@pytest.mark.parametrize(("later", "held"), [([], [1.7]), ([{"at": 1.5, "step_to": 50}], [])])
def test_the_run_says_if_the_frequency_ran_out_of_range(tmp_path, later, held):
    changes = [{"at": 0.5, "imbalance": -0.5, "inertia": 1.5, "damping": 0}, *later]
    done = hertzmesh.run({"nodes": [1], "frequency": changes}, out=tmp_path, engine="inline")
    assert [e["t"] for e in done.events() if e["event"] == "frequency out of range"] == held
    warned = [finding.fields["event"] for finding in findings(done, FindingKind.EVENT_WARNING)]
    assert warned == ["frequency out of range"] * len(held)


def test_an_injected_imbalance_is_planned_as_a_written_one():
    keys, change = {"links": [[1, 2]]}, {"at": 1, "nodes": [2], "imbalance": 0.2, "inertia": 4}
    live, written = (
        inject(load(keys), "frequency", change, 500)[0],
        load(keys | {"frequency": [change]}),
    )
    assert planner.scenario(live) == planner.scenario(written)
    assert planner.plans(live) == planner.plans(written)


def test_it_is_steady_once_it_only_drifts():
    change = {"at": 1, "imbalance": -0.05, "inertia": 2, "damping": 4}
    ((start, stop),) = planner.scenario(load({"nodes": [1], "frequency": [change]}))["unsteady"]
    assert (start, stop) == (1000, pytest.approx(1250 + 1000 * np.log(0.625 / 0.1), abs=20))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"imbalance": -0.1}, "needs inertia"),
        ({"imbalance": -10, "inertia": 3}, "-0.1 is 10% short"),
        ({"imbalance": 0.1, "inertia": 0}, "inertia"),
        ({"step_to": 49, "damping": 2}, "only an imbalance"),
        ({"step_to": 49, "imbalance": 0.1, "inertia": 3}, "exactly one of"),
    ],
)
def test_mistakes_are_named(change, words):
    with pytest.raises(InputError, match=words):
        load({"nodes": [1], "frequency": [{"at": 1, **change}]})
