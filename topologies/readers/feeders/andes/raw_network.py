"""Turn the records of a PSS/E `.raw` file into ANDES's devices, per unit of the system's base.

We do not let ANDES read the file. Its reader takes every line to be on 100 MVA, and drops or
misreads WINDV2, the magnetising admittance, line-end shunts, distributed generation and more. This
file needs no ANDES: a device is a dictionary with the names of ANDES's parameters.
"""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from topologies.errors import listing
from topologies.readers.feeders.andes.raw_file import (
    ISOLATED_BUS,
    LOAD_BUS,
    SWING_BUS,
    RawFile,
    Record,
)
from topologies.readers.feeders.feeder import MOST_NAMED

_LEAST_REACTANCE = 1e-6  # per unit, in place of a branch that has less impedance
_NO_LIMIT_MVAR = 1e9
_WINDING_OUT = {4: 1, 2: 2, 3: 3}  # by a three-winding transformer's status
_CONSTANT_POWER = {"vmin": 0.7, "vmax": 2}  # the voltages between which a load draws its power
_NOT_MODELLED = (
    *("DC line", "VSC line", "multi-terminal DC line", "FACTS device", "GNE device"),
    *("induction machine", "impedance correction table"),
)


class Load(NamedTuple):
    """A load's three parts, each as the complex power that it draws at 1 per unit."""

    constant_power: complex
    constant_current: complex
    constant_admittance: complex

    def at(self, voltage: float) -> complex:
        return (
            self.constant_power
            + self.constant_current * voltage
            + self.constant_admittance * voltage**2
        )


@dataclass
class Network:
    """A case as ANDES takes it, and what we need beside that to solve and check it."""

    raw: RawFile
    buses: dict[int, Record]  # by number, with the star points of three-winding transformers
    devices: dict[str, list[dict[str, Any]]] = field(default_factory=lambda: defaultdict(list))
    loads: list[Load] = field(default_factory=list)  # in the order of devices["PQ"]
    machines: dict[tuple[int, str], int] = field(default_factory=dict)  # idx, by bus and id
    line_shunts: dict[str, list[str]] = field(default_factory=dict)  # their idx, by their line's
    left_out: list[str] = field(default_factory=list)  # what a simulation lacks
    notes: list[str] = field(default_factory=list)  # what it treats in a way of its own

    def add(self, model: str, **parameters: Any) -> None:
        self.devices[model].append(parameters)

    def status(self, record: Record) -> int:
        """Return 1 if a device and its buses are in service, and else 0."""
        ends = (self.buses[record[key]] for key in "IJ" if key in record)
        return int(record.get("STAT", 1) != 0 and all(bus["IDE"] != ISOLATED_BUS for bus in ends))

    def kv(self, bus: int) -> float:
        """Return a bus's base voltage. ANDES needs one, and any will do where there is none."""
        return self.buses[bus]["BASKV"] or 1.0


def as_network(raw: RawFile) -> Network:
    sections = defaultdict(list, raw.sections)
    network = Network(raw, {bus["I"]: bus for bus in sections["bus"]})
    for branch in sections["branch"] + sections["switching device"]:
        _add_branch(network, branch)
    star_points = 0
    for transformer in sections["transformer"]:
        if transformer["K"]:
            star_points += 1
            _add_three_windings(network, transformer, star_points)
        else:
            _add_two_windings(network, transformer)
    for bus in network.buses.values():
        _add_bus(network, bus)
    for shunt in sections["bus"] + sections["fixed shunt"] + sections["switched shunt"]:
        # Before version 31, a fixed shunt stood in its bus's record.
        if mva := complex(shunt.get("GL", 0), shunt.get("BL", 0) + shunt.get("BINIT", 0)):
            _add_shunt(network, shunt["I"], mva / raw.base_mva, network.status(shunt))
    for load in sections["load"]:
        _add_load(network, load)
    _add_generators(network, sections["generator"])
    _list_left_out(network, sections)
    return network


