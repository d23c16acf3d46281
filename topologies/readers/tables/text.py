"""Decode files that do not say how they are encoded."""

import codecs
import re
from collections.abc import Iterator

from topologies.files import marked_encoding

_BLOCK = 1 << 20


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
