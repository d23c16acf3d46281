"""Read network models. Each format's reader gives a `Feeder`, which is written as a topology."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from topologies.errors import InputError
from topologies.readers.feeders.andes import read_andes
from topologies.readers.feeders.andes.case import quiet
from topologies.readers.feeders.andes.stepping import SimulationError, Stepper
from topologies.readers.feeders.andes.ticks import Ticks
from topologies.readers.feeders.edge_list import read_edge_list
from topologies.readers.feeders.events import Study, parse_fault
from topologies.readers.feeders.feeder import Feeder, read_text
from topologies.readers.feeders.graphml import read_graphml
from topologies.readers.feeders.matpower import read_matpower
from topologies.readers.feeders.opendss import read_opendss
from topologies.readers.feeders.other_formats import refuse_other_formats
from topologies.readers.feeders.pandapower import read_built_in, read_json
from topologies.readers.feeders.topology_file import as_graph, refuse_existing, table_beside, write
from topologies.schema import Settings

__all__ = [
    "SimulationError",
    "Study",
    "as_graph",
    "read_feeder",
    "refuse_existing",
    "simulating",
    "table_beside",
    "write",
]

_FORMATS = (
    "an OpenDSS master file (.dss), a PSS/E case (.raw), an ANDES case (.xlsx, .json), a MATPOWER "
    "case (.m), a pandapower network (.json, or a built-in name such as case33bw), GraphML "
    "(.graphml) or an edge list (.csv)"
)

Reader = Callable[[Path, Study], Feeder]


def read_feeder(source: str, study: Study) -> Feeder:
    """Read a file, in the format that its suffix names, or a network built into pandapower."""
    path = Path(source)
    refuse_other_formats(path)
    if path.is_dir():
        raise InputError(f"{source}: this is a folder. Name {_FORMATS}.")
    if source.isidentifier() and not path.exists():
        read = _without_events(lambda _: read_built_in(source))
    elif not path.exists():
        raise InputError(f"{source}: no such file.")
    elif path.suffix.lower() in _READERS:
        read = _READERS[path.suffix.lower()]
    else:
        raise InputError(f"{source}: can't import this kind of file. Give {_FORMATS}.")
    feeder = read(path, study)
    if not feeder.buses:
        raise InputError(f"{source}: it has no buses in service.")
    return feeder


@contextmanager
def simulating(settings: Settings, names: list[str]) -> Iterator[Ticks]:
    """Start ANDES on a topology's `grid.case`, to solve the buses of these nodes tick by tick."""
    assert settings.grid and settings.grid.case
    with quiet(Path(settings.grid.case)):
        yield Ticks(Stepper(settings, names), settings.sample_rate)


def _without_events(read: Callable[[Path], Feeder]) -> Reader:
    def reader(path: Path, study: Study) -> Feeder:
        _refuse_dynamics(path, study)
        if study.faults:
            raise InputError(
                f"--fault: only an OpenDSS model or a PSS/E or ANDES case can be solved for one, "
                f"and {path} is neither. Import it without --fault, then give its nodes sags."
            )
        return read(path)

    return reader


def _refuse_dynamics(path: Path, study: Study) -> None:
    for flag in study.dynamic_flags:
        raise InputError(f"{flag}: only a PSS/E or ANDES case is simulated, and {path} is neither.")


def _read_dss(path: Path, study: Study) -> Feeder:
    _refuse_dynamics(path, study)
    if len(study.faults) > 1:
        raise InputError("--fault: one fault at a time on an OpenDSS model. Import once for each.")
    return read_opendss(path, parse_fault(study.faults[0]) if study.faults else None)


def _read_json(path: Path, study: Study) -> Feeder:
    is_andes = re.search(r'"Bus"\s*:\s*\[', read_text(path)[0])
    return (read_andes if is_andes else _without_events(read_json))(path, study)


_READERS: dict[str, Reader] = {
    ".dss": _read_dss,
    ".raw": read_andes,
    ".xlsx": read_andes,
    ".json": _read_json,
    ".m": _without_events(read_matpower),
    ".graphml": _without_events(read_graphml),
    ".xml": _without_events(read_graphml),
    ".csv": _without_events(read_edge_list),
    ".tsv": _without_events(read_edge_list),
    ".txt": _without_events(read_edge_list),
}
