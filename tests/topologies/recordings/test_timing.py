"""Sample times from rate tables and timestamps, resampling, and the alignment of recorders."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.topologies.recordings.helpers import (
    LAG,
    PEAK,
    F,
    assert_wave,
    refusal,
    replay,
    said,
    wave,
    write_comtrade,
)
from topologies.readers.recordings.replay import RecordingProblems, Request, prepare

T = np.arange(600) / 1200
MICROSECONDS = np.round(T * 1e6)


@pytest.mark.parametrize(
    ("kind", "stamps"),
    [
        ("BINARY", T * 0),
        ("BINARY", T * 0 + 0xFFFFFFFF),
        ("ASCII", T * np.nan),
        ("BINARY", MICROSECONDS % 65536),
        ("BINARY", (MICROSECONDS + 32768) % 65536 - 32768),
        ("BINARY", MICROSECONDS - 77500),
        ("BINARY", np.where(np.arange(600) == 200, 9e6, MICROSECONDS)),
        ("ASCII", np.arange(600) * 833),
    ],
)
def test_the_rate_table_needs_no_timestamps(tmp_path, kind, stamps):
    result = replay(write_comtrade(tmp_path, kind=kind, stamps=stamps))
    assert_wave(result)
    assert not result.warnings


@pytest.mark.parametrize(
    "stamps",
    [
        MICROSECONDS,
        MICROSECONDS % 65536,
        MICROSECONDS + 2**32 - 250_123,
        MICROSECONDS + 2**31 - 250_123,
        MICROSECONDS - 77500,
    ],
)
def test_timestamps_stand_in_for_a_rate_table(tmp_path, stamps):
    assert_wave(replay(write_comtrade(tmp_path, rates=[], stamps=stamps)))


def test_nanosecond_timestamps_that_wrap(tmp_path):
    t = np.arange(3000) / 600
    start = "27/07/2023,09:19:53.156666511"
    cfg = write_comtrade(tmp_path, t, rates=[], stamps=np.round(t * 1e9), start=start)
    assert_wave(replay(cfg), 5)


def test_timestamps_of_a_recorder_that_tracks_the_frequency(tmp_path):
    t = np.append(0, np.cumsum(1 / np.linspace(790, 810, 400)))
    assert_wave(replay(write_comtrade(tmp_path, t, rates=[])))


def test_with_neither_rate_nor_timestamps_the_user_states_the_rate(tmp_path):
    cfg = write_comtrade(tmp_path, rates=[], stamps=T * 0)
    key, message = refusal(cfg)
    assert key == "sample_rate" and "Add sample_rate" in message
    assert_wave(replay(cfg, sample_rate=1200))


def test_a_wrong_rate_is_pointed_out_and_can_be_overruled(tmp_path):
    cfg = write_comtrade(tmp_path, rates=[(1000, 600)])
    assert "multiplied by 1.2. To follow them, add sample_rate: 1200" in said(replay(cfg))
    assert "41.50 Hz, far from the nominal 50" in said(replay(cfg))
    assert_wave(replay(cfg, sample_rate=1200))


@pytest.mark.parametrize(
    ("rates", "step_at_old_rate"),
    [([4800, 600, 2400], False), ([4800, 600, 2400], True), (np.linspace(2390, 2410, 40), False)],
)
def test_many_rates(tmp_path, rates, step_at_old_rate):
    periods = np.repeat(1 / np.array(rates), 120)
    t = np.append(0, np.cumsum(periods[:-1] if step_at_old_rate else periods[1:]))
    table = [(rate, 120 * n) for n, rate in enumerate(rates, 1)]
    assert_wave(replay(write_comtrade(tmp_path, t, rates=table + table[-1:] * 2)), t[-1])


@pytest.mark.parametrize("rates", [[(1200, 300), (1200, 600)], [(1200, 600)], []])
def test_gaps(tmp_path, rates):
    t = T + 3.2104 * (T >= 0.25)
    result = replay(write_comtrade(tmp_path, t, rates=rates))
    assert_wave(result, t[-1], blank=[(t[299], t[300])])


def test_sample_numbers_show_lost_rows(tmp_path):
    kept = np.delete(np.arange(600), [200, 201, 202])
    cfg = write_comtrade(tmp_path, T[kept], numbers=kept + 1, stamps=kept * 0, rates=[(1200, 600)])
    assert_wave(replay(cfg), blank=[(T[199], T[203])])


@pytest.mark.parametrize("slow", [10, 50, 100, 400])
def test_an_envelope_is_not_a_waveform(tmp_path, slow):
    t = np.append(0, np.cumsum(1 / np.repeat([3200, slow, 3200], [639, 20, 640])))
    values = PEAK * wave(t)
    values[640:660] = PEAK
    result = replay(
        write_comtrade(tmp_path, t, values, rates=[(3200, 640), (slow, 660), (3200, 1300)])
    )
    voltages = result.voltages["1"]
    grid = np.arange(len(voltages)) / 1000
    assert np.isnan(voltages[(grid > t[639]) & (grid < t[660])]).all()
    held = (grid < t[638]) | (grid > t[661])
    np.testing.assert_allclose(voltages[held], wave(grid[held]), atol=5e-4)


def test_a_record_of_magnitudes_alone_is_refused(tmp_path):
    t = np.arange(100) / 50
    assert "50 samples a second is too slow" in refusal(write_comtrade(tmp_path, t))[1]


def test_channel_skew_is_taken_out(tmp_path):
    skews = [0, 100, 200]
    values = np.column_stack([wave(T + s * 1e-6)[:, c] for c, s in enumerate(skews)])
    assert_wave(replay(write_comtrade(tmp_path, T, PEAK * values, skews=skews)))


@settings(derandomize=True, deadline=None, max_examples=25)
@example(own=600, rate=5000, f=63)
@given(st.floats(600, 12000), st.sampled_from([400, 1000, 2000, 5000]), st.floats(47, 63))
def test_any_rate_to_any_rate_with_no_delay_and_no_edge_effect(tmp_path_factory, own, rate, f):
    t = np.arange(int(own * 0.2) + 1) / own
    cfg = write_comtrade(tmp_path_factory.mktemp("rate"), t, PEAK * wave(t, f))
    spline = 0.015 * (2 * np.pi * f / own) ** 6  # a quintic's error in its outermost interval
    assert_wave(replay(cfg, rate), t[-1], f, rate=rate, tolerance=max(5e-4, 1e-4 + spline))


@pytest.mark.parametrize("order", [11, 19, 21, 41])
def test_harmonics_that_would_alias_are_removed_and_lower_ones_kept(tmp_path, order):
    def harmonic(t, n):
        return 0.1 * np.cos(n * (2 * np.pi * F * t[:, None] - LAG))

    t = np.arange(3200) / 6400
    cfg = write_comtrade(tmp_path, t, PEAK * (wave(t) + harmonic(t, 5) + harmonic(t, order)))
    result = replay(cfg, base=PEAK)
    # At the very ends, harmonics bias the cycle length that the wave is continued with.
    assert_wave(result, expected=lambda t: wave(t) + harmonic(t, 5), tolerance=3e-3)
    grid = np.arange(20, 480) / 1000
    np.testing.assert_allclose(
        result.voltages["1"][20:480], wave(grid) + harmonic(grid, 5), atol=2e-4
    )


def test_a_long_record_has_no_seams(tmp_path):
    t = np.arange(300_000) / 10_000
    assert_wave(replay(write_comtrade(tmp_path, t)), 30)


def _pair(tmp_path, start, late=0.1234, tails=(["1"], ["1"])):
    """Two recorders of one wave, the second started `late`, with its clock reading `start`."""
    first = write_comtrade(tmp_path, stem="a", tail=tails[0])
    second = write_comtrade(
        tmp_path, T, PEAK * wave(T + late), stem="b", start=f"12/05/2023,{start}", tail=tails[1]
    )
    return first, second


@pytest.mark.parametrize(
    ("start", "offset", "tails"),
    [
        ("19:45:25.123400", 0, (["1"], ["1"])),
        ("19:45:32.123400", -7, (["1"], ["1"])),
        ("17:15:25.123400", 0, (["1", "+8,+8"], ["1", "+5h30,+5h30"])),
    ],
)
def test_recordings_are_aligned_by_their_clocks(tmp_path, start, offset, tails):
    a, b = _pair(tmp_path, start, tails=tails)
    result = prepare({"1": Request(a), "2": Request(b, offset=offset)}, 1000, None, 10**6)
    assert_wave(result, 0.376, expected=lambda t: wave(t + 0.1234))
    np.testing.assert_allclose(result.voltages["2"], result.voltages["1"], atol=5e-4)


def test_clocks_that_disagree_get_the_offset_to_add(tmp_path):
    a, b = _pair(tmp_path, "19:45:32.000000", late=0)
    with pytest.raises(RecordingProblems, match=r"do not overlap.*offset: -7.000000 on node 2"):
        prepare({"1": Request(a), "2": Request(b)}, 1000, None, 10**6)


def test_an_offset_with_nothing_to_move_against_is_pointed_out(tmp_path):
    result = replay(write_comtrade(tmp_path), offset=0.1)
    assert_wave(result)
    assert "offset has no effect" in said(result)


def test_every_nodes_problem_is_reported_at_once(tmp_path):
    cfg = write_comtrade(tmp_path)
    requests = {"1": Request(tmp_path / "no.cfg"), "2": Request(cfg, (1, 2, 9)), "3": Request(cfg)}
    with pytest.raises(RecordingProblems) as caught:
        prepare(requests, 1000, None, 10**6)
    assert [p[:2] for p in caught.value.problems] == [("1", "file"), ("2", "channels")]


def test_limits_of_the_run(tmp_path):
    requests = {"1": Request(write_comtrade(tmp_path))}
    with pytest.raises(RecordingProblems, match="over the limit of 100"):
        prepare(requests, 1000, None, 100)
    with pytest.raises(RecordingProblems, match="Raise the topology's sample_rate"):
        prepare(requests, 120, None, 10**6)


@pytest.mark.parametrize("header", ["60", "0", "50"])
def test_the_nominal_frequency_comes_from_the_recording(tmp_path, header):
    cfg = write_comtrade(tmp_path, T, PEAK * wave(T, 59.9), nominal=header)
    assert replay(cfg).nominal_frequency == 60
    assert ("far from the nominal 50" in said(replay(cfg))) == (header == "50")
    stated = replay(cfg, nominal=50)
    assert stated.nominal_frequency == 50
    assert "from a 60 Hz system, but nominal_frequency is 50" in said(stated)


def test_recordings_of_different_systems_are_refused(tmp_path):
    a = write_comtrade(tmp_path, stem="a")
    b = write_comtrade(tmp_path, T, PEAK * wave(T, 60), stem="b", nominal="60")
    with pytest.raises(RecordingProblems, match=r"60 Hz system, and a\.cfg from a 50 Hz"):
        prepare({"1": Request(a), "2": Request(b)}, 1000, None, 10**6)
