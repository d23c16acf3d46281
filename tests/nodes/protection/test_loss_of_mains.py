"""Loss of mains, against the frequencies that the topology plans."""

import numpy as np
import pytest

import hertzmesh
from benchmarks.mains import BASE, ISLAND, bursts, disturbances, oscillation
from hertzmesh.results.severity import FindingKind
from hertzmesh.results.simulation import simulate
from tests.support.findings import the
from tests.support.launching import ROOT
from tests.support.simulating import PAPER7, run
from topologies.errors import InputError
from topologies.topology import load

BOTH = pytest.mark.parametrize("estimator", ["nss", "robust"])


def feeder(**changes):
    return simulate(load("feeder33", BASE | {"estimator": "robust", "log.every": 1} | changes))


@pytest.mark.parametrize(
    ("change", "within"),
    [
        ({"step_to": 49.95}, 1.5),
        ({"ramp_to": 52, "rate": 0.1}, 2),
        ({"ramp_to": 48, "rate": 1}, 0.8),
    ],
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


def pair(*steps, **keys):
    away = [{"at": at, "nodes": [2], "step_to": hertz} for at, hertz in steps]
    return {"links": [[1, 2]], "mains": [1], "frequency": away, "duration": 5} | keys


def states(done):
    kept = ("islanded", "on the grid", "mains unknown", "phase unknown")
    return [event["event"] for event in done.events(2) if event["event"] in kept]


@BOTH
@pytest.mark.parametrize(("hertz", "seconds"), [(49.5, 2), (48, 0.5), (51, 1)])
def test_an_alarm_ends_when_the_island_is_back_in_phase(tmp_path, estimator, hertz, seconds):
    data = pair((1, hertz), (1 + seconds, 50), estimator=estimator)
    done = hertzmesh.run(data, out=tmp_path, engine="inline")
    assert states(done) == ["on the grid", "islanded", "on the grid"]
    header, *rows = (done.path / "nodes/2/samples.csv").read_text().splitlines()
    assert header.endswith(",mains") and {row.rpartition(",")[2] for row in rows} == {"", "0", "1"}
    assert done.summary["nodes"]["2"]["mains"]["false_alarms"] == 0


@BOTH
@pytest.mark.parametrize("degrees", [180, 320, 400])
def test_an_alarm_holds_while_it_is_out_of_phase(estimator, degrees):
    done = hertzmesh.run(pair((1, 50 + degrees / 360), (2, 50), estimator=estimator), out=False)
    assert states(done) == ["on the grid", "islanded"]


def test_after_a_silence_a_node_still_knows_that_it_is_out_of_phase():
    cut = [{"at": 1.8, "duration": 0.5, "link": [1, 2]}]
    done = hertzmesh.run(pair((1, 50.5), (2, 50), outages=cut, estimator="robust"), out=False)
    assert states(done)[1:] == ["islanded", "mains unknown", "islanded"]


def test_after_the_mains_node_was_down_an_alarm_goes_by_the_frequency_and_says_so(tmp_path):
    cut = [{"at": 2.2, "duration": 0.3, "node": 1}]
    data = pair((1, 50.5), (2, 50), outages=cut, estimator="robust")
    done = hertzmesh.run(data, out=tmp_path, engine="inline")
    assert states(done)[1:] == [
        "islanded",
        "mains unknown",
        "islanded",
        "on the grid",
        "phase unknown",
    ]
    assert done.samples(2)["mains"][-1] == 1
    assert "without a phase check" in the(FindingKind.EVENT_WARNING, done, nodes=["2"]).text
    assert the(FindingKind.ALARM_RESET_EARLY, done).fields["nodes"] == ["2"]


def test_an_island_that_hunts_is_found(tmp_path):
    hunting = [{"at": 1, "nodes": [2], **oscillation(tmp_path, 0.05, 0.1, 3)}]
    result = run(**pair(frequency=hunting, duration=11, estimator="robust"))
    assert result.summary["network"]["mains"]["detected"] == 1


@pytest.mark.parametrize(
    ("apart_hz", "swing_hz", "separated", "false_alarms"),
    [(0.5, 0, 1, 0), (0, 0.6, 0, 0), (0, 0.2, 0, 1)],
    ids=["an island", "a swing between two areas", "a swing that is too slow"],
)
def test_a_swings_angle_comes_back(tmp_path, apart_hz, swing_hz, separated, false_alarms):
    t = np.arange(0, 5, 0.02)
    since = np.clip(t - 1, 0, None)
    angle = 360 * apart_hz * since + 35 * (1 - np.cos(2 * np.pi * swing_hz * since))
    table = np.column_stack([t, t * 0 + 1, t * 0, angle])
    np.savetxt(file := tmp_path / "pmu.csv", table, "%.6f", ",", header="t,v,a,b", comments="")
    nodes = {n: {"phasors": {"file": file, "magnitude": "v", "angle": n}} for n in "ab"}
    found = run(links=[["a", "b"]], mains=["a"], nodes=nodes, snr_db=50).summary["network"]["mains"]
    assert (found["separated"], found["false_alarms"]) == (separated, false_alarms)


@pytest.mark.parametrize("mains", [1, 3])
def test_the_bundled_swing_raises_no_alarm(mains):
    result = simulate(load("two-area-swing", {"mains": [mains], "estimator": "robust"}))
    assert not (result.samples["mains"] == 0).any()


@pytest.mark.parametrize(("name", "cut_off"), [("swing", 0), ("split", 5)])
def test_kundurs_system(name, cut_off):
    if not (file := ROOT.parent / f"shared/dynamics/kundur-{name}.csv").exists():
        pytest.skip("the third-party files are absent")
    columns = {n: {"magnitude": f"v_{n}", "angle": f"angle_{n}"} for n in range(1, 11)}
    nodes = {n: {"phasors": {"file": file, **own}} for n, own in columns.items()}
    links = [[1, 5], [2, 6], [3, 9], [4, 10], [5, 6], [6, 7], [7, 8], [8, 9], [9, 10]]
    keys = {"nominal_frequency": 60, "estimator": "robust", "mains": [3]}
    found = run(links=links, nodes=nodes, **keys).summary["network"]["mains"]
    assert (found["separated"], found["detected"], found["false_alarms"]) == (cut_off, cut_off, 0)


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


CHAIN = {"links": [[1, 2], [2, 3]], "mains": [1], "estimator": "robust", "snr_db": 40}
CHAIN |= {"diffusion": {"rule": "guarded"}, "relay": {"preset": "g99", "loss_of_mains": True}}


@pytest.mark.parametrize(("out_s", "every_s"), [(0.3, 1), (0.15, 0.25)])
@pytest.mark.parametrize("imbalance", [-0.01, 0.01])
def test_gaps_in_the_news_hide_no_island(imbalance, out_s, every_s):
    island = [{"at": 1, "nodes": [3], "imbalance": imbalance, "inertia": 3}]
    for first_s in (0.3, 0.55, 0.8, 1.05):
        outages = bursts([1, 2], first_s, 3.1, out_s, every_s)
        node = run(**CHAIN, frequency=island, outages=outages, duration=3.1).summary["nodes"]["3"]
        assert node["f"]["relay"]["run_on_s"] <= 2


@pytest.mark.parametrize(("size", "hertz"), [(0.02, 0.2), (0.15, 0.4), (0.35, 0.6), (0.4, 1)])
def test_gaps_in_the_news_make_no_alarm_of_a_swing(tmp_path, size, hertz):
    swing = {"at": 1, "nodes": [3], "connected": True, **oscillation(tmp_path, 0, size, hertz)}
    result = run(**CHAIN, frequency=[swing], outages=bursts([1, 2], 0.5, 8), duration=8)
    assert result.summary["network"]["mains"]["false_alarms"] == 0


def test_a_fault_in_a_long_gap_is_no_island():
    jump = {"sags": [{"at": 2, "phase_shifts": [50, 50, 50]}]}
    keys = CHAIN | {"estimator": "nss", "outages": [{"at": 1, "duration": 3, "link": [1, 2]}]}
    result = run(**keys, nodes={3: jump}, duration=6)
    assert result.summary["nodes"]["3"]["mains"]["alarms_s"] == []
    assert (result.samples["mains"][2, -100:] == 1).all()


def test_loss_of_signal_clears_an_island_whose_link_died_with_the_line(tmp_path):
    island = {"frequency": [{"at": 1, "nodes": [3], "imbalance": -0.05, "inertia": 3}]}
    keys = CHAIN | {"outages": [{"at": 1, "link": [2, 3]}], "duration": 4}
    blind = hertzmesh.run(keys | island, out=tmp_path / "run", engine="inline")
    assert the(FindingKind.TRY_LOSS_OF_SIGNAL, blind, nodes=["3"])
    keys["relay"] = CHAIN["relay"] | {"loss_of_signal": 1.5}
    nodes = run(**keys | island).summary["nodes"]
    relay = nodes["3"]["f"]["relay"]
    assert (relay["cause"], relay["verdict"]) == ("loss of signal", "right")
    assert relay["trip_s"] == pytest.approx(2.5, abs=0.015)
    assert nodes["3"]["undetected_island"] is False
    assert nodes["1"]["f"]["relay"]["verdict"] == nodes["2"]["f"]["relay"]["verdict"] == "no trip"
    assert run(**keys).summary["nodes"]["3"]["f"]["relay"]["verdict"] == "false"
    brief = keys | {"outages": [{"at": 1, "duration": 1.4, "link": [2, 3]}]}
    assert run(**brief).summary["network"]["f"]["trips"] == 0
