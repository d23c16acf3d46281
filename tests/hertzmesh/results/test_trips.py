"""What is said of trips: late ones, running timers, and each stage of a scheme."""

import json
import subprocess

import pytest

import hertzmesh
from hertzmesh.cli.outcome import print_outcome
from hertzmesh.results.protection import stage_rows
from hertzmesh.results.reading import read_results
from hertzmesh.results.severity import FindingKind, Severity
from hertzmesh.results.summary import Failure
from tests.support.findings import findings, leads, the
from tests.support.launching import LAUNCH
from topologies.topology import load

SHEDDING = [{"frequency": hertz, "delay": 0.1} for hertz in (49, 48.7, 48.4)]
FALLING = {"links": [[1, 2]], "duration": 5, "estimator": "robust"}
FALLING["frequency"] = [{"at": 1, "ramp_to": 48.5, "rate": 0.5}]
HIDDEN = {"links": [[1, 2], [2, 3]], "relay": "g99", "duration": 5}  # by the mean, for a while
HIDDEN["frequency"] = [
    {"at": 1, "nodes": [3], "step_to": 46.9},
    {"at": 3, "nodes": [1, 2], "step_to": 46.5},
]


@pytest.fixture
def made(tmp_path):
    folders = (tmp_path / f"run{n}" for n in range(9))
    return lambda keys: hertzmesh.run(keys, out=next(folders), engine="inline")


def test_a_late_trip_is_a_failure_behind_the_run_on_time(made):
    run = made(HIDDEN)
    relay, worst = run.summary["nodes"]["3"]["f"]["relay"], the(FindingKind.PROTECTION_FAILED, run)
    assert leads(FindingKind.ISLAND_RAN_ON, run, longest_s=relay["run_on_s"])
    assert (relay["verdict"], relay["right"], relay["marginal"]) == ("late", False, False)
    assert relay["late_s"] == pytest.approx(relay["trip_s"] - 1.6) == pytest.approx(2, abs=0.1)
    assert run.summary["network"]["f"]["late_trips"] == 1
    assert worst.severity is Severity.FAILURE and worst.fields["late_s"] == relay["late_s"]
    assert hertzmesh.sweep(HIDDEN, seeds=1, processes=1).summary["late_trip_rate"] == 1 / 3


def test_an_earlier_releases_run_is_judged_again_and_its_gap_is_told(made):
    run = made(HIDDEN)
    summary = run.summary
    del summary["islands"]
    for relay in (n[e]["relay"] for n in summary["nodes"].values() for e in ("f", "f_alone")):
        del relay["stages"], relay["verdict"], relay["late_s"]
        relay["right"] = True
    (run.path / "summary.json").write_text(json.dumps(summary))
    stored = hertzmesh.open_run(run.path)
    assert the(FindingKind.PROTECTION_FAILED, stored, failure=Failure.LATE_TRIP, nodes=["3"])
    assert findings(stored, FindingKind.EARLIER_RELEASE)


def test_the_last_releases_run_gets_a_run_on_time_and_loses_what_it_could_not_judge(made):
    def as_then(run, **fields):
        summary = run.summary
        for relay in (n[e]["relay"] for n in summary["nodes"].values() for e in ("f", "f_alone")):
            del relay["run_on_s"], relay["requirement"], relay["not_judged"]
        summary["nodes"]["3"] |= fields
        (run.path / "summary.json").write_text(json.dumps(summary))
        return hertzmesh.open_run(run.path)

    assert leads(FindingKind.ISLAND_RAN_ON, as_then(made(HIDDEN)), nodes=["3"])
    cut_short = as_then(
        made(HIDDEN | {"duration": 1.2, "frequency": HIDDEN["frequency"][:1]}),
        undetected_island=True,
    )
    assert not findings(cut_short, FindingKind.PROTECTION_FAILED)
    assert the(FindingKind.ISLAND_UNJUDGED, cut_short, nodes=["3"])


def test_a_timer_that_runs_at_the_end_is_told(made):
    sag = {"at": 0.5, "type": "A", "retained": 0.7}
    run = made({"nodes": {1: {"sags": [sag]}}, "relay": "g99"})
    assert the(FindingKind.TIMER_RUNNING, run).fields == {
        "nodes": ["1"],
        "stage": "under-voltage 0.8 pu, 2.5 s",
        "longest_s": pytest.approx(1.5, abs=0.005),
    }


def test_a_trip_that_could_still_come_in_time_is_not_judged(made):
    run = made({"nodes": [1], "duration": 1, "frequency": [{"at": 0.945, "step_to": 51.5}]})
    relay = run.summary["nodes"]["1"]["f"]["relay"]
    assert (relay["due_s"], relay["trip_s"], relay["right"]) == (0.995, None, None)
    assert findings(run, FindingKind.TIMER_RUNNING)


def test_noise_alone_leaves_no_timer_running():
    for seed in range(5):
        run = hertzmesh.run(hertzmesh.load("feeder33", changes={"seed": seed}), out=False)
        relays = [node["f_alone"]["relay"] for node in run.summary["nodes"].values()]
        assert not any(stage["running_s"] for relay in relays for stage in relay["stages"])


def test_a_default_element_beside_own_stages_is_named_before_and_after_the_run(made):
    with pytest.warns(match="default preset's deviation element .* before your stage below 49 Hz"):
        run = made(FALLING | {"relay": {"under": SHEDDING}})
    assert the(FindingKind.DEFAULT_STAGE_TRIPPED, run, cause="deviation").fields["nodes"] == [
        "1",
        "2",
    ]
    for relay in ({"deviation": None}, {"deviation": 0.5}, {"preset": "sensitive"}):
        assert not load(FALLING | {"relay": relay | {"under": SHEDDING}}).warnings


def test_a_scheme_can_be_read_off(made, capsys):
    run = made(FALLING | {"relay": {"preset": "none", "under": SHEDDING}})
    rows = stage_rows(results := read_results(run))
    # The ramp passes a limit, half of the mean's window goes by, and then the delay.
    assert [row.due for row in rows] == ["3.15", "3.75", "-"]
    assert rows[2].outcomes["f"] == "no trip"
    assert run.summary["network"]["true_lowest_hz"] == 48.5
    print_outcome(results, run.path)
    assert "48.50 Hz at its lowest" in " ".join(capsys.readouterr().out.split())
    for command in (["watch"], ["logs", "--events"]):
        printed = subprocess.check_output([*LAUNCH, *command, run.path], text=True)
        assert "trip: cause=under-frequency limit=48.7" in printed
