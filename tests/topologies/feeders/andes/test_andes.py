"""Dynamic simulations by the real ANDES, where it is installed: `make test-andes`."""

import json
import os
import re
from pathlib import Path

import numpy as np
import pytest

import hertzmesh
from hertzmesh.cli.commands.user_files import import_model as command
from tests.support.launching import ROOT
from tests.topologies.feeders.andes import cases
from tests.topologies.feeders.helpers import Imported, write
from topologies.errors import InputError

pytestmark = cases.NEEDS_ANDES

H, H2 = 5, 4  # seconds, on 100 MVA


def generator(bus, mw):
    return f"{bus},'1',{mw},0,900,-900,1.0,0,100,0,0.05,0,0,1,1,100,900,-900,1,1"


def line(a, b, circuit=1, status=1):
    return f"{a},{b},'{circuit}',0,0.02,0,0,0,0,0,0,0,0,{status},1,0,1,1"


# Machines at 1 and 2 feed 40 MW at bus 3, and 1 MW on the spur 3-4-5. No line has losses.
RAW = "\n".join(
    [
        "0, 100.0, 33, 0, 0, 50.0 / two machines\n\n",
        *(f"{n},'BUS {n}',110,{kind},1,1,1,1,0" for n, kind in enumerate((3, 2, 1, 1, 1), 1)),
        "0 / loads",
        *(f"{bus},'1',1,1,1,{mw},0,0,0,0,0,1,1" for bus, mw in ((3, 40), (5, 1))),
        "0 / shunts\n0 / generators",
        *(generator(1, 0), generator(2, 10)),
        "0 / branches",
        *(line(1, 3), line(1, 3, 2), line(2, 3), line(3, 4), line(4, 5), line(1, 5, status=0)),
        "0\nQ\n",
    ]
)
DYR = f"1 'GENCLS' 1 {H} 0 /\n2 'GENCLS' 1 {H2} 0 /\n"


def simulated(fault=None, duration=0.5, **events):
    write("grid.DYR", DYR)
    result = Imported(write("grid.raw", RAW), fault, duration=duration, **events)
    rows = np.loadtxt(result.path.with_name("imported-phasors.csv"), delimiter=",", skiprows=1)
    return result, rows[:, 0], dict(enumerate(rows[:, 1::2].T, 1))


def rocof(result, node):
    """The slope of the run's true frequency, from 0.2 s on."""
    if not Path("run").exists():
        hertzmesh.run(hertzmesh.load(result.path), out="run", engine="inline")
    log = np.genfromtxt(f"run/nodes/{node}/samples.csv", delimiter=",", names=True)[200:]
    return np.polyfit(log["t"], log["f_true"], 1)[0]


def test_a_case_with_no_event_gives_its_network():
    result = Imported(write("grid.RAW", RAW.replace("\n", "\r\n").encode("utf-16")))
    assert result.links == ["1-3", "2-3", "3-4", "4-5"]
    assert (result.nodes["5"], result.data["nominal_frequency"]) == ({"kv": 110}, 50)
    assert os.listdir(result.path.parent) == ["imported.yaml"]


@pytest.mark.parametrize("version", [30, 33, 35])
def test_statuses_and_star_points_reach_the_simulation(version):
    write("grid.dyr", DYR)
    result = Imported(write("grid.raw", cases.raw(version)), duration=0.1)
    assert result.links == cases.LINKS and "out of service: 9, 12." in result.notes
    rows = np.loadtxt(result.path.with_name("imported-phasors.csv"), delimiter=",", skiprows=1)
    angle = dict(zip(result.nodes, np.radians(rows[0, 2::2]), strict=True))
    # 20 MW cross windings 1 and 3 of one transformer, and 10 MW windings 1 and 2 of the other.
    assert [angle["3"] - angle["6"], angle["4"] - angle["8"]] == pytest.approx([0.04, 0.01], 0.02)


def test_a_generator_trip_obeys_the_swing_equation(capsys):
    result, *_ = simulated(trip_generator=["bus=bus 2,at=0.1"])
    assert rocof(result, 3) == pytest.approx(-0.10 * 50 / (2 * H), rel=0.01)
    assert "simulating" in capsys.readouterr().err


def test_each_island_obeys_its_own():
    result, *_ = simulated(open_line=["from=3,to=1,at=0.1"])
    assert "all 2 circuits of 3-1 opened" in result.notes
    assert "dead, with no branch to a generator: 1 (0.100 to 0.500 s)." in result.notes
    assert rocof(result, 2) == pytest.approx(-0.31 * 50 / (2 * H2), rel=0.01)


def test_a_spur_is_dead_until_its_line_closes_again():
    result, t, v = simulated(open_line=["from=3,to=4,at=0.1,duration=0.2"])
    off = (t > 0.1) & (t <= 0.3)
    assert "4 (0.100 to 0.300 s), 5 (0.100 to 0.300 s)." in result.notes
    assert not v[4][off].any() and not v[5][off].any()
    assert v[5][~off] == pytest.approx(1, abs=0.01)


