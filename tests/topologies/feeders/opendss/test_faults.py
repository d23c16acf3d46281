"""Faults on an unloaded line, against symmetrical components worked out by hand."""

import numpy as np
import pytest

from tests.topologies.feeders.helpers import Imported, write
from topologies.errors import InputError
from topologies.readers.feeders.events import Fault, parse_fault

LINE = """\
New Circuit.line basekv=11 bus1=Grid angle=17 r1=0.1 x1=1 r0=0.2 x0=1.5
New Line.main bus1=Grid bus2=End r1=0.5 x1=1 r0=1.5 x0=3 c1=0 c0=0 length=1
New Transformer.dy buses=[End Low] conns=[delta wye] kvs=[11 0.4] kvas=[100 100] ppm=0
New Line.spur bus1=End.2 bus2=Farm.2 phases=1 c1=0 c0=0
"""
BASES = "Set VoltageBases=[11 0.4]\nCalcVoltageBases\n"
SOURCE = np.array([0.2 + 1.5j, 0.1 + 1j, 0.1 + 1j])  # zero, positive, negative sequence
TOTAL = SOURCE + np.array([1.5 + 3j, 0.5 + 1j, 0.5 + 1j])
A = np.exp(2j * np.pi / 3)
TO_PHASES = np.array([[1, 1, 1], [1, A**2, A], [1, A, A**2]])
R = 0.7
ROUNDING = 3e-5  # five decimals in magnitudes, three in degrees


def sequence_currents(kind):
    z0, z1, z2 = TOTAL + R
    if kind == "lg":
        return np.ones(3) / (z0 + z1 + z2)
    if kind == "ll":
        return np.array([0, 1, -1]) / (z1 + z2 - R)
    if kind == "llg":
        return np.array([-z2, z0 + z2, -z0]) / (z0 * z1 + z1 * z2 + z2 * z0)
    return np.array([0, 1, 0]) / z1


def phasors(sag):
    angles = np.radians(np.add(sag["phase_shifts"], [0, -120, 120]))
    return sag["magnitudes"] * np.exp(1j * angles)


def faulted(fault, more=""):
    return Imported(write("line.dss", LINE + more + BASES), fault)


@pytest.mark.parametrize("kind", ["lg", "ll", "llg", "3ph"])
def test_sags_match_symmetrical_components(kind):
    result = faulted(f"bus=end,type={kind},resistance={R},at=2.5,duration=0.1")
    at_source = [0, 1, 0] - SOURCE * sequence_currents(kind)
    at_fault = [0, 1, 0] - TOTAL * sequence_currents(kind)
    # Delta-wye blocks the zero sequence and turns the others by -30 and +30 degrees. The first
    # turn is there before the fault too, so it must not show as a jump.
    below = at_fault * [0, 1, np.exp(1j * np.pi / 3)]
    for bus, expected in {"Grid": at_source, "End": at_fault, "Low": below}.items():
        assert phasors(result.sag(bus)) == pytest.approx(TO_PHASES @ expected, abs=ROUNDING)
    assert (result.sag("End")["at"], result.sag("End")["duration"]) == (2.5, 0.1)
    assert result.data["duration"] > 2.6


def test_other_phases_and_a_fault_on_a_bus_that_is_left_out():
    on_a, on_c = (faulted(f"bus=End,phases={p}").sag("End")["magnitudes"] for p in "ac")
    assert on_c == pytest.approx(np.roll(on_a, 2), abs=ROUNDING)
    a, b, c = faulted("bus=Farm,phases=b").sag("End")["magnitudes"]
    assert b < 0.2 < 1 < min(a, c)


def test_regulators_stay_where_the_healthy_circuit_put_them():
    regulator = (
        "New Transformer.r buses=[End Held] kvs=[11 11] kvas=[9000 9000] xhl=0.01 ppm=0\n"
        "New RegControl.r transformer=r winding=2 ptratio=63.5085 vreg=105 band=1\n"
    )
    result = faulted("bus=End,type=3ph,resistance=3", regulator)
    ratio = result.sag("Held")["magnitudes"][0] / result.sag("End")["magnitudes"][0]
    assert ratio == pytest.approx(1.05, abs=0.007)  # one tap; a free regulator would go to 1.1


def test_a_bus_wired_a_c_b():
    result = faulted("bus=End,phases=b", "New Line.x bus1=End bus2=Turned.1.3.2 c1=0 c0=0\n")
    assert phasors(result.sag("Turned")) == pytest.approx(phasors(result.sag("End")), abs=ROUNDING)
    assert "a-c-b: Turned." in result.notes


@pytest.mark.parametrize("bus", ["Übach", "İzmir", "ΟΔΟΣ", "Main St"])
def test_a_fault_at_a_bus_in_any_script(bus):
    result = faulted(f"bus={bus}", f'New Line.x bus1=End bus2="{bus}"\n')
    assert result.sag(bus)["magnitudes"][0] < 0.001


def test_the_models_own_faults_are_named():
    more = "New Fault.old bus1=End.2 r=50\nNew Fault.off bus1=End.3 enabled=no\n"
    assert "stay as they are: Fault.old." in faulted("bus=End", more).notes


def test_a_bus_with_no_supply():
    more = "New Line.x bus1=End bus2=Dark\nNew Load.x bus1=Dark kv=11\nOpen Line.x 1\n"
    result = faulted("bus=End", more)
    assert result.nodes["Dark"] == {"kv": 11}
    assert "no supply, so given no sag: Dark." in result.notes
    with pytest.raises(InputError, match="bus Dark has no supply"):
        faulted("bus=Dark", more)


def test_missing_and_wrong_base_voltages():
    with pytest.raises(InputError, match="no base voltage"):
        Imported(write("bare.dss", LINE), "bus=End")
    result = Imported(write("wrong.dss", LINE + BASES.replace("0.4", "0.8")), "bus=End")
    assert "check VoltageBases: Low (0.50)" in result.notes


def test_a_topology_that_would_not_run_is_not_written(tmp_path):
    with pytest.raises(InputError, match="would not run: duration"):
        faulted("bus=End,at=1e8")
    assert not list(tmp_path.rglob("*.yaml"))


def test_defaults_and_long_names():
    assert parse_fault("bus=007") == Fault("007", "lg", "a", 1e-4, 0.5, 0.2)
    assert parse_fault("bus=1,type=Line-to-line,phases=CA") == Fault(
        "1", "ll", "ac", 1e-4, 0.5, 0.2
    )
    assert parse_fault("bus=1,phases=[a,b,c]") == parse_fault("bus=1,type=three-phase")


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("type=lg", "no bus"),
        ("bus=Ends", "no bus Ends. Did you mean .End"),
        ("bus=Farm", "no phase a, only b"),
        ("bus=End,resistence=1", 'Did you mean "resistance"'),
        ("bus=End,type=C", "not a fault type"),
        ("bus=End,phases=ab", "needs a type"),
        ("bus=End,phases=aa", "not one of"),
        ("bus=End,type=ll,phases=a", "does not fit"),
        ("bus=End,resistance=-1", "resistance"),
        ("bus=End,at=nan", "at: .*not a number"),
        ("bus=End,duration=200ms", "not a number of seconds"),
        ("bus=", "no bus"),
        ("bus=End,duration=0", "more than 0"),
    ],
)
def test_bad_faults(fault, message):
    with pytest.raises(InputError, match=f"--fault: .*{message}"):
        faulted(fault)
