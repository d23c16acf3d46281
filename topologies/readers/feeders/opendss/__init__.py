"""Read an OpenDSS model's three-phase buses, and the closed branches between them."""

import math
import re
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx

from topologies.errors import InputError
from topologies.readers.feeders.child_process import read_in_child
from topologies.readers.feeders.events import Fault
from topologies.readers.feeders.feeder import Feeder, import_extra
from topologies.readers.feeders.opendss.commands import bus_key
from topologies.readers.feeders.opendss.fault import place_fault
from topologies.readers.feeders.opendss.script import Script

_COORDINATES = re.compile(r".*bus_?(xy|coords?).*\.(csv|dat|txt|dss)", re.IGNORECASE)


def read_opendss(path: Path, fault: Fault | None) -> Feeder:
    import_extra("opendssdirect", "opendss", f"{path}: this is an OpenDSS model")
    with tempfile.TemporaryDirectory() as scratch:
        return read_in_child(partial(_read, path, fault, scratch), "OpenDSS", str(path))


def _read(path: Path, fault: Fault | None, scratch: str, reach: Callable[[str], None]) -> Feeder:
    from opendssdirect import DSSException

    try:
        engine = _engine(scratch)
        return _feeder(engine, Script(engine, Path(scratch), reach), path, fault)
    except DSSException as error:  # of a circuit that it accepted and cannot describe
        raise InputError(f"{path}: OpenDSS says: {error.args[-1]}") from None


def _engine(scratch: str) -> Any:
    """Return a new engine, which finds its files in `scratch`."""
    from opendssdirect import dss

    basic = dss.Basic
    for switch in (basic.AllowChangeDir, basic.AllowEditor, basic.AllowForms, basic.AllowDOScmd):
        switch(False)
    engine = dss.NewContext()
    engine.Basic.DataPath(scratch)
    return engine


def _feeder(engine: Any, script: Script, path: Path, fault: Fault | None) -> Feeder:
    script.run(path, str(path))
    if not engine.Basic.NumCircuits():
        raise InputError(
            f'{path}: it defines no circuit. Name the master file, which has "New Circuit".'
        )
    if engine.SwtControls.Count():  # a switch control's action waits for a solution
        script.send("solve", str(path))
    script.send("makebuslist", str(path))
    feeder = Feeder(path.stem, f"the OpenDSS model {path.name}", notes=script.notes)
    feeder.note("Not loaded, as they are native code", script.writer.native_code)
    script.send("get basefrequency", str(path))
    feeder.nominal_frequency = float(engine.Text.Result())
    keys = map(bus_key, engine.Circuit.AllBusNames())
    names = {key: script.writer.spellings.get(key, key) for key in keys}
    _read_buses(engine, names, feeder, path)
    _read_positions(engine, names, feeder)
    beside = [file for file in path.parent.iterdir() if _COORDINATES.fullmatch(file.name)]
    if not feeder.positions and len(beside) == 1:
        _borrow_positions(engine, script, beside[0], names, feeder)
    circuit = _read_links(engine, names, feeder)
    if fault:
        bus = place_fault(engine, script, fault, names, feeder, str(path))
        nearest = (b for layer in nx.bfs_layers(circuit, bus) for b in layer)
        feeder.fault_bus = next(filter(set(feeder.buses).__contains__, nearest), None)
    return feeder


def _read_buses(engine: Any, names: dict[str, str], feeder: Feeder, path: Path) -> None:
    others: list[str] = []
    for index, name in enumerate(names.values()):
        engine.Circuit.SetActiveBusi(index)
        (feeder.buses if {1, 2, 3} <= set(engine.Bus.Nodes()) else others).append(name)
        feeder.kv[name] = engine.Bus.kVBase() * math.sqrt(3)
    if not feeder.buses:
        raise InputError(f"{path}: no bus has three phases, and a node measures all three.")
    feeder.note("Buses left out for having fewer than three phases", others)


def _read_positions(engine: Any, names: dict[str, str], feeder: Feeder) -> None:
    for index, name in enumerate(names.values()):
        engine.Circuit.SetActiveBusi(index)
        if engine.Bus.Coorddefined():
            feeder.positions[name] = (engine.Bus.X(), engine.Bus.Y())


def _borrow_positions(
    engine: Any, script: Script, path: Path, names: dict[str, str], feeder: Feeder
) -> None:
    """Borrow the coordinates that many master files leave to a separate run script."""
    try:
        script.load_coordinates(path, str(path))
    except InputError:
        feeder.notes.append(f"No positions: OpenDSS can't read {path.name} as coordinates.")
        return
    _read_positions(engine, names, feeder)
    if feeder.positions:
        feeder.notes.append(f"The model loads no coordinates; positions are from {path.name}.")


def _read_links(engine: Any, names: dict[str, str], feeder: Feeder) -> nx.Graph:
    """Read the links. Give the whole circuit too, with the buses that were left out."""
    circuit = nx.Graph()
    circuit.add_nodes_from(names.values())
    opened = []
    element = engine.CktElement
    for branch in engine.PDElements.AllNames():
        engine.Circuit.SetActiveElement(branch)
        ends = [bus_key(terminal.partition(".")[0]) for terminal in element.BusNames()]
        if len(set(ends)) < 2:
            continue
        phases = range(1, element.NumPhases() + 1)
        closed = [
            names[bus]
            for terminal, bus in enumerate(ends, 1)
            if element.Enabled() and not all(element.IsOpen(terminal, p) for p in phases)
        ]
        nx.add_star(circuit, closed)
        if len(closed) < len(ends):
            opened.append(branch)
    feeder.note("Open or disabled, so not links", opened)

    kept = set(feeder.buses)
    # From the source outwards, so that the file reads like the feeder.
    feeder.buses = [bus for bus in nx.dfs_preorder_nodes(circuit) if bus in kept]
    feeder.links = [(a, b) for a, b in circuit.edges if a in kept and b in kept]
    # Three single-phase branches side by side may be all that joins two three-phase buses.
    joined = nx.utils.UnionFind()
    for link in feeder.links:
        joined.union(*link)
    through = []
    for lateral in nx.connected_components(nx.restricted_view(circuit, kept, [])):
        ends = sorted(nx.node_boundary(circuit, lateral))
        for end in ends[1:]:
            if joined[ends[0]] != joined[end]:
                joined.union(ends[0], end)
                through.append((ends[0], end))
    feeder.links += through
    feeder.note("Linked through buses that were left out", (f"{a}-{b}" for a, b in through))
    return circuit
