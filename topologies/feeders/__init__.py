"""Feeder models read in: each format's reader gives a `Feeder`, which is written as a topology."""

from pathlib import Path

from topologies.errors import InputError
from topologies.feeders.edge_list import read_edge_list
from topologies.feeders.fault import Fault
from topologies.feeders.feeder import Feeder
from topologies.feeders.graphml import read_graphml
from topologies.feeders.opendss import read_opendss
from topologies.feeders.pandapower import read_built_in, read_json

_READERS = {
    ".json": read_json,
    ".graphml": read_graphml,
    ".xml": read_graphml,
    ".csv": read_edge_list,
    ".tsv": read_edge_list,
    ".txt": read_edge_list,
}
_FORMATS = (
    "an OpenDSS master file (.dss), a pandapower network (.json, or a built-in name such as "
    "case33bw), GraphML (.graphml) or an edge list (.csv)"
)


def read_feeder(source: str, fault: Fault | None = None) -> Feeder:
    """Read a file, in the format that its suffix names, or a network built into pandapower."""
    path = Path(source)
    suffix = path.suffix.lower()
    built_in = source.isidentifier() and not path.exists()
    if path.is_dir():
        raise InputError(f"{source}: this is a folder. Name {_FORMATS}.")
    if not built_in and not path.exists():
        raise InputError(f"{source}: no such file.")
    if not built_in and suffix not in (".dss", *_READERS):
        raise InputError(f"{source}: can't import this kind of file. Give {_FORMATS}.")
    if fault and suffix != ".dss":
        raise InputError(
            f"--fault: only an OpenDSS model (.dss) can be solved for a fault, and {source} is "
            "not one. Import it without --fault, then give its nodes sags."
        )
    if suffix == ".dss":
        feeder = read_opendss(path, fault)
    else:
        feeder = read_built_in(source) if built_in else _READERS[suffix](path)
    if not feeder.buses:
        raise InputError(f"{source}: it has no buses in service.")
    return feeder
