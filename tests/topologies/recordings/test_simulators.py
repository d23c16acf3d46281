"""Results of simulators: their channels' names, their solvers' rows, and their stepped runs."""

import struct

import numpy as np
import pytest

from tests.topologies.recordings.helpers import LAG, F, assert_wave, refusal, replay, said, wave
from tests.topologies.recordings.writers import mat_4, modelica, zipped
from topologies.readers.recordings import digest
from topologies.readers.recordings.naming import is_voltage
from topologies.readers.tables.record import Channel

T = np.arange(1000) / 2000
V, AMPS = 89.8 * wave(T), 0.4 * wave(T + 0.002)


def table(path, head, *columns, separator=" ", form="%.12g"):
    np.savetxt(path, np.column_stack(columns), form, separator, header=head, comments="")
    return path


def inf(*channels):
    lines = (
        f'PGB({n})  Output  Desc="{name}"  Group="Main"  Max=2.0  Min=-2.0  Units="{unit}"\n'
        for n, (name, unit) in enumerate(channels, 1)
    )
    return "".join(lines)


def phases(stem, unit):
    return [(f"{stem}:{n}", unit) for n in (1, 2, 3)]


@pytest.mark.parametrize(
    ("name", "listed", "before"),
    [("a_01.out", "a.inf", 0), ("a_02.out", "A.INF", 10), ("a_r00002_01.out", "a.inf", 0)],
)
def test_pscad_names_come_from_the_inf_file(tmp_path, name, listed, before):
    spare = [("P", "MW")] * before
    (tmp_path / listed).write_text(inf(*spare, *phases("Feed", "kA"), *phases("Bus", "kV")))
    path = table(tmp_path / name, "a test case", T, 200 * AMPS, V)
    for channels in (None, (5, 6, 7), ("Bus:1", "Bus:2", "Bus:3")):
        result = replay(path, channels=channels)
        assert_wave(result)
        assert result.channels["1"] == (5, 6, 7) and not result.warnings


def test_a_zipped_pscad_run(tmp_path):
    out = table(tmp_path / "plain", "", T, AMPS, V).read_bytes()
    files = {"a.inf": inf(*phases("Is", ""), *phases("Vs", "")), "a_01.out": out}
    (tmp_path / "a.zip").write_bytes(zipped(files))
    assert_wave(result := replay(tmp_path / "a.zip"))
    assert not result.warnings


def test_pscad_files_that_do_not_hold_the_voltages(tmp_path):
    path = table(tmp_path / "a_01.out", "", T, AMPS)
    (tmp_path / "a.inf").write_text(inf(*phases("Is", "kA"), *phases("Vs", "kV")))
    assert "lists 6 channels for this file, which has 3" in said(replay(path))
    assert "such as case_01.out" in refusal(tmp_path / "a.inf")[1]
    (tmp_path / "a.inf").write_text(inf(*[("Is", "kA")] * 10, *phases("Vs", "kV")))
    table(path, "", T, AMPS, AMPS, AMPS, T * 0)
    assert "Vs:1 in a_02.out" in refusal(path)[1]


def test_the_digest_covers_an_inf_file_only_where_it_changes_the_voltages(tmp_path):
    path = table(tmp_path / "a_01.out", "", T, V)
    digests = [digest(path)]
    for channels in (
        phases("Vs", "kV"),
        [("Vab", "kV"), ("Vbc", "kV"), ("Vca", "kV")],
        [("Va", "kV"), ("Vb", "V"), ("Vc", "kV")],
    ):
        (tmp_path / "a.inf").write_text(inf(*channels))
        digests.append(digest(path))
    assert digests[0] == digests[1] and len(set(digests)) == 3


@pytest.mark.parametrize(("between_names", "separator"), [(" ", "\t"), (" ", ","), (",", " ")])
def test_names_with_another_separator_than_the_numbers(tmp_path, between_names, separator):
    names = between_names.join(["t", "iInvaBusa", "iInvbBusb", "iInvcBusc", "vIna", "vInb", "vInc"])
    path = table(tmp_path / "a.adf", f"//by a converter\n{names} ", T, AMPS, V, separator=separator)
    for channels in (None, (5, 6, 7)):
        result = replay(path, channels=channels)
        assert_wave(result)
        assert result.channels["1"] == ("vIna", "vInb", "vInc") and not result.warnings