def _add_bus(network: Network, bus: Record) -> None:
    network.add(
        "Bus",
        idx=bus["I"],
        name=bus["NAME"] or str(bus["I"]),
        u=network.status(bus),
        Vn=network.kv(bus["I"]),
        v0=bus["VM"] or 1,
        a0=math.radians(bus["VA"]),
    )


def _add_shunt(network: Network, bus: int, admittance: complex, status: int) -> str:
    idx = f"Shunt_{len(network.devices['Shunt']) + 1}"
    base = {"Sn": network.raw.base_mva, "Vn": network.kv(bus)}
    network.add("Shunt", idx=idx, bus=bus, u=status, g=admittance.real, b=admittance.imag, **base)
    return idx


def _add_load(network: Network, record: Record) -> None:
    power = complex(record["PL"], record["QL"])
    if record.get("DGENF"):
        power -= complex(record["DGENP"], record["DGENQ"])
    current = complex(record["IP"], record["IQ"])
    admittance = complex(record["YP"], -record["YQ"])  # YQ is negative for an inductive load
    load = Load(*(mva / network.raw.base_mva for mva in (power, current, admittance)))
    network.loads.append(load)
    bus = record["I"]
    drawn = load.at(network.buses[bus]["VM"] or 1)
    network.add(
        "PQ",
        bus=bus,
        u=network.status(record),
        Vn=network.kv(bus),
        p0=drawn.real,
        q0=drawn.imag,
        **_CONSTANT_POWER,
    )


def _add_generators(network: Network, generators: list[Record]) -> None:
    """Add the generators. The first in service at a bus sets its voltage, and may be the slack."""
    base = network.raw.base_mva
    set_points: dict[int, float] = {}
    for idx, generator in enumerate(generators, 1):
        number = generator["I"]
        bus = network.buses[number]
        # As in PSS/E, a generator at a load bus is switched off.
        status = network.status(generator) if bus["IDE"] != LOAD_BUS else 0
        voltage = bus["VM"] if _regulates_another_bus(network, generator) else generator["VS"]
        is_slack = status and bus["IDE"] == SWING_BUS and number not in set_points
        if status:
            voltage = set_points.setdefault(number, voltage or 1)
        lowest, highest = _reactive_limits(generator, bus)
        network.machines[number, machine_id(generator["ID"])] = idx
        network.add(
            "Slack" if is_slack else "PV",
            idx=idx,
            subidx=idx,  # stands for the machine's id; see `dyr_file.py`
            bus=number,
            u=status,
            Sn=generator["MBASE"] or base,
            Vn=network.kv(number),
            v0=voltage,
            p0=generator["PG"] / base,
            pmin=generator["PB"] / base,
            pmax=generator["PT"] / base,
            q0=generator["QG"] / base,
            qmin=lowest / base,
            qmax=highest / base,
            ra=generator["ZR"],
            xs=generator["ZX"],
            **({"a0": math.radians(bus["VA"])} if is_slack else {}),
        )


def machine_id(text: str) -> str:
    """Spell a machine's id in one way: `'g1'` and `G1` are the same, and so are `01` and `1`."""
    bare = text.strip("'\" ").upper()
    return str(int(bare)) if bare.isdecimal() else bare


def _regulates_another_bus(network: Network, generator: Record) -> bool:
    is_remote = generator["IREG"] != generator["I"] and generator["IREG"] in network.buses
    return is_remote and network.buses[generator["I"]]["IDE"] != SWING_BUS


def _reactive_limits(generator: Record, bus: Record) -> tuple[float, float]:
    """Return the least and the most reactive power that a generator gives, in Mvar."""
    if bus["IDE"] == SWING_BUS:
        return -_NO_LIMIT_MVAR, _NO_LIMIT_MVAR
    if generator.get("WMOD") in (2, 3) and 0 < abs(generator["WPF"]) <= 1:
        # A wind or solar plant whose limits (2), or whose output (3), follow from a power factor.
        mvar = generator["PG"] * math.tan(math.acos(generator["WPF"]))
        return (mvar, mvar) if generator["WMOD"] == 3 else (-abs(mvar), abs(mvar))
    return generator["QB"], generator["QT"]


