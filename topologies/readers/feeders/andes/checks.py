"""Check a closed loop's topology against its case. This file needs no ANDES."""

import importlib.util
import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import networkx as nx

from topologies.errors import InputError, KeyPath, Problem, listing, suggest
from topologies.grid import PLANT_KEYS
from topologies.readers.feeders.andes import dyr_of
from topologies.readers.feeders.andes.closed_loop import as_event
from topologies.readers.feeders.andes.outline import Outline, of_file
from topologies.readers.feeders.events import LineOpening
from topologies.readers.feeders.feeder import EXTRAS
from topologies.readers.feeders.node_ids import node_ids
from topologies.schema import CASE_EVENTS, GridEvent, Node, OpenLine, Settings, TripGenerator

_SUFFIXES = ".raw", ".xlsx", ".json"
_ROUNDING_MW = 1e-3
_NO_ISLANDS = (
    "Islands have no common centre of inertia, so a closed loop needs the network in one piece."
)


def has_andes() -> bool:
    return importlib.util.find_spec("andes") is not None


def check_case(settings: Settings, names: list[str]) -> tuple[Settings, list[Problem]]:
    """Find what can be found before the run. Returns the settings too, with their `dyr` settled."""
    grid = settings.grid
    assert grid and grid.case
    path, problems = Path(grid.case), []
    if not has_andes():
        requirement = "".join(EXTRAS["andes"])
        message = f'is simulated by ANDES, which is not installed. Run: pip install "{requirement}"'
        problems.append(Problem(("grid", "case"), message))
    if missing := {key: file for key, file in grid.files.items() if not Path(file).is_file()}:
        problems += (Problem(("grid", k), f"{file}: no such file.") for k, file in missing.items())
        return settings, problems
    if path.suffix.lower() not in _SUFFIXES:
        message = f"{path.name} is no PSS/E case (.raw) or ANDES case (.xlsx, .json)."
        return settings, [*problems, Problem(("grid", "case"), message)]
    if dyr := dyr_of(path, grid.dyr):
        settings = settings.model_copy(update={"grid": grid.model_copy(update={"dyr": str(dyr)})})
    elif path.suffix.lower() == ".raw":
        message = f"is missing. Name the file with the dynamic models of {path.name}'s machines."
        problems.append(Problem(("grid", "dyr"), message))
    try:
        if outline := of_file(path):
            problems += mismatches(settings, names, outline)
    except InputError as error:
        problems.append(Problem(("grid", "case"), str(error)))
    return settings, problems


def buses_by_id(outline: Outline) -> dict[str, str]:
    """Give each bus by its node's id, which is its number unless that cannot name a folder."""
    return {name: bus for bus, name in node_ids(list(outline.buses)).items()}


def mismatches(settings: Settings, names: list[str], outline: Outline) -> Iterator[Problem]:
    """List what the topology says that the case does not bear out. `names` are the nodes' ids."""
    assert settings.grid
    if not math.isclose(settings.nominal_frequency, outline.frequency):
        message = (
            f"is {settings.nominal_frequency:g} Hz, but the grid's case runs at "
            f'{outline.frequency:g} Hz. Give "nominal_frequency: {outline.frequency:g}".'
        )
        yield Problem(("nominal_frequency",), message)
    buses = buses_by_id(outline)
    for name in names:
        if name not in buses:
            message = (
                "is no bus in service in the grid's case, and each node measures the bus of its "
                f"id. {suggest(name, buses, 'Its buses')}"
            )
            yield Problem(("nodes", name), message)
        elif name in settings.nodes:
            yield from _plant(name, settings.nodes[name], outline.loads_mw.get(buses[name]))
    events = settings.grid.events
    of_events = [problem for n, event in enumerate(events) for problem in _event(n, event, outline)]
    yield from of_events or _islands(events, outline)


