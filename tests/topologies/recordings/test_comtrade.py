"""Each way in which real COMTRADE files depart from the standard, on a wave that we know."""

import base64
import tracemalloc
from datetime import datetime

import comtrade
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.topologies.recordings.helpers import (
    PEAK,
    assert_wave,
    change,
    refusal,
    replay,
    said,
    wave,
    write_comtrade,
)
from topologies.readers.recordings import read_record
from topologies.readers.recordings.replay import RecordingProblems

T = np.arange(600) / 1200
KINDS = ["ASCII", "BINARY", "BINARY32", "FLOAT32"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_standard_file_reads_as_the_comtrade_package_reads_it(tmp_path, kind):
    cfg = write_comtrade(tmp_path, kind=kind)
    theirs = comtrade.load(str(cfg), use_numpy_arrays=True, use_double_precision=True)
    ours = read_record(cfg)
    np.testing.assert_allclose(ours.times, theirs.time, atol=1e-12)
    np.testing.assert_allclose([ours.values(c) for c in ours.channels], theirs.analog, atol=1e-5)
    assert ours.start == theirs.start_timestamp
    result = replay(cfg)
    assert_wave(result)
    assert not result.warnings


@pytest.mark.parametrize("year", ["1997", "1999", "2000", "2001", "2013", ""])
def test_the_time_multiplier_counts_in_every_revision(tmp_path, year):
    stamps = np.round(T * 1e6 * 4)
    cfg = write_comtrade(
        tmp_path, T, PEAK * wave(T, 60), first=f"S,R,{year}", rates=[], stamps=stamps, tail=["0.25"]
    )
    assert_wave(replay(cfg), f=60)


@pytest.mark.parametrize(
    ("first", "start", "expected"),
    [
        ("S,R", "03/11/13", (2013, 3, 11)),
        ("S,R", "17/09/98", (1998, 9, 17)),
        ("S,R,1999", "03/11/13", (2013, 11, 3)),
        ("S,R,1999", "09/17/2015", (2015, 9, 17)),
        ("S,R,2013", "2015-09-17", (2015, 9, 17)),
    ],
)
def test_dates(tmp_path, first, start, expected):
    cfg = write_comtrade(tmp_path, first=first, start=f"{start},15:19:07.25")
    assert read_record(cfg).start == datetime(*expected, 15, 19, 7, 250000)


@pytest.mark.parametrize(
    ("encoding", "stem"),
    [
        ("gbk", "母线电压 U"),
        ("cp1251", "Напряжение U"),
        ("cp1251", "ПС ТН-110 U"),
        ("cp866", "Шины ТН U"),
        ("cp866", "напряжение U"),
        ("cp1252", "Tensión Süd U"),
        ("utf-8-sig", "Τάση U"),
        ("utf-16", "母线 U"),
        ("utf-16-le", "母线 U"),
    ],
)
def test_header_encodings(tmp_path, encoding, stem):
    names = tuple(stem + phase for phase in "abc")
    result = replay(write_comtrade(tmp_path, names=names, encoding=encoding))
    assert result.channels["1"] == names
    assert_wave(result)


HEADER_EDITS = {
    "comma in the station": lambda b: b.replace(b"Station", b"North, bay 2"),
    "comma in a 1991 station": lambda b: b.replace(b"Station,Relay,1999", b"North, bay 2,7"),
    "comma in a channel": lambda b: b.replace(b",V", b",Bus, V").replace(b",,Bus, V", b",,V"),
    "0x1A": lambda b: b + b"\x1a" * 40,
    "0x1A for the multiplier": lambda b: b[:-3] + b"\x1a",
    "blank lines": lambda b: b.replace(b"\r\n", b"\r\n\r\n"),
    "carriage returns only": lambda b: b.replace(b"\r\n", b"\r"),
    "padded fields": lambda b: b.replace(b",", b" , "),
    "blank ratio": lambda b: b.replace(b"1,1,P", b",,"),
    "blank line frequency": lambda b: b.replace(b"\n50\r", b"\n\r"),
    "lower-case type": lambda b: b.replace(b"BINARY", b"binary"),
    "no date": lambda b: b.replace(b"12/05/2023,19:45:25.000000", b"00/00/0000,00:00:00"),
}


@pytest.mark.parametrize("edit", HEADER_EDITS)
def test_untidy_headers(tmp_path, edit):
    cfg = write_comtrade(tmp_path)
    change(cfg, HEADER_EDITS[edit])
    assert_wave(replay(cfg))


@pytest.mark.parametrize(
    ("kind", "edit", "length", "warning"),
    [
        ("ASCII", lambda b: b.replace(b"\r\n", b"\r\n\r\n"), 0.5, ""),
        ("ASCII", lambda b: b + b"\x1a" * 100, 0.5, ""),
        ("ASCII", lambda b: b.decode().encode("utf-16"), 0.5, ""),
        ("ASCII", lambda b: b + b"601,500000,1,2,3,0\r\n", 0.5, "only the 600 declared"),
        ("ASCII", lambda b: b[: b.index(b"\n301,") + 14], 0.25, "only 300"),
        ("ASCII", lambda b: b[: b.index(b"\n301,") + 1] + b"0,0,0,0,0,0\n" * 300, 0.25, "only 300"),
        ("BINARY", lambda b: b + b"\x1a" * 100, 0.5, ""),
        ("BINARY", lambda b: b + b"end", 0.5, "3 bytes after"),
        ("BINARY", lambda b: b + b[-16:], 0.5, "only the 600 declared"),
        ("BINARY", lambda b: b[:4807], 0.25, "only 300"),
        ("BINARY", lambda b: b[:4800] + bytes(4800), 0.25, "only 300"),
    ],
)
def test_untidy_short_and_long_data(tmp_path, kind, edit, length, warning):
    cfg = write_comtrade(tmp_path, kind=kind)
    change(cfg.with_suffix(".dat"), edit)
    result = replay(cfg)
    assert_wave(result, length)
    assert warning in said(result) if warning else not result.warnings


def test_a_last_row_cut_inside_a_number_is_not_a_sample(tmp_path):
    cfg = write_comtrade(tmp_path, kind="ASCII")
    change(cfg.with_suffix(".dat"), lambda b: b[: b.index(b",0\r\n301,") - 2])
    assert_wave(replay(cfg), 0.25)


@pytest.mark.parametrize(
    ("kind", "marker", "limits"),
    [
        ("ASCII", 99999, "-32767,32767"),
        ("ASCII", 999999, "-32767,32767"),
        ("ASCII", 999999, "-1000000,1000000"),
        ("ASCII", np.nan, "-32767,32767"),
        ("BINARY", -0x8000, "-32768,32767"),
        ("BINARY32", -0x80000000, "-32767,32767"),
        ("FLOAT32", np.nan, "-32767,32767"),
        ("FLOAT32", -3.4028235e38, "-32767,32767"),
    ],
)
def test_missing_values_are_not_volts(tmp_path, kind, marker, limits):
    def edit(raw):
        raw[100, 0] = raw[300:360, 1] = marker

    result = replay(write_comtrade(tmp_path, kind=kind, edit=edit, limits=limits))
    assert_wave(result, blank=[(T[99], T[101]), (T[299], T[360])])
    assert "no waveform at" in said(result)


def test_a_wave_may_pass_through_99999_where_the_range_allows(tmp_path):
    gain = PEAK * wave(T)[2, 0] / 99999
    cfg = write_comtrade(tmp_path, kind="ASCII", gain=gain, limits="-1000000,1000000")
    assert b",99999," in cfg.with_suffix(".dat").read_bytes()
    assert_wave(replay(cfg))


def test_minus_one_in_1991_binary_is_a_value(tmp_path):
    cfg = write_comtrade(
        tmp_path, first="S,R", ratio="", tail=[], edit=lambda raw: raw.put(30, -1.0)
    )
    record = read_record(cfg)
    assert record.values(record.channels[0])[10] == -0.004


@pytest.mark.parametrize(("cfg_name", "dat_name"), [("x.cfg", "x.DAT"), ("X.CFG", "x.dat")])
def test_extensions_in_any_case_and_either_file_named(tmp_path, cfg_name, dat_name):
    cfg = write_comtrade(tmp_path, stem="old")
    cfg.with_suffix(".dat").rename(tmp_path / dat_name)
    cfg.rename(tmp_path / cfg_name)
    assert_wave(replay(tmp_path / cfg_name))
    assert_wave(replay(tmp_path / dat_name))


@pytest.mark.parametrize("kind", ["ASCII", "FLOAT32"])
@pytest.mark.parametrize("mark", ["--- file type: {} ---", "-- File Type  {} ---"])
def test_single_file_recordings(tmp_path, kind, mark):
    cfg = write_comtrade(tmp_path, kind=kind, first="S,R,2013", tail=["1", "0,0", "0,0"])
    data = cfg.with_suffix(".dat").read_bytes()
    sections = {"CFG": cfg.read_bytes(), "INF": b"", "HDR": b"notes\r\n"}
    sections[f"DAT {kind}: {len(data)}"] = data
    cff = tmp_path / "x.cff"
    cff.write_bytes(b"".join(mark.format(k).encode() + b"\r\n" + v for k, v in sections.items()))
    assert_wave(replay(cff))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"1200.0,600", b"1200.0,9000000000", "9,000,000,000 samples, over the limit of 50,000"),
        (b"4,3A", b"4,900000000A", "900,000,000 channels, over the limit"),
        (b"\n1\r\n1200", b"\n99999999\r\n1200", "sample rates, over the limit"),
        (b"2,VB,,,V,0.004,0,0,-32767,32767,1,1,P\r\n", b"", "x.cfg:5: expected analog channel 3"),
        (b"0.004", b"nan", "x.cfg:3: expected analog channel 1"),
        (b"BINARY", b"BINARY64", "x.cfg:12: expected the data type"),
        (b"BINARY", b"FLOAT32", "x.dat: the data is not rows of 22 bytes"),
        (b"BINARY", b"ASCII", "x.dat: line 1 of the data is not a row"),
    ],
)
def test_wrong_headers_are_refused_with_the_cause(tmp_path, old, new, cause):
    cfg = write_comtrade(tmp_path)
    change(cfg, lambda b: b.replace(old, new))
    assert cause in refusal(cfg)[1]


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        (b"4,3A,1D", b"9,3,1", ""),
        (b"4,3A,1D", b"5,4A,1D", "counts 4 analog and 1 status channels, but lists 3 and 1"),
        (b"4,3A,1D", b"4,2A,2D", "we follow the list"),
        (b"4,3A,1D", b"3,3A,0D", "we follow the list"),
        (b"\n1\r\n1200", b"\n2\r\n1200", "counts 2 sample rates, but lists 1"),
        (b"\n1200.0,600", b"\n1200,300\r\n1200,600", "counts 1 sample rates, but lists 2"),
        (b"1200.0,600", b"1200.0,0", ""),
    ],
)
def test_sloppy_counts(tmp_path, old, new, warning):
    cfg = write_comtrade(tmp_path)
    change(cfg, lambda b: b.replace(old, new))
    result = replay(cfg)
    assert_wave(result)
    assert warning in said(result) if warning else not result.warnings


