"""Recordings of our own, from a topology through the engines to the logs."""

import re

import numpy as np
import pytest

import hertzmesh
from tests.topologies.recordings.helpers import (
    LAG,
    PEAK,
    F,
    between,
    simulate,
    wave,
    write_comtrade,
)
from topologies.errors import InputError
from topologies.source import bundled
from topologies.topology import load

T = np.arange(1800) / 1200


def with_gap(folder, rows, **keys):
    def lose(raw):
        raw[rows, 1] = -32768

    return write_comtrade(folder, T, edit=lose, **keys)


def test_the_frequency_holds_with_one_phase_collapsed(tmp_path):
    values = PEAK * wave(T, 49.887)
    values[T >= 0.5, 2] *= 0.1
    (log,) = simulate(write_comtrade(tmp_path, T, values, first="Station,Relay,2001"))
    assert np.abs(between(log, 0.25, 0.49)["f"] - 49.887).max() < 0.003
    fault = between(log, 1)
    assert np.abs(fault["f"] - 49.887).max() < 0.003
    np.testing.assert_allclose(fault["v_pos"], 0.7, atol=0.002)  # (1 + 1 + 0.1) / 3
    np.testing.assert_allclose(fault["v_neg"], 0.3, atol=0.002)
    assert log["valid"].all() and np.isnan(log["f_true"]).all()


def test_two_linked_nodes_replay_two_sets_of_one_60_hz_file(tmp_path):
    t = np.arange(5760) / 5760
    sagged = wave(t, 60.036)
    sagged[t >= 0.4, 0] *= 0.7
    values = np.hstack([PEAK * sagged, PEAK / 2 * wave(t, 60.036)])
    names = [f"V{phase}_G{n}" for n in "12" for phase in "ABC"]
    stamps = np.round(t * 1e6) % 65536
    cfg = write_comtrade(tmp_path, t, values, names=names, nominal="60", stamps=stamps)
    logs = simulate(cfg, {"file": cfg, "channels": names[3:]})
    for log, v_neg in zip(logs, (0.1, 0), strict=True):
        late = between(log, 0.8)
        assert np.abs(late["f"] - 60.036).max() < 0.003 and (late["peers"] == 1).all()
        np.testing.assert_allclose(late["v_neg"], v_neg, atol=0.002)


@pytest.mark.parametrize("bridge", [1, 2])
def test_a_tripped_node_is_not_valid_and_follows_its_neighbour(tmp_path, bridge):
    after = np.maximum(T - 0.6, 0)[:, None]  # the line rings down at a frequency of its own
    values = np.exp(-after / 0.01) * np.cos(2 * np.pi * (50 * T[:, None] - 8 * after) - LAG)
    dead, healthy = simulate(write_comtrade(tmp_path, T, PEAK * values), None, bridges=[bridge])
    assert between(dead, 0, 0.6)["valid"].all() and not between(dead, 0.64)["valid"].any()
    dead, healthy = between(dead, 0.8), between(healthy, 0.8)
    assert np.abs(dead["f_alone"] - 50).min() > 0.2
    np.testing.assert_allclose(dead["f"], healthy["f"], atol=1e-9, rtol=0)
    assert np.abs(healthy["f"] - healthy["f_alone"]).mean() < 0.01


@pytest.mark.parametrize("estimator", ["nss", "lss", "wlss"])
@pytest.mark.parametrize("lost", [1, 60])
def test_the_filter_coasts_through_missing_samples(tmp_path, lost, estimator):
    cfg = with_gap(tmp_path, slice(900, 900 + lost))
    log = between(simulate(cfg, estimator=estimator)[0], 0.5)
    missing = (log["t"] > T[899]) & (log["t"] < T[900 + lost] - 1e-9)
    np.testing.assert_array_equal(log["valid"] == 0, missing)
    assert missing.any() and np.isnan(log["va"][missing]).all()
    assert np.abs(log["f"] - F).max() < 0.003  # through the gap, and with no jolt after it
    np.testing.assert_allclose(log["v_pos"], np.where(missing, np.nan, 1), atol=0.002)


def test_after_a_long_gap_a_node_settles_before_its_neighbour_listens(tmp_path):
    files = with_gap(tmp_path, slice(600, 1200), stem="a"), write_comtrade(tmp_path, T)
    gapped, whole = simulate(*files, bridges=[2])
    assert not between(gapped, 0.5, 0.999)["valid"].any() and between(gapped, 1)["valid"].all()
    assert not between(whole, 0.5, 1.09)["peers"].any() and between(whole, 1.11)["peers"].all()
    for log in (gapped, whole):
        assert np.abs(between(log, 0.4)["f"] - F).max() < 0.003


