"""Read a zip archive that holds a recording in any other format. Nothing is written to disk."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import IO
from weakref import WeakKeyDictionary

from topologies.errors import listing, suggest
from topologies.readers.tables.file import File
from topologies.readers.tables.record import MAX_UNPACKED, RecordingError

_MAX_DIRECTORY = 2_000_000  # bytes of the list of files: some 20,000 of them
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, NotImplementedError, OverflowError)
# The list of files is parsed once, though the archive is opened again for every read.
_archives: "WeakKeyDictionary[File, tuple[zipfile.ZipFile, _Metered]]" = WeakKeyDictionary()


class Member(File):
    """A member's path is the archive's, followed by its name there."""

    def __init__(self, archive: File, info: zipfile.ZipInfo) -> None:
        self.archive, self.info = archive, info
        self.inner = PurePosixPath(info.filename.replace("\\", "/").lstrip("/"))
        super().__init__(archive.path / self.inner)
        self.name, self.size = f"{archive.name}/{self.inner}", info.file_size

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        cause = None
        if self.info.flag_bits & 0x41:
            cause = "it is locked with a password"
        elif self.info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            cause = "it is packed by a method other than deflate"
        elif self.size > MAX_UNPACKED:
            cause = f"it unpacks to over the limit of {MAX_UNPACKED / 1e6:,g} MB"
        if cause:
            raise RecordingError(f"{self.name}: {cause}. Unpack it first.")
        with _opened(self.archive) as archive, archive.open(self.info) as stream:
            yield stream

    def beside(self, suffix: str, stem: str = "") -> "Member | None":
        stem = stem or self.inner.stem
        wanted = f"{self.inner.parent / stem}{suffix}".lower()
        alike = [m for m in members(self.archive) if str(m.inner).lower() == wanted]
        return min(alike, key=lambda m: m.inner.stem != stem, default=None)


def matches(file: File) -> bool:
    return file.head.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def recording_in(file: File, suffixes: set[str]) -> Member:
    if isinstance(file, Member):
        raise RecordingError(f"{file.name}: an archive within an archive. Unpack the outer one.")
    files = members(file)
    known = [m for m in files if m.suffix in suffixes]
    # A CSV file beside a relay's record is most often its list of events.
    candidates = [m for m in known if m.suffix not in (".csv", ".zip")] or known
    candidates = candidates or [m for m in files if m.suffix in (".dat", ".out")] or files
    if len(candidates) == 1:
        return candidates[0]
    if not candidates:
        raise RecordingError(f"{file.name}: the archive is empty. Copy or export it again.")
    raise RecordingError(
        f"{file.name}: it holds {listing(str(m.inner) for m in candidates)}. "
        f"Name the recording that you want, as in {candidates[0].name}."
    )


def members(file: File) -> list[Member]:
    with _opened(file) as archive:
        listed = [Member(file, i) for i in archive.infolist() if i.filename[-1:] not in ("/", "")]
    return [m for m in listed if not m.inner.name.startswith(".")]  # macOS adds ._NAME to each


def member(file: File, inner: str) -> Member:
    named = {str(m.inner): m for m in members(file)}
    if inner not in named:
        raise RecordingError(f"{file.name}: holds no {inner}. {suggest(inner, named, 'It has')}")
    return named[inner]


@contextmanager
def _opened(file: File) -> Iterator[zipfile.ZipFile]:
    file.check_size()
    with file.open() as stream:
        try:
            if file not in _archives:
                metered = _Metered(file.name, stream)
                _archives[file] = zipfile.ZipFile(metered), metered
            archive, metered = _archives[file]
            metered.stream = stream
            yield archive
        except RecordingError:
            raise
        except (*_DAMAGE, ValueError) as error:
            raise RecordingError(
                f"{file.name}: the zip archive is damaged or cut short ({error}). Copy it again."
            ) from None


class _Metered:
    """A stream that refuses an enormous list of files, which would take minutes to parse."""

    def __init__(self, name: str, stream: IO[bytes]) -> None:
        self.name, self.stream = name, stream

    def seek(self, offset: int, whence: int = 0) -> int:
        return self.stream.seek(offset, whence)

    def tell(self) -> int:
        return self.stream.tell()

    def seekable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        if size > _MAX_DIRECTORY:
            at = self.tell()
            if self.stream.read(4) == b"PK\x01\x02":
                raise RecordingError(
                    f"{self.name}: its list of files is over the limit of "
                    f"{_MAX_DIRECTORY / 1e6:g} MB. Unpack the recording that you want."
                )
            self.seek(at)
        return self.stream.read(size)
