"""Read MAT-files up to version 7, after MathWorks' "MAT-File Format".

SciPy reads these too, but believes the sizes in a file: one damaged byte can make it fill the
memory or stall. Here every size is checked against the bytes that are there.
"""

import contextlib
import math
import struct
import zlib
from collections.abc import Iterator

import numpy as np

from topologies.readers.recordings.formats.matlab.values import Budget, Object, Value
from topologies.readers.tables import memory
from topologies.readers.tables.file import File
from topologies.readers.tables.record import RecordingError

_TYPES_4 = ("f8", "f4", "i4", "i2", "u2", "u1")
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_CELL, _STRUCT, _OLD_OBJECT, _TEXT, _OBJECT = 1, 2, 3, 4, 17
_NUMBERS = range(6, 16)
_COMPLEX_OR_LOGICAL = 0xA00


def version_4_order(head: bytes | memoryview) -> str | None:
    """Return the byte order, if a version 4 matrix begins here. Such a file has no signature."""
    for order, machine in (("<", 0), (">", 1000)) if len(head) >= 20 else ():
        kind, rows, columns, imaginary, name = struct.unpack_from(f"{order}5i", head)
        known = 0 <= kind - machine < 60 and kind % 10 < 3 and imaginary in (0, 1)
        if known and min(rows, columns) >= 0 and 0 < name < 1000:
            return order
    return None


def version_4(file: File, budget: Budget) -> dict[str, Value]:
    data, found = memoryview(file.read()), dict[str, Value]()
    while len(data):
        budget.count_array(0)
        if not (order := version_4_order(data)):
            raise budget.damaged(f"no matrix begins at byte {file.size - len(data):,}")
        kind, rows, columns, imaginary, length = struct.unpack_from(f"{order}5i", data)
        dtype, start = np.dtype(order + _TYPES_4[kind % 100 // 10]), 20 + length
        end = start + rows * columns * dtype.itemsize * (1 + imaginary)
        if end > len(data):
            raise budget.damaged(f"a matrix of {rows:,} by {columns:,} does not fit in it")
        if kind % 10 == 0 and not imaginary:
            values = np.frombuffer(data[start:end], dtype)
            found[_name(data[20:start])] = values.reshape((rows, columns), order="F")
        data = data[end:]
    return found


def version_5(file: File, budget: Budget) -> dict[str, Value]:
    reader, found = _Reader("<" if file.head[126:128] == b"IM" else ">", budget), dict[str, Value]()
    try:
        for kind, body in reader.elements(memoryview(file.read())[128:]):
            budget.count_array(0)
            if kind == _COMPRESSED and (too_long := reader.too_long(body)):
                found |= too_long
            elif kind == _COMPRESSED:
                kind, body = reader.inflate(body)
            if kind == _MATRIX:
                name, value = reader.matrix(body, 0)
                found[name] = value
    except RecordingError:
        raise
    except (ValueError, KeyError, StopIteration, struct.error, zlib.error) as error:
        raise budget.damaged(str(error) or "a variable ends early") from None
    found.pop("", None)  # the objects' own store
    return found


def _name(field: memoryview) -> str:
    return bytes(field[:200]).split(b"\0")[0].decode("latin-1").strip()


class _Reader:
    def __init__(self, order: str, budget: Budget) -> None:
        self.order, self.budget = order, budget

    def elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        at = 0
        while at + 8 <= len(data):
            kind, size = struct.unpack_from(f"{self.order}2I", data, at)
            if kind >> 16:  # up to four bytes share the tag's space
                yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
                at += 8
            elif at + 8 + size > len(data):
                raise ValueError(f"a part of {size:,} bytes does not fit in it")
            else:
                yield kind, data[at + 8 : at + 8 + size]
                at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def too_long(self, packed: memoryview) -> dict[str, Value]:
        """Look at the head of a packed variable, and stand in for it if it is over the limit."""
        parts = self.elements(memoryview(zlib.decompressobj().decompress(packed[:4096], 512))[8:])
        with contextlib.suppress(ValueError, StopIteration, struct.error):  # `matrix` will say why
            (flags,) = struct.unpack_from(f"{self.order}I", next(parts)[1])
            unread = memory.unread(np.frombuffer(next(parts)[1], f"{self.order}u4").tolist())
            if flags & 0xFF in _NUMBERS and unread is not None:
                return {_name(next(parts)[1]): unread}
        return {}

    def inflate(self, packed: memoryview) -> tuple[int, memoryview]:
        kind, size = struct.unpack(
            f"{self.order}2I", zlib.decompressobj().decompress(packed[:4096], 8)
        )
        self.budget.unpack(size)
        stream = zlib.decompressobj()
        data = stream.decompress(packed, 8 + size + 8)  # with room to reach its checksum
        if not stream.eof:
            raise ValueError("a packed variable does not end where it should")
        return kind, memoryview(data)[8:]

    def numbers(self, element: tuple[int, memoryview]) -> np.ndarray:
        if element[0] not in _TYPES:
            raise ValueError(f"numbers of the unknown type {element[0]}")
        return np.frombuffer(element[1], self.order + _TYPES[element[0]])

    def matrix(self, body: memoryview, depth: int) -> tuple[str, Value]:
        self.budget.count_array(depth)
        if not len(body):
            return "", None
        parts = self.elements(body)
        (flags,) = struct.unpack_from(f"{self.order}I", next(parts)[1])
        kind = flags & 0xFF
        if kind == _OBJECT:
            name, _, title = (_name(next(parts, (0, body[:0]))[1]) for _ in range(3))
            return name, None if title == "string" else Object(title)
        shape = np.frombuffer(next(parts)[1][:256], f"{self.order}u4").tolist()
        name = _name(next(parts)[1])
        if kind in _NUMBERS and not flags & _COMPLEX_OR_LOGICAL:
            return name, self.numbers(next(parts)).reshape(shape, order="F")
        if kind == _TEXT:
            code, text = next(parts, (_UTF8, body[:0]))
            wide = f"utf-16-{'le' if self.order == '<' else 'be'}"
            return name, bytes(text[:400]).decode(wide if code in (4, 17) else "utf-8", "replace")
        if kind == _CELL:
            return name, [self.matrix(part, depth + 1)[1] for _, part in parts]
        if kind == _STRUCT:
            return name, self.structures(parts, math.prod(shape), depth)
        return name, Object(_name(next(parts)[1])) if kind == _OLD_OBJECT else None

    def structures(self, parts: Iterator[tuple[int, memoryview]], count: int, depth: int) -> Value:
        (width,) = struct.unpack_from(f"{self.order}I", next(parts)[1])
        names = next(parts)[1]
        items: list[Value] = []
        while len(items) < count and len(names) and width:
            items.append(
                {
                    _name(names[at : at + width]): self.matrix(next(parts, _ENDED)[1], depth + 1)[1]
                    for at in range(0, len(names), width)
                }
            )
        return items[0] if len(items) == 1 else items


_ENDED = (_MATRIX, memoryview(b"\0"))  # too short for a matrix, so it is reported as damage
