"""Outline a case: its buses, branches, generators and loads. A topology is checked against that.

An outline is read from the file without ANDES where the file is plain enough, so that a mistake is
found before the run. It is taken again from ANDES's own system as each run starts.
"""

import functools
import io
import json
import math
import statistics
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from topologies.files import read_bytes
from topologies.readers.feeders.andes.raw_file import read_raw
from topologies.readers.feeders.andes.raw_network import as_network
from topologies.readers.feeders.feeder import MAX_FILE_BYTES, read_text

Device = Mapping[str, Any]  # by the names of ANDES's parameters
Devices = Mapping[str, list[Device]]  # by the names of ANDES's models

_PARAMETERS = {
    "Bus": ("idx", "name"),
    **dict.fromkeys(("Line", "Jumper"), ("bus1", "bus2")),
    **dict.fromkeys(("PV", "Slack"), ("bus",)),
    "PQ": ("bus", "p0"),
}
_BASE_MVA, _FREQUENCY = 100, 60  # of an ANDES case that states no others


@dataclass(frozen=True)
class Outline:
    """What a case has in service. Buses go by their numbers, as text."""

    frequency: float
    buses: dict[str, str]  # each one's name
    branches: list[tuple[str, str]]  # one for each circuit
    generators: Counter[str]  # by bus
    loads_mw: dict[str, float]  # by bus; infinite where only the power flow can tell

    def find(self, name: str) -> str | None:
        """Find a bus by its number, or by a name that no other bus has."""
        if name in self.buses:
            return name
        named = [bus for bus, label in self.buses.items() if label.lower() == name.lower()]
        return named[0] if len(named) == 1 else None


def of_system(system: Any, frequency: float) -> Outline:
    """Outline an ANDES system whose power flow is solved, and whose simulation has not started."""
    devices: dict[str, list[Device]] = {}
    for model, parameters in _PARAMETERS.items():
        keys = (*parameters, "u")
        columns = (getattr(system.models[model], key).v for key in keys)
        devices[model] = [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]
    return _outline(devices, system.config.mva, frequency)


def of_file(path: Path) -> Outline | None:
    """Outline a case without ANDES. Returns None if only ANDES can say what the file holds."""
    status = path.stat()
    return _of_version(path, (status.st_mtime_ns, status.st_size))


@functools.lru_cache(maxsize=4)  # a sweep loads its topology once for each combination
def _of_version(path: Path, _version: tuple[int, int]) -> Outline | None:
    if path.suffix.lower() == ".raw":
        return _of_raw_file(path)
    try:
        devices = (
            _sheets(path) if path.suffix.lower() == ".xlsx" else json.loads(read_text(path)[0])
        )
        if "_config" in devices or not devices["Bus"]:  # its settings may change the bases
            return None
        machines = [row for model in ("GENCLS", "GENROU") for row in _in_service(devices, model)]
        frequency = statistics.mode(machine.get("fn", _FREQUENCY) for machine in machines)
        return _outline(devices, _BASE_MVA, frequency)
    except Exception:  # ANDES reads the file as the run starts, and says what is wrong with it
        return None


def _of_raw_file(path: Path) -> Outline:
    network = as_network(read_raw(path))
    for device, load in zip(network.devices["PQ"], network.loads, strict=True):
        if load.constant_current.real or load.constant_admittance.real:
            device["p0"] = math.inf  # it depends on the voltage, which is not solved yet
    devices: dict[str, Any] = network.devices
    return _outline(devices, network.raw.base_mva, network.raw.frequency or _FREQUENCY)


def _sheets(path: Path) -> Devices:
    import openpyxl  # it is installed with ANDES

    data = io.BytesIO(read_bytes(path, MAX_FILE_BYTES))
    devices: dict[str, list[Device]] = {}
    for sheet in openpyxl.load_workbook(data, read_only=True, data_only=True):
        rows = sheet.iter_rows(values_only=True)
        keys = next(rows, ())
        cells = (zip(keys, row, strict=False) for row in rows)
        filled = ({key: cell for key, cell in row if cell is not None} for row in cells)
        devices[sheet.title] = [device for device in filled if device]
    return devices


def _outline(devices: Devices, base_mva: float, frequency: float) -> Outline:
    buses = {
        str(bus["idx"]): str(bus.get("name", "")).strip() for bus in _in_service(devices, "Bus")
    }
    branches = [
        (str(branch["bus1"]), str(branch["bus2"]))
        for branch in _in_service(devices, "Line", "Jumper")
    ]
    generators = Counter(str(unit["bus"]) for unit in _in_service(devices, "PV", "Slack"))
    loads_mw: dict[str, float] = {}
    for load in _in_service(devices, "PQ"):
        bus = str(load["bus"])
        loads_mw[bus] = loads_mw.get(bus, 0.0) + float(load.get("p0", 0) * base_mva)
    branches = [ends for ends in branches if buses.keys() >= set(ends)]
    return Outline(float(frequency), buses, branches, generators, loads_mw)


def _in_service(devices: Devices, *models: str) -> Iterator[Device]:
    for model in models:
        yield from (device for device in devices.get(model, ()) if device.get("u", 1))
