"""The main commands, with real processes. These tests pass alike on Linux, macOS and Windows."""

import csv
import sys

import pytest

import hertzmesh
from tests.support.launching import ENDLESS, Launched, Started, logs, until

HERTZMESH = [sys.executable, "-m", "hertzmesh"]
PATIENCE = 400  # only against a hang: under Wine a message takes thirty times as long

pytestmark = pytest.mark.timeout(2 * PATIENCE)


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    """The user's own folder, which has no copy of our packages, and a space in its name."""
    (tmp_path / "my study").mkdir()
    monkeypatch.chdir(tmp_path / "my study")


def succeed(*arguments):
    """Returns what the command printed."""
    with Started([*HERTZMESH, *arguments]) as command:
        assert command.finish(PATIENCE) == 0, command.output
    return command.output


def launch(*arguments):
    return Launched("run", *arguments, command=[*HERTZMESH, "run"])


def under_way(launched):
    """Returns the run, having checked that `finish` will look for every node's process."""
    run = launched.under_way(samples=100)
    known = {launched.process.pid, *(process.pid for process in launched.family)}
    assert {node["pid"] for node in run.info["nodes"].values()} <= known
    return run


def named(run, node, event):
    return [own for own in run.events(node) if own["event"] == event]


def rows(file):
    with open(file, newline="", encoding="utf-8") as lines:
        return list(csv.DictReader(lines))


def test_the_demo_runs_alike_on_both_engines_and_has_a_report():
    assert "from 39.6 mHz to 16.3 mHz" in succeed("run", "sag-demo")
    run = hertzmesh.open_run()
    assert run.status == "complete"
    assert len({node["pid"] for node in run.info["nodes"].values()}) == 7
    for name in run.nodes:
        f = run.samples(name)["f"]
        assert len(f) == 4000
        assert f[-500:].mean() == pytest.approx(49.6, abs=0.005)

    succeed("report")
    page = (run.path / "report.html").read_text(encoding="utf-8")
    assert "sag-demo" in page and "16.3" in page

    succeed("run", "sag-demo", "--engine", "inline", "--out", "inline")
    for name in ("samples.csv", "events.jsonl"):
        assert logs("inline", name) == logs(run.path, name)


def test_a_sweep_finds_that_the_error_follows_the_noise(tmp_path):
    said = succeed(
        "sweep", "paper7", "--seeds", 2, "--set", "snr_db=20,40", "--out", tmp_path / "s"
    )
    assert "4 of 4 runs are in" in said
    assert len(rows(tmp_path / "s" / "runs.csv")) == 4 * 7
    mse = {row["snr_db"]: float(row["mse_hz2"]) for row in rows(tmp_path / "s" / "summary.csv")}
    assert mse == pytest.approx({"20": 1.294e-3, "40": 1.294e-5}, rel=0.01)
    assert (tmp_path / "s" / "sweep.png").read_bytes().startswith(b"\x89PNG")


def test_a_live_run_is_watched_and_takes_an_injected_sag():
    with launch("paper7", *ENDLESS, "--processes", 2) as launched:
        run = under_way(launched)
        with Started([*HERTZMESH, "watch", "run"]) as watch:
            assert watch.process.stdout.readline().split()[:2] == ["run", "running"]
            said = succeed("inject", "run", "--sag", "node=3,duration=0.2,type=A,retained=0.5")
            until(lambda: named(run, "3", "sag ends"))
            launched.press_ctrl_c()
            assert launched.finish() == 130
            assert watch.finish() == 0
    (begins,) = named(run, "3", "sag begins")
    assert f"t = {begins['t']:.10g} s" in said
    v_pos = run.samples("3")["v_pos"]
    assert v_pos[[begins["k"] - 1, begins["k"] + 190]] == pytest.approx([1, 0.5], abs=0.1)
    assert "node 3  sag begins" in watch.output and "all nodes  stop" in watch.output


def test_the_neighbours_of_a_killed_node_carry_on():
    with launch("paper7", "--realtime", "--set", "duration=4") as launched:
        run = under_way(launched)
        launched.node("4").kill()
        assert launched.finish(PATIENCE) == 3, launched.output
    assert "node 4 is lost" in launched.output
    assert run.info["status"] == "degraded"
    assert [name for name, node in run.info["nodes"].items() if "lost" in node] == ["4"]
    assert [event["peer"] for event in named(run, "1", "peer lost")] == ["4"]
    for name in "123567":
        samples = run.samples(name)
        assert len(samples["k"]) == 4000
        assert samples["peers"][-1] > 0
        assert samples["f"][250:] == pytest.approx(50, abs=0.15)


@pytest.mark.parametrize("engine", ["process", "inline"])
def test_ctrl_c_ends_a_run_with_whole_logs(engine):
    with launch("paper7", "--realtime", "--set", "duration=1000", "--engine", engine) as launched:
        run = under_way(launched)
        launched.press_ctrl_c()
        assert launched.finish() == 130, launched.output
    assert run.info["status"] == "interrupted"
    for name in run.nodes:
        assert list(run.samples(name)["k"]) == list(range(run.summary["nodes"][name]["samples"]))
        last = run.events(name)[-1]
        assert (last["event"], last["reason"]) == ("stop", "interrupted")
    left = {path.name for path in run.path.iterdir()}
    assert left == {"nodes", "run.json", "summary.json", "topology.yaml"}


def test_ctrl_c_ends_a_sweep_and_keeps_its_finished_runs(tmp_path):
    journal = tmp_path / "s" / "journal.jsonl"

    def finished():
        return journal.read_bytes().count(b"\n") - 1 if journal.exists() else 0  # less its heading

    with Started(
        [*HERTZMESH, "sweep", "paper7", "--seeds", 99_999, "--out", journal.parent]
    ) as sweep:
        sweep.reach(lambda: finished() >= 3)
        assert sweep.family
        sweep.press_ctrl_c()
        assert sweep.finish() == 130, sweep.output
    assert f"Interrupted. {finished():,} of 99,999 runs" in sweep.output
    assert len(rows(journal.with_name("runs.csv"))) == 7 * finished()
