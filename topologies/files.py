"""Read users' files: their bytes, the text that editors save, and the ways of writing a time."""

import codecs
import re
from pathlib import Path

from topologies.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

# Hours from UTC. CST, BST and IST have other meanings too, which would shift a whole table alike.
_BY_HOURS = {
    0: "Z UTC UT GMT WET",
    1: "CET MET MEZ WEST BST IST WAT",
    2: "CEST MEST MESZ EET SAST CAT",
    3: "EEST MSK EAT",
    8: "AWST HKT SGT",
    9: "JST KST",
    9.5: "ACST",
    10: "AEST",
    10.5: "ACDT",
    11: "AEDT",
    12: "NZST",
    13: "NZDT",
    -3: "ADT BRT ART",
    -4: "AST EDT",
    -5: "EST CDT",
    -6: "CST MDT",
    -7: "MST PDT",
    -8: "PST AKDT",
    -9: "AKST",
    -10: "HST",
}
ZONES = {name: hours for hours, names in _BY_HOURS.items() for name in names.split()}
DATE = re.compile(
    r"\d{1,4}[./-]\d\d?[./-]\d{1,4}|\d\d?[ -][a-z]{3,9}\.?[ -]\d{2,4}|[a-z]{3,9}\.? \d\d?,? \d{4}",
    re.IGNORECASE,
)
# A time of day, with or without a date and a zone: "15:52:33.5" or "2019-08-09 15:52:33 BST".
CLOCK = re.compile(
    rf"(?:(?P<date>[\d./-]{{6,10}}|{DATE.pattern})[\sT,_]+)?"
    r"(?:(?P<hour>\d{1,9}):)?(?P<minute>\d\d?):(?P<second>\d\d(?:[.,]\d+)?)\s?(?P<half>[AP]M)?"
    r"\s?(?:(?:(?:UTC|GMT)(?=[+-])|(?=[+-]\d\d))(?P<offset>[+-]\d\d?)(?::?(?P<minutes>\d\d))?)?"
    rf"(?:\s?\(?(?P<zone>{'|'.join(ZONES)})\)?|\[\w+/[\w/-]+\])?",
    re.IGNORECASE,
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
