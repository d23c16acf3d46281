"""No small blemish in a file's clock moves the frequency by a millihertz without a warning."""

import random
import re

import numpy as np
import pytest

from tests.topologies.recordings.helpers import PEAK, F, assert_wave, replay, wave, write_comtrade
from topologies.readers.recordings.replay import RecordingProblems


def blemish(table, kind, at, size, step):
    """Rows of sample number, written time and true time."""
    if kind == "row twice":
        return np.insert(table, at, table[at], axis=0)
    if kind == "row lost":
        return np.delete(table, at, axis=0)
    if kind == "rows swapped":
        table[[at - 1, at]] = table[[at, at - 1]]
    elif kind == "time sticks":
        table[at, 1] = table[at - 1, 1]
    elif kind == "time wrong":
        table[at, 1] += size * step
    elif kind == "clock steps":
        table[at:, 1] += size * step
    elif kind == "clock stops":
        table[at:, 1] -= step
    elif kind == "number wrong":
        table[at, 0] += round(5 * size)
    return table


KINDS = ["row twice", "row lost", "rows swapped", "time sticks", "time wrong", "clock steps"]
KINDS += ["clock stops", "number wrong"]
OF_THE_CLOCK = re.compile("time repeats|numbers repeat|steps unevenly|are rounded|disagree")


def write(folder, table, form, rate):
    numbers, written, true = table.T
    if isinstance(form, int):
        path = folder / "x.csv"
        columns = np.column_stack([written, wave(true)])
        np.savetxt(path, columns, f"%.{form}f,%.6f,%.6f,%.6f", header="t,Va,Vb,Vc", comments="")
        return path
    stamps = np.round(written * 1e6) * (form != "rate alone")
    rates = [] if form == "stamps alone" else [(rate, len(true))]
    return write_comtrade(
        folder, true, PEAK * wave(true), stamps=stamps, rates=rates, numbers=numbers
    )


def frequency(voltages):
    """Over the longest stretch with no gap."""
    k = np.flatnonzero(np.isfinite(voltages).all(axis=1))
    k = max(np.split(k, np.flatnonzero(np.diff(k) > 1) + 1), key=len)
    return np.polyfit(k / 1000, np.unwrap(np.angle(voltages[k] @ TURN)), 1)[0] / (2 * np.pi)


TURN = np.exp(2j * np.pi / 3 * np.arange(3))


@pytest.mark.parametrize("seed", range(200))
def test_a_blemish_is_harmless_or_reported(tmp_path, seed):
    draw = random.Random(seed)
    rate = draw.choice([960, 1000, 1024, 2000, 3840, 10000])
    form = draw.choice([3, 4, 5, 6, 9, "rate alone", "stamps alone", "both"])
    blemishes = [
        (draw.choice(KINDS), draw.random(), draw.uniform(-2, 2)) for _ in range(1 + seed % 3)
    ]
    k = np.arange(int(0.3 * rate))
    table = np.column_stack([k + 1, k / rate, k / rate])
    tick = 10.0 ** -(form if isinstance(form, int) else 6)
    for n, (kind, where, size) in enumerate(blemishes):
        # Each has a stretch of its own: a clock that stops as a row is lost leaves no trace.
        where = (n + where * (1 if n + 1 == len(blemishes) else 0.9)) / len(blemishes)
        size = round(size / rate / tick) * tick * rate  # less than the last digit cannot show
        is_whole = size > 0.5 and abs(size - round(size)) <= 2 * tick * rate
        if kind == "clock steps" and is_whole:  # which no reader can tell from a lost row
            kind = "row lost"
        table = blemish(table, kind, 1 + int(where * (len(table) - 2)), size, 1 / rate)
    try:
        result = replay(write(tmp_path, table, form, rate))
    except RecordingProblems as error:
        assert "sample_rate" in str(error)
    else:
        # A gap, which is warned of too, excuses no wrong frequency.
        is_reported = any(OF_THE_CLOCK.search(text) for _, text in result.warnings)
        # Gaps leave short stretches, over which rounded times give the rate less exactly.
        limit = max(1e-3, 2 * F * tick * np.isnan(result.voltages["1"]).any() * (tick < 1e-3))
        assert is_reported or abs(frequency(result.voltages["1"]) - F) < limit


@pytest.mark.parametrize("form", [4, 5, 6, 9, "rate alone", "stamps alone", "both"])
@pytest.mark.parametrize("rate", [960, 2000])
def test_a_sound_clock_gets_no_warning(tmp_path, form, rate):
    k = np.arange(400)
    assert not replay(
        write(tmp_path, np.column_stack([k + 1, k / rate, k / rate]), form, rate)
    ).warnings


@pytest.mark.parametrize("form", [3, 6, "rate alone", "stamps alone", "both"])
@pytest.mark.parametrize("places", [[200], [100, 350], range(20, 400, 20)])
def test_rows_written_twice_change_nothing(tmp_path, form, places):
    k = np.sort(np.append(np.arange(400), places))
    result = replay(write(tmp_path, np.column_stack([k + 1, k / 1000, k / 1000]), form, 1000))
    assert_wave(result, 0.399)


@pytest.mark.parametrize("rate", [960, 1000])
def test_a_solver_repeats_a_time_with_the_values_before_and_after_a_jump(tmp_path, rate):
    t = np.insert(np.arange(400), 200, 200) / rate
    values = wave(t)
    values[201] *= 1.001
    np.savetxt(tmp_path / "x.csv", np.column_stack([t, values]), "%.3f,%.6f,%.6f,%.6f")
    result = replay(tmp_path / "x.csv")
    assert frequency(result.voltages["1"]) == pytest.approx(F, abs=1e-6 if rate == 1000 else 0.01)
    assert "time repeats in 1 place" in result.warnings[0][1]


@pytest.mark.parametrize("shift", [-1, 0.8, 1])
def test_one_wrong_stamp_makes_no_gap(tmp_path, shift):
    k = np.arange(400)
    table = blemish(np.column_stack([k + 1, k / 1000, k / 1000]), "time wrong", 200, shift, 1e-3)
    assert_wave(replay(write(tmp_path, table, "both", 1000)), 0.399)
