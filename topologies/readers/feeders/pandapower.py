"""Read pandapower networks, saved as JSON or built in."""

import inspect
import json
import logging
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from topologies.errors import InputError, suggest
from topologies.files import decode, read_bytes
from topologies.readers.feeders.feeder import EXTRAS, MAX_FILE_BYTES, Feeder, import_extra

_FIRST_SAFE = [3, 5, 4]


def read_json(path: Path) -> Feeder:
    text = decode(read_bytes(path, MAX_FILE_BYTES), str(path))
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: not valid JSON: {error.msg}.") from None
    if not isinstance(content, dict) or not (
        content.get("_class") == "pandapowerNet" or "bus" in content
    ):
        raise InputError(f"{path}: not a pandapower network. Save one with pandapower.to_json.")
    with _quiet():
        pandapower = _import("pandapower", f"{path}: this is a pandapower network")
        if [*map(int, re.findall(r"\d+", pandapower.__version__)[:3])] < _FIRST_SAFE:
            raise InputError(
                f"{path}: pandapower {pandapower.__version__} would call any function that this "
                f'file names. Upgrade it first: pip install "{"".join(EXTRAS["pandapower"])}"'
            )
        try:
            net = pandapower.from_json_string(text, convert=True)
            return _feeder(net, path.stem, f"the pandapower network {path.name}")
        except Exception as error:  # pandapower passes on whatever a damaged table raises
            raise InputError(f"{path}: pandapower can't read it: {error!r}.") from None


def read_built_in(name: str) -> Feeder:
    with _quiet():
        networks = _import("pandapower.networks", f"{name}: no such file, so taken for a network")
        known = {
            key: make
            for key, make in inspect.getmembers(networks, inspect.isfunction)
            if make.__module__.startswith("pandapower.networks") and _needs_no_arguments(make)
        }
        if name not in known:
            hint = suggest(name, known, "Its networks")
            raise InputError(f"{name}: neither a file nor a network built into pandapower. {hint}")
        return _feeder(known[name](), name, f"pandapower's network {name}")


def _import(module: str, place: str) -> Any:
    return import_extra(module, "pandapower", place)


def _needs_no_arguments(function: Any) -> bool:
    parameters = inspect.signature(function).parameters.values()
    return all(p.default is not p.empty or p.kind is p.VAR_KEYWORD for p in parameters)


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence pandapower's hints, which are about an API that the user is not calling."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)


def _feeder(net: Any, name: str, origin: str) -> Feeder:
    from pandapower.topology import create_nxgraph

    feeder = Feeder(name, origin, nominal_frequency=float(net.f_hz))
    names = _bus_names(net, feeder)
    # Buses joined only by direct current do not share a frequency.
    graph = create_nxgraph(net, include_dclines=False, include_vsc=False, include_line_dc=False)
    feeder.buses = [bus for index, bus in names.items() if index in graph]
    feeder.links = [(names[a], names[b]) for a, b in graph.edges()]
    feeder.kv = {names[index]: float(kv) for index, kv in net.bus.vn_kv.items()}
    for index, geo in net.bus.geo.dropna().items():
        point = json.loads(geo) if isinstance(geo, str) else geo
        if point and point.get("type") == "Point" and None not in point["coordinates"]:
            x, y = point["coordinates"][:2]
            feeder.positions[names[index]] = (float(x), float(y))
    everything = create_nxgraph(net, respect_switches=False, include_out_of_service=True)
    unused = (f"{names[a]}-{names[b]}" for a, b in everything.edges() if not graph.has_edge(a, b))
    feeder.note("Open, out of service or direct current, so not links", dict.fromkeys(unused))
    feeder.note("Buses left out as out of service", (names[i] for i in names if i not in graph))
    return feeder


def _bus_names(net: Any, feeder: Feeder) -> dict[int, str]:
    """Name the buses. pandapower's names are optional and may repeat; indices tell those apart."""
    given = {index: _text(name) for index, name in net.bus.name.dropna().items()}
    uses = Counter(given.values())
    names, changed = {}, []
    for index in net.bus.index:
        name = given.get(index, "")
        if not name or uses[name] > 1:
            name = f"{name} ({index})" if name else str(index)
            while name in uses:
                name += "_"
            uses[name] = 1
            changed.append(name)
        names[index] = name
    feeder.note("Buses with no name of their own go by their index", changed)
    return names


def _text(name: object) -> str:
    """Write a name as text. pandas gives whole numbers as floats, if their column has a gap."""
    return str(int(name)) if isinstance(name, float) and name.is_integer() else str(name).strip()