def _add_line(
    network: Network, record: Record, impedance: complex, shunts: dict[int, complex], **more: float
) -> None:
    """Add a line or transformer, and the `shunts` at its buses that are switched with it.

    ANDES's own `b1` and `b2` cannot hold these, as its equations put `b1` at both ends.
    """
    idx, status = f"Line_{len(network.devices['Line']) + 1}", network.status(record)
    network.add(
        "Line",
        idx=idx,
        bus1=record["I"],
        bus2=record["J"],
        u=status,
        Sn=network.raw.base_mva,
        Vn1=network.kv(record["I"]),
        Vn2=network.kv(record["J"]),
        r=impedance.real,
        x=impedance.imag if abs(impedance) >= _LEAST_REACTANCE else _LEAST_REACTANCE,
        **more,
    )
    network.line_shunts[idx] = [
        _add_shunt(network, bus, admittance, status)
        for bus, admittance in shunts.items()
        if admittance
    ]


def _add_branch(network: Network, branch: Record) -> None:
    """Add a line, or a switching device, which has nothing but a reactance."""
    shunts = {
        branch[end]: complex(branch.get(f"G{end}", 0), branch.get(f"B{end}", 0)) for end in "IJ"
    }
    impedance = complex(branch.get("R", 0), branch["X"])
    _add_line(network, branch, impedance, shunts, b=branch.get("B", 0))


def _add_two_windings(network: Network, transformer: Record) -> None:
    """PSS/E's impedance lies between two ratios, t1 : 1 and 1 : t2. ANDES has only the first."""
    t1, t2 = _ratio(network, transformer, 1), _ratio(network, transformer, 2)
    impedance = _impedance(network, transformer, "1-2") * t2**2
    shunts = {transformer["I"]: _magnetising_admittance(network, transformer)}
    shift = math.radians(transformer["ANG1"])
    _add_line(network, transformer, impedance, shunts, trans=1, tap=t1 / t2, phi=shift)


def _add_three_windings(network: Network, transformer: Record, ordinal: int) -> None:
    """Add a star of three transformers with two windings each, and its star point as a bus."""
    star = _star_number(network, transformer, ordinal)
    network.buses[star] = {
        "I": star,
        "NAME": "_".join(str(transformer[key]) for key in "IJK"),
        "BASKV": 1.0,
        "IDE": LOAD_BUS if transformer["STAT"] else ISOLATED_BUS,
        "VM": transformer["VMSTAR"],
        "VA": transformer["ANSTAR"],
    }
    pairs = [_impedance(network, transformer, pair) for pair in ("1-2", "2-3", "3-1")]
    magnetising = {transformer["I"]: _magnetising_admittance(network, transformer)}
    for winding, key in enumerate("IJK", 1):
        is_out = _WINDING_OUT.get(transformer["STAT"]) == winding
        arm = {"I": transformer[key], "J": star, "STAT": int(not is_out)}
        impedance = sum(pairs) / 2 - pairs[winding % 3]  # less that of the two other windings
        shunts = magnetising if winding == 1 else {}
        ratio = _ratio(network, transformer, winding)
        shift = math.radians(transformer[f"ANG{winding}"])
        _add_line(network, arm, impedance, shunts, trans=1, tap=ratio, phi=shift)


def _star_number(network: Network, transformer: Record, ordinal: int) -> int:
    """Number a star point: after its third winding's bus if that is free, else after all buses."""
    listed = {bus["I"] for bus in network.raw.sections["bus"]}
    star = transformer["K"] + 1
    if star in listed:
        star = max(listed) + ordinal
    return max(network.buses) + 1 if star in network.buses else star


