"""Tables of slow quantities, with time as grid operators and PMUs write it."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from topologies.readers.recordings import read_series
from topologies.readers.tables.record import RecordingError

START = datetime(2025, 4, 28, 23, 59, 50, tzinfo=UTC)
TIMES = [0, 1, 2, 3, 15, 16, 16, 17, 3 * 86400, 3 * 86400 + 1]  # midnight, a repeat, days lost
REPEAT = "time stands still in 1 place, the first at 16 "
HERTZ = [50.01, 49.99, 50.0, 49.9, 49.95, 50.02, 50.03, 49.8, 50.1, 50.05]


def write(tmp_path, head, row, start=START, times=TIMES):
    lines = [head] if head else []
    for t, f in zip(times, HERTZ, strict=False):
        d = start + timedelta(seconds=t)
        lines.append(
            row.format(t=t, d=d, f=f, s=int(d.timestamp()), comma=str(f).replace(".", ","))
        )
    path = tmp_path / "x.csv"
    path.write_text("\n".join(lines) + "\n", "utf-8")
    return path


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("dtm,f", "{d:%Y-%m-%d %H:%M:%S},{f}"),
        ("dtm,f", "{d:%Y-%m-%dT%H:%M:%S}.000Z,{f}"),
        ("dtm,f", '"{d:%Y-%m-%d %H:%M:%S} +0000","{f} Hz"'),
        ("f,time", "{f},{d:%d-%b-%Y %H:%M:%S}"),
        ("time,f", "{d:%m/%d/%Y %I:%M:%S %p},{f}"),
        ("time,f", "{d:%m/%d/%Y\u00a0%I:%M:%S\u202f%p},{f}"),
        ("Datum;Zeit;f", "{d:%d.%m.%Y};{d:%H:%M:%S};{comma}"),
        ("time f", "{d:%Y/%m/%d %H:%M:%S} {f}"),
        ("kind,when,f", "FREQ,{d:%Y%m%d%H%M%S},{f}"),
        ("f,unix", "{f},{s}"),
        ("timestamp,f", "{s}000,{f}"),
        (",f", "{s}000000000,{f}"),
    ],
)
def test_dates(tmp_path, head, row):
    series = read_series(write(tmp_path, head, row))
    np.testing.assert_allclose(series.times, TIMES, atol=1e-6, rtol=0)
    assert series.start == START.replace(tzinfo=None)
    assert [text[:46] for text in series.warnings] == [REPEAT]
    (channel,) = series.channels
    assert channel.name == "f" and series.values(channel).tolist() == HERTZ


@pytest.mark.parametrize("order", ["%d/%m/%Y", "%m/%d/%Y"])
def test_the_order_of_day_and_month_shows_in_the_whole_column(tmp_path, order):
    start, row = START.replace(day=2), f"{{d:{order} %H:%M:%S}},{{f}}"
    series = read_series(write(tmp_path, "time,f", row, start))
    assert series.times.tolist() == TIMES and series.start == start.replace(tzinfo=None)
    assert read_series(write(tmp_path, "time,f", row, start, TIMES[:4])).start is None


@pytest.mark.parametrize(
    ("head", "row", "unit"),
    [("t,f (Hz)", "{t},{f}", ""), ("t,f (Hz)\nms,Hz", "{t}000,{f}", "Hz"), ("", "{t},{f}", "")],
)
def test_plain_seconds(tmp_path, head, row, unit):
    series = read_series(write(tmp_path, head, row))
    assert series.times.tolist() == TIMES and series.start is None
    assert [(c.name, c.unit) for c in series.channels] == [("f (Hz)" if head else "", unit)]


def test_offsets_carry_it_over_a_change_of_the_clocks(tmp_path):
    path = tmp_path / "x.csv"
    rows = ["02:59:58+02:00", "02:59:59+02:00", "02:00:00+01:00", "03:00:00+01:00"]
    path.write_text("time,f\n" + "".join(f"2025-10-26T{row},50.1\n" for row in rows))
    assert read_series(path).times.tolist() == [0, 1, 2, 3602]


@pytest.mark.parametrize("head", ["t,v,a", "time,V,deg"])
def test_short_names_are_not_taken_for_units(tmp_path, head):
    series = read_series(write(tmp_path, head, "{t},{f},{f}"))
    assert [c.name for c in series.channels] == head.split(",")[1:]


def test_a_damaged_first_row_is_reported(tmp_path):
    series = read_series(write(tmp_path, "t,f\n-0.5,about 50", "{t},{f}"))
    assert series.warnings[0] == "line 2 is not all numbers, so the table starts after it"


def test_newest_first(tmp_path):
    series = read_series(write(tmp_path, "time,f", "{d:%Y-%m-%d %H:%M:%S},{f}", times=TIMES[::-1]))
    assert series.times.tolist() == TIMES
    assert series.values(series.channels[0]).tolist() == HERTZ[::-1]


@pytest.mark.parametrize(
    ("head", "row", "cause"),
    [("f,g", "{f},{f}", "no column holds the time"), ("t,f", "{t},{comma}", "decimal mark")],
)
def test_refusals(tmp_path, head, row, cause):
    with pytest.raises(RecordingError, match=cause):
        read_series(write(tmp_path, head, row))
