"""Read a user's file within the limits, whether it is on disk or in an archive."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import IO

from topologies.readers.tables import memory
from topologies.readers.tables.record import MAX_BYTES, RecordingError


class File:
    """Readers reach a file on disk through these methods, so that they read zipped files too."""

    def __init__(self, path: Path) -> None:
        self.path, self.name, self.suffix = path, path.name, path.suffix.lower()

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with self.path.open("rb") as stream:
                yield stream
        except OSError as error:
            raise RecordingError(f"{self.path}: cannot read it: {error.strerror}.") from None

    @cached_property
    def size(self) -> int:
        with self.open() as stream:
            return stream.seek(0, 2)

    @cached_property
    def head(self) -> bytes:
        """Return its first 4 kB, to tell its format by."""
        with self.open() as stream:
            return stream.read(4096)

    def check_size(self, limit: int = MAX_BYTES) -> None:
        if not self.size:
            raise RecordingError(f"{self.name}: the file is empty. Copy or export it again.")
        if self.size > limit:
            raise RecordingError(
                f"{self.path}: is over the limit. Such a file may hold {limit / 1e6:,g} MB at "
                "most. Export a shorter stretch, or fewer channels."
            )

    def read(self, limit: int = MAX_BYTES) -> bytes:
        self.check_size(limit)
        return self.read_first(self.size)

    def read_first(self, count: int) -> bytes:
        """Read no more than this many bytes, for a reader that knows how many it needs."""
        self.check_size()
        memory.require(self.name, count := min(count, self.size))
        with self.open() as stream:
            return stream.read(count)

    def beside(self, suffix: str) -> "File | None":
        """Find the file with the same stem and this suffix, in any mix of cases."""
        path = self.path
        exact = path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix)
        try:
            if exact.is_file():
                return File(exact)
            files = sorted(p for p in path.parent.iterdir() if p.name.lower() == exact.name.lower())
            files = sorted(filter(Path.is_file, files), key=lambda p: p.stem != path.stem)
        except OSError:
            return None
        return File(files[0]) if files else None