@pytest.mark.parametrize("kind", ["ASCII", "BINARY"])
@pytest.mark.parametrize("lengths", [(400, 200), (200, 400), (300, 300)])
def test_a_rate_table_that_gives_each_segments_length(tmp_path, kind, lengths):
    t = np.append(0, np.cumsum(1 / np.repeat([2400, 1200], lengths)[1:]))
    cfg = write_comtrade(tmp_path, t, kind=kind, rates=[(2400, lengths[0]), (1200, lengths[1])])
    result = replay(cfg)
    assert_wave(result, t[-1])
    assert not result.warnings


@pytest.mark.parametrize(
    ("seconds", "microseconds", "warning"),
    [
        ("30123456.000", 30_123_456, "lack their point"),
        ("5123456", 5_123_456, "lack their point"),
        ("30123", 30_123_000, "lack their point"),
        ("30:123456", 30_123_456, ""),
        ("123456", None, "is unreadable"),
        ("99.5", None, "is unreadable"),
    ],
)
def test_a_start_time_without_its_point(tmp_path, seconds, microseconds, warning):
    record = read_record(write_comtrade(tmp_path, start=f"03/02/2021,10:20:{seconds}"))
    assert record.start == (
        microseconds and datetime(2021, 2, 3, 10, 20, *divmod(microseconds, 10**6))
    )
    assert warning in "".join(record.warnings) and bool(warning) == bool(record.warnings)


