import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from hertzmesh.cli.commands.studies import reproduce
from hertzmesh.studies.reproduce import network, page, recorded, single
from hertzmesh.studies.reproduce.trials import (
    ONE_NODE,
    PAPER_SAG,
    decibels,
    equal_bandwidth,
    errors,
    rms,
    runs,
)
from tests.support.launching import ROOT, SHARED
from topologies.errors import InputError

RECORDINGS = SHARED / "recordings"

# From an independent prototype, at the default tuning. In mHz, ms and Hz:
# RMS balanced and in the sag, settling as it starts and ends, RMS on the ramp, false peak.
PROTOTYPE = {
    "lss": (26, 303, np.inf, 60, 424, 1.4),
    "wlss": (27, 232, np.inf, 320, 238, 1.4),
    "nss": (26, 27, 87, 60, 273, 1.5),
}


@pytest.mark.parametrize("kind", PROTOTYPE)
def test_one_node_is_within_15_percent_of_the_prototype(kind, monkeypatch):
    monkeypatch.setattr(single, "SEEDS", 30)
    error = errors(single.jump_runs(kind))
    turning = {"node": 1, "at": 0.667, "duration": 0.667, **PAPER_SAG, "phase_shifts": [0, 20, 20]}
    false = errors(runs(ONE_NODE, {"estimator": kind}, [turning], 10))[..., 667:]
    measured = (
        1000 * rms(error[:, single.BALANCED]),
        1000 * rms(error[:, single.IN_SAG]),
        1000 * single.settling(error[:, single.START : single.END]),
        1000 * single.settling(error[:, single.END :]),
        1000 * rms(errors(single.ramp_runs(kind))[:, single.RAMPS["rising"]]),
        np.abs(false.mean(axis=0)).max(),
    )
    assert measured == pytest.approx(PROTOTYPE[kind], rel=0.15)


@pytest.mark.parametrize(
    ("strategy", "sags", "gain_db"),
    [
        ("conventional", [], 6.3),
        ("bridge", [], 7.1),
        ("conventional", network.ALL_BUT_ONE, 6.2),
        ("bridge", network.ALL_BUT_ONE, 7.0),
    ],
)
def test_paper7_gains_within_15_percent_of_the_prototype(strategy, sags, gain_db):
    logs = network.steady_runs(strategy, sags, seeds=6)
    gain = network.mse(logs, "f_alone").mean() / network.mse(logs).mean()
    assert gain == pytest.approx(10 ** (gain_db / 10), rel=0.15)  # of the ratio, which is stricter


def test_equal_bandwidth_holds_on_noise_that_it_was_not_tuned_on():
    levels = [
        rms(errors(runs({"nodes": ["other"]}, changes))[..., 1000:])
        for estimator in equal_bandwidth(50.0).values()
        for changes in [{"estimator": estimator, "diffusion": "none", "duration": 31}]
    ]
    assert max(levels) / min(levels) < 1.02  # it is 1.05 at the default tuning


def verdicts(text):
    return dict(re.findall(r"^\| (.+?) \|.*\| \*\*(.+)\*\* \|$", text, re.MULTILINE))


def documented():
    return verdicts((ROOT / "docs/validation/paper.md").read_text(encoding="utf-8"))


