"""Prepare an OpenDSS circuit's sources for a fault, and say how each kind is treated.

In a power flow, a `Generator` gives its set power, and at a low voltage becomes a small admittance.
It would feed nothing into a fault. A synchronous machine keeps its flux for the first few tenths of
a second, so we put in its place the voltage that it had behind its transient reactance:

    E' = V + Z' I,  from the positive sequence of the healthy circuit.

The negative and zero sequences meet its subtransient reactance, as in OpenDSS's dynamics mode.
"""

import cmath
import math
from collections.abc import Iterator
from typing import Any

from topologies.readers.feeders.feeder import Feeder
from topologies.readers.feeders.opendss.commands import bus_key
from topologies.readers.feeders.opendss.script import Script

_INVERTER_MODEL = "7"  # a Generator's Model
_OPEN_OHMS = 1e7  # the zero sequence of a delta winding
_TURN = cmath.rect(1, 2 * math.pi / 3)

_MACHINES = (
    "Taken as synchronous machines, which feed the fault from behind their transient reactance "
    "Xdp (give an inverter Model=7)"
)
_INVERTERS = (
    "Taken as inverters, which keep their power-flow model and feed the fault little more than "
    "their normal current, or less"
)
_OTHER_SOURCES = {
    "vsource": "Voltage sources, which feed the fault from behind their own impedance",
    "isource": "Current sources, which keep their current",
    "pvsystem": _INVERTERS,
    "storage": _INVERTERS,
    "indmach012": "Induction machines, which keep their steady-state model, with no brief infeed",
}


def enabled_elements(engine: Any, *kinds: str) -> Iterator[str]:
    """Yield the names of the enabled elements of these classes, making each the active one."""
    for element in engine.Circuit.AllElementNames():
        if element.partition(".")[0].lower() in kinds:
            engine.Circuit.SetActiveElement(element)
            if engine.CktElement.Enabled():
                yield element


def prepare_sources(
    engine: Any, script: Script, names: dict[str, str], feeder: Feeder, place: str
) -> None:
    """Replace the machines of the solved, healthy circuit. `names` has the buses' spellings."""
    treated: dict[str, list[str]] = {}
    equivalents: list[str] = []
    for element in enabled_elements(engine, "generator", *_OTHER_SOURCES):
        kind = element.partition(".")[0].lower()
        if kind != "generator":
            treatment = _OTHER_SOURCES[kind]
        elif engine.Properties.Value("model") == _INVERTER_MODEL:
            treatment = _INVERTERS
        elif engine.CktElement.IsOpen(1, 0):
            treatment = "Generators with an open conductor, which do not feed the fault"
        else:
            treatment = _MACHINES
            equivalents += _equivalents(engine, names)
        treated.setdefault(treatment, []).append(element)
    # Only now, since any change to the circuit discards the solution that the loop has read.
    for element in treated.get(_MACHINES, ()):
        engine.Circuit.SetActiveElement(element)
        engine.CktElement.Enabled(False)
    for number, properties in enumerate(equivalents):
        script.send(f"new vsource.hertzmesh_{number} {properties}", place)
    for treatment, elements in treated.items():
        feeder.note(treatment, elements)


def _equivalents(engine: Any, names: dict[str, str]) -> list[str]:
    """Return the properties of the voltage sources that stand for the active generator."""
    element = engine.CktElement
    kv, kva, xdp, xdpp, x_over_r = (
        float(engine.Properties.Value(name)) for name in ("kv", "kva", "xdp", "xdpp", "xrdp")
    )
    is_delta = engine.Properties.Value("conn").lower() in ("delta", "ll")
    bus = names[bus_key(element.BusNames()[0].partition(".")[0])]
    nodes, phases = element.NodeOrder(), element.NumPhases()
    volts = _complex(element.Voltages())
    amperes = [-current for current in _complex(element.Currents())]  # out of the machine
    # Its reactances are per unit of its rating. With two phases, each has half of that.
    base_ohms = 1000 * kv**2 / kva * (2 / 3 if phases == 2 else 1)
    transient = complex(xdp / x_over_r if x_over_r else 0, xdp) * base_ohms
    subtransient = complex(0, xdpp * base_ohms)
    if phases != 3:  # each winding lies between its phase and the last conductor
        return [
            _source(bus, [nodes[n]], nodes[-1], volts[n] - volts[-1] + transient * amperes[n])
            + _ohms(z1=transient, z2=transient, z0=transient)
            for n in range(phases)
        ]
    # The machine turns with its supply, which may be wired a-c-b.
    order = max(([0, 1, 2], [0, 2, 1]), key=lambda order: abs(_positive(volts, order)))
    internal = _positive(volts, order) + transient * _positive(amperes, order)
    star_point = 0 if is_delta else nodes[3]
    zero = complex(0, _OPEN_OHMS) if is_delta else subtransient
    source = _source(bus, [nodes[n] for n in order], star_point, internal)
    return [source + _ohms(z1=transient, z2=subtransient, z0=zero)]


def _source(bus: str, nodes: list[int], star_point: int, volts: complex) -> str:
    """Describe a source with `volts` from its first node to its star point."""
    near, far = ".".join(map(str, nodes)), ".".join([str(star_point)] * len(nodes))
    kv = math.sqrt(len(nodes)) / 1000  # so that 1 per unit is one volt in each phase
    return (
        f'phases={len(nodes)} bus1="{bus}.{near}" bus2="{bus}.{far}" basekv={kv!r} '
        f"pu={abs(volts)!r} angle={math.degrees(cmath.phase(volts))!r}"
    )


def _ohms(**impedances: complex) -> str:
    return "".join(f" {name}=[{z.real!r} {z.imag!r}]" for name, z in impedances.items())


def _complex(parts: list[float]) -> list[complex]:
    return [*map(complex, parts[::2], parts[1::2])]


def _positive(phasors: list[complex], order: list[int]) -> complex:
    return sum(phasors[n] * _TURN**k for k, n in enumerate(order)) / 3
