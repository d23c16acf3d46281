"""PSS/E cases solved by the real ANDES, against closed forms: `make test-andes`."""

import json
import math

import numpy as np
import pytest

from tests.topologies.feeders.andes.cases import GRID, LINE, NEEDS_ANDES, RATES, SOURCE, two_buses
from tests.topologies.feeders.helpers import Imported, write
from topologies.errors import InputError
from topologies.readers.feeders.andes.case import load_and_solve, quiet

pytestmark = NEEDS_ANDES

INFINITE = "1 'GENCLS' 1 0 0 /\n"
ROTOR = "6 0.05 1 0.05 4 0 1.4 1.35 0.3 0.6 0.2 0.1 0 0"


def solved(text, dyr=None):
    path = write("case.raw", text)
    with quiet(path):
        return load_and_solve(path, dyr and write("case.dyr", dyr))


def simulated(text, dyr=INFINITE, fault=None, duration=0.2, **events):
    """Return the import, its times, and each bus's complex voltage."""
    write("case.dyr", dyr)
    result = Imported(write("case.raw", text), fault, duration=duration, **events)
    rows = np.loadtxt(result.path.with_name("imported-phasors.csv"), delimiter=",", skiprows=1)
    voltages = rows[:, 1::2] * np.exp(1j * np.radians(rows[:, 2::2]))
    return result, rows[:, 0], dict(enumerate(voltages.T, 1))


def behind_the_line(mvar):
    """Solve V (1 - V) / 0.1 = Q for the voltage of a reactive load at bus 2."""
    return (1 + math.sqrt(1 - 0.4 * mvar / 100)) / 2


def plant(*units, stored=1.0, **sections):
    buses = [GRID, f"2,'MILL',110,2,1,1,1,{stored},0"]
    return two_buses(bus=buses, generator=[SOURCE, *units], **sections)


@pytest.mark.parametrize("base", [10, 1000])
def test_the_system_base_changes_nothing(base):
    def on(base):
        line = f"1,2,'1',0,{0.1 * base / 100},0,'',{RATES}"
        text = two_buses(base, branch=[line], load=["2,'1',1,1,1,0,50"])
        return simulated(text, fault="bus=2,at=0.05,duration=0.05")[2][2]

    voltages = on(base)
    assert voltages[0] == pytest.approx(behind_the_line(50), abs=1e-5)
    assert voltages == pytest.approx(on(100), abs=2e-5)


def test_a_transformer_has_its_impedance_between_its_two_ratios():
    records = ["1,2,0,'1'", "0,0.1", "0.98", "1.05"]
    system = solved(two_buses(branch=[], transformer=records, shunt=["2,'1',1,0,-50"])).system
    reactor = 2 / 1.05**2  # as seen from between the ratios
    assert system.Bus.v.v[1] == pytest.approx(1.05 / 0.98 * reactor / (reactor + 0.1))


def test_a_lines_shunt_is_at_its_own_end_and_opens_with_it():
    lines = [f"{LINE},0,0,0,-1", LINE.replace("'1'", "'2'")]
    opening = ["from=1,to=2,circuit=1,at=0.05,duration=0.1"]
    _, t, v = simulated(two_buses(branch=lines), open_line=opening)
    is_open = (t > 0.05) & (t <= 0.15)
    assert v[2][~is_open] == pytest.approx(1 / 1.05, abs=1e-4)
    assert v[2][is_open] == pytest.approx(v[1][is_open], abs=1e-4)


@pytest.mark.parametrize(
    ("units", "mvar", "given"),
    [
        (["2,'1',0,0,20,-10"], 80, 20),
        (["2,'1',0,0,20,-10"], -80, -10),
        (["2,'1',0,0,20,-10", "2,'2',0,0,30,-10"], 80, 50),
        (["2,'1',0,0,20,-10", "2,'2',0,0,90,-10"], 80, 80),
        (["2,'1',0,90,90,-10"], 80, 80),  # stored at its limit, which it does not need
    ],
)
def test_generators_give_no_more_than_their_reactive_limits(units, mvar, given):
    case = solved(plant(*units, stored=0.97, load=[f"2,'1',1,1,1,0,{mvar}"]))
    assert case.system.Bus.v.v[1] == pytest.approx(behind_the_line(mvar - given), abs=1e-5)
    assert sum(case.system.PV.q.v) == pytest.approx(given / 100, abs=1e-5)


def test_a_machine_at_its_limit_starts_in_a_steady_state():
    text = plant("2,'G1',0,0,20,-10,1,0,100,0,0.2", load=["2,'1',1,1,1,0,80"])
    result, _, v = simulated(text, f"{INFINITE}2 'GENROU' G1 {ROTOR} /")
    assert v[2] == pytest.approx(behind_the_line(60), abs=1e-4)
    assert "at a reactive limit, at buses: 2." in result.notes


def test_limits_that_leave_no_solution_are_lifted_with_a_warning():
    case = solved(plant("2,'1',0,0,0,0", load=["2,'1',1,1,1,0,5000"]))
    assert case.system.Bus.v.v[1] == pytest.approx(1)
    assert "solved without them" in case.feeder.warnings[0]


