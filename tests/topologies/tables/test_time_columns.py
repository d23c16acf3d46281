"""Times that are written as spans, and dates that are spread over several columns."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from tests.topologies.recordings.helpers import assert_wave, replay
from tests.topologies.tables.test_csv import ABC, write
from topologies.errors import InputError
from topologies.readers.recordings import read_record, read_series

NEW_YEAR = datetime(2023, 12, 31, 23, 59, 58)


def series(tmp_path, head, rows):
    (tmp_path / "x.csv").write_text("\n".join([head, *rows]))
    return read_series(tmp_path / "x.csv")


@pytest.mark.parametrize("separator", [",", "\t", " "])
@pytest.mark.parametrize("first", [-0.5, 86399.5])
@pytest.mark.parametrize("spell", [str, pd.Timedelta.isoformat])
def test_spans_as_pandas_writes_them(tmp_path, separator, first, spell):
    spans = pd.to_timedelta(first + np.arange(8) / 4, "s")
    rows = [f"{spell(span)}{separator}50.01" for span in spans]
    record = series(tmp_path, f"elapsed{separator}f", rows)
    np.testing.assert_allclose(record.times, np.arange(8) / 4)
    assert record.origin == first and not record.warnings


@pytest.mark.parametrize("cell", ["0 days 00:00:{t:09.6f}", "1.00:00:{t:010.7f}", "PT{t:.6f}S"])
def test_spans_in_a_waveform(tmp_path, cell):
    assert_wave(result := replay(write(tmp_path, ["Time,Va,Vb,Vc"], f"{cell},{ABC}")))
    assert not result.warnings


@pytest.mark.parametrize(
    ("head", "form", "step", "is_dated"),
    [
        ("Year,Month,Day,Hour,Minute,Second,f", "%Y,%m,%d,%H,%M,%S", 1, True),
        ("DD,MM,YY,hh,mm,ss,f", "%d,%m,%y,%H,%M,%S.%f", 0.5, True),
        ("Jahr,Monat,Tag,Stunde,Minute,f", "%Y,%m,%d,%H,%M", 60, True),
        ("year,doy,hour,min,sec,microsecond,f", "%Y,%j,%H,%M,%S,%f", 0.5, True),
        ("Date,Hour,Minute,Second,f", "%Y-%m-%d,%H,%M,%S", 1, True),
        ("Year,Month,Day,Time,f", "%Y,%m,%d,%H:%M:%S", 1, True),
        ("", "%Y,%m,%d,%H,%M,%S", 1, True),
        ("h,m,s,f", "%H,%M,%S", 1, False),
    ],
)
def test_a_date_in_several_columns(tmp_path, head, form, step, is_dated):
    start = NEW_YEAR.replace(second=0) if step == 60 else NEW_YEAR
    rows = [f"{start + timedelta(seconds=n * step):{form}},50.0{n}" for n in range(8)]
    record = series(tmp_path, head, rows)
    np.testing.assert_allclose(record.times, np.arange(8) * step)
    assert record.start == (start if is_dated else None) and not record.warnings
    (frequency,) = record.channels
    np.testing.assert_allclose(record.values(frequency), 50 + np.arange(8) / 100)


def test_a_column_of_times_outranks_the_parts_beside_it(tmp_path):
    record = series(tmp_path, "time,hour,minute,f", [f"{n},10,{n // 4},50" for n in range(8)])
    np.testing.assert_array_equal(record.times, np.arange(8))


def test_a_waveform_with_its_date_in_several_columns(tmp_path):
    head = ["Year,Month,Day,Hour,Minute,Second,Va,Vb,Vc"]
    path = write(tmp_path, head, "2024,3,5,10,20,{t:.6f}," + ABC)
    assert_wave(replay(path))
    assert read_record(path).start == datetime(2024, 3, 5, 10, 20)


def test_a_slow_table_of_several_runs_is_not_told_to_be_sorted(tmp_path):
    with pytest.raises(InputError, match="holds 2 runs"):
        series(tmp_path, "t,f", [f"{n % 60},50.0{n % 7}" for n in range(120)])