def _plant(name: str, node: Node, load_mw: float | None) -> Iterator[Problem]:
    if load_mw is None:
        for key in filter(dict(node).get, PLANT_KEYS):
            message = (
                f"acts through the load at its bus, and the case has none at bus {name}. Move it "
                "to a bus with a load, or add a load to the case; one of 0 MW will do."
            )
            yield Problem(("nodes", name, key), message)
    elif node.load_mw and node.load_mw > load_mw + _ROUNDING_MW:
        message = (
            f"is {node.load_mw:g} MW, but the case has only {load_mw:g} MW of load at bus {name}. "
            "Give that much, or less."
        )
        yield Problem(("nodes", name, "load_mw"), message)


def _event(n: int, event: GridEvent, outline: Outline) -> Iterator[Problem]:
    """Check that the case has the buses, the line or the generator that an event names."""
    for kind in CASE_EVENTS:
        if not (keys := getattr(event, kind)):
            continue
        path = "grid", "events", n, kind
        named = {key: value for key, value in keys if key in ("bus", "from", "to")}
        if unknown := {key: bus for key, bus in named.items() if not outline.find(bus)}:
            for key, bus in unknown.items():
                hint = suggest(bus, outline.buses, "Its buses")
                yield Problem((*path, key), f"the case has no bus {bus} in service. {hint}")
        elif event.trip_generator:
            yield from _generator(path, keys, outline)
        elif event.open_line:
            yield from _line(path, keys, outline)


def _generator(path: KeyPath, trip: TripGenerator, outline: Outline) -> Iterator[Problem]:
    units = outline.generators[outline.find(trip.bus) or ""]
    if not units:
        others = listing(outline.generators, 20)
        message = f"bus {trip.bus} has no generator in service. These have: {others}."
        yield Problem((*path, "bus"), message)
    elif trip.unit and trip.unit > units:
        message = f"bus {trip.bus} has {units} in service, counted from 1, and no {trip.unit}."
        yield Problem((*path, "unit"), message)


def _line(path: KeyPath, line: OpenLine, outline: Outline) -> Iterator[Problem]:
    a, b = map(outline.find, line.ends)
    circuits = sum(set(ends) == {a, b} for ends in outline.branches)
    if not circuits:
        others = dict.fromkeys(q if p == a else p for p, q in outline.branches if a in (p, q))
        message = (
            f"no branch in service joins {a} and {b}. Bus {a} is joined to: "
            f"{listing(others) or 'nothing'}."
        )
        yield Problem(path, message)
    elif line.circuit and line.circuit > circuits:
        message = (
            f"buses {a} and {b} have {circuits} in service, counted from 1, and no {line.circuit}."
        )
        yield Problem((*path, "circuit"), message)


def _islands(events: list[GridEvent], outline: Outline) -> Iterator[Problem]:
    """Refuse a case that is in several parts, at the start or once a line has opened."""
    if apart := _cut_off(outline, []):
        message = f"no branch in service leads to these buses: {apart}. {_NO_ISLANDS}"
        yield Problem(("grid", "case"), message)
        return
    translated = enumerate(as_event(event) if event.open_line else None for event in events)
    openings = {n: event for n, event in translated if isinstance(event, LineOpening)}
    for n, opening in sorted(openings.items(), key=lambda item: item[1].at):
        open_then = [o for o in openings.values() if o.at <= opening.at < (o.until or math.inf)]
        if apart := _cut_off(outline, open_then):
            message = (
                f"cuts these buses off from the rest: {apart}. {_NO_ISLANDS} To study the islands, "
                "import the case without --closed-loop."
            )
            yield Problem(("grid", "events", n, "open_line"), message)
            return


def _cut_off(outline: Outline, openings: list[LineOpening]) -> str:
    """Name the buses outside the network's largest part, while these lines are open."""
    closed = Counter(frozenset(ends) for ends in outline.branches)
    for opening in openings:
        pair = frozenset(outline.find(end) or end for end in opening.ends)
        closed[pair] = closed[pair] - 1 if opening.circuit else 0
    network = nx.Graph(ends for ends in outline.branches if closed[frozenset(ends)] > 0)
    network.add_nodes_from(outline.buses)
    largest: set[str] = max(nx.connected_components(network), key=len, default=set())
    return listing(bus for bus in outline.buses if bus not in largest)
