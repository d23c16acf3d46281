"""A machine's infeed to a fault, against symmetrical components and OpenDSS's dynamics mode."""

import numpy as np
import pytest
from opendssdirect import dss

from tests.topologies.feeders.helpers import Imported, write

# The machine's bus lies j4 ohm beyond the grid's. Its own base is 11 kV² / 2.42 MVA = 50 ohm.
LINE = """\
New Circuit.c basekv=11 bus1=Grid angle=20 r1=0 x1=1 r0=0 x0=1
New Line.main bus1=Grid bus2=Mill r1=0 x1=4 r0=0 x0=4 c1=0 c0=0 length=1
"""
MACHINE = "New Generator.chp bus1=Mill kv=11 kva=2420 Xdp=0.24 Xdpp=0.16 XRdp=1e6 "
BASES = "\nSet VoltageBases=[11]\nCalcVoltageBases\n"
TRANSIENT, SUBTRANSIENT = 12, 8  # ohms


def at_the_mill(sources, fault):
    result = Imported(write("line.dss", LINE + sources + BASES), f"bus=Grid,{fault}")
    return result.sag("Mill")["magnitudes"]


@pytest.mark.parametrize("wiring", ["", "conn=delta", "bus1=Mill.1.3.2", "bus1=Mill.1.2.3.4"])
def test_an_idle_machine_holds_up_its_bus_through_its_transient_reactance(wiring):
    magnitudes = at_the_mill(f"{MACHINE} kw=0.001 kvar=0 kva=2420 {wiring}", "type=3ph")
    assert magnitudes == pytest.approx([4 / (4 + TRANSIENT)] * 3, abs=2e-4)


def test_single_phase_machines_feed_the_fault_too():
    machines = "".join(
        f"New Generator.g{n} bus1=Mill.{n} phases=1 kv=6.351 kw=0.001 kvar=0 kva=806.7 Xdp=0.24\n"
        for n in (1, 2, 3)
    )
    assert at_the_mill(machines, "type=3ph") == pytest.approx([0.25] * 3, abs=1e-3)


def test_a_remote_fault_leaves_a_loaded_machine_as_it_was():
    magnitudes = at_the_mill(f"{MACHINE} kw=1 kvar=1210 kva=2420", "type=3ph,resistance=1e6")
    # V (V - 1) = Q X, with Q X = 1.21 Mvar × 5 ohm / (11 kV)²
    assert magnitudes == pytest.approx([(1 + np.sqrt(1.2)) / 2] * 3, abs=2e-4)


@pytest.mark.parametrize("connection", ["wye", "delta"])
def test_an_earth_fault_meets_each_sequences_reactance(connection):
    machine = np.array([SUBTRANSIENT if connection == "wye" else 1e12, TRANSIENT, SUBTRANSIENT])
    thevenin = 1 / (1 + 1 / (4 + machine))
    at_the_machine = [0, 1, 0] - thevenin / thevenin.sum() * machine / (4 + machine)
    to_phases = np.exp(-2j * np.pi / 3 * np.outer(range(3), range(3)))
    magnitudes = at_the_mill(f"{MACHINE} kw=0.001 kvar=0 kva=2420 conn={connection}", "type=lg")
    assert magnitudes == pytest.approx(abs(to_phases @ at_the_machine), abs=2e-4)


def test_a_loaded_machine_agrees_with_the_dynamics_mode():
    sources = f"New Load.l bus1=Mill kv=11 kw=3000\n{MACHINE} kw=2000 pf=0.9 kva=2420 H=1000"
    dss.Basic.AllowChangeDir(False)  # or the engine leaves the test's folder
    engine = dss.NewContext()
    engine.Text.Commands(
        f"{LINE}{sources}{BASES}Solve\nSolve mode=dynamics stepsize=0.0001 number=1\n"
        "New Fault.f bus1=Grid phases=3 r=0.5\nSolve number=2"
    )
    engine.Circuit.SetActiveBus("Mill")
    expected = engine.Bus.puVmagAngle()[::2]
    assert at_the_mill(sources, "type=3ph,resistance=0.5") == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("source", ["enabled=no", "model=7", "\nOpen Generator.chp 1"])
def test_an_inverter_or_a_machine_that_is_off_holds_up_nothing(source):
    assert max(at_the_mill(f"{MACHINE} kw=100 kva=2420 {source}", "type=3ph")) < 0.01


def test_each_kind_of_source_is_named_with_its_treatment():
    sources = (
        f"{MACHINE}\nNew Generator.inv bus1=Mill kv=11 kw=10 model=7\n"
        "New PVSystem.pv bus1=Mill kv=11\nNew Storage.bat bus1=Mill kv=11\n"
        "New Isource.i bus1=Mill amps=1"
    )
    notes = Imported(write("line.dss", LINE + sources + BASES), "bus=Grid").notes
    assert "(give an inverter Model=7): Generator.chp." in notes
    assert "or less: Generator.inv, PVSystem.pv, Storage.bat." in notes
    assert "own impedance: Vsource.source." in notes and "their current: Isource.i." in notes