def test_reverse_rotation_reads_as_a_positive_frequency(tmp_path):
    (log,) = simulate(write_comtrade(tmp_path, T, PEAK * wave(T)[:, [0, 2, 1]]))
    np.testing.assert_allclose(between(log, 0.5)["f"], F, atol=0.003)
    np.testing.assert_allclose(between(log, 0.5)["v_pos"], 1, atol=0.002)


def test_noise_is_added_only_if_the_node_asks(tmp_path):
    cfg = write_comtrade(tmp_path, T)
    nodes = {1: {"recording": cfg}, 2: {"recording": cfg, "snr_db": 20}}
    clean, noisy = simulate(nodes=nodes, snr_db=10)
    np.testing.assert_allclose(clean["va"], wave(clean["t"])[:, 0], atol=5e-4)
    assert np.std(noisy["va"] - clean["va"]) == pytest.approx(0.1 / np.sqrt(2), rel=0.1)


def test_duration_may_shorten_the_overlap_but_not_exceed_it(tmp_path):
    cfg = write_comtrade(tmp_path)
    assert simulate(cfg).shape == (1, 500) and simulate(cfg, duration=0.2).shape == (1, 200)
    with pytest.raises(InputError, match=r"duration: the recordings cover only 0\.5 s"):
        simulate(cfg, duration=1)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_both_engines_and_a_replay_of_the_run_folder_write_the_same_logs(tmp_path):
    with_gap(tmp_path, slice(600, 630), names=["母线 Ua", "母线 Ub", "母线 Uc"], encoding="gbk")
    late = PEAK * wave(T + 0.25)
    write_comtrade(tmp_path, T, late, stem="late", start="12/05/2023,19:45:32.250000")
    table = np.column_stack([T, wave(T + 0.25)])
    np.savetxt(tmp_path / "scope.csv", table, "%.6f", ",", header="x-axis,1,2,3")
    (tmp_path / "site.yaml").write_text(
        "links: [[1, 2], [2, 3]]\n"
        "nodes:\n"
        "  1: {recording: x.cfg}\n"
        "  2: {recording: {file: late.cfg, offset: -7}}\n"
        "  3: {recording: scope.csv}\n"
    )
    first = hertzmesh.run(tmp_path / "site.yaml", out=tmp_path / "first")
    again = hertzmesh.run(first.path / "topology.yaml", out=tmp_path / "again", engine="inline")
    for node in "123":
        logs = [(run.path / "nodes" / node / "samples.csv").read_bytes() for run in (first, again)]
        assert logs[0] == logs[1]
        log = first.samples(node)
        assert len(log["t"]) == 1250 and np.isnan(log["f_true"]).all()
        valid = log["valid"] == 1
        np.testing.assert_allclose(log["va"][valid], wave(log["t"] + 0.25)[valid, 0], atol=5e-4)
    changes = [(e["event"], e["t"]) for e in first.events(1) if "valid" in e["event"]]
    assert changes == [("not valid", 0.25), ("valid", 0.275)]


def test_a_path_written_on_windows(tmp_path):
    (tmp_path / "data").mkdir()
    write_comtrade(tmp_path / "data")
    site = tmp_path / "site.yaml"
    site.write_bytes("nodes:\r\n  Süd:\r\n    recording: data\\x.cfg\r\n".encode("utf-16"))
    assert len(load(site).voltages["Süd"]) == 500
    site.write_text('nodes:\n  1:\n    recording: "data\\x.cfg"\n')
    with pytest.raises(InputError, match=r'site\.yaml:3: between double quotes.*with "/"'):
        load(site)


def test_the_template_says_what_to_put_in_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=r"my-recording\.cfg: no such file\. Name your recording"):
        load("recording-template")
    write_comtrade(tmp_path)
    topology = load("recording-template", {"nodes.substation.recording.file": "x.cfg"})
    assert len(topology.voltages["substation"]) == 500


def test_every_key_that_the_template_offers_works(tmp_path):
    text = bundled()["recording-template"].read_text("utf-8")
    (tmp_path / "all.yaml").write_text(re.sub(r"(?m)^( *)# ([a-z_-]+:)", r"\1\2", text))
    for stem in ("my-recording", "other-recording"):
        write_comtrade(tmp_path, np.arange(1200) / 4000, stem=stem)
    topology = load(tmp_path / "all.yaml")
    assert topology.graph.has_edge("substation", "line-end") and not topology.warnings
    assert topology.settings.nodes["substation"].recording.base == 89.8