def test_the_command_gives_the_documented_verdicts_and_a_figure_for_each_experiment(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(single, "SEEDS", 30)
    reproduce()
    text = Path("reproduction/claims.md").read_text(encoding="utf-8")
    found = verdicts(text)
    assert list(found) == list(documented())
    differing = [verdict for claim, verdict in found.items() if verdict != documented()[claim]]
    assert differing == ["not run"] * 5
    figures = re.findall(r"\]\((.+\.png)\)", text)
    assert len(figures) == 7 and all(imread(f"reproduction/{f}").std() > 0.05 for f in figures)
    printed = capsys.readouterr().out
    assert "needs --recording" in printed and "does not hold" in printed


def test_the_real_recordings_give_the_documented_verdicts():
    if not RECORDINGS.is_dir():
        pytest.skip("the recordings are not in ../shared/recordings")
    sag = recorded.read_sag("--recording", RECORDINGS / "ru110-long-sag/h1_h.cfg")
    pair = recorded.read("--adjacent", [RECORDINGS / "gen-sag-60hz/test2.cfg"], 2)
    assert sag.references[0].frequency[240] == pytest.approx(50.0089, abs=0.002)
    for claim in recorded.real_sag(sag).claims + recorded.adjacent_nodes(pair).claims:
        assert claim.verdict == documented()[claim.text]


def recording(path, seconds=2.0, sag=(0.6, 1.3), left=(0.2, 1, 1), seed=1, noise=0.022):
    """At 49.9 Hz, as CSV. The sag also turns all phases by 5°."""
    t = np.arange(round(2000 * seconds))[:, None] / 2000
    sagged = (sag[0] <= t) & (t < sag[1])
    angle = 2 * np.pi * 49.9 * t + np.radians([0, -120, 120] + 5 * sagged)
    volts = np.where(sagged, left, 1) * np.cos(angle)
    volts += np.random.default_rng(seed).normal(0, noise, volts.shape)
    np.savetxt(path, np.hstack([t, 325 * volts]), "%.5f", ",", header="t,Va,Vb,Vc", comments="")
    return path


def test_the_reference_finds_the_sag_and_ignores_its_phase_jump(tmp_path):
    given = recorded.read_sag("--recording", recording(tmp_path / "a.csv", noise=0.002))
    frequency, steady, sag = given.references[0]
    assert (sag.start, sag.stop) == pytest.approx((600, 1300), abs=20)
    assert np.abs(frequency - 49.9).max() < 0.003
    assert steady[[400, 1100, 1800]].all() and not steady[[100, 700, 1400]].any()
    first, *_, last = recorded.real_sag(given).claims
    assert first.holds and last.holds


@pytest.mark.parametrize("shape", [{"sag": (0.6, 9)}, {"sag": (0.6, 1.3), "seconds": 1.35}])
def test_a_sag_whose_end_is_not_recorded_leaves_that_claim_open(tmp_path, shape):
    given = recorded.read_sag("--recording", recording(tmp_path / "a.csv", **shape))
    assert [c.holds is None for c in recorded.real_sag(given).claims] == [False, False, True, False]


def test_two_nodes_gain_from_independent_noise_and_not_from_common_noise(tmp_path):
    first = recording(tmp_path / "a.csv", 6)
    for seed, holds in ((2, True), (1, False)):
        second = recording(tmp_path / "b.csv", 6, left=(1, 0.7, 0.7), seed=seed)
        (claim,) = recorded.adjacent_nodes(recorded.read("--adjacent", [first, second], 2)).claims
        assert claim.holds == holds
        for gain in re.findall(r"gain of (\S+) dB", claim.measured):
            assert float(gain) == pytest.approx(decibels(2) * holds - 0.5, abs=1)  # stage 2 costs


def test_a_topology_chooses_the_channels(tmp_path):
    recording(tmp_path / "a.csv")
    file = tmp_path / "pair.yaml"
    file.write_text(
        "nodes:\n  x: {recording: a.csv}\n  y: {recording: {file: a.csv, channels: [Vb, Vc, Va]}}"
    )
    x, y = recorded.read("--adjacent", [file], 2).topology.voltages.values()
    assert y == pytest.approx(np.roll(x, -1, axis=1), abs=0.01)


@pytest.mark.parametrize(
    ("shape", "option", "copies", "message"),
    [
        ({"left": (1, 1, 1)}, "recording", 1, "no phase falls below 0.9"),
        ({"left": (0, 0, 0)}, "recording", 1, "no phase falls below 0.9"),
        ({"sag": (0.05, 1)}, "recording", 1, "before the filters have settled"),
        ({"seconds": 0.15}, "recording", 1, "never steady"),
        ({}, "adjacent", 1, "1 of the 2 voltage sets"),
        ({}, "adjacent", 2, "the same voltages"),
        ({}, "adjacent", 3, "at most 2 files"),
    ],
)
def test_an_unfit_recording_is_refused_before_anything_is_made(
    tmp_path, shape, option, copies, message
):
    file = recording(tmp_path / "a.csv", **shape)
    given = {option: file if option == "recording" else [file] * copies}
    with pytest.raises(InputError, match=f"--{option}: .*{message}"):
        reproduce(**given, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_no_folder_is_overwritten(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (page.new_folder(None) / "notes.txt").write_text("mine")
    assert page.new_folder(None) == Path("reproduction-2")
    for taken, message in (
        ("reproduction", "not empty"),
        ("reproduction/notes.txt", "cannot make"),
    ):
        with pytest.raises(InputError, match=message):
            reproduce(out=Path(taken))
