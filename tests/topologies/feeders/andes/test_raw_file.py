"""PSS/E's versions and spellings, and what ANDES is given of them. These need no ANDES."""

import math

import pytest

from tests.topologies.feeders.andes.cases import GRID, LINE, LINKS, RATES, SOURCE, raw, two_buses
from tests.topologies.feeders.helpers import Imported, write
from topologies.errors import InputError
from topologies.readers.feeders.andes.power_flow import disagreement
from topologies.readers.feeders.andes.raw_file import read_raw
from topologies.readers.feeders.andes.raw_network import as_network

PLANT = [GRID, "2,'MILL',110,2,1,1,1,1.03,0"]


def network(text):
    return as_network(read_raw(write("case.raw", text)))


def devices(model, **sections):
    return network(two_buses(**sections)).devices[model]


def impedance(line):
    return complex(line["r"], line["x"])


@pytest.mark.parametrize("version", range(29, 36))
def test_every_version_gives_the_same_network(version):
    case = network(raw(version))
    found = case.devices
    used = [(str(line["bus1"]), str(line["bus2"])) for line in found["Line"] if line["u"]]
    assert sorted("-".join(sorted(ends)) for ends in used) == LINKS
    assert [bus["idx"] for bus in found["Bus"] if not bus["u"]] == [9, 12]
    assert found["Bus"][0]["name"] == "B, 1/x"
    assert [(s["bus"], s["u"], s["b"]) for s in found["Shunt"]] == [(3, 1, 0.05), (4, 1, 0.075)]
    assert [(g["Sn"], g["xs"]) for g in found["Slack"] + found["PV"]] == [(100, 0.05)] * 2
    assert [load["p0"] for load in found["PQ"]] == [0.2, 0.1]
    assert not case.left_out and not case.raw.has_substations


def test_a_switched_shunt_of_version_29_needs_no_rmpct():
    text = raw(29).replace("100,' ',7.5", "' ',7.5,1,20")
    assert network(text).devices["Shunt"][1]["b"] == 0.075


@pytest.mark.parametrize(
    ("code", "impedances"),
    [
        (1, "0.06,0.08,1,0,0.3,1,0,0.2,1"),
        (2, "0.03,0.04,50,0,0.6,200,0,0.2,100"),
        (3, "1.5e6,0.05,50,0,0.6,200,0,0.2,100"),
    ],
)
def test_each_pair_of_a_stars_arms_has_its_windings_impedance(code, impedances):
    lines = network(raw(33, impedances, code)).devices["Line"]
    a, b, c = (impedance(line) for line in lines if line["bus2"] == 7)
    assert [a + b, b + c, c + a] == pytest.approx([0.06 + 0.08j, 0.3j, 0.2j], abs=2e-6)


def test_everything_is_per_unit_of_the_files_base():
    found = network(two_buses(10, load=["2,'1',1,1,1,5,1"], shunt=["2,'1',1,0,2"])).devices
    assert (found["Line"][0]["Sn"], found["Line"][0]["x"]) == (10, 0.1)
    assert (found["Shunt"][0]["Sn"], found["Shunt"][0]["b"]) == (10, 0.2)
    assert (found["PQ"][0]["p0"], found["PQ"][0]["q0"]) == (0.5, 0.1)


@pytest.mark.parametrize(
    ("code", "first", "second"),
    [(1, "1.1,0", "1.05,0"), (2, "121,0", "21,0"), (3, "1,121", "1,21"), (3, "1.1,0", "0.84,25")],
)
def test_both_ratios_count_however_they_are_stated(code, first, second):
    records = [f"1,2,0,'1',{code},2", "0,0.05,50", f"{first},30", second]
    (line,) = devices("Line", bus=[GRID, "2,'MILL',20,1"], branch=[], transformer=records)
    assert (line["tap"], line["phi"]) == pytest.approx((1.1 / 1.05, math.pi / 6))
    assert impedance(line) == pytest.approx(0.1j * 1.05**2)


