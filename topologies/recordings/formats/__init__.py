"""The table of file formats. Each is one module with a `FORMAT`; see `interface.py`."""

from topologies.recordings.formats import (
    archive,
    cev,
    comtrade,
    csv,
    matlab,
    npy,
    sampled_values,
    unsupported,
)
from topologies.recordings.formats.interface import Options
from topologies.tables.file import File
from topologies.tables.record import Record, RecordingError

# The first that matches reads the file. Signatures come before suffixes, and CSV takes the rest.
FORMATS = (
    sampled_values.FORMAT,
    matlab.FORMAT,
    npy.FORMAT,
    unsupported.FORMAT,
    archive.FORMAT,
    cev.FORMAT,
    comtrade.FORMAT,
    csv.FORMAT,
)


def read(file: File, options: Options) -> Record:
    kind = next(kind for kind in FORMATS if kind.matches(file))
    if options.stream is not None and not kind.has_streams:
        raise RecordingError(f"{file.name}: {kind.name} has no streams. Leave it out.", "stream")
    return kind.read(file, options)
