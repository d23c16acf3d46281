"""Read a PSS/E `.dyr` file, and write it again so that ANDES takes each value for what it is.

A record is a bus, a model's name, a machine's id and the model's parameters, up to a slash. ANDES
reads four exciters' parameters in an order that is not PSS/E's, mistakes ids that mix letters and
digits, and gives an infinite bus an inertia of 3 s. This file needs no ANDES.
"""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from topologies.errors import InputError, listing
from topologies.readers.feeders.andes.raw_file import is_number
from topologies.readers.feeders.andes.raw_network import machine_id
from topologies.readers.feeders.feeder import MOST_NAMED, read_text

INFINITE_INERTIA_S = 1e9  # 1 per unit of power for 100 s moves its frequency by 3 microhertz

_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|/|[^\s,/'"]+""")
_EVENTS = {"TOGGLE": "Toggle", "FAULT": "Fault"}  # ANDES's own records, which name no machine
# PSS/E's order of the parameters, by ANDES's names for them, where ANDES expects something else.
_PSSE_ORDER = {
    "AC8B": "TR kP kI kD Td VPMAX VPMIN KA TA VRMAX VRMIN KC KD KE TE VFEMAX VEMIN E1 SE1 E2 SE2",
    "ESAC1A": "TR TB TC KA TA VAMAX VAMIN TE KF TF KC KD KE E1 SE1 E2 SE2 VRMAX VRMIN",
    "ESST1A": "UEL VOS TR VIMAX VIMIN TC TB TC1 TB1 KA TA VAMAX VAMIN VRMAX VRMIN KC KF TF KLR ILR",
    "IEEET3": "TR KA TA VRMAX VRMIN TE KF TF KP KI VBMAX KE",
    "SCRX": "TATB TB K TE EMIN EMAX CSWITCH rcrfd",
}
# ANDES lacks GENROE and GENSAE, which differ only in the shape of the saturation curve. It takes
# SCRX for an SEXS, but with default parameters in place of the six that the two have in common.
_READ_AS = {"GENROE": "GENROU", "GENSAE": "GENSAL", "SCRX": "SEXS"}

Machines = Mapping[tuple[int, str], int]  # each generator's idx, by its bus and its id
Models = Mapping[str, Mapping[str, Any]]  # ANDES's table: each model's "inputs" and "destination"


class Dynamics(NamedTuple):
    text: str
    machines: dict[str, list[int]]  # for each model, the generator of each of its records
    notes: list[str]
    warnings: list[str]


class _Record(NamedTuple):
    bus: str
    name: str  # of its model, as in the file
    model: str  # as ANDES is told
    machine: int  # the generator's idx, which is also its id for ANDES
    values: dict[str, str]


def as_andes_reads_it(path: Path, models: Models, machines: Machines) -> Dynamics:
    """Write the records again, each with its generator's idx in place of the machine's id."""
    records, events, warnings = _usable_records(path, models, machines)
    lines, infinite = [], []
    owners: dict[str, list[int]] = {}
    stand_ins: dict[str, str] = {}
    for bus, name, model, machine, values in records:
        values["ID"] = str(machine)
        if "ID2" in values:  # the second machine of a cross-compound turbine
            second = int(float(values["BUS2"])), machine_id(values["ID2"])
            values["ID2"] = str(machines.get(second, 0))
        if model == "GENCLS" and float(values["H"]) == 0:
            values["H"] = str(INFINITE_INERTIA_S)
            infinite.append(bus)
        if models[model]["destination"] != name:
            stand_ins[name] = f"as {models[model]['destination']}"
        elif name == "ESAC1A" and float(values["KF"]):
            stand_ins[name] = "without its rate feedback KF"
        owners.setdefault(model, []).append(machine)
        lines.append(f"{bus} '{model}' {' '.join(values[k] for k in models[model]['inputs'][1:])}")
    warnings += _saying(
        "ANDES has only a stand-in for these dynamic models, which lacks some or all of their "
        "parameters",
        [f"{name} ({stand_in})" for name, stand_in in stand_ins.items()],
    )
    notes = _saying("GENCLS with H = 0 is an infinite bus, at buses", infinite)
    return Dynamics("".join(f"{line} /\n" for line in lines + events), owners, notes, warnings)


def _usable_records(
    path: Path, models: Models, machines: Machines
) -> tuple[list[_Record], list[str], list[str]]:
    """Return the machines' records that ANDES can use, its own events, and what is left out."""
    usable: dict[tuple[int, str], _Record] = {}
    unknown: dict[str, dict[str, None]] = {}  # each model's buses
    events, absent, replaced = [], [], []
    for place, (bus, name, *cells) in _records(path):
        model = _READ_AS.get(name, name)
        if name in _EVENTS:
            events.append(f"{bus} '{_EVENTS[name]}' {' '.join(cells)}")
            continue
        if model not in models:
            unknown.setdefault(_users_model(name, cells), {})[bus] = None
            continue
        order = _PSSE_ORDER[name].split() if name in _PSSE_ORDER else models[model]["inputs"][2:]
        values = _named(bus, cells, ["ID", *order], f"{place}: this {name} record")
        which = f"machine {machine_id(values['ID'])} at bus {bus}"
        machine = machines.get((int(bus), machine_id(values["ID"])))
        if machine is None:
            absent.append(f"{name} for {which}")
            continue
        key = machine, "GEN" if model.startswith("GEN") else model  # a machine has one such model
        if key in usable:
            replaced.append(f"{usable[key].name} for {which}")
        usable[key] = _Record(bus, name, model, machine, values)
    warnings = [
        *_saying(
            "ANDES lacks these dynamic models, so the simulation runs without them",
            [f"{name} (at {listing(buses, 3)})" for name, buses in unknown.items()],
        ),
        *_saying(f"Left out of {path.name}, since the case has no such machine", absent),
        *_saying(f"Left out of {path.name}, since a later record takes its place", replaced),
    ]
    return [*usable.values()], events, warnings


def _saying(text: str, names: list[str]) -> list[str]:
    return [f"{text}: {listing(names, MOST_NAMED)}."] if names else []


def _users_model(name: str, values: list[str]) -> str:
    """Return a model's name. That of a user-written model follows `USRMDL` and the id."""
    return values[1].strip("'\" ") if name.startswith("USR") and len(values) > 1 else name


def _records(path: Path) -> Iterator[tuple[str, list[str]]]:
    """Yield each record's place and its fields, with the model's name bare and in capitals."""
    cells: list[str] = []
    first_line = 0
    for number, line in enumerate(read_text(path)[0].split("\n"), 1):
        if line.lstrip().startswith(("//", "@!")):
            continue
        tokens = _TOKEN.findall(line)
        if not cells:
            first_line = number
        cells += tokens[: tokens.index("/")] if "/" in tokens else tokens
        if "/" in tokens:  # what follows it is a comment
            if len(cells) > 1:
                yield f"{path}:{first_line}", [cells[0], cells[1].strip("'\" ").upper(), *cells[2:]]
            cells = []
    if len(cells) > 2:
        raise InputError(f"{path}:{first_line}: this record has no end. Put a / after it.")


def _named(bus: str, values: list[str], names: list[str], place: str) -> dict[str, str]:
    if not bus.isdecimal():
        raise InputError(f'{place} begins with "{bus:.40}", where the number of its bus belongs.')
    if len(values) != len(names):
        raise InputError(
            f"{place} has {max(len(values) - 1, 0)} parameters after the machine's id, and needs "
            f"{len(names) - 1}. Look for a missing value, or a missing / at its end."
        )
    record = dict(zip(names, values, strict=True))
    for name, value in record.items():
        if name == "CKTID":
            record[name] = "0"  # ANDES makes no use of it, and miscounts a blank one
        elif name not in ("ID", "ID2") and not is_number(value):
            raise InputError(f'{place} has "{value:.40}" where the number {name} belongs.')
    return record
