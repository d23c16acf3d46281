"""Files in the shape of public bug reports. The other tests have a stand-in for each."""

from datetime import datetime

import numpy as np
import pytest

from tests.support.launching import SHARED
from tests.topologies.recordings.helpers import between, refusal, simulate
from topologies.readers.recordings import read_record, sets

FOLDER = SHARED / "cases"
if not FOLDER.exists():
    pytest.skip("the cases are not in ../shared/cases", allow_module_level=True)


def file(case):
    return min((FOLDER / case).iterdir())


@pytest.mark.parametrize(
    ("case", "frequency", "base", "rows"),
    [
        ("ringdown-wrong-nominal-and-base", 59.97, 400, 2200),
        ("ringdown-wrong-rotation", 59.97, 400, 1100),
        ("short-prefault-wrong-base", 60, 400, 400),
        ("sel-cev", 59.9, 130, 240),
        ("rate-counts-per-segment", 49.9, 100, 600),
        ("simulink-repeated-time", 49.9, 100, 400),
        ("start-time-without-point", 49.9, 100, 400),
        ("cff-base64", 49.9, 100, 400),
        ("zipped-comtrade", 49.9, 100, 400),
        ("matlab-mat", 49.9, 100, 400),
        ("numpy-npy", 49.9, 100, 400),
        ("rigol-dho-t0-tinc", 49.9, 100, 400),
        ("matlab-timetable-sec", 49.9, 100, 400),
    ],
)
def test_readings(case, frequency, base, rows):
    record = read_record(file(case))
    (found,) = sets.find_sets(record)
    assert found.frequency == pytest.approx(frequency, abs=5e-4)
    assert found.base == pytest.approx(base, rel=1e-3)
    assert (found.rotation, found.nominal) == ("A-B-C", round(frequency, -1))
    assert len(record.times) == rows and len(found.warnings) == (case == "numpy-npy")


def test_the_sequences_before_the_trip():
    (log,) = simulate(str(file("ringdown-wrong-rotation")))
    rows = between(log, 0.05, 0.19)
    np.testing.assert_allclose([rows["v_pos"] - 1, rows["v_neg"]], 0, atol=2e-3)


def test_the_start_time():
    start = read_record(file("start-time-without-point")).start
    assert start == datetime(2021, 2, 3, 10, 20, 30, 123456)


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        ("dead-record-noise-taken-as-set", "no live three-phase voltage"),
        ("dat-alone", "r.cfg, which is not beside it"),
        ("one-channel-csv", "one channel, Va, and three phases are needed"),
    ],
)
def test_refusals(case, cause):
    assert cause in refusal(file(case))[1]