@pytest.mark.parametrize("kind", KINDS[:2])
def test_a_data_file_alone_names_its_header(tmp_path, kind):
    write_comtrade(tmp_path, kind=kind).unlink()
    assert "x.dat: its header is in x.cfg, which is not beside it" in refusal(tmp_path / "x.dat")[1]


def test_another_table_named_dat_is_read(tmp_path):
    np.savetxt(tmp_path / "x.dat", np.column_stack([T, wave(T)]), delimiter=",")
    assert_wave(replay(tmp_path / "x.dat"))


@pytest.mark.parametrize(
    "encode",
    [
        base64.encodebytes,
        base64.b64encode,
        lambda b: b"".join(
            b'"%s"\r\n' % base64.b64encode(b[n : n + 16]) for n in range(0, 9600, 16)
        ),
    ],
)
def test_base64_samples(tmp_path, encode):
    cfg, cff = write_comtrade(tmp_path), tmp_path / "x.cff"
    head = b"--- file type: CFG ---\n%s--- file type: DAT BINARY base64 ---\n" % cfg.read_bytes()
    cff.write_bytes(head + encode(cfg.with_suffix(".dat").read_bytes()))
    assert_wave(replay(cff))
    change(cff, lambda b: b + b"?")
    assert "marked as base64, but hold '?'" in refusal(cff)[1]


