"""`hertzmesh.sweep`, learning curves and trip rates."""

import csv
import subprocess
import sys
import threading
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
from matplotlib.text import Text
from scipy import stats

import hertzmesh
from hertzmesh.results.severity import FindingKind
from hertzmesh.results.summary import Failure
from hertzmesh.studies.intervals import rate_interval
from hertzmesh.studies.sweep import values
from hertzmesh.studies.sweep.journal import Memory
from hertzmesh.studies.sweep.task import Measured, measure
from hertzmesh.studies.theory import predict
from tests.support.findings import findings, leads, the
from tests.support.launching import LAUNCH, ROOT

SHORT = {"links": [[1, 2], [2, 3]], "duration": 0.6}
SCRIPT = """
import sys
import hertzmesh

class Own:
    def __init__(self, node, sample_rate, nominal_frequency):
        print("made")
    def combine(self, own, heard):
        return own * {factor}

print("the script ran")
base = hertzmesh.load({{"links": [[1, 2]], "duration": 0.3}}, changes={{"diffusion.rule": Own}})
result = hertzmesh.sweep(base, seeds=int(sys.argv[1]), out="kept", processes=1)
print(len(result["seed"]))
"""


@pytest.fixture
def on_a_thread(monkeypatch):
    """Spares each sweep the start of its processes."""
    monkeypatch.setattr(
        "hertzmesh.studies.sweep.execute.Pool", lambda *_, **__: ThreadPoolExecutor(2)
    )


class Alone:
    def __init__(self, node, sample_rate, nominal_frequency):
        pass

    def combine(self, own, heard):
        return own


def test_columns_and_curves_are_those_of_single_runs(on_a_thread, tmp_path, monkeypatch):
    pandas = pytest.importorskip("pandas")
    monkeypatch.chdir(tmp_path)
    fixed = {"network.loss": 0.2, "duration": 2.001, "seed": 4}  # bins of two samples, and one over
    swept = {"snr_db": np.array([20, 30]), "diffusion.rule": ["mean", Alone]}
    result = hertzmesh.sweep(SHORT, seeds=3, changes=swept | fixed, curves=True)
    assert not list(tmp_path.iterdir())
    runs, summary, curves = map(pandas.DataFrame, (result, result.summary, result.curves))
    assert (len(runs), len(summary), len(curves)) == (4 * 3 * 3, 4, 4 * 1001)
    assert list(runs)[:5] == ["snr_db", "diffusion.rule", "seed", "node", "role"]
    own = "snr_db == 20 and `diffusion.rule` == 'mean'"
    loaded = (hertzmesh.load(SHORT, changes=fixed | {"snr_db": 20, "seed": s}) for s in (4, 5, 6))
    logs = [hertzmesh.run(topology, out=False).samples() for topology in loaded]
    for column, prefix in (("f", ""), ("f_alone", "alone_")):
        squares = np.array([(log[column] - 50) ** 2 for log in logs]).reshape(9, 2001)
        expected = squares[:, 250:].mean(axis=1)
        assert runs.query(own)[f"{prefix}mse_hz2"].tolist() == pytest.approx(expected)
        assert summary.query(own)[f"{prefix}mse_hz2"].item() == pytest.approx(expected.mean())
        binned = np.append(squares[:, :2000].reshape(9, -1, 2).mean((0, 2)), squares[:, -1].mean())
        assert (10 ** (curves.query(own)[f"{prefix}mse_db"] / 10)).tolist() == pytest.approx(binned)
    assert curves["t"].tolist()[999:1001] == [1.9985, 2.0]
    # The theory does not cover lossy links, but they change nothing for a node alone.
    assert (
        curves["predicted_mse_db"].isna().all() and curves["alone_predicted_mse_db"].notna().all()
    )
    assert "Alone" in repr(result)


