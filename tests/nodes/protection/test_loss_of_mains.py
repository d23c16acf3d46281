"""Loss of mains, against the frequencies that the topology plans."""

import numpy as np
import pytest

import hertzmesh
from benchmarks.mains import BASE, ISLAND, disturbances
from hertzmesh.results.simulation import simulate
from tests.support.simulating import PAPER7, run
from topologies.errors import InputError
from topologies.topology import load

BOTH = pytest.mark.parametrize("estimator", ["nss", "robust"])


def feeder(**changes):
    return simulate(load("feeder33", BASE | {"estimator": "robust", "log.every": 1} | changes))


@pytest.mark.parametrize(
    ("change", "within"),
    [({"step_to": 49.95}, 2), ({"ramp_to": 52, "rate": 0.1}, 2), ({"ramp_to": 48, "rate": 1}, 0.5)],
)
def test_every_node_of_an_island_knows_and_no_other(change, within):
    result = feeder(duration=3.1, frequency=[{"at": 1, "nodes": ISLAND, **change}])
    mains, inside = result.samples["mains"], np.isin(np.arange(1, 34), ISLAND)
    assert (mains[:, 700:1000] == 1).all() and (mains[~inside, 700:] == 1).all()
    assert (mains[inside, 1000 + round(1000 * within) :] == 0).all()
    first = (mains[inside] == 0).argmax(axis=1) / 1000 - 1
    assert result.summary["network"]["mains"] == {
        "separated": len(ISLAND),
        "detected": len(ISLAND),
        "slowest_detection_s": pytest.approx(first.max()),
        "false_alarms": 0,
    }


@pytest.mark.parametrize("seed", range(5000, 5004))
def test_ramps_sags_and_outages_raise_no_alarm(seed):
    assert not (feeder(**disturbances(seed)).samples["mains"] == 0).any()


def test_a_long_delay_does_not_turn_a_common_ramp_into_an_island():
    ramp = [{"at": 1, "ramp_to": 46, "rate": 2}]
    samples = run(
        links=[[1, 2], [2, 3]], mains=[1], network={"delay": 0.3}, frequency=ramp, duration=4
    ).samples
    assert (samples["mains"][:, 1500:] == 1).all()


@BOTH
def test_silence_is_unknown_and_an_island_found_after_it_was_never_on_the_grid(estimator):
    keys = {"outages": [{"at": 1, "duration": 1, "partition": [6, 7]}], "estimator": estimator}
    keys["frequency"] = [{"at": 1.5, "nodes": [7], "step_to": 50.06}]
    six, seven = run(links=PAPER7, mains=[1], duration=4, **keys).samples["mains"][5:]
    assert np.isnan([six[1300:2000], seven[1300:2000]]).all()
    assert (six[2500:] == 1).all() and not (six == 0).any()
    assert seven[-1] == 0 and not (seven[1300:] == 1).any()


def test_news_crosses_idle_links_and_dead_nodes_and_changes_no_estimate():
    dead = {4: {"sags": [{"at": 0.5, "type": "A", "retained": 0}]}}
    keys = {"links": [[1, 2], [2, 3], [3, 4], [4, 5]], "bridges": [1, 4], "nodes": dead}
    with_mains, without = run(mains=[1], **keys).samples, run(**keys).samples
    np.testing.assert_array_equal(with_mains["mains"][:, -1], [1, 1, 1, np.nan, 1])
    np.testing.assert_array_equal(with_mains["f"], without["f"])


def test_an_island_that_rejoins_is_on_the_grid_again_in_logs_and_events(tmp_path):
    away = [{"at": 1, "nodes": [2], "step_to": 49.5}, {"at": 2, "nodes": [2], "step_to": 50}]
    data = {"links": [[1, 2]], "mains": [1], "frequency": away, "duration": 4}
    done = hertzmesh.run(data, out=tmp_path, engine="inline")
    said = [e["event"] for e in done.events(2) if e["event"] in ("islanded", "on the grid")]
    assert said == ["on the grid", "islanded", "on the grid"]
    header, *rows = (done.path / "nodes/2/samples.csv").read_text().splitlines()
    assert header.endswith(",mains") and {row.rpartition(",")[2] for row in rows} == {"", "0", "1"}
    assert done.summary["nodes"]["2"]["mains"]["false_alarms"] == 0


@pytest.mark.parametrize(("apart_hz", "separated", "false_alarms"), [(0.5, 1, 0), (0, 0, 1)])
def test_phasors_have_separated_once_they_slip(tmp_path, apart_hz, separated, false_alarms):
    t = np.arange(0, 3, 0.02)
    swing = 0 if apart_hz else 30 * (1 - np.cos(np.pi * np.clip(t - 1, 0, 2)))
    angle = 360 * apart_hz * np.clip(t - 1, 0, None) + swing
    table = np.column_stack([t, t * 0 + 1, t * 0, angle])
    np.savetxt(file := tmp_path / "pmu.csv", table, "%.6f", ",", header="t,v,a,b", comments="")
    nodes = {n: {"phasors": {"file": file, "magnitude": "v", "angle": n}} for n in "ab"}
    found = run(links=[["a", "b"]], mains=["a"], nodes=nodes, snr_db=50).summary["network"]["mains"]
    assert (found["separated"], found["false_alarms"]) == (separated, false_alarms)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"mains": [9]}, 'there is no node "9"'),
        ({"mains": 1}, r"mains: \[1\]"),
        ({"mains": [1], "diffusion": "none"}, "sends none"),
    ],
)
def test_mistakes_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        load({"links": PAPER7} | keys)