def test_a_title_is_not_taken_for_names(tmp_path):
    path = table(tmp_path / "a.txt", "Measured in the lab", T, V, separator="\t")
    assert replay(path).channels["1"] == (2, 3, 4)


@pytest.mark.parametrize(
    ("name", "line", "separator"),
    [
        ("a.adf", "  5.e-4  time  //the time step", " "),
        ("a.ADF", "0.0005", "\t"),
        ("a.adf", "5e-4 /ac % commas", ","),
        ("a.txt", "5.0E-04 t", " "),
    ],
)
def test_a_step_in_the_first_line(tmp_path, name, line, separator):
    result = replay(table(tmp_path / name, f"{line}\nva vb vc", V, separator=separator))
    assert_wave(result)
    assert result.channels["1"] == ("va", "vb", "vc") and not result.warnings


@pytest.mark.parametrize("order", "<>")
def test_matlab_4_stored_by_rows(tmp_path, order):
    values = np.column_stack([T, V]).astype(f"{order}f4")
    head = struct.pack(f"{order}5i", 110 + 1000 * (order == ">"), *values.shape, 0, 2)
    (tmp_path / "a.mat").write_bytes(head + b"v\0" + values.tobytes())
    assert_wave(replay(tmp_path / "a.mat"))


@pytest.mark.parametrize("layout", ["binTrans", "binNormal"])
def test_a_modelica_result(tmp_path, layout):
    variables = [("Time", "", 0, 1), ("line.R", "Resistance [Ohm]", 1, 2)]
    for n in (1, 2, 3):
        variables += [
            (f"voltageSource.y[{n}]", "Flux linkage [Wb]", 2, 1 + n),
            (f"gain.y[{n}]", "", 2, 4 + n),
            (f"load.v[{n}]", "", 2, -4 - n),
            (f"inverter.v[{n}]", "Potential [V|kV]", 2, 4 + n),
        ]
    path = tmp_path / "a.mat"
    path.write_bytes(modelica(variables, np.column_stack([T, AMPS, V]), layout))
    for spelling in (None, "gain.y[{}]", "data_2({1})", "{1}"):
        result = replay(path, channels=spelling and [spelling.format(n, n + 4) for n in (1, 2, 3)])
        assert_wave(result)
        assert result.channels["1"][0] == "inverter.v[1]" and not result.warnings


def test_an_older_modelica_result(tmp_path):
    matrices = {
        "Aclass": ["Atrajectory", "1.0"],
        "names": ["Time", "a.i", "b.i", "c.i", "a.v", "b.v", "c.v"],
        "data": np.column_stack([T, AMPS, V]),
    }
    (tmp_path / "a.mat").write_bytes(mat_4(matrices))
    assert replay(tmp_path / "a.mat").channels["1"] == ("a.v", "b.v", "c.v")


@pytest.mark.parametrize(
    ("verdict", "names"),
    [
        (True, ["m:u:A in p.u.", "m:U:bus1:A in kV", "Va (p.u.)", "Inverter Va", "inductor.p.v"]),
        (True, ["vIna", "V(in)", "V(a)", "Ua_I1", "I Ua", "Voltage at current source A"]),
        (False, ["m:i:bus1:A in p.u.", "Unit 1 (m:I:bushv:A)", "s:cur1 in p.u.", "I(V1)"]),
        (False, ["iInvaBusa", "u1Ipa", "c:VSA-BUSA", "voltageSource.i[1]", "der(bus.v)"]),
        (False, ["Unit 1 Ia", "Utility current A", "Line Ia [p.u.]", "Flux A [p.u.]", "U2 [kA]"]),
        (None, ["Phase A in p.u.", "CH1 (p.u.)", "Ea"]),
    ],
)
def test_what_a_name_says(verdict, names):
    assert {name: is_voltage(Channel(1, name)) for name in names} == dict.fromkeys(names, verdict)


CURRENTS = {
    "does not rise": 200 * AMPS * np.where(T < 0.3, 1, 6)[:, None],
    "cleaner sine": 200 * AMPS + 20 * np.cos(5 * (2 * np.pi * F * T[:, None] - LAG)),
    "better balanced": 200 * AMPS * [1, 1.1, 0.9],
    "usual nominal": AMPS,
}


