"""Read users' files: their bytes, within a limit, and the text that editors save."""

import codecs
from pathlib import Path

from topologies.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int, advice: str = "") -> bytes:
    """Read a file, a device or a pipe, up to the limit. `advice` is for one over it."""
    try:
        with path.open("rb") as file:
            size = path.stat().st_size
            data = b"" if size > limit else file.read(size + 1)
            if len(data) > size:
                data += file.read(limit - size)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}.") from None
    if max(size, len(data)) > limit:
        message = f"{path}: is over the limit. Such a file may hold {limit / 1e6:,g} MB at most."
        raise InputError(f"{message} {advice}".strip())
    return data


def marked_encoding(data: bytes) -> str | None:
    """Return UTF-16 or UTF-32, if a byte-order mark says so."""
    return next((name for mark, name in _MARKS if data.startswith(mark)), None)


def decode(data: bytes, place: str) -> str:
    """Decode UTF-8, -16 or -32, with Unix line ends. A legacy code page is refused, not guessed."""
    encoding = marked_encoding(data) or "utf-8-sig"
    if encoding == "utf-8-sig" and data[:2].count(0) == 1:  # UTF-16 without its mark
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        if encoding != "utf-8-sig":
            raise InputError(f"{place}: is not text, or is cut short. Save it as UTF-8.") from None
        raise InputError(
            f"{place}:{line}: byte 0x{error.object[error.start]:02X} is not UTF-8, and the file "
            "does not say which code page it is in. Save it as UTF-8."
        ) from None
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")
