"""Write a feeder as a topology file that a person can read and edit.

An import writes all of its files or none, and never over another file.
"""

import contextlib
import csv
import math
import os
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TextIO

import networkx as nx
import numpy as np

from topologies import topology
from topologies.errors import InputError, listing
from topologies.parsing import document
from topologies.parsing.document import dump, flow
from topologies.readers.feeders.events import Fault
from topologies.readers.feeders.feeder import MOST_NAMED, ClosedLoop, Feeder, PhasorTable
from topologies.readers.feeders.node_ids import node_ids

ASSUMED_FREQUENCY = 50


def as_graph(feeder: Feeder) -> tuple[nx.Graph, list[str]]:
    """Return the feeder by node id, without self-links and repeats, and what to tell the user."""
    ids = node_ids(feeder.buses)
    graph = nx.Graph()
    for bus, node in ids.items():
        position = feeder.positions.get(bus)
        if position and not all(map(math.isfinite, position)):
            position = None
        base = feeder.kv.get(bus, 0)  # models write 0 for a base that they do not know
        kv = float(f"{base:.6g}") if 0 < base < math.inf else None
        graph.add_node(node, bus=bus, position=position, kv=kv, sag=feeder.sags.get(bus))
        if feeder.closed_loop:
            graph.nodes[node]["load_mw"] = feeder.closed_loop.loads_mw.get(bus)
    graph.add_edges_from((ids[a], ids[b]) for a, b in feeder.links if a != b)

    notes = list(feeder.notes)
    if not feeder.nominal_frequency:
        notes.append(f"The source has no frequency, so nominal_frequency is {ASSUMED_FREQUENCY}.")
    if renamed := [f'"{bus}" is {node}' for bus, node in ids.items() if bus != node]:
        notes.append(f"Renamed, to serve as folder names: {listing(renamed, MOST_NAMED)}.")
    if loops := [a for a, b in feeder.links if a == b]:
        notes.append(f"Branches from a bus to itself are left out: {listing(loops)}.")
    islands = sorted(nx.connected_components(graph), key=len, reverse=True)
    if len(islands) > 1:
        apart = listing((node for node in graph if node not in islands[0]), MOST_NAMED)
        notes.append(f"The network is in {len(islands)} parts. Apart from the largest: {apart}.")
    return graph, notes


def topology_text(feeder: Feeder, graph: nx.Graph, notes: list[str], path: Path = Path()) -> str:
    """Write the text of the topology file that is to be saved at `path`."""
    fault, phasors, loop = feeder.fault, feeder.phasors, feeder.closed_loop
    duration = max(2, fault.at + fault.duration + 1) if fault else 2
    if loop:
        duration = loop.duration
    if fault:
        notes = [f"Fault: {fault}.", *notes]
    lines = [f"# {_one_line(f'Imported from {feeder.origin}.')}"]
    for note in (*(f"Warning: {warning}" for warning in feeder.warnings), *notes):
        lines += textwrap.wrap(_one_line(note), 100, initial_indent="# ", subsequent_indent="#   ")
    settings: dict[str, Any] = {
        "name": _one_line(feeder.name[:200]),
        "duration": round(float(phasors.times[-1]) if phasors else duration, 9),
        "nominal_frequency": feeder.nominal_frequency or ASSUMED_FREQUENCY,
        "snr_db": 30,
    }
    for node, bus in graph.nodes(data="bus"):
        if bus == feeder.fault_bus:
            settings["fault_bus"] = node
    grid = _grid_text(loop, path.parent) if loop else ""
    lines += [dump(settings) + grid + dump({"links": list(graph.edges)}) + "nodes:"]
    for node, facts in graph.nodes(data=True):
        lines += _node_lines(node, facts, fault, table_beside(path).name if phasors else None)
    return "\n".join(lines) + "\n"


def _grid_text(loop: ClosedLoop, folder: Path) -> str:
    """Write the `grid` of a closed loop, for a topology file in this folder."""
    keys: dict[str, Any] = {}
    for key, file in loop.files.items():
        try:
            keys[key] = Path(os.path.relpath(file, folder)).as_posix()
        except ValueError:  # on Windows, it lies on another drive
            keys[key] = os.path.abspath(file)
    keys |= {"events": loop.events, "acts_on": "network"}
    return "grid:\n" + textwrap.indent(dump(keys), "  ")