@pytest.mark.parametrize("sensor", [None, {"clock_ppm": [-50, 50]}])
def test_a_batch_gives_what_its_runs_give_one_by_one(sensor, monkeypatch):
    monkeypatch.setattr("nodes.sources.sampler.MOST_CLEAN", 20_000)  # the first chunk of two
    topology = hertzmesh.load("sag-demo", changes={"sensor": sensor})._resolved
    singly = [measure(topology, b"", [seed], False).runs[0] for seed in (1, 2, 3)]
    assert measure(topology, b"", [1, 2, 3], False).runs == singly


def test_a_class_that_never_returns_fails_its_sweep(monkeypatch):
    class Sleeping(Alone):
        def combine(self, own, heard):
            time.sleep(1000)

    monkeypatch.setattr("broker.hosts.watchdog.BLOCKED_S", 1.0)
    monkeypatch.setattr("hertzmesh.studies.sweep.pool.ATTEMPTS", 1)
    with pytest.raises(hertzmesh.RunError, match="seed 1: its worker was frozen"):
        hertzmesh.sweep(SHORT, seeds=1, changes={"diffusion.rule": Sleeping})


def test_curves_end_on_the_predicted_steady_state(on_a_thread):
    result = hertzmesh.sweep("paper7", seeds=12, changes={"duration": 2}, curves=True)
    curves, nodes = result.curves, predict(hertzmesh.load("paper7")._resolved).nodes.values()
    level = 10 * np.log10(np.mean([node.mse_hz2 for node in nodes]))
    assert curves["predicted_mse_db"] == pytest.approx(level)
    for prefix in ("", "alone_"):
        steady = 10 * np.log10(np.mean(10 ** (curves[f"{prefix}mse_db"][500:] / 10)))
        assert steady == pytest.approx(curves[f"{prefix}predicted_mse_db"][0], abs=0.5)
    words = [text.get_text() for text in result.plot_curves().findobj(Text)]
    assert {"predicted: each node alone", "each node alone", "Time (s)"} <= set(words)


def test_curves_take_no_more_memory_for_more_seeds_and_any_order_gives_the_same_sum():
    def mean(order):
        memory = Memory(values.plan(SHORT, {}, len(order), True, {}))
        tracemalloc.start()
        for seed in order:
            curve = np.random.default_rng(seed).lognormal(0, 9, (2, 2000)).astype("f4")
            memory.add(0, seed, Measured(b"{}", curve))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return memory.curve(0).mse(), peak

    in_turn, _ = mean(range(1, 401))
    swapped, peak = mean(np.arange(1, 401).reshape(-1, 4)[:, ::-1].ravel().tolist())
    assert np.array_equal(in_turn, swapped) and peak < 400 * 16_000 / 10


def test_a_folder_resumes_gains_curves_and_holds_what_python_returns(on_a_thread, tmp_path):
    changes = {"snr_db": [20, None]}
    hertzmesh.sweep(SHORT, seeds=2, changes=changes, out=tmp_path)
    hertzmesh.sweep(SHORT, seeds=3, changes=changes, out=tmp_path, curves=True)
    stored = hertzmesh.sweep(SHORT, seeds=4, changes=changes, out=tmp_path, curves=True)
    assert len((tmp_path / "journal.jsonl").read_text().splitlines()) == 1 + 2 * (2 + 4)
    kept = hertzmesh.sweep(SHORT, seeds=4, changes=changes, curves=True)
    for name, table in (("runs", kept), ("summary", kept.summary), ("curves", kept.curves)):
        np.testing.assert_equal(dict(getattr(stored, name, stored)), dict(table))
        with (tmp_path / f"{name}.csv").open(newline="") as file:
            heading, *rows = csv.reader(file)
        assert heading == list(table) and [row[0] for row in rows] == list(table["snr_db"])
        np.testing.assert_equal([float(row[-1] or "nan") for row in rows], table[heading[-1]])


