"""Find the sag that a fault causes at each bus of an OpenDSS circuit.

The circuit is solved twice: healthy, with its controls as the model sets them, and faulted, with
controls off, since taps and capacitors do not move in the few cycles that a fault lasts. For
the second solution, `sources.py` puts the generators behind their reactances.

A simulated node is balanced at angle 0 outside its sags, while a real bus sits wherever its
transformers and its load put it. So each bus's faulted phasors are turned back by the angle of its
own healthy positive sequence. That keeps their magnitudes, the angles between them and the jump
of the positive sequence exactly as the circuit gives them.
"""

import cmath
import math
from dataclasses import replace
from typing import Any

from topologies.errors import InputError, suggest
from topologies.readers.feeders.events import Fault
from topologies.readers.feeders.feeder import Feeder, Sag
from topologies.readers.feeders.opendss.commands import bus_key
from topologies.readers.feeders.opendss.script import Script
from topologies.readers.feeders.opendss.sources import enabled_elements, prepare_sources

Phasors = tuple[complex, ...]

_BALANCED = tuple(cmath.rect(1, math.radians(angle)) for angle in (0, -120, 120))
_DEAD = 0.05  # per unit; a bus behind an open switch picks up a little through stray admittance
_USUAL = (0.8, 1.2)  # a healthy voltage outside this suggests a wrong base
_ITERATIONS = 200  # the default of 15 is too few for loads far below their rated voltage


def place_fault(
    engine: Any, script: Script, fault: Fault, names: dict[str, str], feeder: Feeder, place: str
) -> str:
    """Give `feeder` the fault and its sags, and return the fault's bus.

    `names` maps the engine's bus names to the feeder's.
    """
    feeder.fault = fault = replace(fault, bus=_find_bus(fault.bus, names))
    _check_phases(engine, fault)
    model_faults = enabled_elements(engine, "fault")
    feeder.note("The model has faults of its own, which stay as they are", model_faults)
    engine.Solution.MaxIterations(max(_ITERATIONS, engine.Solution.MaxIterations()))
    _solve(engine, script, f"{place}: before the fault")
    healthy = {bus: _voltages(engine, bus) for bus in feeder.buses}
    engine.Circuit.SetActiveBus(fault.bus)
    if engine.Bus.kVBase() and max(engine.Bus.puVmagAngle()[::2]) < _DEAD:
        raise InputError(f"--fault: bus {fault.bus} has no supply, so a fault there does nothing.")
    live = {bus: v for bus, v in healthy.items() if max(map(abs, v)) >= _DEAD}
    if baseless := [bus for bus in live if not _base_volts(engine, bus)]:
        raise InputError(
            f"{place}: bus {baseless[0]} has no base voltage, so its sag can't be put in per unit. "
            'End the model with "Set VoltageBases=[...]" (in kV) and "CalcVoltageBases".'
        )

    prepare_sources(engine, script, names, feeder, place)
    script.send("set controlmode=off", place)
    script.send(_fault_element(fault), place)
    _solve(engine, script, f"{place}: during the fault")

    swapped, unusual = [], []
    for bus, before in live.items():
        during = _voltages(engine, bus)
        if abs(_positive(_swap(before))) > abs(_positive(before)):
            before, during = _swap(before), _swap(during)
            swapped.append(bus)
        if not _USUAL[0] < abs(_positive(before)) < _USUAL[1]:
            unusual.append(f"{bus} ({abs(_positive(before)):.2f})")
        feeder.sags[bus] = _sag(before, during)
    feeder.note("Buses with no supply, so given no sag", (b for b in healthy if b not in live))
    feeder.note("Phases b and c exchanged, as the rotation is a-c-b", swapped)
    feeder.note("Far from 1 per unit before the fault, so check VoltageBases", unusual)
    return fault.bus


def _find_bus(bus: str, names: dict[str, str]) -> str:
    if bus_key(bus) not in names:
        hint = suggest(bus, names.values(), "Its buses")
        raise InputError(f"--fault: the model has no bus {bus}. {hint}")
    return names[bus_key(bus)]


def _check_phases(engine: Any, fault: Fault) -> None:
    engine.Circuit.SetActiveBus(fault.bus)
    present = "".join(phase for i, phase in enumerate("abc", 1) if i in engine.Bus.Nodes())
    if missing := [phase for phase in fault.phases if phase not in present]:
        raise InputError(
            f"--fault: bus {fault.bus} has no phase {' or '.join(missing)}, only "
            f"{' and '.join(present)}. Choose other phases, or another bus."
        )


def _fault_element(fault: Fault) -> str:
    nodes = [str("abc".index(phase) + 1) for phase in fault.phases]
    near, far = (nodes[:1], nodes[1:]) if fault.type == "ll" else (nodes, ["0"] * len(nodes))
    return (
        f'new fault.hertzmesh phases={len(near)} bus1="{fault.bus}.{".".join(near)}" '
        f'bus2="{fault.bus}.{".".join(far)}" r={fault.resistance!r}'
    )


def _solve(engine: Any, script: Script, place: str) -> None:
    script.send("solve", place)
    if not engine.Solution.Converged() or not all(map(math.isfinite, engine.Circuit.AllBusVMag())):
        raise InputError(
            f"{place}: the power flow does not converge. Look for parts with no ground or no "
            'supply, or add "Set LoadModel=Admittance" to the model.'
        )


def _base_volts(engine: Any, bus: str) -> float:
    engine.Circuit.SetActiveBus(bus)
    return float(engine.Bus.kVBase()) * 1000


def _voltages(engine: Any, bus: str) -> Phasors:
    """Return phases a, b and c to ground, per unit (in volts, where the bus has no base)."""
    base = _base_volts(engine, bus) or 1
    parts = engine.Bus.Voltages()
    by_node = dict(zip(engine.Bus.Nodes(), map(complex, parts[::2], parts[1::2]), strict=True))
    return tuple(by_node[node] / base for node in (1, 2, 3))


def _swap(voltages: Phasors) -> Phasors:
    return voltages[0], voltages[2], voltages[1]


def _positive(voltages: Phasors) -> complex:
    return sum(v / unit for v, unit in zip(voltages, _BALANCED, strict=True)) / 3


def _sag(before: Phasors, during: Phasors) -> Sag:
    reference = _positive(before)
    turns = (v / unit / reference for v, unit in zip(during, _BALANCED, strict=True))
    return Sag(tuple(map(abs, during)), tuple(math.degrees(cmath.phase(z)) for z in turns))
