import csv
import functools
import math
import os
import re
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.text import Text
from scipy import stats

from broker.errors import RunError
from hertzmesh.results.severity import FindingKind
from hertzmesh.results.simulation import simulate
from hertzmesh.studies.figures import save
from hertzmesh.studies.intervals import mean_interval
from hertzmesh.studies.sweep.cases import plan
from hertzmesh.studies.sweep.display import print_outcomes
from hertzmesh.studies.sweep.execute import execute, repeat
from hertzmesh.studies.sweep.files import write_tables
from hertzmesh.studies.sweep.findings import findings
from hertzmesh.studies.sweep.journal import Journal
from hertzmesh.studies.sweep.plot import draw
from hertzmesh.studies.sweep.pool import Pool, Workers
from hertzmesh.studies.sweep.resuming import default_folder, resume
from tests.support.launching import until
from topologies.errors import InputError
from topologies.topology import load

LAUNCH = Path(__file__).parents[3] / "launch.py"
ESTIMATOR = """
class Fixed:
    def __init__(self, sample_rate, nominal_frequency, fails_after=10**9):
        self.left = fails_after
    def step(self, y):
        self.left -= 1
        if self.left < 0:
            raise ValueError("worn out")
        return 0.95 + 0.31j
"""


def sweep_here(folder, *changes, seeds=3, file="paper7"):
    """A sweep on a plain thread: any executor will do."""
    sweep = plan(str(file), ["duration=0.6", *changes], [], seeds)
    team = Workers(ThreadPoolExecutor(1), 1, lambda: None)
    with resume(sweep, folder, functools.partial(repeat, team)) as (journal, _):
        failures, _ = execute(sweep, journal, team, progress=False)
        outcomes, _ = write_tables(sweep, journal)
        return sweep, outcomes, failures


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_rows_are_the_runs_and_the_summary_is_their_t_interval(tmp_path):
    sweep_here(tmp_path, "snr_db=20,30", "diffusion=bridge,none", "seed=5", seeds=4)
    runs = rows(tmp_path / "runs.csv")
    assert len(runs) == 2 * 2 * 4 * 7
    own = [row for row in runs if (row["snr_db"], row["diffusion"]) == ("20", "bridge")]
    log = simulate(load("paper7", {"duration": 0.6, "snr_db": 20, "seed": 7})).samples[2, 250:]
    (row,) = (row for row in own if (row["seed"], row["node"]) == ("7", "3"))
    assert float(row["mse_hz2"]) == pytest.approx(np.mean((log["f"] - 50) ** 2))
    assert float(row["alone_bias_hz"]) == pytest.approx(np.mean(log["f_alone"] - 50))
    per_run = np.array([float(row["bias_hz"]) for row in own]).reshape(4, 7).mean(axis=1)
    first = rows(tmp_path / "summary.csv")[0]
    bounds = [float(first[f"bias_hz_{end}"]) for end in ("low", "high")]
    assert bounds == pytest.approx(stats.ttest_1samp(per_run, 0).confidence_interval())


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.lists(st.floats(-1e6, 1e6), min_size=2), st.integers(0, 3))
def test_missing_values_do_not_move_an_interval(values, missing):
    interval = mean_interval(values)
    assert interval == mean_interval(values + [math.nan] * missing)
    assert interval.low <= interval.mean <= interval.high


def test_runs_that_never_settle_are_counted_and_not_averaged(tmp_path):
    sag = "nodes.1.sags=[{at: 0.3, type: C, retained: 0.2}]"
    sweep, outcomes, _ = sweep_here(tmp_path, "estimator=lss,nss", "diffusion=none", sag)
    lss, nss = rows(tmp_path / "summary.csv")
    assert (lss["never_settled"], lss["settling_s"]) == ("3", "")
    assert nss["never_settled"] == "0" and float(nss["settling_s"]) > 0
    assert "▲3/3" in [text.get_text() for text in draw(sweep, outcomes).findobj(Text)]


@pytest.mark.parametrize(
    ("change", "said"),
    [("name=a,b", r"[\d.]+ dB\."), ("diffusion=bridge,tree", r"from [\d.]+ dB to [\d.]+ dB\.")],
)
def test_gains_are_a_range_only_if_they_differ(tmp_path, capsys, change, said):
    print_outcomes(*sweep_here(tmp_path, change, seeds=1)[:2])
    assert re.match(f"Cooperation's gain is {said}", capsys.readouterr().out)


def test_runs_that_end_before_a_timer_can_trip_are_no_clean_pass(tmp_path, capsys):
    lie = "nodes.5.misreports=[{at: 0.3, offset: 1}]"
    sweep, outcomes = sweep_here(tmp_path, lie, "relay=g99,sensitive", seeds=2)[:2]
    slow, quick = (outcome.metrics for outcome in outcomes)
    assert (slow["trip_rate"].mean, slow["timer_running_rate"].mean) == (0, 1)
    assert (quick["trip_rate"].mean, quick["timer_running_rate"].mean) == (1, 0)
    print_outcomes(sweep, outcomes)
    said = " ".join(capsys.readouterr().out.split())
    (timer,) = (f for f in findings(outcomes) if f.kind is FindingKind.TIMER_RUNNING)
    assert timer.fields["share"] == 1 and "relay=g99" in timer.text and timer.text in said