def test_trip_rates_count_true_false_and_missed_trips(on_a_thread):
    relay = {"deviation": 0.5, "deviation_for": 0.02}
    base = {"nodes": {1: {}, 2: {"snr_db": 0}}, "duration": 1, "relay": relay}
    base["frequency"] = [{"at": 0.5, "step_to": 50}]
    result = hertzmesh.sweep(base, seeds=5, changes={"frequency[0].step_to": [50, 53]})
    summary = result.summary
    assert summary["trip_rate"].tolist() == [0.5, 1] and summary["false_trip_rate"][0] == 0.5
    np.testing.assert_equal(summary["missed_trip_rate"], [np.nan, 0])  # at first, none is due
    assert leads(FindingKind.PROTECTION_FAILED, result, failure=Failure.FALSE_TRIP, rate=0.5)
    brief = base | {"frequency": [{"at": 0.5, "step_to": 50.6}, {"at": 0.525, "step_to": 50}]}
    result = hertzmesh.sweep(brief, seeds=2, changes={"nodes.2.snr_db": 30})
    assert result.summary["missed_trip_rate"] == 1
    assert "No relay tripped" in repr(hertzmesh.sweep(SHORT, seeds=1))


@pytest.mark.parametrize("events", [0, 3, 20])
def test_a_rate_has_wilsons_interval(events):
    expected = stats.binomtest(events, 20).proportion_ci(method="wilson")
    assert rate_interval(np.arange(20) < events) == pytest.approx((events / 20, *expected))


def test_figures_have_worded_axes_and_come_in_three_formats(on_a_thread, tmp_path):
    result = hertzmesh.sweep(SHORT, seeds=2, changes={"network.delay": [0, 0.02], "snr_db": [25]})
    figure = result.plot(tmp_path / "a.PDF", mse="steady")
    assert figure.axes[1].get_xlabel() == "Link delay (s)"
    assert figure.axes[1].get_ylabel() == "Steady-state MSE (Hz²)"
    assert figure.legends[0].texts[0].get_text() == "SNR: 25 dB, the paper's rule"
    drawn = [y for line in figure.axes[1].containers for y in line[0].get_ydata()]
    assert drawn == pytest.approx(result.summary["steady_mse_hz2"])
    result.plot(tmp_path / "a.svg")
    pdf, svg = ((tmp_path / name).read_bytes() for name in ("a.PDF", "a.svg"))
    assert pdf.startswith(b"%PDF") and b"/Type3" not in pdf and b"<svg" in svg
    for attempt, message in (
        (lambda: result.plot(tmp_path / "a.doc"), r"\.pdf or \.svg"),
        (lambda: result.plot(mse="stedy"), "steady"),
        (result.plot_curves, "curves=True"),
    ):
        with pytest.raises(hertzmesh.InputError, match=message):
            attempt()


def test_values_are_named_and_a_loaded_topology_sweeps_as_its_source_does(tmp_path):
    star, twin = nx.star_graph(3), type("Alone", (Alone,), {})
    changes = {"links": [star, star.edges], "diffusion": [{"rule": Alone}, {"rule": twin}]}
    cases = values.plan({}, changes, 1, False, {}).cases
    assert [case.label for case in cases[::3]] == [
        "links=4 nodes, 3 links, diffusion={rule: Alone}",
        "links=[[0, 1], [0, 2], [0, 3]], diffusion={rule: Alone} (2)",
    ]
    assert cases[3].topology.classes == {"rule": twin}
    source, changes = SHORT | {"diffusion": {"rule": Alone}}, {"diffusion.rule": ["mean", twin]}
    plans = (
        values.plan(s, changes, 1, False, {}) for s in (source, hertzmesh.load(source)._resolved)
    )
    assert len({plan.fingerprint for plan in plans}) == 1


class Locked(Alone):
    lock = threading.Lock()


class Raising(Alone):
    def combine(self, own, heard):
        raise ValueError("no good")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"seeds": range(3)}, "give their number"),
        ({"seeds": 0}, "at least 1"),
        ({"changes": {"snr_db": []}}, "no values"),
        ({"changes": {"snr_db": [20, 20]}}, "twice"),
        ({"changes": {"seed": [1, 2]}}, "seeds="),
        ({"changes": {"snr_db": range(10**12)}}, "limits"),
        ({"changes": {"frequency": [{"at": 0.1, "step_to": 51}]}}, r"\[\[…\]\]"),
        ({"changes": ["snr_db"]}, "by key"),
        ({"changes": {"diffusion.rule": Locked}}, "cannot go to other processes"),
        ({"changes": {"diffusion.rule": [Raising]}}, r"rule=Raising, seed \d: .*no good.*_api.py"),
    ],
)
def test_mistakes_are_named(on_a_thread, arguments, message):
    with pytest.raises((hertzmesh.InputError, hertzmesh.RunError), match=message):
        hertzmesh.sweep(SHORT, **arguments)