@pytest.mark.parametrize("head", ["", "t CH1 CH2 CH3 CH4 CH5 CH6", "t a.v b.v c.v r.v s.v t.v"])
@pytest.mark.parametrize("reason", CURRENTS)
def test_where_names_do_not_tell_the_set_that_looks_like_a_voltage_is_taken(tmp_path, head, reason):
    result = replay(table(tmp_path / "a.txt", head, T, CURRENTS[reason], V))
    assert_wave(result)
    assert reason in said(result)


def test_sets_that_look_alike_keep_their_order(tmp_path):
    result = replay(table(tmp_path / "a.txt", "", T, V, 89.8 * wave(T + 0.001)))
    assert_wave(result)
    assert "using the first" in said(result)


@pytest.mark.parametrize(
    "events",
    [
        np.arange(0.00368, 0.49, 0.006),
        np.arange(0.00031, 0.49, 0.001),  # a regular step between every two
        np.repeat([0.1002, 0.1011, 0.4003], [1, 2, 1]),
        T[5:-5:7],
        T[1:-1],
    ],
)
def test_a_solver_writes_two_rows_at_an_event(tmp_path, events):
    t = np.sort(np.concatenate([np.union1d(T, events), events]))
    switch = np.cumsum(np.append(0, np.diff(t) == 0)) % 2
    result = replay(table(tmp_path / "a.csv", "time a.v b.v c.v off", t, wave(t), switch))
    assert_wave(result)
    assert not result.warnings


@pytest.mark.parametrize("apart", [0, 1e-15, 1e-7])
def test_a_voltage_that_jumps_at_an_event(tmp_path, apart):
    t = np.concatenate([T[:601], [0.30013, 0.30013 + apart], T[601:]])
    values = wave(t) * np.where(np.arange(len(t)) > 601, 0.5, 1)[:, None]
    result = replay(table(tmp_path / "a.csv", "time Va Vb Vc", t, values, form="%.17g"))
    voltages, expected = result.voltages["1"], wave(np.arange(500) / 1000)
    np.testing.assert_allclose(voltages[:280], expected[:280], atol=1e-3)
    np.testing.assert_allclose(voltages[320:], expected[320:] / 2, atol=1e-3)
    assert abs(voltages).max() < 1.1 and not result.warnings


def test_times_that_lose_a_digit_as_they_grow_are_no_events(tmp_path):
    rounded = [float(f"{t:.4g}") for t in 0.6 + T]
    path = table(tmp_path / "a.csv", "time Va Vb Vc", rounded, V)
    assert refusal(path)[0] == "sample_rate"
    assert_wave(replay(path, sample_rate=2000))


def test_samples_that_share_a_coarse_clock_are_no_events(tmp_path):
    path = table(tmp_path / "a.csv", "time Va Vb Vc", np.floor(T * 64) / 64, V)
    assert refusal(path)[0] == "sample_rate"
    assert_wave(replay(path, sample_rate=2000))


@pytest.mark.parametrize("between", ["", "Step Information: R=2 (Run: 2/3)\n", "time Va Vb Vc\n"])
def test_several_runs_in_one_file(tmp_path, between):
    run = table(tmp_path / "a.txt", "", T, V).read_text()
    (tmp_path / "a.txt").write_text("time Va Vb Vc\n" + between.join([run] * 3))
    key, message = refusal(tmp_path / "a.txt")
    assert key == "file" and "holds 3 runs" in message and "sample_rate" not in message
    assert "holds 3 runs" in said(replay(tmp_path / "a.txt", sample_rate=2000))


@pytest.mark.parametrize("encoding", ["utf-16-le", "ascii"])
def test_a_spice_raw_file_is_named_with_a_way_to_convert_it(tmp_path, encoding):
    head = "Title: * a.asc\nDate: today\nPlotname: Transient Analysis\nNo. Variables: 4\nBinary:\n"
    (tmp_path / "a.raw").write_bytes(head.encode(encoding) + V.tobytes())
    message = refusal(tmp_path / "a.raw")[1]
    assert "LTspice" in message and "Export data as text" in message
