"""Status channels: when each first changes, and when the real relay tripped."""

import json
from datetime import datetime, timedelta

import numpy as np
import pytest
import scipy.io

from hertzmesh.cli.commands.user_files import recording
from tests.topologies.recordings.helpers import change, refusal, replay, said, wave, write_comtrade
from topologies.readers.recordings import first_changes, read_record
from topologies.readers.recordings.formats.comtrade import samples
from topologies.readers.recordings.replay import Request, prepare

T = np.arange(600) / 1200
START = datetime(2023, 5, 12, 19, 45, 25)
NEVER, ALWAYS = T < 0, T >= 0
MANY = {f"Spare {n}": (0, NEVER) for n in range(1, 18)} | {"Trip": (0, T >= 0.25)}


def with_status(folder, channels, kind="BINARY", line="{n},{name},,,{normal}", **keys):
    """Write COMTRADE whose status channels are given as name: (normal state, states)."""
    cfg = write_comtrade(folder, kind=kind, **keys)
    lines = [
        line.format(n=n, name=name, normal=normal)
        for n, (name, (normal, _)) in enumerate(channels.items(), 1)
    ]
    counts = f"{3 + len(lines)},3A,{len(lines)}D"
    change(cfg, lambda data: data.replace(b"1,Trip,,,0", "\r\n".join(lines).encode()))
    change(cfg, lambda data: data.replace(b"4,3A,1D", counts.encode()))
    states = np.column_stack([column for _, column in channels.values()]).astype(np.uint8)
    dat = cfg.with_suffix(".dat")
    if kind == "ASCII":
        rows = zip(dat.read_text().split(), states, strict=True)
        dat.write_text("".join(f"{row[:-1]}{','.join(map(str, bits))}\n" for row, bits in rows))
    else:
        padded = np.pad(states, ((0, 0), (0, -len(lines) % 16)))
        analog = np.frombuffer(dat.read_bytes(), np.uint8).reshape(len(T), -1)[:, :-2]
        dat.write_bytes(np.hstack([analog, np.packbits(padded, 1, "little")]).tobytes())
    return cfg


@pytest.mark.parametrize("kind", ["ASCII", "BINARY", "BINARY32", "FLOAT32"])
@pytest.mark.parametrize("wanted", ["Trip", "TRIP", 18])
def test_a_trip_in_the_second_word_of_every_data_type(tmp_path, kind, wanted):
    result = replay(with_status(tmp_path, MANY, kind), trip_channel=wanted)
    assert result.trips == {"1": ("Trip", pytest.approx(0.25), False, START)}


def test_status_text_is_parsed_only_when_asked_for(tmp_path, monkeypatch):
    monkeypatch.delattr(samples, "_text_states")
    assert replay(with_status(tmp_path, MANY, "ASCII")).trips == {}


def test_states_keep_their_rows_beside_a_damaged_one(tmp_path):
    cfg = with_status(tmp_path, MANY, "ASCII")
    change(cfg.with_suffix(".dat"), lambda data: data.replace(b"\n100,", b"\n?00,"))
    assert replay(cfg, trip_channel="Trip").trips["1"].trip_s == pytest.approx(0.25)


@pytest.mark.parametrize("line", ["{n},{name},,,{normal}", "{n},{name},{normal}"])
@pytest.mark.parametrize(
    ("normal", "states", "trip_s", "was_set", "is_doubted"),
    [
        (0, NEVER, None, False, False),
        (0, ALWAYS, None, True, False),
        (0, (T < 0.1) | (T >= 0.3), 0.3, True, False),
        (1, T < 0.2, 0.2, False, False),
        (1, T >= 0.2, 0.2, False, True),
    ],
)
def test_the_normal_state(tmp_path, line, normal, states, trip_s, was_set, is_doubted):
    result = replay(with_status(tmp_path, {"K1": (normal, states)}, line=line), trip_channel="K1")
    assert result.trips["1"][1:3] == (pytest.approx(trip_s), was_set)
    assert ("normally 1" in said(result)) == is_doubted