def test_three_windings_stated_in_kv():
    buses = [GRID, "2,'MILL',20,1", "3,'THIRD',10,1"]
    records = ["1,2,3,'1',2", "0,0.2,100,0,0.2,100,0,0.2,100", "121", "19", ","]
    arms = devices("Line", bus=buses, branch=[], transformer=records)
    assert [arm["tap"] for arm in arms] == pytest.approx([1.1, 0.95, 1])
    assert [impedance(arm) for arm in arms] == pytest.approx([0.1j] * 3)


@pytest.mark.parametrize("stated", ["1,0.003,-0.004", "2,300e3,0.01"])
def test_the_magnetising_admittance_is_inductive_and_at_the_first_bus(stated):
    records = [f"1,2,0,'1',1,1,{stated}", "0,0.1,50", "1", "1"]
    (shunt,) = devices("Shunt", branch=[], transformer=records)
    assert (shunt["bus"], shunt["g"], shunt["b"]) == pytest.approx((1, 0.003, -0.004))


@pytest.mark.parametrize("status", [0, 1])
def test_each_end_of_a_line_has_its_own_shunt(status):
    shunts = devices("Shunt", branch=[f"{LINE},0.01,0.02,0.03,-0.4,{status}"])
    found = [(s["bus"], s["g"], s["b"], s["u"]) for s in shunts]
    assert found == [(1, 0.01, 0.02, status), (2, 0.03, -0.4, status)]


@pytest.mark.parametrize(("flag", "net"), [(1, 0.3 + 0.08j), (0, 0.5 + 0.1j)])
def test_distributed_generation_counts_when_it_is_switched_on(flag, net):
    case = network(two_buses(load=[f"2,'1',1,1,1,50,10,0,0,0,0,1,1,0,20,2,{flag}"]))
    assert case.loads[0].at(1) == pytest.approx(net)
    assert any("DGENP" in note for note in case.notes) == bool(flag)


def test_a_loads_parts_follow_the_voltage():
    (load,) = network(two_buses(load=["2,'1',1,1,1,10,1,20,2,40,-4"])).loads
    assert load.at(0.5) == pytest.approx(0.3 + 0.03j)


def test_a_generator_that_regulates_another_bus_keeps_its_stored_voltage():
    case = network(two_buses(bus=PLANT, generator=[SOURCE, "2,'1',10,0,50,-50,0.99,1"]))
    assert case.devices["PV"][0]["v0"] == 1.03
    assert "regulate another bus" in case.notes[0]


def test_a_swing_bus_has_one_slack_and_no_limits():
    units = ["1,'A',5,0,1,-1,1.07,0,100,0,1,0,0,1,0", "1,'B',5,0,1,-1,1.02", "1,'C',5,0,1,-1,1.05"]
    found = network(two_buses(generator=units)).devices
    assert [(g["idx"], g["v0"]) for g in found["Slack"]] == [(2, 1.02)]
    assert (found["PV"][1]["v0"], found["PV"][1]["qmax"] > 1e6) == (1.02, True)


@pytest.mark.parametrize(
    ("mode", "limits"), [("1,0.8", (-0.05, 0.1)), ("2,0.8", (-0.3, 0.3)), ("3,-0.8", (-0.3, -0.3))]
)
def test_a_wind_plants_limits_may_follow_from_its_power_factor(mode, limits):
    wind = f"2,'W',40,0,10,-5,1,0,50,0,1,0,0,1,1,100,50,0,1,1,0,1,0,1,0,1,{mode}"
    (plant,) = devices("PV", bus=PLANT, generator=[SOURCE, wind])
    assert (plant["qmin"], plant["qmax"]) == pytest.approx(limits)


@pytest.mark.parametrize(
    ("sections", "named"),
    [
        ({"dc_line": ["'HVDC',1,5,100,500", "1,2,20,5", "2,2,20,15"]}, "DC lines"),
        ({"table": ["1,0.9,1.1,1.1,0.9"]}, "impedance correction tables"),
        ({"facts": ["'SVC',2,0,1"]}, "FACTS devices"),
        ({"induction_machine": ["2,'1',1"]}, "induction machines"),
        ({"generator": [f"{SOURCE},0,0.12,1"]}, "step-up transformers"),
        ({"generator": [SOURCE, "2,'1',10"]}, "generators at buses of type 1"),
    ],
    ids=range(6),
)
def test_what_a_simulation_lacks_is_named(sections, named):
    case = network(two_buses(**sections))
    (text,) = case.left_out
    assert text.startswith(named) and not any(g["u"] for g in case.devices["PV"])


