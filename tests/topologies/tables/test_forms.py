"""One known frequency, in mixtures of the forms that tables come in. None is misread in silence."""

import math
import random
import re
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hertzmesh.results.simulation import simulate
from tests.support.launching import SHARED
from topologies.errors import InputError
from topologies.readers.tables.dates import Calendar
from topologies.topology import load

LENGTH = 4  # seconds
SPRING, AUTUMN = datetime(2023, 3, 26, 1, 59, 58), datetime(2023, 11, 5, 1, 59, 58)
NOON, SECONDS_1970 = datetime(2024, 3, 5, 14, 7, 10), 1_709_647_630


def deviation(t):
    return -0.04 - 0.05 * t


def degrees(t):
    return 360 * (-0.04 * t - 0.025 * t * t)


def date(start, t, hours=0):
    moment = start + timedelta(seconds=t, hours=hours * (t >= 2))
    return f"{moment:%Y-%m-%d %H:%M:%S.%f}"


def split(t, base):
    whole = math.floor(t + 1e-9)
    return whole, round((t - whole) * base)


# Each form gives its headings, its cells at a time, and the keys that would settle it.
TIMES = {
    "seconds": (["time"], lambda t, rate: [f"{t:.6f}"], {}),
    "ms": (["t [ms]"], lambda t, rate: [f"{1000 * t:.3f}"], {}),
    "unnamed ms": (["time"], lambda t, rate: [f"{1000 * t:.3f}"], {"time_unit": "ms"}),
    "hours": (["Time (h)"], lambda t, rate: [f"{t / 3600:.12f}"], {}),
    "since 1970": (["stamp"], lambda t, rate: [f"{SECONDS_1970 + t:.6f}"], {}),
    "SOC": (["SOC", "FRACSEC"], lambda t, rate: np.add(split(t, 10**6), [SECONDS_1970, 0]), {}),
    "SOC, 24 bits and quality": (
        ["Second", "FracSec"],
        lambda t, rate: np.add(split(t, 2**24), [SECONDS_1970, 5 << 24]),
        {},
    ),
    "frames": (["time", "frame"], lambda t, rate: split(t, rate), {}),
    "date and ms": (
        ["Date Time", "Milliseconds"],
        lambda t, rate: [date(NOON, t)[:19], split(t, 1000)[1]],
        {},
    ),
    "ticks": (["Timestamp"], lambda t, rate: [638452444300000000 + round(t * 1e7)], {}),
    "datenum": (["time"], lambda t, rate: [f"{739316.5 + t / 86400:.10f}"], {}),
    "spreadsheet": (["Date"], lambda t, rate: [f"{45356.25 + t / 86400:.10f}"], {}),
    "Julian": (["time"], lambda t, rate: [f"{2460375.25 + t / 86400:.9f}"], {}),
    "five digits": (["t"], lambda t, rate: [f"{998 + t:.5g}"], {"sample_rate"}),
    "two decimals": (["t"], lambda t, rate: [f"{t:.2f}"], {"sample_rate"}),
    "whole seconds": (["time"], lambda t, rate: [date(NOON, t)[:19]], {"sample_rate"}),
    "CEST": (["time"], lambda t, rate: [f"{date(SPRING, t, 1)} {'CEST' if t >= 2 else 'CET'}"], {}),
    "EST": (["when"], lambda t, rate: [f"{date(AUTUMN, t, -1)} {'EST' if t >= 2 else 'EDT'}"], {}),
    "spring": (["time"], lambda t, rate: [date(SPRING, t, 1)], {}),
    "autumn": (["Date", "Time"], lambda t, rate: date(AUTUMN, t, -1).split(), {}),
}
FREQUENCIES = {  # by heading, from hertz and the nominal frequency
    "f": (lambda f, nominal: f, {}),
    "Frequency [Hz]": (lambda f, nominal: f, {}),
    "f (pu)": (lambda f, nominal: f / nominal, {}),
    "speed": (lambda f, nominal: f / nominal, {"unit": "pu"}),
    "omega": (lambda f, nominal: 2 * math.pi * f, {"unit": "rad/s"}),
    "w (rad/s)": (lambda f, nominal: 2 * math.pi * f, {}),
    "df": (lambda f, nominal: 1000 * (f - nominal), {"unit": "mHz"}),
    "freq dev": (lambda f, nominal: f / nominal - 1, {"unit": "pu"}),
}
ANGLES = {  # from degrees
    "a": (lambda a: (a + 190) % 360 - 180, {}),
    "angle": (lambda a: a, {"angle_unit": "deg"}),
    "phi (rad)": (math.radians, {}),
    "theta": (lambda a: math.radians(a) + 20, {"angle_unit": "rad"}),
    "phase": (lambda a: math.radians((a + 190) % 360 - 180), {"angle_unit": "rad"}),
}
STATUSES = {  # good and bad, by heading
    "STAT": ("0", "32768", {}),
    "Status word": ("0x0000", "0xC000", {}),
    "PMU_STAT": ("0000", "8000", {}),
    "Quality": ("Good", "Bad", {}),
    "OPC quality": ("192", "0", {}),
    "isValid": ("True", "False", {}),
    "flag": ("", "invalid", {}),
    "QI": ("0", "2", {"QI": 0}),
}