@pytest.mark.filterwarnings("error:Glyph")
def test_names_stay_text_and_numbers_stay_numbers(tmp_path, capsys):
    names = ["=1+1", '"[red]x"', "<b>", r"$\nonsense$", "-x", "母线"]
    sweep, outcomes, _ = sweep_here(tmp_path, "name=" + ",".join(names), "snr_db=-3,9", seeds=1)
    summary = rows(tmp_path / "summary.csv")
    assert [row["name"] for row in summary[::2]] == ["'=1+1", *names[1:4], "'-x", "母线"]
    assert summary[0]["snr_db"] == rows(tmp_path / "runs.csv")[0]["snr_db"] == "-3"
    print_outcomes(sweep, outcomes)
    printed = capsys.readouterr().out
    assert all(name in printed for name in names)
    figure = draw(sweep, outcomes)
    save(figure, tmp_path / "sweep.png")  # would raise if the dollars were taken for TeX
    assert [t.get_text() for t in figure.legends[0].texts[:6]] == [f"name: {n}" for n in names]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (["estimator=nss,wlss", "snr_db=1,2"], "no phase increment.*estimator=wlss, snr_db=1, and"),
        (["snr_bd=1,2"], r'Did you mean "snr_db"\?$'),
        (["duration=1,null"], "runs that end"),
        (["snr_db=1,,2"], "empty"),
        (["snr_db=1,1"], "twice"),
        (["snr_db=1", "snr_db=2"], "twice"),
        (["seed=1,2"], "--seeds"),
        (["snr_db"], "key=values"),
        ([f"{key}=1,2,3,4,5,6,7" for key in "abcde"], "limits"),
    ],
)
def test_bad_arguments_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        plan("paper7", changes, [], 2)


def test_a_torn_journal_resumes_and_more_seeds_extend_it(tmp_path):
    sweep_here(tmp_path / "whole", "snr_db=20,30")
    sweep_here(tmp_path / "torn", "snr_db=20,30", seeds=2)
    journal = tmp_path / "torn" / "journal.jsonl"
    journal.write_bytes(journal.read_bytes()[:-40])
    sweep_here(tmp_path / "torn", "snr_db=20,30")
    assert len(journal.read_bytes().splitlines()) == 1 + 6
    for name in ("runs.csv", "summary.csv"):
        assert rows(tmp_path / "torn" / name) == rows(tmp_path / "whole" / name)


def test_a_folder_that_holds_something_else_is_left_alone(tmp_path):
    folder = tmp_path / "sweep"
    sweep, *_ = sweep_here(folder, "snr_db=20,30")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(InputError, match="different sweep"):
        sweep_here(folder, "snr_db=20,40")
    with pytest.raises(InputError, match="--seeds 3 or more"):
        sweep_here(folder, "snr_db=20,30", seeds=2)
    with pytest.raises(InputError, match="holds no sweep"):
        sweep_here(tmp_path, "snr_db=20,30")
    with Journal(folder, sweep), pytest.raises(InputError, match="is running"):
        sweep_here(folder, "snr_db=20,30")
    assert before == {path: path.read_bytes() for path in folder.iterdir()}


def test_a_failure_ends_one_combination_and_edited_code_is_a_new_sweep(tmp_path):
    (tmp_path / "mine.py").write_text(ESTIMATOR)
    file = tmp_path / "one.yaml"
    file.write_text("nodes: [1]\nestimator: mine:Fixed")
    change = "estimator.options.fails_after=5,9999"
    sweep, outcomes, (failure,) = sweep_here(tmp_path / "out", change, file=file)
    assert [outcome.runs for outcome in outcomes] == [0, 3]
    assert "fails_after=5, seed" in str(failure) and "worn out" in str(failure)
    arguments = str(file), ["duration=0.6", change], [], 9
    assert default_folder(plan(*arguments), None) == default_folder(sweep, None)
    (tmp_path / "mine.py").write_text(ESTIMATOR.replace("0.31", "0.3"))
    assert default_folder(plan(*arguments), None) != default_folder(sweep, None)


@pytest.mark.disturbed_by_coverage
def test_the_pool_replaces_dead_and_frozen_workers(monkeypatch):
    monkeypatch.setattr("broker.hosts.watchdog.STOPPED_S", 0.2)
    with Pool(1) as pool:
        seen = [pool.submit(os.getpid).result()]
        for harm in (signal.SIGKILL, signal.SIGSTOP):
            os.kill(seen[-1], harm)
            seen.append(pool.submit(os.getpid).result())
        with pytest.raises(RunError, match="died, with status 7"):
            pool.submit(os._exit, 7).result()
        seen.append(pool.submit(os.getpid).result())
        pool.submit(time.sleep, 1000)
    assert len(set(seen)) == 4 and not any(map(psutil.pid_exists, seen))


def test_ctrl_c_and_sigkill_keep_finished_runs_and_leave_no_workers(tmp_path):
    command = [sys.executable, LAUNCH, "sweep", "paper7", "--seeds", "9999", "--processes", "1"]

    def finished():
        journals = tmp_path.glob("*/*/*.jsonl")
        return [line for journal in journals for line in journal.read_bytes().splitlines()][1:]

    def is_gone(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    for stop in (lambda pid: os.kill(pid, signal.SIGKILL), lambda p: os.killpg(p, signal.SIGINT)):
        kept = finished()[:-1]
        with subprocess.Popen(
            command, cwd=tmp_path, stderr=subprocess.PIPE, text=True, start_new_session=True
        ) as process:
            try:
                until(lambda: len(finished()) > len(kept) + 3)  # noqa: B023
                workers = psutil.Process(process.pid).children()
                stop(process.pid)
                said = process.communicate(timeout=100)[1]
            finally:
                process.kill()
        until(lambda: all(map(is_gone, workers)))  # noqa: B023
        assert workers and finished()[: len(kept)] == kept
    assert process.returncode == 130 and "Resuming" in said and "Traceback" not in said
    (folder,) = (tmp_path / "sweeps").iterdir()
    assert len(rows(folder / "runs.csv")) == 7 * len(finished())
    assert (folder / "sweep.png").read_bytes().startswith(b"\x89PNG")