@pytest.mark.parametrize("single", [False, True])
@pytest.mark.parametrize("kind", KINDS[:2])
def test_only_the_declared_rows_of_a_huge_file_are_read(tmp_path, kind, single):
    path = cfg = write_comtrade(tmp_path, kind=kind)
    data = cfg.with_suffix(".dat")
    change(data, lambda b: b * 200)
    if single:
        head = b"--- file type: CFG ---\n%s--- file type: DAT ---\n" % cfg.read_bytes()
        change(data, lambda b: head + b)
        path = data = data.rename(tmp_path / "x.cff")
    with data.open("r+b") as file:
        file.truncate(10**9)
    tracemalloc.start()
    read_record(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6
    result = replay(path)
    assert_wave(result)
    assert said(result).endswith("the data holds more rows; only the 600 declared ones are used")


def test_a_header_over_a_limit_is_refused_before_the_data_is_opened(tmp_path):
    cfg = write_comtrade(tmp_path, rates=[(1200, 50_000_001)])
    cfg.with_suffix(".dat").unlink()
    assert "over the limit of 50,000,000" in refusal(cfg)[1]


def test_absent_and_empty_files(tmp_path):
    cfg = write_comtrade(tmp_path)
    cfg.with_suffix(".dat").write_bytes(b"")
    assert "x.dat: the file is empty" in refusal(cfg)[1]
    cfg.with_suffix(".dat").unlink()
    assert "x.dat, which is not beside it" in refusal(cfg)[1]
    assert 'no such file. Did you mean "x.cfg"?' in refusal(tmp_path / "x1.CFG")[1]
    assert "not a file. That folder has: x.cfg" in refusal(tmp_path)[1]


@pytest.mark.filterwarnings("error")
@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.sampled_from(KINDS),
    st.sampled_from([".cfg", ".dat"]),
    st.floats(0, 1),
    st.integers(0, 12),
    st.sampled_from([b"", b",", b"\n", b"-", b"0", b"1e99", b"\xff\xfe", b"999999"]),
)
def test_a_damaged_file_is_replayed_or_refused(tmp_path_factory, kind, suffix, at, cut, insert):
    cfg = write_comtrade(tmp_path_factory.mktemp("damaged"), T[:120], kind=kind)
    path = cfg.with_suffix(suffix)
    place = int(at * path.stat().st_size)
    change(path, lambda b: b[:place] + insert + b[place + cut :])
    try:
        assert np.isfinite(replay(cfg).voltages["1"]).any()
    except RecordingProblems as error:
        assert "x." in str(error) or "limit" in str(error)


@pytest.mark.parametrize("counts", [b"4A,3A,1D", b"4 T, 3A, 1D", b"4TT,3a,1d"])
def test_a_total_count_with_a_letter(tmp_path, counts):
    change(cfg := write_comtrade(tmp_path), lambda data: data.replace(b"4,3A,1D", counts))
    assert_wave(result := replay(cfg))
    assert not result.warnings