def table(draw):
    """Returns the lines of a file, the keys that it needs, and those that would settle it."""
    nominal, rate = draw.choice([50, 60]), draw.choice([10, 25, 30, 50, 60])
    times, cells_at, settling = TIMES[draw.choice([*TIMES])]
    settling = {"sample_rate": rate} if isinstance(settling, set) else dict(settling)
    is_trace = draw.random() < 0.5
    name = draw.choice([*(FREQUENCIES if is_trace else ANGLES)])
    convert, own = (FREQUENCIES if is_trace else ANGLES)[name]
    names, settling = [name] if is_trace else ["v", name], settling | own

    def values(t, off=0.0):
        if is_trace:
            return [f"{convert(nominal + deviation(t) + off, nominal):.8f}"]
        return ["63.5", f"{convert(degrees(t) + 360 * off * t):.7f}"]

    layout = draw.choice(["one", "one", "in turn", "by number", "one by one", "two rows"])
    status = draw.choice([None, *STATUSES]) if layout == "one" else None
    each = [(k / rate, cells_at(k / rate, rate)) for k in range(LENGTH * rate + 1)]
    head, keys = [[*times, *names]], names
    if status:
        good, bad, chosen = STATUSES[status]
        head[0].append(status)
        settling |= {"where": chosen} if chosen else {}
        rows = [
            [*at, *values(t, -deviation(t)), bad] if 2.49 < t < 2.53 else [*at, *values(t), good]
            for t, at in each
        ]
    elif layout == "one":
        rows = [[*at, *values(t)] for t, at in each]
    elif layout == "two rows":
        spans = [""] * (len(names) - 1)
        head = [[*[""] * len(times), "Mill", *spans, "Dock", *spans], [*head[0], *names]]
        rows = [[*at, *values(t, 0.2), *values(t)] for t, at in each]
        keys = [f"Dock {name}" for name in names]
    else:
        column, ours, other = (
            ("pmu_id", 7, 9) if layout == "by number" else ("site", "north", "south")
        )
        head[0].append(column)
        settling["where"] = {column: ours}
        rows = [[*at, *values(t, 0.2 * (s == other)), s] for t, at in each for s in (ours, other)]
        rows = rows[::2] + rows[1::2] if layout == "one by one" else rows
    if draw.random() < 0.15 and "sample_rate" not in settling:
        rows.reverse()
    separator = draw.choice(",;\t")
    lines = [separator.join(map(str, row)) for row in head + rows]
    if separator == ";":
        lines = [line.replace(".", ",") for line in lines]
    keys = dict(zip(["column"] if is_trace else ["magnitude", "angle"], keys, strict=True))
    return lines, nominal, keys, settling


def read(file, nominal, keys):
    """Returns the worst error in hertz, or infinity if it was refused, and what was said."""
    keys = {"file": file, **keys}
    data = {"nodes": [1], "frequency": [{"at": 0, "trace": keys}]}
    data = data if "column" in keys else {"nodes": {1: {"phasors": keys}}}
    try:
        topology = load(data | {"duration": 3, "nominal_frequency": nominal, "sample_rate": 200})
    except InputError as error:
        return math.inf, str(error)
    (log,) = simulate(topology).samples
    return abs(log["f_true"] - nominal - deviation(log["t"])).max(), " ".join(topology.warnings)


@pytest.mark.parametrize("first", range(0, 600, 100))
def test_each_is_read_right_or_the_key_that_settles_it_is_named(tmp_path, first):
    at_once = 0
    for seed in range(first, first + 100):
        lines, nominal, keys, settling = table(random.Random(seed))
        (file := tmp_path / "t.csv").write_text("\n".join(lines) + "\n")
        error, said = read(file, nominal, keys)
        at_once += error < 0.002
        while not error < 0.002:
            named = {
                key: settling.pop(key) for key in [*settling] if re.search(rf"\b{key}\b", said)
            }
            assert named, (seed, error, said, keys, lines[:4])
            error, said = read(file, nominal, keys := keys | named)
    assert at_once > 30


