"""CSV as oscilloscopes, loggers and spreadsheets save it."""

import numpy as np
import pytest

from tests.topologies.recordings.helpers import assert_wave, refusal, replay, said, wave
from topologies.readers.recordings.replay import Request, prepare

T = np.arange(480) / 960


def write(tmp_path, head, row, t=T, encoding="utf-8", edit=str, f=49.8):
    """`row` formats sample k at time t (or ms), with phases a, b, c of 8981 V peak."""
    values = 8981 * wave(t, f)
    rows = [
        row.format(k=k, t=t[k], ms=t[k] * 1e3, early=t[k] - 0.1, a=a, b=b, c=c)
        for k, (a, b, c) in enumerate(values)
    ]
    path = tmp_path / "x.csv"
    path.write_bytes(edit("\r\n".join([*head, *rows, ""])).encode(encoding))
    return path


ABC = "{a:.2f},{b:.2f},{c:.2f}"
VOLTS = "{a:.2f} V,{b:.2f} V,{c:.2f} V"
PLAIN = (["time,Va,Vb,Vc"], "{t:.6f}," + ABC)


def european(text):
    return text.translate(str.maketrans(",.", ".,"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings(tmp_path, encoding):
    head = ["Zeit (s),Süd U1 [V],Süd U2 [V],Süd U3 [V]"]
    result = replay(write(tmp_path, head, PLAIN[1], encoding=encoding))
    assert result.channels["1"] == ("Süd U1", "Süd U2", "Süd U3")
    assert_wave(result)


@pytest.mark.parametrize("decimal", ".,")
@pytest.mark.parametrize("separator", [";", "\t", "|", " ", "   ", "; "])
def test_separators_and_decimal_marks(tmp_path, separator, decimal):
    def edit(text):
        return text.replace(",", separator).replace(".", decimal)

    result = replay(write(tmp_path, *PLAIN, edit=edit))
    assert_wave(result)
    assert not result.warnings


LAYOUTS = {
    "title and units": (["Test 7, bay 2", "", "t,Va,Vb,Vc", "ms,V,V,V"], "{ms:.3f}," + ABC),
    "channel numbers": (["x-axis,1,2,3", "second,Volt,Volt,Volt"], "{early:+.6E}," + ABC),
    "settings": (
        ["Model,Scope", "Vertical Units,V,V,V", "Scale,5,5,5", "", "TIME,CH1,CH2,CH3"],
        "{early:.4e}," + ABC,
    ),
    "traces": (
        [
            '"TraceName","CH1","CH2","CH3"',
            '"VUnit","V","V","V"',
            '"SampleRate",960,960,960',
            '"HUnit","s","s","s"',
        ],
        "," + ABC,
    ),
    "increment": (
        ["X,CH1,CH2,CH3,Start,Increment,", "Sequence,Volt,Volt,Volt,-0.1,1.0416667e-03"],
        "{k}," + ABC + ",",
    ),
    "stated rate": (["# Sample rate: 0.96 kHz", "Va,Vb,Vc"], ABC),
    "comment": (["# t,Va,Vb,Vc"], "{t:.9f}," + ABC),
    "unit in the name": (["time_ms,V(a),V(b),V(c)"], "{ms:.2f}," + ABC),
    "milliseconds rounded": (["Time [ms],Va,Vb,Vc"], "{ms:.1f}," + ABC),
    "row numbers first": ([",t,Va,Vb,Vc"], "{k},{t:.6f}," + ABC),
    "time last": (["Va,Vb,Vc,Time"], ABC + ",{t:.6f}"),
    "currents first": (["t,Ia,Ib,Ic,Va,Vb,Vc"], "{t:.6f},{b:.0f},{c:.0f},{a:.0f}," + ABC),
    "text column": (["t,state,Va,Vb,Vc"], "{t:.6f},ok," + ABC),
    "comma and space": (["t, Va, Vb, Vc"], "{t:.6f}, {a:.2f}, {b:.2f}, {c:.2f}"),
    "thousands": (["t,Va,Vb,Vc"], '{t:.6f},"{a:,.1f}","{b:,.1f}","{c:,.1f}"'),
    "whole thousands": (["t\tVa\tVb\tVc"], "{t:.6f}\t{a:,.0f}\t{b:,.0f}\t{c:,.0f}"),
    "units in cells": (["t;Va;Vb;Vc"], "{ms:.3f} ms;{a:.1f} V;{b:.1f} V;{c:.1f} V"),
    "timetable": (["Time,Va,Vb,Vc"], "{t:.6f} sec," + ABC),
    "amperes in cells": (["t,1,2,3,4,5,6"], "{ms:.3f}ms,{b:.0f} A,{c:.0f} A,{a:.0f} A," + VOLTS),
    "start and increment": (["CH1V,CH2V,CH3V,t0 =-1.0e-01, tInc = 1.0416667e-03,"], ABC + ",,"),
    "time between": (["Va,t,Vb,Vc"], "{a:.2f},{t:.6f},{b:.2f},{c:.2f}"),
    "time last and unnamed": (["Va,Vb,Vc,x"], ABC + ",{t:.6f}"),
    "month in letters": (["Va,Vb,Vc,when"], ABC + ",28-Apr-2025 10:00:{t:09.6f}"),
    "date and time": (["Timestamp,Va,Vb,Vc"], "2024-03-01 10:00:{t:09.6f}," + ABC),
    "time of day": (["Date,Time,Va,Vb,Vc"], "01/03/2024,10:00:{t:09.6f}," + ABC),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(tmp_path, layout):
    result = replay(write(tmp_path, *LAYOUTS[layout]))
    assert_wave(result)
    assert result.nominal_frequency == 50
    assert not result.warnings


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("t;Va;Vb;Vc", "{t:.6f};{a:,.1f};{b:,.1f};{c:,.1f}"),
        ("t;Va;Vb;Vc", "{t:.6f};{a:.3f};{b:.3f};{c:.3f}"),
        ("t.Va.Vb.Vc", '"{t:.6f}"."{a:.1f}"."{b:.1f}"."{c:.1f}"'),
    ],
)
def test_european_numbers(tmp_path, head, row):
    assert_wave(replay(write(tmp_path, [head], row, edit=european)))


@pytest.mark.parametrize("rate", [960, 1000, 3840])
def test_time_rounded_to_whole_milliseconds(tmp_path, rate):
    t = np.arange(rate // 2) / rate
    path = write(tmp_path, PLAIN[0], "{t:.3f}," + ABC, t)
    # The rate is then known to about one rounding step in the record's length, over its samples.
    assert_wave(replay(path), tolerance=0.02)


def test_no_header_and_no_unit_are_read_with_a_warning(tmp_path):
    result = replay(write(tmp_path, [], "{ms:.3f}," + ABC, f=60))
    assert_wave(result, f=60)
    assert result.channels["1"] == (2, 3, 4) and result.nominal_frequency == 60
    assert "we take milliseconds" in said(result) and "no name or unit says" in said(result)


@pytest.mark.parametrize(("head", "row"), [("Va,Vb,Vc", ABC), ("n,Va,Vb,Vc", "{k}," + ABC)])
def test_without_time_the_rate_must_be_stated(tmp_path, head, row):
    path = write(tmp_path, [head], row)
    key, message = refusal(path)
    assert key == "sample_rate" and "no time column" in message
    assert_wave(replay(path, sample_rate=960))


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#DIV/0!", "9.9E+37", "99999"])
def test_missing_cells(tmp_path, cell):
    value = f"{T[100]:.6f},{8981 * wave(T)[100, 0]:.2f}"
    path = write(tmp_path, *PLAIN, edit=lambda text: text.replace(value, f"{T[100]:.6f},{cell}"))
    assert_wave(replay(path), blank=[(T[99], T[101])])


@pytest.mark.parametrize("stated", [None, 1000])
@pytest.mark.parametrize("lost", [[250], range(200, 300)])
def test_lost_rows_leave_a_gap(tmp_path, lost, stated):
    t = np.delete(np.arange(500), lost) / 1000
    result = replay(write(tmp_path, PLAIN[0], "{t:.3f}," + ABC, t), sample_rate=stated)
    assert_wave(result, blank=[((lost[0] - 1) / 1000, (lost[-1] + 1) / 1000)])


def test_rows_without_a_time_are_left_out_with_a_warning(tmp_path):
    result = replay(write(tmp_path, *PLAIN, edit=lambda text: text.replace("0.000000,", "n/a,")))
    assert_wave(result, T[-1] - T[1], expected=lambda t: wave(t + T[1]))
    assert "no readable time" in said(result)


def test_channels_named_by_numbers_are_found_by_those_names(tmp_path):
    path = write(tmp_path, ["x-axis,1,2,3,4", "second,Volt,Volt,Volt,Volt"], "{t:.6f},0," + ABC)
    assert "Add channels to take another (2, 3, 4)" in said(replay(path))
    for channels in [(2, 3, 4), ("2", "3", "4"), (3, 4, 5)]:  # there is no "5": those are columns
        assert_wave(replay(path, channels=channels))


def test_a_probes_dc_offset_is_pointed_out_but_a_common_one_is_not(tmp_path):
    path = tmp_path / "x.csv"
    for offsets, warning in [([0.1, 0, 0], "differ by 10%"), ([2, 2, 2], "")]:
        table = np.column_stack([T, wave(T) + offsets])
        np.savetxt(path, table, "%.6f", ",", header="t,Va,Vb,Vc")
        assert warning in said(replay(path)) and bool(said(replay(path))) == bool(warning)


def test_two_files_without_dates_are_aligned_by_their_time_columns(tmp_path):
    requests = {}
    for node, start, unit in [("1", -0.1, "s"), ("2", 0.025, "ms")]:
        table = np.column_stack([(T + start) * (1 if unit == "s" else 1000), wave(T + start)])
        np.savetxt(tmp_path / f"{node}.csv", table, "%.6f", ",", header=f"t ({unit}),Va,Vb,Vc")
        requests[node] = Request(tmp_path / f"{node}.csv")
    result = prepare(requests, 1000, None, 10**6)
    assert_wave(result, 0.374, expected=lambda t: wave(t + 0.025))
    np.testing.assert_allclose(result.voltages["2"], result.voltages["1"], atol=5e-4)
    assert not result.warnings


@pytest.mark.parametrize("blocks", [1, 3])
def test_settings_in_columns_beside_the_samples(tmp_path, blocks):
    lines = []
    for k, (t, phases) in enumerate(zip(T - 0.1, 8981 * wave(T), strict=True)):
        line = ""
        for n, values in enumerate(np.split(phases, blocks), 1):
            settings = ["Record Length,480,Points", "Sample Interval,1.0416667e-03,s", ",,"]
            settings += [f"Source,CH{n},", "Vertical Units,V,", "Vertical Scale,5.0e+03,"]
            line += ",".join([(settings + [",,"] * 480)[k], f"{t:.7f}", *map(str, values), ""])
        lines.append(line)
    (tmp_path / "x.csv").write_text("\n".join(lines))
    result = replay(tmp_path / "x.csv")
    assert_wave(result)
    assert result.channels["1"] == (("CH1", "CH2", "CH3") if blocks == 3 else (5, 6, 7))


def test_a_stated_start_aligns_files_that_have_no_time_column(tmp_path):
    requests = {}
    for node, start in [("1", -0.1), ("2", 0.025)]:
        head = [f"Va,Vb,Vc,t0 ={start:e}, tInc = {1 / 960:e},"]
        path = write(tmp_path, head, ABC + ",,", T + start).rename(tmp_path / f"{node}.csv")
        requests[node] = Request(path)
    assert_wave(prepare(requests, 1000, None, 10**6), 0.374, expected=lambda t: wave(t + 0.025))


@pytest.mark.parametrize(("head", "row"), [("Va", "{a:.2f}"), ("t,Va", "{t:.6f},{a:.2f}")])
def test_one_channel_is_refused_as_such(tmp_path, head, row):
    assert "one channel, Va, and three phases" in refusal(write(tmp_path, [head], row))[1]


def test_a_simulators_uneven_steps(tmp_path):
    t = np.append(0, np.cumsum(np.random.default_rng(1).uniform(1e-5, 3e-4, 1500)))
    assert_wave(replay(write(tmp_path, PLAIN[0], "{t:.12f}," + ABC, t)), t[-1])


def test_blank_rows_and_a_footer(tmp_path):
    def edit(text):
        return text.replace("\r\n", "\r\n\r\n") + ",,,\r\nEnd of data\r\n"

    assert_wave(replay(write(tmp_path, *PLAIN, edit=edit)))


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda text: text.replace(".", ","), "both separator and decimal mark"),
        (lambda text: text + text, "runs backwards at sample 481"),
        (lambda text: text[:15], "no table of numbers"),
        (lambda text: "\3\4\0\0\0" + text, "not text"),
    ],
)
def test_unusable_tables(tmp_path, edit, cause):
    assert cause in refusal(write(tmp_path, *PLAIN, edit=edit))[1]