def test_node_breaker_data_are_noticed():
    substation = ["1,'STATION',0,0,0.1", "1,'BAR',1,1", "0 / nodes", "0 / switches", "0 /"]
    assert network(two_buses(substation=substation)).raw.has_substations
    assert not network(two_buses()).raw.has_substations


@pytest.mark.parametrize("name", ["KING'S MILL", "KINGS' MILL", "L'ISLE D'OR", "ST JAMES'", "A, B"])
@pytest.mark.parametrize("separator", [",", " "])
def test_a_name_may_hold_an_apostrophe(name, separator):
    bus = devices("Bus", bus=[GRID, separator.join(["2", f"'{name}'", "33", "1"])])[1]
    assert (bus["name"], bus["Vn"]) == (name, 33)


@pytest.mark.parametrize("version", [30, 33, 35])
@pytest.mark.parametrize("titles", ["\n", "\none title\n", "\n\n", "\n1 2 3 4\n0 / a title\n"])
def test_title_lines_may_be_missing(version, titles):
    text = raw(version).replace("\n\na title\n", titles)
    assert network(text).devices == network(raw(version)).devices


def test_a_whole_case_may_be_marked_as_a_change():
    case = network(raw(33).replace("0, 100", "1, 100", 1))
    assert case.raw.is_change_case and case.devices == network(raw(33)).devices


@pytest.mark.parametrize(
    ("solved", "expected"),
    [
        ({2: (0.954, -3.4), 3: (0.9, 356)}, None),
        ({2: (0.96, -3), 3: (0.88, -4)}, "at 2 of 3 buses. The worst is bus 3: 0.8800 pu"),
        ({2: (0.95, -5), 3: (0.901, -5)}, "worst is bus 2: 0.9500 pu at -5.00 degrees"),
    ],
)
def test_the_worst_bus_is_named(solved, expected):
    buses = [GRID, "2,'A',110,1,1,1,1,0.95,-3", "3,'B',110,1,1,1,1,0.9,-4", "4,'OFF',110,4"]
    warning = disagreement(network(two_buses(bus=buses)).raw, {1: (1, 0), 4: (0, 0)} | solved)
    assert warning is None if expected is None else expected in warning
    assert "flat start" not in str(warning)


def test_a_flat_start_confirms_nothing():
    assert "flat start" in disagreement(network(two_buses()).raw, {1: (1, 0), 2: (0.98, -2)})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (raw(36), "this is PSS/E version 36, and we read 29 to 35"),
        (raw(26), "this is PSS/E version 26"),
        ("0 100\n\n\n1,3,0,0,0,0,1,1.0,0,'A',110,1\n0\n", "as in PSS/E 23"),
        ("1,100,33\n\n\n0\n7,'1',1,1,1,20\n0\nQ", "only changes another case.* bus 7. Read it"),
        (raw(35).replace(", 35,", ", 33,"), r"case\.raw:5: the first bus of a version 33 case"),
        (raw(33).replace("a title", "a title\nand more"), ":4: .* the header and two title lines"),
        (raw(33).replace("2,3,'1',0,0.02", "2,3,'1',0,"), "has nothing where the number X belongs"),
        (raw(33).split("0,0.1,100")[0], "transformer record.* has nothing"),
        (two_buses(bus=[GRID, "2,'A',110", "2,'B',110"]), ":7: bus 2 stands twice.* on line 6"),
        (two_buses(branch=[f"1,5,'1',0,0.1,0,'',{RATES}"]), "this branch is at bus 5, which"),
        (two_buses(0), "base MVA and the frequency must be more than 0"),
        ("", "it is no PSS/E case"),
    ],
    ids=range(12),
)
def test_what_cannot_be_read_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        Imported(write("case.raw", text))