def phasor_columns(node: str) -> dict[str, str]:
    return {"magnitude": f"v_{node} (pu)", "angle": f"angle_{node} (deg)"}


def _node_lines(
    node: str, facts: Mapping[str, Any], fault: Fault | None, table: str | None
) -> list[str]:
    was = f"  # bus {_one_line(facts['bus'])}" if facts["bus"] != node else ""
    given = {"position": _rounded(facts["position"] or (), 8), "kv": facts["kv"]}
    given["load_mw"] = facts.get("load_mw")
    keys = {key: value for key, value in given.items() if value}
    if table:
        keys["phasors"] = {"file": table, **phasor_columns(node)}
    if not (fault and (sag := facts["sag"])):
        return [f"  {flow(node)}: {flow(keys)}{was}"]
    return [
        f"  {flow(node)}:{was}",
        *(f"    {key}: {flow(value)}" for key, value in keys.items()),
        "    sags:",
        f"      - at: {flow(fault.at)}",
        f"        duration: {flow(fault.duration)}",
        f"        magnitudes: {flow(_rounded(sag.magnitudes, 5))}",
        f"        phase_shifts: {flow(_rounded(sag.phase_shifts, 3))}",
    ]


def check(text: str, source: str, folder: Path | None = None) -> list[str]:
    """Load `text` as a run would, so that no file is written that won't run. Gives its warnings."""
    if len(text.encode()) > document.MAX_BYTES:
        limit = document.MAX_BYTES // 10**6
        raise InputError(f"{source}: its topology would pass the limit of {limit} MB.")
    try:
        return topology.load(document.parse(text, "topology").data, folder=folder).warnings
    except InputError as error:
        first = str(error).partition("\n")[0].removeprefix("topology: ")
        raise InputError(f"{source}: its topology would not run: {first}") from None


def _one_line(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)


def _rounded(values: Iterable[float], decimals: int) -> list[float]:
    return [round(value, decimals) for value in values]


def table_beside(path: Path) -> Path:
    return path.with_name(f"{path.stem}-phasors.csv")


def refuse_existing(path: Path) -> None:
    if path.exists():
        raise _exists(path)


def write(path: Path, feeder: Feeder, graph: nx.Graph, notes: list[str], source: str) -> list[str]:
    """Write the topology, and its phasor table if it has one. Gives the topology's warnings."""
    table = table_beside(path)
    text = topology_text(feeder, graph, notes, path)
    with contextlib.ExitStack() as files:
        if feeder.phasors:
            _write_table(files.enter_context(_created(table)), feeder.phasors, graph)
        with contextlib.chdir(path.parent if feeder.phasors else "."):
            warnings = check(text, source, path.parent if feeder.closed_loop else None)
        with _created(path) as file:
            file.write(text)
    return warnings


def _write_table(file: TextIO, phasors: PhasorTable, graph: nx.Graph) -> None:
    header, columns = ["t (s)"], [phasors.times]
    for node, bus in graph.nodes(data="bus"):
        voltage = phasors.voltages[bus]
        header += phasor_columns(node).values()
        columns += [abs(voltage), np.degrees(np.unwrap(np.angle(voltage)))]
    csv.writer(file, lineterminator="\n").writerow(header)
    # The frequency is the angle's slope, so the angle and the time need their many digits.
    np.savetxt(file, np.column_stack(columns), ["%.12g", *["%.5f", "%.6f"] * len(graph)], ",")
    file.flush()


@contextlib.contextmanager
def _created(path: Path) -> Iterator[TextIO]:
    """Open a new file, which is removed again if anything fails."""
    try:
        if not path.parent.exists():
            path.parent.mkdir(parents=True)
        file = path.open("x", encoding="utf-8", newline="\n")
    except FileExistsError:
        raise _exists(path) from None
    except OSError as error:
        raise _unwritable(path, error) from None
    try:
        with file:
            yield file
    except BaseException as error:
        path.unlink()
        if isinstance(error, OSError):
            raise _unwritable(path, error) from None
        raise


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(
        f"{path}: can't write it: {error.strerror}. Nothing was kept. Choose another --out."
    )


def _exists(path: Path) -> InputError:
    return InputError(f"{path}: it exists already. Name a new file with --out.")
