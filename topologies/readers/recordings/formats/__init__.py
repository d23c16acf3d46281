"""List the file formats. Each is one module with a `FORMAT`; see `interface.py`."""

from topologies.readers.recordings.formats import (
    archive,
    cev,
    comtrade,
    csv,
    matlab,
    npy,
    sampled_values,
    unsupported,
)
from topologies.readers.recordings.formats.interface import Format, Options
from topologies.readers.tables.file import File
from topologies.readers.tables.record import Record, RecordingError


def _read_zipped(file: File, options: Options) -> Record:
    suffixes = {suffix for kind in FORMATS for suffix in kind.suffixes}
    return read(archive.recording_in(file, suffixes), options)


# The first that matches reads the file. Signatures come before suffixes, and CSV takes the rest.
FORMATS = (
    sampled_values.FORMAT,
    matlab.FORMAT,
    npy.FORMAT,
    unsupported.FORMAT,
    Format("a zip archive", (".zip",), archive.matches, _read_zipped, has_streams=True),
    cev.FORMAT,
    comtrade.FORMAT,
    csv.FORMAT,
)


def format_of(file: File) -> Format:
    return next(kind for kind in FORMATS if kind.matches(file))


def read(file: File, options: Options) -> Record:
    kind = format_of(file)
    if options.stream is not None and not kind.has_streams:
        raise RecordingError(f"{file.name}: {kind.name} has no streams. Leave it out.", "stream")
    return kind.read(file, options)
