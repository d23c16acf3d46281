"""`hertzmesh export`, read back by the `comtrade` package and by our own reader."""

import math
import sys

import comtrade
import numpy as np
import pytest

import hertzmesh
from hertzmesh.cli.main import main
from hertzmesh.export import comtrade as writer
from hertzmesh.export.comtrade import export
from tests.hertzmesh.export.helpers import finished
from tests.support.launching import ROOT
from topologies.readers.recordings import read_record


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    sag = {"at": 0.5, "duration": 0.2, "type": "C", "retained": 0.4}
    return finished(
        tmp_path_factory.mktemp("export"),
        duration=2,
        snr_db=30,
        links=[["Süd", 2]],
        nodes={"Süd": {"kv": 33, "sags": [sag]}},
        outages=[{"at": 1.2, "duration": 0.1, "node": "Süd"}],
    )


def theirs(cfg):
    return comtrade.load(str(cfg), use_double_precision=True)


def test_both_readers_get_the_log_to_within_half_a_count(run, tmp_path):
    export(run, "Süd", cfg := tmp_path / "a.cfg", None)
    log, package, ours = run.samples("Süd"), theirs(cfg), read_record(cfg)
    names = ["VA", "VB", "VC", "f", "f_alone", "f_true", "v_pos", "v_neg"]
    assert package.analog_channel_ids == [c.name for c in ours.channels] == names
    assert np.isnan(log["f"]).sum() == 100
    for n, channel in enumerate(package.cfg.analog_channels):
        due = log[channel.name.lower()] * (33 * math.sqrt(2 / 3) if n < 3 else 1)
        assert channel.a <= max(np.nanmax(due) - np.nanmin(due), 0.02) / 50_000
        for got in (package.analog[n], ours.values(ours.channels[n])):
            np.testing.assert_allclose(got, due, rtol=0, atol=0.5001 * channel.a)
    np.testing.assert_allclose([package.time, ours.times], [log["t"]] * 2, atol=1e-9)
    assert list(package.status[0]) == log["valid"].tolist()
    assert (package.station_name, package.frequency, ours.warnings) == ("Sud", 50, [])
    assert package.trigger_time == pytest.approx(0.5)


@pytest.mark.parametrize(("node", "given", "kv"), [("2", None, 11), ("Süd", 0.4, 0.4)])
def test_the_voltage_is_line_to_line_rms(run, tmp_path, node, given, kv):
    export(run, node, cfg := tmp_path / "a.cfg", given)
    va, vb = np.array(theirs(cfg).analog[:2])[:, :500]
    assert np.sqrt(np.mean((va - vb) ** 2)) == pytest.approx(kv, rel=0.01)


def test_an_export_replays_as_a_recording(run, tmp_path):
    export(run, "2", cfg := tmp_path / "A.CFG", None)
    again = hertzmesh.run(
        {"nodes": {1: {"recording": str(cfg)}}}, out=tmp_path / "b", engine="inline"
    )
    np.testing.assert_allclose(again.samples(1)["va"], run.samples(2)["va"], atol=0.01)


def test_a_thinned_log_and_a_stored_run(tmp_path):
    thinned = finished(tmp_path, log={"every": 3})
    export(thinned, "1", cfg := tmp_path / "a.cfg", None)
    np.testing.assert_allclose(theirs(cfg).time, thinned.samples(1)["t"], atol=1e-9)
    stored = hertzmesh.open_run(ROOT / "tests/stored/format-1")
    assert export(stored, "a", tmp_path / "b.cfg", None).rows == 60


def test_timestamps_of_a_long_run_fit_32_bits():
    plan = writer.Export("1", 11, 1000, 10**7, [writer.Channel("va", "kV", 1)], [], [])
    (last,) = writer._records(plan, {"t": np.zeros(1), "va": np.zeros(1)}, 10**7 - 1)
    assert int(last["stamp"]) * plan.microseconds_a_tick == pytest.approx(9_999_999_000, abs=2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--node 3 --out a.cfg", 'there is no node "3"'),
        ("--node 2 --out a.csv", "ends in .cfg"),
        ("--node 2 --out a.cfg --kv 11000", "--kv: must be"),
        ("--node 2 --out a.cfg --kv nan", "--kv: must be"),
        ("--node 2 --out no/a.cfg", "cannot write"),
        ("--node 2 --out mine.cfg", "mine.dat: it exists already"),
    ],
)
def test_a_refusal_leaves_no_file_and_harms_none(
    run, tmp_path, monkeypatch, capsys, arguments, message
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.dat").write_text("a recording")
    monkeypatch.setattr(sys, "argv", ["hertzmesh", "export", str(run.path), *arguments.split()])
    with pytest.raises(SystemExit, match="2"):
        main()
    assert message in capsys.readouterr().err
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {
        "mine.dat": "a recording"
    }


@pytest.mark.parametrize("every", [0, 10])
def test_a_log_too_thin_for_a_waveform_is_refused(tmp_path, every):
    with pytest.raises(hertzmesh.InputError, match=r"--set log\.every=1"):
        export(finished(tmp_path, log={"every": every}), "1", tmp_path / "a.cfg", None)


def test_a_missing_row_does_not_shift_the_rest(tmp_path):
    run = finished(tmp_path)
    log = run.path / "nodes/1/samples.csv"
    lines = log.read_bytes().splitlines(keepends=True)
    log.write_bytes(b"".join(lines[:101] + lines[102:]))
    with pytest.raises(hertzmesh.InputError, match=r"t = 0\.1 s is not in its place"):
        export(run, "1", tmp_path / "a.cfg", None)


def test_an_island_shows_in_the_status_channels(tmp_path):
    island = {"at": 0.5, "nodes": [2], "step_to": 48}
    run = finished(
        tmp_path, duration=2, mains=[1], diffusion={"rule": "guarded"}, frequency=[island]
    )
    export(run, "2", cfg := tmp_path / "a.cfg", None)
    record, mains = theirs(cfg), run.samples(2)["mains"]
    statuses = dict(zip(record.status_channel_ids, record.status, strict=True))
    trips = "trip alone", "trip", "trip deviation 0.5"
    assert [*statuses] == ["valid", "mains", "islanded", *trips, "settled"]
    np.testing.assert_array_equal(statuses["settled"], np.arange(2000) >= 250)
    np.testing.assert_array_equal(record.status[1:3], [mains == 1, mains == 0])
    for estimate, name in (("f", "trip"), ("f_alone", "trip alone")):
        trip_s = run.summary["nodes"]["2"][estimate]["relay"]["trip_s"]
        np.testing.assert_array_equal(statuses[name], np.arange(2000) / 1000 >= trip_s)
    assert {0, 1} <= set(mains)