def test_a_script_needs_no_guard_and_its_edited_class_is_another_sweep(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))

    def script(factor, seeds, top=""):
        (tmp_path / "study.py").write_text(top + SCRIPT.format(factor=factor))
        command = [sys.executable, "study.py", str(seeds)]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=150)

    first = script(1, 2)
    assert (first.stdout + first.stderr).count("the script ran") == 1
    assert first.stdout.endswith("\n4\n")
    moved = script(1, 3, top="# Lines further down are the same class.\n")
    assert "Resuming: 2 of 3" in moved.stderr and moved.stdout.endswith("\n6\n")
    assert "holds a different sweep" in script(1.0001, 3).stderr


def test_the_command_draws_curves_in_the_format_asked_for(tmp_path):
    flags = ["--seeds", "1", "--set", "duration=0.3", "--curves", "--format", "svg", "--out"]
    subprocess.run([*LAUNCH, "sweep", "paper7", *flags, tmp_path], check=True)
    assert {"curves.csv", "curves.svg", "sweep.svg"} < {path.name for path in tmp_path.iterdir()}


@pytest.mark.parametrize("curves", [False, True])
def test_loss_of_mains_is_scored_as_in_single_runs(on_a_thread, curves):
    island = {"at": 0.6, "nodes": [3], "step_to": 50}
    base = SHORT | {"duration": 2.6, "mains": [1], "frequency": [island]}
    steps = [50.001, 51]
    changes = {"frequency[0].step_to": steps}
    result = hertzmesh.sweep(base, seeds=2, changes=changes, curves=curves, progress=False)
    delays = []
    for seed in (1, 2):
        single = hertzmesh.load(base, changes={"frequency[0].step_to": 51, "seed": seed})
        delays.append(
            hertzmesh.run(single, out=False).summary["nodes"]["3"]["mains"]["detection_s"]
        )
    islanded = result["node"] == "3"
    np.testing.assert_array_equal(result["detection_s"][islanded], [np.nan, np.nan, *delays])
    assert result["missed_island"][islanded].tolist() == [1, 1, 0, 0]
    assert np.isnan(result["missed_island"][~islanded]).all() and not result["false_alarms"].any()
    assert result.summary["missed_island_rate"].tolist() == [1, 0]
    assert result.summary["detection_s"][1] == pytest.approx(np.mean(delays))
    assert (
        "step_to=50.001"
        in the(
            FindingKind.PROTECTION_FAILED, result, failure=Failure.UNDETECTED_ISLAND, rate=1
        ).text
    )
    assert "Loss of mains" in result.plot().axes[-1].get_ylabel()


@pytest.mark.parametrize(
    ("rule", "ran"), [("mean", ["paper", "late"]), ("paper", ["paper"] * 2), ("late", ["late"] * 2)]
)
def test_a_rule_that_changes_with_the_loss_is_told_and_can_be_held(on_a_thread, rule, ran):
    changes = {"network.loss": [0, 1e-12], "diffusion.rule": rule}
    result = hertzmesh.sweep(SHORT, seeds=1, changes=changes, progress=False)
    assert result.summary["rule"].tolist() == ran
    drawn = " ".join(text.get_text() for text in result.plot().findobj(Text))
    changed = findings(result, FindingKind.RULE_CHANGES)
    assert len(changed) == (rule == "mean")
    for finding in changed:
        assert finding.text in " ".join(repr(result).split()) and finding.text[:30] in drawn
    ideal, lossy = result.summary["mse_hz2"]  # though no message is lost
    assert (ideal == lossy) == (rule != "mean")