def _ratio(network: Network, transformer: Record, winding: int) -> float:
    """Return a winding's ratio, per unit of its bus's base voltage."""
    given, rated_kv = transformer[f"WINDV{winding}"], transformer[f"NOMV{winding}"]
    bus_kv = network.buses[transformer["IJK"[winding - 1]]]["BASKV"]
    if transformer["CW"] == 2 and given:  # in kV
        return given / (bus_kv or rated_kv or given)
    if transformer["CW"] == 3 and rated_kv and bus_kv:  # per unit of the winding's rated voltage
        return (given or 1) * rated_kv / bus_kv
    return given or 1


def _impedance(network: Network, transformer: Record, pair: str) -> complex:
    """Return the impedance between two windings, per unit of the system's base."""
    r, x = transformer[f"R{pair}"], transformer[f"X{pair}"]
    if transformer["CZ"] == 1:
        return complex(r, x)
    rated_mva = transformer[f"SBASE{pair}"] or network.raw.base_mva
    if transformer["CZ"] == 3:  # the load loss in watts, and the impedance's size
        r /= 1e6 * rated_mva
        x = math.sqrt(max(x * x - r * r, 0))
    return complex(r, x) * network.raw.base_mva / rated_mva


def _magnetising_admittance(network: Network, transformer: Record) -> complex:
    """Return the magnetising admittance, per unit of the system's base."""
    if transformer["CM"] == 1:
        return complex(transformer["MAG1"], transformer["MAG2"])
    # The no-load loss in watts, and the exciting current, on the first winding's rating.
    rated_mva = transformer["SBASE1-2"] or network.raw.base_mva
    g = transformer["MAG1"] / (1e6 * rated_mva)
    b = -math.sqrt(max(transformer["MAG2"] ** 2 - g * g, 0))
    bus_kv, rated_kv = network.buses[transformer["I"]]["BASKV"], transformer["NOMV1"]
    voltage = bus_kv / rated_kv if bus_kv and rated_kv else 1
    return complex(g, b) * rated_mva / network.raw.base_mva * voltage**2


def _list_left_out(network: Network, sections: dict[str, list[Record]]) -> None:
    """Name what the case has and a simulation lacks, and what a simulation simplifies."""

    def at_buses(text: str, records: list[Record]) -> list[str]:
        buses = dict.fromkeys(str(record["I"]) for record in records if network.status(record))
        return [text.format(listing(buses, MOST_NAMED))] if buses else []

    generators = sections["generator"]
    network.left_out += (f"{name}s" for name in _NOT_MODELLED if sections[name])
    network.left_out += at_buses(
        "step-up transformers that stand in generator records (RT, XT, GTAP; buses {})",
        [g for g in generators if g["RT"] or g["XT"]],
    )
    network.left_out += at_buses(
        "generators at buses of type 1, which PSS/E switches off too (give buses {} type 2)",
        [g for g in generators if network.buses[g["I"]]["IDE"] == LOAD_BUS],
    )
    network.notes += at_buses(
        "Generators that regulate another bus hold their own at its stored voltage, at buses: {}.",
        [g for g in generators if _regulates_another_bus(network, g)],
    )
    network.notes += at_buses(
        "Distributed generation (DGENP, DGENQ) is subtracted from its load, and has no dynamics "
        "of its own, at buses: {}.",
        [r for r in sections["load"] if r.get("DGENF") and (r["DGENP"] or r["DGENQ"])],
    )
    for name in ("load", "generator", "branch"):
        identities = [(r["I"], r.get("J"), r.get("ID"), r.get("CKT")) for r in sections[name]]
        uses = Counter(identities)
        network.notes += at_buses(
            f"Two {name} records have the same id, and both are kept, at buses: {{}}.",
            [r for r, key in zip(sections[name], identities, strict=True) if uses[key] > 1],
        )