@pytest.mark.skipif(not (SHARED / "cases/tables").is_dir(), reason="no ../shared/cases/tables")
@pytest.mark.parametrize(
    ("case", "words"),
    [
        *((case, None) for case in ("second-and-fraction", "milliseconds-column", "zone-names")),
        *((case, None) for case in ("five-digit-times", "dotnet-ticks", "day-counts")),
        *((case, None) for case in ("flagged-rows", "per-unit-speed", "radians-a-second")),
        ("two-header-rows", None),
        ("several-stations", "where: {station: north}"),
        ("deviation-near-nominal", "unit: Hz or unit: mHz"),
        ("radians-unnamed", "angle_unit: deg, or angle_unit: rad"),
    ],
)
def test_the_shared_cases(case, words):
    try:
        topology = load(SHARED / "cases/tables" / case / "topology.yaml")
    except InputError as error:
        assert words and words in str(error)
    else:
        hertz = simulate(topology).samples["f_true"][0, 2500]
        assert words in topology.warnings[0] if words else hertz == pytest.approx(49.835, abs=0.002)


def written(tmp_path, head, rows, name="t.csv"):
    (file := tmp_path / name).write_text("\n".join([head, *rows]) + "\n")
    return file


def trace(file, **keys):
    return load({"nodes": [1], "frequency": [{"at": 0, "trace": {"file": file, **keys}}]})


@pytest.mark.parametrize("zones", [("", ""), (" CET", " CEST"), ("+01:00", "+02:00")])
@pytest.mark.parametrize("start", ["03:00:01", "2023-03-26 03:00:01"])
@pytest.mark.parametrize("order", [1, -1])
def test_a_start_is_by_the_tables_own_clock_after_that_has_changed(tmp_path, zones, start, order):
    rows = [f"{date(SPRING, t, 1)}{zones[t >= 2]},{50 + t / 100}" for t in range(9)]
    file = written(tmp_path, "time,f", rows[::order])
    assert trace(file, start=start).tables.traces[0][0].tolist() == [0, 50.03]


def test_an_hour_is_a_gap_on_any_other_day_or_if_the_user_says_so(tmp_path):
    for start, keys, length in (
        (SPRING, {"daylight_saving": False}, 3604),
        (SPRING - timedelta(3), {}, 3604),
        (SPRING - timedelta(3), {"daylight_saving": True}, 4),
    ):
        file = written(tmp_path, "time,f", [f"{date(start, t, 1)},50" for t in range(5)])
        assert trace(file, **keys).settings.duration == length


def test_stations_that_no_column_names_are_not_taken_for_rounded_times(tmp_path):
    rows = [f"{t / 10},{f + deviation(t / 10)}" for t in range(40) for f in (50, 50.2)]
    with pytest.raises(InputError, match=r"share their time.*where.*sample_rate"):
        trace(written(tmp_path, "time,f", rows))


def test_a_profile_of_steps_and_rows_written_twice_keep_their_times(tmp_path):
    rows = [(n + end, 50 - n % 2 / 5) for n in range(6) for end in (0, 1)]
    steps = trace(written(tmp_path, "time,f", [f"{t},{f}" for t, f in rows]))
    assert steps.tables.traces[0].tolist() == [*map(list, rows)]
    assert "stands still in 5 places" in steps.warnings[0]
    twice = trace(written(tmp_path, "time,f", [f"{n // 2},50.{n // 2}" for n in range(8)]))
    assert twice.tables.traces[0].tolist() == [[0, 50], [1, 50.1], [2, 50.2], [3, 50.3]]
    assert "4 rows repeat the row before" in twice.warnings[0]


def test_stations_are_told_apart_though_their_clocks_differ(tmp_path):
    rows = [f"{t + late},{name},50" for t in range(9) for late, name in ((0, "a"), (0.3, "b"))]
    with pytest.raises(InputError, match=r"where: \{place: a}"):
        trace(file := written(tmp_path, "time,place,f", rows))
    with pytest.raises(InputError, match=r'fewer than two rows have c as "place". It has: a, b'):
        trace(file, where={"Place": "c"})


def test_a_misspelt_station_is_not_dropped_in_silence(tmp_path):
    rows = [f"{t},{'north.' if t == 9 else 'Ｎorth'},50" for t in range(50)]
    (said,) = trace(written(tmp_path, "time,place,f", rows), where={"place": "north"}).warnings
    assert "a few rows have 'north.'" in said


@pytest.mark.parametrize("above", ["Frequency export,,", "Device,dev 7,"])
def test_a_title_or_a_setting_is_no_second_row_of_names(tmp_path, above):
    topology = trace(written(tmp_path, f"{above}\nV,f,time", ["230,50.1,0", "231,50.2,1"]))
    assert topology.tables.traces[0][:, 1].tolist() == [50.1, 50.2] and not topology.warnings


