"""A measured frequency as the truth."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from tests.support.launching import SHARED
from tests.support.simulating import rms, run
from topologies.errors import InputError
from topologies.planning import planner
from topologies.planning.inject import inject
from topologies.topology import load

MILLIHERTZ = [10, -20, 5, 40, -35, 0, 15]
NOON = datetime(2024, 3, 31, 11, 59, 58)


def traced(tmp_path, header, lines, trace=None, **keys):
    (file := tmp_path / "grid.csv").write_text("\n".join([header, *lines]) + "\n")
    entry = {"at": 0, "trace": {"file": file, **trace} if trace else file}
    return {"nodes": [1], "snr_db": None, "frequency": [entry]} | keys


def rows(*hertz):
    return "t,f", [f"{n},{f}" for n, f in enumerate(hertz)]


@pytest.mark.parametrize(
    ("header", "line", "trace"),
    [
        ("t,f", "{n},{hz}", {"start": 1}),
        ("Frequency [Hz];V;timestamp", "{hz};230;{epoch}", {"start": 1}),
        ("time,f", "{epoch},{hz}", {"start": 1_700_000_001}),
        ("dtm,f", "{date:%Y-%m-%d %H:%M:%S},{hz}", {"start": "2024-03-31 11:59:59"}),
        ("x,y,time", "3,{hz},{date:%d-%b-%Y %H:%M:%S}", {"start": "11:59:59", "column": "Y"}),
        ("Time,deviation (mHz)", "{date:%Y-%m-%dT%H:%M:%S}Z,{mhz}", {"start": 1}),
        ("Time,f50_DE,QI", "{n},{mhz},0", {"start": 1, "column": 2}),
        ("time,f", "{days:.10f},{hz}", {"start": "2024-03-31 11:59:59"}),
        ("Time,DE", "{n},{mhz}", {"start": 1, "unit": "mHz"}),
    ],
)
def test_tables_as_operators_publish_them(tmp_path, header, line, trace):
    lines = [
        line.format(
            n=n,
            mhz=m,
            hz=50 + m / 1e3,
            epoch=17 * 10**8 + n,
            date=NOON + timedelta(0, n),
            days=45382.5 + (n - 2) / 86400,
        )
        for n, m in enumerate(MILLIHERTZ)
    ]
    (log,) = run(**traced(tmp_path, header, lines, trace)).samples
    expected = 50 + np.interp(np.arange(5000) / 1000 + 1, range(7), MILLIHERTZ) / 1000
    np.testing.assert_allclose(log["f_true"], expected, atol=1e-9)
    turns = cumulative_trapezoid(expected, dx=1e-3, initial=0)
    np.testing.assert_allclose(log["va"], np.cos(2 * np.pi * turns), atol=1e-7)


def test_gaps_are_bridged_and_a_60_hz_table_sets_the_nominal_frequency(tmp_path):
    data = traced(tmp_path, *rows(60, 60, "", "NaN", 0, 0, "", 0, "", 60.08, 60, 60))
    topology = load(data)
    assert topology.settings.nominal_frequency == 60
    assert "1 gap, bridged by straight lines; the longest is 8 s from 1 s" in topology.warnings[0]
    assert run(**data).samples["f_true"][0, 5000] == pytest.approx(60.04)


@pytest.mark.parametrize("odd", ["50", "0", "#DIV/0!"])
def test_millihertz_after_the_point_are_no_thousands(tmp_path, odd):
    trace = load(traced(tmp_path, *rows(50.012, 49.987, 50.003, odd, 50.001))).tables.traces[0]
    assert trace[:3, 1].tolist() == [50.012, 49.987, 50.003]


def test_it_is_one_event_and_only_its_fast_part_is_unsteady(tmp_path):
    topology = load(traced(tmp_path, *rows(50, 50.02, 49.99, 49.2, 49.21, 49.2)))
    assert planner.scenario(topology)["unsteady"] == [[0, 250], [2000, 3250]]
    events = [e["event"] for e in planner.plans(topology)[0]["events"]]
    assert [event for event in events if "frequency" in event] == ["frequency trace"]


def test_an_island_leaves_a_trace_even_live_and_with_the_file_gone(tmp_path):
    data = traced(tmp_path, *rows(50, 50.1, 50.2), nodes=[1, 2])
    topology, island = load(data), {"at": 1, "nodes": [2], "ramp_to": 49, "rate": 1}
    data["frequency"].append(island)
    planned = planner.scenario(load(data))
    np.testing.assert_allclose(run(**data).samples["f_true"][:, 1500], [50.15, 49.6])
    (tmp_path / "grid.csv").unlink()
    assert planner.scenario(inject(topology, "frequency", island, 500)[0]) == planned


def test_a_trace_that_gives_way_need_not_last_the_run(tmp_path):
    data = traced(tmp_path, *rows(50, 50.1, 50.1, 5), duration=9)
    data["frequency"].append({"at": 2, "step_to": 50})
    assert not load(data).warnings


@pytest.mark.parametrize(
    ("table", "trace", "keys", "message"),
    [
        (rows(50, 50), {"column": "hz"}, {}, 'trace.column: grid.csv has no column "hz"'),
        (("t,a,b", ["0,50,50", "1,50,50"]), {}, {}, "say which column is the frequency"),
        (rows(50, 50), {}, {"duration": 9}, "grid.csv ends at 1 s, before the run does at 9 s"),
        (rows(230, 231), {}, {}, "is about 230.5 Hz, which is no power frequency"),
        (("t,v", ["0,1.01", "1,0.99"]), {}, {}, "no power frequency"),
        (rows(50, 50, 12, 50), {}, {}, "is 12 Hz at 2 s, which is no power frequency"),
        (rows(60, 60), {}, {"nominal_frequency": 50}, "about 60 Hz, and nominal_frequency is 50"),
        (rows(50, 50), {"start": "noon"}, {}, "must be seconds into the table"),
        (rows(50, 50), {"file": "absent.csv"}, {}, "no such file"),
    ],
)
def test_each_mistake_names_its_cause(tmp_path, table, trace, keys, message):
    with pytest.raises(InputError) as raised:
        load(traced(tmp_path, *table, trace, **keys))
    assert message in str(raised.value)


@pytest.mark.skipif(not (SHARED / "dynamics").is_dir(), reason="no tables in ../shared/dynamics")
def test_the_last_minute_before_the_iberian_blackout():
    trace = {"file": SHARED / "dynamics/iberia-2025.csv", "start": "12:32:22"}
    (log,) = run(nodes=[1], duration=60, frequency=[{"at": 0, "trace": trace}]).samples
    np.testing.assert_allclose(log["f_true"][[56000, 58000]], [49.902, 48.556])
    assert rms((log["f"] - log["f_true"])[250:]) < 0.03


@pytest.mark.parametrize(
    "names",
    [
        "HILL-DF,HILL-FQ",
        "PMU1:DF,PMU1:F",
        "DFREQ,FREQ",
        "df/dt,Bus 1",
        "ROCOF (Hz/s),Frequency (Hz)",
        "Rate of change of frequency,Frequency",
        "slope [mHz per s],value",
    ],
)
def test_a_rate_of_change_is_not_taken_for_the_frequency(tmp_path, names):
    lines = [f"{n},-0.04,{50.02 - 0.04 * n:.2f}" for n in range(4)]
    (log,) = run(**traced(tmp_path, f"t,{names}", lines)).samples
    np.testing.assert_allclose(log["f_true"], 50.02 - 0.04 * log["t"], atol=1e-9)


@pytest.mark.parametrize(
    ("header", "trace", "cause"),
    [
        ("t,ROCOF,dfdt", None, "is a rate of change"),
        ("t,ROCOF [Hz/s],f", {"column": 2}, "is a rate of change"),
        ("t,HILL-DF,HILL", None, "say which column"),
    ],
)
def test_a_rate_of_change_is_refused(tmp_path, header, trace, cause):
    with pytest.raises(InputError, match=cause):
        load(traced(tmp_path, header, [f"{n},-0.04,50" for n in range(4)], trace))


def test_df_alone_is_a_deviation_with_a_warning_until_its_unit_is_given(tmp_path):
    lines = [f"{n},-0.04" for n in range(4)]
    assert "may be dF/dt" in load(traced(tmp_path, "t,df", lines)).warnings[0]
    assert not load(traced(tmp_path, "t,df", lines, {"unit": "Hz"})).warnings


def test_an_infinite_cell_does_not_turn_decimal_points_into_thousands(tmp_path):
    (log,) = run(**traced(tmp_path, *rows("50.020", "inf", "49.980"))).samples
    np.testing.assert_allclose(log["f_true"], 50.02 - 0.02 * log["t"], atol=1e-9)