def test_a_normal_state_of_one_is_believed_if_the_other_channels_bear_it_out(tmp_path):
    channels = {"A": (1, ALWAYS), "B": (1, ALWAYS), "Trip": (1, T >= 0.2)}
    trip = replay(with_status(tmp_path, channels), trip_channel="Trip").trips["1"]
    assert trip.was_set_at_start and trip.trip_s is None


def test_trips_are_in_the_runs_time_and_each_recorder_keeps_its_clock(tmp_path):
    pulses = {"Trip": (0, (T >= 0.05) & (T < 0.07) | (T >= 0.3))}
    early = with_status(tmp_path, pulses, stem="a")
    late = with_status(tmp_path, pulses, stem="b", start="12/05/2023,19:45:27.100000")
    requests = {
        "a": Request(early, trip_channel=1),
        "b": Request(late, offset=-2, trip_channel=1),
        "c": Request(early),
    }
    assert prepare(requests, 1000, None, 10**7).trips == {
        "a": ("Trip", pytest.approx(0.2), True, START + timedelta(seconds=0.1)),
        "b": ("Trip", pytest.approx(0.05), False, START + timedelta(seconds=2.1)),
    }


def test_an_unknown_channel_gets_a_suggestion(tmp_path):
    key, message = refusal(with_status(tmp_path, MANY), trip_channel="Trp")
    assert key == "trip_channel" and 'Did you mean "Trip"?' in message


@pytest.mark.parametrize("levels", [(0, 1), (0, -48), (0.02, 24)])
def test_a_column_of_two_levels_stands_for_a_status_channel(tmp_path, levels):
    trip = np.where(T >= 0.25, *levels[::-1]) + 0.01 * np.sin(1000 * T)
    table = np.column_stack([T, wave(T), trip])
    np.savetxt(tmp_path / "x.csv", table, delimiter=",", header="t,Va,Vb,Vc,K1", comments="")
    result = replay(tmp_path / "x.csv", trip_channel="K1")
    assert result.trips["1"] == ("K1", pytest.approx(0.25), False, None)
    key, message = refusal(tmp_path / "x.csv", trip_channel="Va")
    assert key == "trip_channel" and "two levels" in message


def test_a_logical_array_stands_for_a_status_channel(tmp_path):
    scipy.io.savemat(tmp_path / "x.mat", {"t": T, "V": wave(T), "trip": T >= 0.25})
    assert replay(tmp_path / "x.mat", trip_channel="trip").trips["1"].trip_s == pytest.approx(0.25)


def test_the_bits_of_an_sel_report(tmp_path):
    lines = ['"FREQ","SAM/CYC_A"', "50,24", '"VA","VB","VC","TRIG","52A * * * * * TRIP *"']
    for t, (a, b, c) in zip(T, wave(T), strict=True):
        lines.append(f'{a},{b},{c}, ,"{0x80 * (t < 0.3) + 0x02 * (t >= 0.25):02X}"')
    (tmp_path / "x.cev").write_text("\n".join(lines))
    assert [found[:4] for found in first_changes(read_record(tmp_path / "x.cev"))] == [
        (1, "52A", 1, pytest.approx(0.3)),
        (2, "TRIP", 0, pytest.approx(0.25)),
    ]


def test_the_command_lists_those_that_change_and_counts_the_rest(tmp_path, capsys):
    recording(cfg := with_status(tmp_path, MANY))
    text = capsys.readouterr().out
    assert "Trip  0 to 1 at 0.2500 s (19:45:25.250000)" in text
    assert "No change in 17 channels" in text and "Spare" not in text
    recording(cfg, as_json=True)
    status = json.loads(capsys.readouterr().out)["status"]
    assert len(status) == 18 and status[0]["change_s"] is None
    assert status[17] == {
        "number": 18,
        "name": "Trip",
        "initial": 0,
        "change_s": pytest.approx(0.25),
        "change_at": "2023-05-12T19:45:25.250000",
    }
