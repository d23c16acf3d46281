"""Turn a relay's or an oscilloscope's file into per-unit voltages at a run's sample rate.

A reader in `formats/` makes a `Record` of the file. `naming.py` and `sets.py` find the three-phase
voltages among its channels, `resample.py` puts them on the run's samples, and `replay.py` aligns
the recordings of several nodes. `status_channels.py` reads the trip signals beside the voltages.
"""

import hashlib
from pathlib import Path

from topologies.errors import suggest
from topologies.readers.recordings import formats
from topologies.readers.recordings.formats import archive, csv, pscad, unsupported
from topologies.readers.recordings.formats.interface import Options
from topologies.readers.recordings.naming import handles
from topologies.readers.recordings.sets import VoltageSet, find_sets, first_live, named_set
from topologies.readers.recordings.status_channels import StatusChange, first_changes
from topologies.readers.recordings.waveform import fit_frequency
from topologies.readers.tables import series
from topologies.readers.tables.clock import describe_rates
from topologies.readers.tables.file import File, refusing
from topologies.readers.tables.record import Record, RecordingError

__all__ = [
    "Record",
    "RecordingError",
    "StatusChange",
    "VoltageSet",
    "describe_rates",
    "digest",
    "find_sets",
    "first_changes",
    "first_live",
    "fit_frequency",
    "handles",
    "named_set",
    "read_record",
]

_HALVES = ".cfg", ".dat"


def read_record(path: Path, sample_rate: float | None = None, stream: str | None = None) -> Record:
    """Read a waveform recording, in any format of the table."""
    with refusing(path.name):
        return formats.read(_find(path), Options(sample_rate, stream))


def read_series(path: Path, keys: series.Keys | None = None) -> Record:
    """Read a CSV table of slow quantities, such as phasors, against time. It may be zipped."""
    with refusing(path.name):
        kind = formats.format_of(file := _find(path))
        if ".zip" in kind.suffixes:
            kind = formats.format_of(file := archive.recording_in(file, {".csv"}))
        if kind is unsupported.FORMAT:
            unsupported.read(file, Options())
        if kind is not csv.FORMAT and b"\0" in file.head:
            raise RecordingError(f"{file.name}: this is {kind.name}, and a table must be CSV.")
        return series.read(file, keys or series.Keys())


def _find(path: Path) -> File:
    try:
        if path.is_file():
            return File(path)
        if (outer := next(filter(Path.is_file, path.parents), None)) and archive.matches(
            File(outer)
        ):
            return archive.member(File(outer), path.relative_to(outer).as_posix())
        cause = "not a file" if path.exists() else "no such file"
        folder = path if path.is_dir() else path.parent
        files = sorted(folder.iterdir()) if folder.is_dir() else []
    except OSError as error:
        raise RecordingError(f"{path}: cannot look for it: {error.strerror}.") from None
    suffixes = [suffix for kind in formats.FORMATS for suffix in kind.suffixes]
    if names := [file.name for file in files if file.suffix.lower() in suffixes]:
        raise RecordingError(f"{path}: {cause}. {suggest(path.name, names, 'That folder has')}")
    raise RecordingError(f"{path}: {cause}. Name your recording: {', '.join(suffixes)}.")


def digest(path: Path) -> bytes:
    """Hash the bytes of a recording or a table, with what is read from the files beside it.

    That is COMTRADE's other half, or whatever in a PSCAD .inf changes this table's voltages.
    """
    file, whole = _find(path), hashlib.sha256()
    halves = [file.beside(suffix) for suffix in _HALVES if file.suffix in _HALVES]
    for part in filter(None, halves or [file]):
        with part.open() as stream:
            while block := stream.read(1 << 20):
                whole.update(block)
    if names := pscad.channel_list(file):
        whole.update(pscad.effect_on_values(names))
    return whole.digest()