def test_a_spreadsheets_thousands_in_the_second_and_the_status(tmp_path):
    rows = [f"1.709.647.63{t};{'32.768' if t == 1 else 0};50,{t}" for t in range(4)]
    assert trace(written(tmp_path, "SOC;STAT;f", rows)).tables.traces[0][:, 0].tolist() == [0, 2, 3]


def test_a_sample_rate_keeps_the_gaps(tmp_path):
    kept = [k for k in range(3, 90) if not 30 <= k < 60]
    file = written(tmp_path, "time,f", [f"{k // 10},{50 + k / 1000}" for k in kept])
    assert trace(file, sample_rate=10).tables.traces[0][:, 0] == pytest.approx(
        (np.array(kept) - 3) / 10
    )
    with pytest.raises(InputError, match="more rows than 2 a second"):
        trace(file, sample_rate=2)


def test_each_stations_status_marks_its_own_columns(tmp_path):
    rows = ["0,0,50.1,0,50.1", "1,32768,50,0,50.2", "2,0,50.1,0,50.1"]
    file = written(tmp_path, "t,Mill STAT,Mill f,Dock STAT,Dock f", rows)
    assert [len(trace(file, column=f"{s} f").tables.traces[0]) for s in ("Mill", "Dock")] == [2, 3]
    assert len(trace(file, column=3, where={"Mill STAT": [0, 32768]}).tables.traces[0]) == 3


def test_a_zipped_table_and_an_unknown_zone(tmp_path):
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("day.csv", "time,f\n0,50\n1,50.1\n")
    assert trace(tmp_path / "t.zip").tables.traces[0][1].tolist() == [1, 50.1]
    with pytest.raises(InputError, match='"12:00:00 XYT" is no date or time zone'):
        trace(written(tmp_path, "time,f,v", [f"12:00:0{t} XYT,50,1" for t in range(5)]))


@pytest.mark.parametrize("rate", [25, 5])
def test_magnitudes_and_angles_in_two_files(tmp_path, rate):
    angles = [f"{date(NOON, k / 25)},{degrees(k / 25)}" for k in range(101)]
    sizes = [f"{date(NOON, k / rate - 1)},{1 + k / rate / 100}" for k in range(5 * rate + 1)]
    written(tmp_path, "time,Dock (deg)", angles, "a.csv")
    written(tmp_path, "time,Dock (pu)", sizes, "v.csv")
    keys = "{file: v.csv, angle_file: a.csv, magnitude: Dock, angle: Dock}"
    topology = load(
        written(tmp_path, "snr_db: null", [f"nodes: {{1: {{phasors: {keys}}}}}"], "t.yaml")
    )
    (log,) = simulate(topology).samples
    assert abs(log["f_true"] - 50 - deviation(log["t"])).max() < 1e-4
    assert abs(log["va"][-20:]).max() == pytest.approx(1.05, abs=0.015)
    assert [file.name for file in topology.files] == ["v.csv", "a.csv"] and not topology.warnings


@pytest.mark.parametrize(
    ("head", "row", "words"),
    [
        ("t,v,angle_2 (deg),angle_1 (deg)", "{t},1,{a},0", '"angle_1 (deg)" never moves'),
        ("t,v,rel. angle (deg)", "{t},1,{a}", "says so"),
        (
            "t,v,angle (deg),f",
            "{t},1,{a},49.8",
            '"f" is about 49.800 Hz, and the angles give 50.003',
        ),
    ],
)
def test_angles_against_a_reference_bus_are_said_to_lack_the_frequency(tmp_path, head, row, words):
    file = written(tmp_path, head, [row.format(t=k / 10, a=k / 10) for k in range(30)])
    (said,) = load({"nodes": {1: {"phasors": {"file": file, "magnitude": 2, "angle": 3}}}}).warnings
    assert words in said and "no system frequency" in said


FORMATS = [
    "%Y-%m-%dT%H:%M:%S.%fZ",
    " %d.%m.%Y %H:%M:%S",
    "%I:%M:%S %p",
    "%M:%S.%f",
    "%m/%d/%y %H:%M",
]


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.tuples(st.floats(0, 2e5), st.sampled_from([*FORMATS, "", "x"])), min_size=1))
def test_a_column_of_dates_at_once_is_each_by_itself(rows):
    cells = [(NOON + timedelta(seconds=t)).strftime(form) for t, form in sorted(rows)]
    expected = [*map(Calendar().clock, cells)]
    np.testing.assert_array_equal(Calendar().clocks(np.array(cells, "S64")), expected)
