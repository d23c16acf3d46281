"""The built-in grid, against a closed form and against SciPy's solution of its equations."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import hertzmesh
from hertzmesh.results.folder import grid_log
from hertzmesh.results.severity import FindingKind
from tests.support.findings import findings, leads, the
from tests.support.simulating import run
from topologies import grid as planned
from topologies.planning import planner
from topologies.topology import load

GOVERNOR = {"droop": 0.05, "time_constant": 8, "fast_fraction": 0.3, "headroom_mw": 10}
RESPONSE = {"limit_mw": 5, "deadband": 0.015, "full_at": 0.5, "delay": 0.1}


def system(lose_mw, **keys):
    grid = {"base_mw": 100, "inertia": 4, "damping": 1, "governor": GOVERNOR, "acts_on": "truth"}
    return grid | {"events": [{"at": 1, "lose_mw": lose_mw}]} | keys


def stages(breaker_time=0.06):
    return {
        n: {
            "load_mw": 20,
            "relay": {
                "under": [{"frequency": hertz, "delay": 0.1, "shed": 0.5}],
                "breaker_time": breaker_time,
            },
        }
        for n, hertz in enumerate((49, 48.7, 48.4), 1)
    }


def closed(grid, nodes=(1,), **keys):
    return run(grid=grid, nodes=nodes, **{"relay": "none", "diffusion": "none"} | keys)


@given(
    inertia=st.floats(2, 8),
    damping=st.floats(0.5, 2),
    fast=st.floats(0.1, 0.35),
    lose_mw=st.floats(-15, 15),
)
@settings(max_examples=10, derandomize=True, deadline=None)
def test_with_no_limit_it_follows_anderson_and_mirheydar(inertia, damping, fast, lose_mw):
    droop, lag = 0.05, 8
    governor = {"droop": droop, "time_constant": lag, "fast_fraction": fast}
    grid = system(lose_mw, inertia=inertia, damping=damping, governor=governor)
    samples = closed(grid, duration=12, log={"every": 10}).samples[0]
    # Their equations for a step, written with the two poles so that any damping ratio will do.
    natural = (damping * droop + 1) / (2 * inertia * droop * lag)
    spread = (
        (2 * inertia * droop + (damping * droop + fast) * lag) / (damping * droop + 1) * natural
    )
    p, q = np.roots([1, spread, natural]).astype(complex)
    t = np.maximum(samples["t"] - 1, 0)
    transient = (q * (1 + lag * p) * np.exp(p * t) - p * (1 + lag * q) * np.exp(q * t)) / (p - q)
    expected = -lose_mw / 100 * droop / (damping * droop + 1) * (1 + transient.real)
    assert samples["f_true"] == pytest.approx(50 * (1 + expected), abs=1e-6)


@pytest.mark.parametrize(
    ("grid", "nodes", "nadir", "trips", "final_hz"),
    [
        (system(10), [1], (48.659, 8.91), [], 49.651),
        (system(10), {1: {"response": RESPONSE}}, (49.564, 3.61), [], 49.806),
        (system(25), stages(), (48.590, 2.27), [1.910, 2.211], 49.881),
        (system(25, inertia=2.5), stages(), (48.466, 1.84), [1.623, 1.779], 49.881),
    ],
)
def test_the_reference_cases(grid, nodes, nadir, trips, final_hz):
    summary = closed(grid, nodes, duration=30, log={"every": 0}).summary
    result = summary["grid"]
    assert (result["nadir_hz"], result["final_hz"]) == pytest.approx((nadir[0], final_hz), abs=0.02)
    assert result["nadir_s"] == pytest.approx(nadir[1], abs=0.015)
    due = [node["f"]["relay"]["due_s"] for node in summary["nodes"].values()]
    assert list(filter(None, due)) == pytest.approx(trips, abs=0.015)
    assert result["shed_mw"] == 10 * len(trips)


def test_the_log_balances_and_agrees_with_scipy(tmp_path):
    nodes = stages() | {4: {"generation_mw": 3, "relay": {"preset": "g99", "rocof_for": 0.1}}}
    grid = system(25, events=[{"at": 1, "lose_mw": 15}, {"at": 1.2, "lose_mw": 10}])
    keys = {"grid": grid, "nodes": nodes, "relay": "none", "duration": 5, "diffusion": "none"}
    result = hertzmesh.run(keys, out=tmp_path, engine="inline")
    steps = [(1, -15), (1.2, -10)]
    for event in result.events():
        if sign := {"load shed": 1, "generation tripped": -1}.get(event["event"]):
            steps.append((event["t"], sign * event["mw"]))
    assert sorted(mw for _, mw in steps[2:]) == [-3, 10, 10, 10][: len(steps) - 2]

    def slopes(t, state):
        x, z = state
        valve = min(-x / 0.05, 0.1)
        power = sum(mw for at, mw in steps if t >= at) / 100
        return (0.3 * valve + 0.7 * z + power - x) / 8, (valve - z) / 8

    log = grid_log(result)
    solved = solve_ivp(
        slopes, (0, 5), [0, 0], t_eval=log["t"], max_step=0.01, rtol=1e-9, atol=1e-11
    )
    assert log["f"] == pytest.approx(50 * (1 + solved.y[0]), abs=2e-5)
    assert log["f"] == pytest.approx(result.samples(1)["f_true"], abs=1e-12)
    balance = sum(log[f"{name}_mw"] for name in ("shed", "response", "governor", "damping"))
    balance -= log["lost_mw"] + log["tripped_mw"]
    assert np.diff(log["f"]) * 1000 == pytest.approx(balance[:-1] / 100 * 50 / 8, abs=1e-3)
    summary = result.summary["grid"]
    assert summary["rocof_hz_s"] == pytest.approx(2 * (log["f"][500:] - log["f"][:-500]).min())
    assert (summary["tripped_mw"], summary["final_hz"]) == (3, log["f"][-1])
    assert leads(FindingKind.GRID_OUTCOME, result, nadir_hz=log["f"].min(), tripped_mw=3)


def test_the_waveform_turns_at_the_grids_frequency():
    samples = closed(system(25), duration=3, snr_db=None).samples[0]
    clarke = samples["va"] + 1j * (samples["vb"] - samples["vc"]) / 3**0.5
    hertz = np.diff(np.unwrap(np.angle(clarke))) * 1000 / (2 * np.pi)
    assert hertz == pytest.approx((samples["f_true"][1:] + samples["f_true"][:-1]) / 2, abs=1e-7)


def test_the_ticks_length_changes_no_result(monkeypatch):
    nodes = stages() | {4: {"response": RESPONSE, "sensor": {"clock_ppm": 20}}}
    keys = {"grid": system(30, acts_on="network"), "links": [[1, 2], [2, 3], [3, 4]], "duration": 3}
    results = []
    for longest_s in (0.1, 0.013):
        monkeypatch.setattr(planned, "LONGEST_TICK_S", longest_s)
        results.append(run(**keys, nodes=nodes, relay="none"))
    assert results[0].summary["grid"]["shed_mw"] > 0
    assert results[0].summary == results[1].summary
    assert results[0].samples.tobytes() == results[1].samples.tobytes()


def test_a_late_estimate_sheds_a_stage_that_was_not_needed():
    values = {"network.delay": [0.05], "grid.acts_on": ["truth", "alone", "network"]}
    result = hertzmesh.sweep("load-shedding", changes=values, seeds=1, processes=1, progress=False)
    truth, alone, network = result.summary["nadir_hz"]
    assert truth > alone > network + 0.1
    assert result.summary["shed_mw"].tolist() == [20, 20, 30]
    assert leads(FindingKind.GRID_OUTCOME, result, nadir_hz=network, shed_mw=30)
    assert result.plot().axes[0].get_ylabel() == "Nadir (Hz)"


def test_rocof_trips_make_shedding_necessary_and_g99_prevents_it():
    old, new = (
        hertzmesh.run(hertzmesh.load("embedded-generation", scenario=name), out=False)
        for name in ("old settings", "g99 settings")
    )
    assert (old.summary["grid"]["tripped_mw"], old.summary["grid"]["shed_mw"]) == (500, 950)
    assert old.summary["nodes"]["solar"]["f"]["relay"]["verdict"] == "right"
    assert (new.summary["grid"]["tripped_mw"], new.summary["grid"]["shed_mw"]) == (0, 0)


@pytest.mark.parametrize(("lose_mw", "limit"), [(40, "47 Hz"), (-40, "52 Hz")])
def test_a_collapse_is_said_first(tmp_path, lose_mw, limit):
    keys = {"grid": system(lose_mw, governor=None), "nodes": [1], "duration": 9, "relay": "g99"}
    result = hertzmesh.run(keys | {"expect": "ride_through"}, out=tmp_path, engine="inline")
    assert leads(FindingKind.FREQUENCY_COLLAPSED, result)
    assert limit in findings(result)[0].text
    assert abs(result.summary["grid"]["final_hz"] - 50) == pytest.approx(10)


def test_a_frequency_that_still_falls_has_no_known_nadir(tmp_path):
    result = hertzmesh.run({"grid": system(10), "nodes": [1]}, out=tmp_path, engine="inline")
    assert the(FindingKind.NADIR_NOT_REACHED, result)


def test_a_node_that_is_down_acts_no_more(tmp_path):
    keys = {"grid": system(25), "relay": "none", "duration": 4, "diffusion": "none"}
    keys |= {"nodes": stages() | {4: {"response": RESPONSE}}}
    keys["outages"] = [{"at": 1.5, "node": 1}, {"at": 2, "duration": 1, "node": 4}]
    result = hertzmesh.run(keys, out=tmp_path, engine="inline")
    assert [event["node"] for event in result.events() if event["event"] == "load shed"] == [
        "2",
        "3",
    ]
    response = grid_log(result)["response_mw"]
    assert response[2099] == response[-1] == 5 and not response[2100:3200].any()


def test_false_data_sheds_load_that_was_not_needed():
    lie = {"misreports": [{"at": 1, "offset": -1.2, "target": "measurement"}]}
    nodes = {1: stages()[1] | lie}
    result = closed(system(0, acts_on="alone"), nodes, duration=3)
    assert result.summary["grid"]["shed_mw"] == 10 and result.summary["grid"]["highest_hz"] > 50.3
    lag = result.samples[0]["f_alone"][-500:] - result.samples[0]["f_true"][-500:]
    assert lag.mean() == pytest.approx(-1.2, abs=0.02)


SHEDS = {"under": [{"frequency": 49, "delay": 0.1, "shed": 0.6}]}


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"frequency": [{"at": 1, "step_to": 49}]}, "frequency: cannot stand beside grid"),
        ({"nodes": {1: {"recording": "a.cfg"}}}, "nodes.1.recording: cannot follow the grid"),
        ({"nodes": {1: {"relay": SHEDS}}}, "nodes.1.relay.under: sheds load, but this node has no"),
        ({"relay": SHEDS}, "relay.under: sheds load, but no node has a load_mw"),
        (
            {"nodes": {1: {"load_mw": 1, "relay": {"under": SHEDS["under"] * 2}}}},
            "nodes.1.relay.under: its stages shed 1.2 of the load",
        ),
        (
            {"relay": {"under": [{"frequency": 49, "delay": 0, "shed": 50}]}},
            r"relay.under\[0\].shed: must be at most 1",
        ),
        ({"nodes": stages(0.001)}, "nodes.1.relay.breaker_time: must be at least 0.01 s"),
        (
            {"nodes": {1: {"response": RESPONSE | {"delay": 0}}}},
            "nodes.1.response.delay: must be at least 0.01 s",
        ),
        ({"nodes": {1: {"response": {"delay": 1}}}}, "needs exactly one of limit_mw, kind"),
        ({"nodes": {1: {"response": RESPONSE | {"full_at": 0.01}}}}, "full_at must be above"),
        ({"grid": {"base_mw": 100}}, "inertia"),
    ],
)
def test_bad_input_names_its_place_and_cause(keys, said):
    with pytest.raises(hertzmesh.InputError, match=said):
        load({"grid": system(10), "nodes": [1]} | keys)


def test_a_load_without_a_grid_is_warned_of():
    (warning,) = load({"nodes": {1: {"load_mw": 5}}}).warnings
    assert 'load_mw: has no effect without "grid"' in warning


def test_a_second_imbalance_keeps_its_result_and_points_to_grid():
    entries = [{"at": at, "imbalance": -0.1, "inertia": 3, "damping": 2} for at in (1, 2)]
    (warning,) = load({"nodes": [1], "frequency": entries, "duration": 40}).warnings
    assert "frequency[1]" in warning and "damping restarts" in warning and '"grid"' in warning
    samples = run(nodes=[1], frequency=entries, duration=40, log={"every": 100}).samples[0]
    assert samples["f_true"][-1] == pytest.approx(47.5 - 2.5 * (1 - np.exp(-1 / 3)), abs=1e-3)


def test_planning_solves_each_imbalance_a_fixed_number_of_times(monkeypatch):
    from topologies.truth import frequency

    calls, response = [], frequency.response
    monkeypatch.setattr(frequency, "response", lambda *given: calls.append(1) or response(*given))
    entries = [{"at": n / 10, "imbalance": 0.01 * (-1) ** n, "inertia": 3} for n in range(60)]
    topology = load({"nodes": [1], "frequency": entries, "duration": 7})
    planner.scenario(topology), planner.plans(topology)
    assert len(calls) <= 4 * len(entries)
