"""Define what a file format must offer, and what its reader is given."""

from collections.abc import Callable
from dataclasses import dataclass

from topologies.readers.tables.file import File
from topologies.readers.tables.record import Record


@dataclass(frozen=True)
class Options:
    """What the user said about the file: its sample rate, and which stream to read."""

    sample_rate: float | None = None  # replaces the rate that the file states or implies
    stream: str | None = None  # which of several in one file


@dataclass(frozen=True)
class Format:
    name: str
    suffixes: tuple[str, ...]  # usual ones, in lower case: to find such files among others
    matches: Callable[[File], bool]  # by `file.head` where the format has a signature
    read: Callable[[File, Options], Record]  # raises nothing but RecordingError
    has_streams: bool = False