def test_a_fault_divides_the_voltage_by_its_ohms():
    result, t, v = simulated(
        "bus=4,at=0.1,reactance=12.1", open_line=["from=1,to=3,circuit=2,at=.3"]
    )
    source = (0.05 + 0.01) * (0.05 + 0.02) / 0.13 + 0.02  # both machines, then the line 3-4
    assert v[4][(t > 0.1) & (t <= 0.2)] == pytest.approx(0.1 / (0.1 + source), abs=0.005)
    assert v[4][t > 0.2] == pytest.approx(1, abs=0.01)
    assert result.data["fault_bus"] == 4


def test_an_andes_case_runs_its_own_events_unless_others_are_given():
    import andes

    case = json.loads(Path(andes.get_case("kundur/kundur_full.json")).read_text())
    case["Toggler"][0]["t"] = 0.05
    case["_config"] = [{"section": "TDS", "key": "tstep", "value": 0.1}]
    path = write("case.json", json.dumps(case).encode("utf-8-sig"))
    for fault, moves in ((None, True), ("bus=8,at=0.15", False)):
        result = Imported(path, fault, duration=0.2)
        rows = np.loadtxt(result.path.with_name("imported-phasors.csv"), delimiter=",", skiprows=1)
        assert np.diff(rows[:, 0]).max() == pytest.approx(0.005)
        assert (np.ptp(rows[rows[:, 0] < 0.15, 1:], axis=0).max() > 0.01) == moves


def test_the_bundled_swing_is_this_import():
    import andes

    raw, dyr = (andes.get_case(f"kundur/{name}") for name in ("kundur.raw", "kundur_full.dyr"))
    result = Imported(raw, "bus=7", dyr=dyr, duration=1.5)
    made, bundled = (
        np.loadtxt(path, delimiter=",", skiprows=1, max_rows=290)
        for path in (
            result.path.with_name("imported-phasors.csv"),
            ROOT / "topologies" / "two-area-swing-phasors.csv",
        )
    )
    np.testing.assert_allclose(made, bundled, atol=1e-3)


@pytest.mark.parametrize(
    ("raw", "options", "message"),
    [
        (RAW, {"fault": ["bus=9"]}, "--fault: the case has no bus 9"),
        (RAW, {"fault": ["bus=3,type=lg"]}, "its faults are three-phase"),
        (RAW, {"fault": ["bus=3"], "duration": 1}, "ends before the event at 1 s"),
        (RAW, {"open_line": ["from=1,to=5"]}, "no branch in service .* joined to: 3"),
        (RAW, {"open_line": ["from=1,to=3,circuit=3"]}, "have 2 in service"),
        (RAW, {"open_line": ["from=3,to=4", "from=4,to=3,at=2"]}, "off already at 2 s"),
        (RAW, {"trip_generator": ["bus=3"]}, "no generator in service. These have: "),
        (RAW, {"trip_generator": ["bus=2"], "dyr": os.devnull}, "no generator has a dynamic"),
        (RAW.replace(",1,40,", ",1,9000,"), {"duration": 1}, "power flow does not converge"),
        (RAW.replace("3,4,'1'", "3,44,'1'"), {}, r"grid.raw:\d+: this branch is at bus 44, which"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_bad_input_writes_nothing(raw, options, message):
    write("grid.dyr", DYR)
    with pytest.raises(InputError, match=message):
        command(str(write("grid.raw", raw)), **options)
    assert sorted(os.listdir()) == ["grid.dyr", "grid.raw"]


def test_a_table_is_never_overwritten():
    write("grid.dyr", DYR)
    write("grid-phasors.csv", "mine")
    with pytest.raises(InputError, match=r"grid-phasors\.csv: it exists already"):
        command(str(write("grid.raw", RAW)), duration=0.1)
    assert Path("grid-phasors.csv").read_text() == "mine"
    assert not Path("grid.yaml").exists()


def test_a_simulation_that_does_not_converge_says_when():
    import andes

    trips = [f"bus={bus},at=0.05" for bus in (1, 2, 3)]  # leaves one machine with all the load
    with pytest.raises(InputError, match=r"did not converge at 0\.05"):
        command(andes.get_case("kundur/kundur_full.xlsx"), trip_generator=trips, duration=0.2)
    assert not os.listdir()


def test_a_loss_of_synchronism_is_told():
    write("grid.dyr", DYR.replace(f" {H2} ", " 1 "))
    raw = write("grid.raw", RAW.replace(generator(2, 10), generator(2, 100)))
    result = Imported(raw, "bus=2,at=0.01,duration=0.5", duration=0.4)
    # Half a turn at 160 to 180 rad/s² takes a little under 0.2 s.
    assert re.search(r"lost synchronism at 0\.(19|2\d) s", result.notes)