def test_a_constant_current_load_follows_the_solved_voltage():
    system = solved(two_buses(load=["2,'1',1,1,1,0,0,0,100"])).system
    assert system.Bus.v.v[1] == pytest.approx(0.9, abs=1e-5)


@pytest.mark.parametrize("source", [SOURCE, SOURCE.replace("0.001", "0")])
def test_an_infinite_bus_holds_its_frequency(source):
    lines = [LINE, LINE.replace("'1'", "'2'")]
    text = two_buses(generator=[source], branch=lines, load=["2,'1',1,1,1,200,100"])
    _, t, v = simulated(text, duration=0.5, open_line=["from=1,to=2,circuit=1,at=0.05"])
    assert np.ptp(np.angle(v[1][t > 0.06])) < 1e-6


@pytest.mark.parametrize(("stored", "warns"), [(behind_the_line(50), False), (0.96, True)])
def test_the_stored_solution_is_checked(stored, warns, capsys):
    buses = [GRID, f"2,'MILL',110,1,1,1,1,{stored:.5f},0"]
    result, *_ = simulated(two_buses(bus=buses, load=["2,'1',1,1,1,0,50"]), duration=0.1)
    warning = "The worst is bus 2: 0.9472 pu"
    assert (warning in capsys.readouterr().err) == (warning in result.notes) == warns
    assert ("agrees with the voltages stored" in result.notes) != warns


def test_what_is_left_out_is_told(capsys):
    text = two_buses(facts=["'SVC',2,0,1"], substation=["1,'S',0,0,0.1", "0", "0", "0"])
    simulated(text, f"{INFINITE}1 'PSS2A' 1 0 /", duration=0.1)
    printed = capsys.readouterr().err
    assert all(name in printed for name in ("FACTS devices", "node-breaker", "PSS2A"))


def test_a_case_that_does_not_converge_names_what_it_lacks():
    with pytest.raises(InputError, match=r"does not converge.* leaves out the case's DC lines"):
        solved(two_buses(load=["2,'1',1,1,1,90000,0"], dc_line=["'HVDC',1"]))


def test_a_value_that_andes_replaces_is_told():
    case = solved(two_buses(), f"1 'GENROU' 1 {ROTOR.replace(' 4 ', ' 0 ')} /")
    assert "GENROU" in case.feeder.warnings[0] and "<M>" in case.feeder.warnings[0]


def test_a_bus_with_no_base_voltage_is_given_none():
    result = Imported(write("case.raw", two_buses(bus=[GRID, "2,'MILL',0,1"])))
    assert result.nodes == {"1": {"kv": 110}, "2": {}}


@pytest.mark.parametrize(
    ("model", "parameters", "places"),
    [
        ("ESAC1A", 19, {"KA": 4, "TE": 8, "KF": 9, "VRMAX": 18}),
        ("ESST1A", 20, {"TC": 6, "TB": 7, "KA": 10, "VAMAX": 12, "KC": 16, "ILR": 20}),
        ("AC8B", 21, {"KA": 8, "TE": 15, "VFEMAX": 16}),
        ("IEEET3", 12, {"TE": 6, "VBMAX": 11, "KE": 12}),
    ],
)
def test_an_exciters_parameters_keep_their_meaning(model, parameters, places):
    values = " ".join(str(n) for n in range(1, parameters + 1))
    system = solved(two_buses(), f"1 'GENROU' 1 {ROTOR} /\n1 '{model}' 1 {values} /").system
    assert {name: system.models[model].params[name].v[0] for name in places} == places


def test_two_solar_plants_at_one_bus_each_keep_their_controller():
    records = [f"2 'REGCA1' {unit} {'1 ' * 15}/" for unit in "AB"]
    records += [f"2 'REECB1' {unit} 0 {'1 ' * 29}/" for unit in "BA"]
    system = solved(plant("2,'A',10", "2,'B',20"), "\n".join(records)).system
    assert [*system.REECB1.gen.v] == [3, 2]


def test_a_dyr_files_own_event_switches_a_lines_shunt_too():
    text = two_buses(branch=[f"{LINE},0,0,0,-1", LINE.replace("'1'", "'2'")])
    _, _, v = simulated(text, f"{INFINITE}Line 'Toggle' Line_1 0.05 /")
    assert (v[2][0], v[2][-1]) == pytest.approx((1 / 1.05, v[1][-1]), abs=1e-4)


def test_an_andes_case_with_unequal_line_shunts_is_warned_of():
    devices = {
        "Bus": [{"idx": 1}, {"idx": 2}],
        "Slack": [{"idx": 1, "bus": 1}],
        "Line": [{"idx": "cable", "bus1": 1, "bus2": 2, "x": 0.1, "b2": -1}],
    }
    path = write("case.json", json.dumps(devices))
    with quiet(path):
        system, feeder, *_ = load_and_solve(path, None)
    assert system.Bus.v.v[1] == pytest.approx(1)  # once ANDES gives 1 / 1.1, drop the warning
    assert "ignores g2 and b2, which differ at: cable." in feeder.warnings[0]
