"""Read a user's file, on disk or in an archive, within the limits of size and of memory."""

import codecs
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import IO

import numpy as np
import psutil

from topologies.files import marked_encoding
from topologies.readers.tables.record import MAX_BYTES, MAX_ROWS, RecordingError

ROW_BYTES = 100  # the least that times, three phases and their resampling take, for each sample
_ADVICE = "Export a shorter stretch, or fewer channels."

_BLOCK = 1 << 20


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
        require(self.name, count := min(count, self.size))
        with self.open() as stream:
            return stream.read(count)

    def beside(self, suffix: str, stem: str = "") -> "File | None":
        """Find the file with this suffix, and the same stem or this one, in any mix of cases."""
        path, stem = self.path, stem or self.path.stem
        exact = path.with_name(stem + (suffix.upper() if path.suffix.isupper() else suffix))
        try:
            if exact.is_file():
                return File(exact)
            files = sorted(p for p in path.parent.iterdir() if p.name.lower() == exact.name.lower())
            files = sorted(filter(Path.is_file, files), key=lambda p: p.stem != stem)
        except OSError:
            return None
        return File(files[0]) if files else None


def require(name: str, size: float) -> None:
    free = psutil.virtual_memory().available
    if sys.platform != "win32":
        import resource

        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if limit != resource.RLIM_INFINITY:
            free = min(free, max(limit - psutil.Process().memory_info().vms, 0))
    if size > free:
        raise RecordingError(
            f"{name}: reading it takes at least {size / 1e6:,.0f} MB of memory, and "
            f"{free / 1e6:,.0f} MB are free. {_ADVICE}"
        )


def unread(shape: Sequence[int]) -> np.ndarray | None:
    """Stand in for an array that is over the limit, so that it can be refused without unpacking."""
    return np.broadcast_to(0.0, tuple(shape)) if max(shape, default=0) > MAX_ROWS else None


@contextmanager
def refusing(name: str) -> Iterator[None]:
    """Refuse a recording that runs out of memory where `require` could not foresee it."""
    try:
        yield
    except MemoryError:
        raise RecordingError(f"{name}: there is not enough memory for it. {_ADVICE}") from None


def narrow(data: bytes) -> bytes:
    """Give `data` with ASCII as single bytes, no byte-order mark, and line feeds as line ends."""
    wide = marked_encoding(data)
    head = data[:400]
    if wide is None and len(head) >= 8:
        even, odd = head[0::2].count(0), head[1::2].count(0)
        if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
            wide = "utf-16-le" if odd > even else "utf-16-be"
    if wide:
        data = data.decode(wide, "replace").encode()
    while data.startswith(codecs.BOM_UTF8):
        data = data[3:]
    return data if b"\n" in data[:_BLOCK] else data.replace(b"\r", b"\n")


def encoding_of(data: bytes) -> str:
    """Return the likeliest encoding. It decides how names look, never a number.

    A header holds a few words at most, too few for a statistical detector, so the code pages
    that recorders commonly use are told apart by their structure first.
    """
    if _decode(data, "utf-8") is not None:
        return "utf-8"
    high = b"".join(re.findall(rb"[\x80-\xff]", data))
    if (text := _decode(data, "gbk")) and min(high) < 0xC0:
        pairs = [c.encode("gbk") for c in text if not c.isascii()]
        everyday = sum(0xA1 <= p[0] <= 0xD7 and p[-1] >= 0xA1 for p in pairs)
        if everyday >= 0.8 * len(pairs):
            return "gbk"
    accents = re.findall(rb"(?<=[A-Za-z])[\x80-\xff](?![\x80-\xff])|[\xb0\xb5]", data)
    if len(accents) >= 0.5 * len(high):
        return "cp1252"
    russian = {
        page: len(re.findall("[А-яЁё№]", high.decode(page, "replace")))
        for page in ("cp1251", "cp866")
    }
    page = max(russian, key=russian.__getitem__)
    if russian[page] >= 0.9 * len(high):
        return page
    import charset_normalizer

    best = charset_normalizer.from_bytes(data).best()
    return best.encoding if best else "cp1252"


def _decode(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None


def blocks(data: bytes, start: int = 0) -> Iterator[bytes]:
    """Yield whole lines, about a megabyte at a time, so that parsing needs no copy of the file."""
    while start < len(data):
        # A line of megabytes is no row of samples, and is cut.
        end = data.find(b"\n", start + _BLOCK, start + 4 * _BLOCK) + 1 or start + 4 * _BLOCK
        yield data[start:end]
        start = end
