"""Read .mat files: plain arrays, as ATP's converters write them, and Simulink's structures.

Version 7.3 is HDF5, and is read by h5py. Older versions follow MathWorks' "MAT-File Format".
SciPy reads these too, but believes the sizes in a file: one damaged byte can make it fill the
memory or crash. Here every size is checked against the bytes that are there. A child process would
contain that, but SciPy also refuses the matrices that ATP's converters store by rows.
"""

import contextlib
import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from topologies.errors import listing
from topologies.readers.recordings.formats import modelica
from topologies.readers.recordings.formats.interface import Format, Options
from topologies.readers.recordings.from_columns import Array, array_record, waveform_record
from topologies.readers.tables.file import File, require, unread
from topologies.readers.tables.record import MAX_UNPACKED, Record, RecordingError

MAX_ARRAYS = 20_000
MAX_DEPTH = 30  # structures within structures

# Real numbers, text, a structure, an array of cells or structures, or nothing of use.
Value: TypeAlias = "np.ndarray | str | dict[str, Value] | list[Value] | Object | Characters | None"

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
_COMPLEX, _LOGICAL = 0x800, 0x200

_ENDED = (_MATRIX, memoryview(b"\0"))  # too short for a matrix, so it is reported as damage

_PLAIN = ("", "double", "single", "char", "cell", "struct", "logical", "canonical empty")


@dataclass(frozen=True)
class Object:
    """An object, such as a timeseries or a table, has a layout that MATLAB does not publish."""

    kind: str


@dataclass(frozen=True)
class Characters:
    """A version 4 file holds text as a matrix of character codes."""

    codes: np.ndarray


class Budget:
    def __init__(self, name: str) -> None:
        self.name, self.arrays, self.unpacked = name, 0, 0

    def count_array(self, depth: int) -> None:
        self.arrays += 1
        if self.arrays > MAX_ARRAYS or depth > MAX_DEPTH:
            raise self._over(f"{MAX_ARRAYS:,} arrays, nested {MAX_DEPTH} deep")

    def unpack(self, size: int) -> None:
        self.unpacked += size
        if self.unpacked > MAX_UNPACKED:
            raise self._over(f"{MAX_UNPACKED / 1e6:,g} MB when unpacked")
        if size > 1e6:
            require(self.name, size)

    def damaged(self, cause: object) -> RecordingError:
        return RecordingError(
            f"{self.name}: the MATLAB file is damaged or cut short ({cause}). Save it again."
        )

    def _over(self, limit: str) -> RecordingError:
        return RecordingError(
            f"{self.name}: it is over the limit of {limit}. Save only the time and the voltages."
        )


def version_4_order(head: bytes | memoryview) -> str | None:
    """Return the byte order, if a version 4 matrix begins here. Such a file has no signature."""
    for order, machine in (("<", 0), (">", 1000)) if len(head) >= 20 else ():
        kind, rows, columns, imaginary, name = struct.unpack_from(f"{order}5i", head)
        # The type's four digits are the machine, 1 if stored by rows, the precision, and 1 if text.
        known = 0 <= kind - machine < 200 and kind % 100 < 60 and kind % 10 < 3
        known = known and imaginary in (0, 1)
        if known and min(rows, columns) >= 0 and 0 < name < 1000:
            return order
    return None


def version_4(file: File, budget: Budget) -> dict[str, Value]:
    data, variables = memoryview(file.read()), dict[str, Value]()
    while len(data):
        budget.count_array(0)
        if not (order := version_4_order(data)):
            raise budget.damaged(f"no matrix begins at byte {file.size - len(data):,}")
        kind, rows, columns, imaginary, length = struct.unpack_from(f"{order}5i", data)
        dtype, start = np.dtype(order + _TYPES_4[kind % 100 // 10]), 20 + length
        end = start + rows * columns * dtype.itemsize * (1 + imaginary)
        if end > len(data):
            raise budget.damaged(f"a matrix of {rows:,} by {columns:,} does not fit in it")
        if kind % 10 < 2 and not imaginary:
            by_rows = kind % 1000 >= 100
            values = np.frombuffer(data[start:end], dtype)
            values = values.reshape((rows, columns), order="C" if by_rows else "F")
            variables[_name(data[20:start])] = Characters(values) if kind % 10 else values
        data = data[end:]
    return variables


def version_5(file: File, budget: Budget) -> dict[str, Value]:
    reader, variables = (
        _Reader("<" if file.head[126:128] == b"IM" else ">", budget),
        dict[str, Value](),
    )
    try:
        for kind, body in reader.elements(memoryview(file.read())[128:]):
            budget.count_array(0)
            if kind == _COMPRESSED and (too_long := reader.too_long(body)):
                variables |= too_long
            elif kind == _COMPRESSED:
                kind, body = reader.inflate(body)
            if kind == _MATRIX:
                name, value = reader.matrix(body, 0)
                variables[name] = value
    except RecordingError:
        raise
    except (ValueError, KeyError, StopIteration, struct.error, zlib.error) as error:
        raise budget.damaged(str(error) or "a variable ends early") from None
    variables.pop("", None)  # the objects' own store
    return variables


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
            stand_in = unread(np.frombuffer(next(parts)[1], f"{self.order}u4").tolist())
            if flags & 0xFF in _NUMBERS and stand_in is not None:
                return {_name(next(parts)[1]): stand_in}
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
        if kind in _NUMBERS and not flags & _COMPLEX:
            values = self.numbers(next(parts)).reshape(shape, order="F")
            return name, values.astype(bool) if flags & _LOGICAL else values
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


def variables(file: File, budget: Budget) -> dict[str, Value]:
    try:
        import h5py
    except ImportError:
        raise RecordingError(
            f"{file.name}: a MATLAB file of version 7.3 needs h5py. Install it with: pip install "
            "h5py (or save it again in MATLAB, with save(FILE, '-v7'))."
        ) from None
    file.check_size()
    with file.open() as stream:
        try:
            with h5py.File(stream, "r") as root:
                return _fields(root, budget, 0)
        except RecordingError:
            raise
        except (OSError, ValueError, KeyError, TypeError, RuntimeError, OverflowError) as error:
            raise budget.damaged(str(error)[:100]) from None


def _fields(group: Any, budget: Budget, depth: int) -> dict[str, Value]:
    import h5py

    return {
        name: _value(group[name], budget, depth + 1)
        for name in group
        # Other links may lead to other files; "#refs#" and its like are MATLAB's own stores.
        if not name.startswith("#") and isinstance(group.get(name, getlink=True), h5py.HardLink)
    }


def _value(node: Any, budget: Budget, depth: int) -> Value:
    import h5py

    budget.count_array(depth)
    kind = node.attrs.get("MATLAB_class", b"")
    kind = kind.decode("latin-1") if isinstance(kind, bytes) else str(kind)
    if kind not in _PLAIN and not kind.startswith(("int", "uint")):
        return None if kind in ("string", "function_handle") else Object(kind)
    if "MATLAB_empty" in node.attrs or "MATLAB_sparse" in node.attrs:
        return None
    if isinstance(node, h5py.Group):
        fields = _fields(node, budget, depth)
        # An array of structures holds each field as a list, which has no class of its own.
        lists = {k: v for k, v in fields.items() if isinstance(v, list)}
        if (
            fields
            and len(lists) == len(fields)
            and all("MATLAB_class" not in node[k].attrs for k in lists)
        ):
            return [
                dict(zip(lists, item, strict=True)) for item in zip(*lists.values(), strict=True)
            ]
        return fields
    if not isinstance(node, h5py.Dataset) or node.external or node.is_virtual or not node.shape:
        return None
    budget.unpack(math.prod(node.shape) * node.dtype.itemsize)
    if (too_long := unread(node.shape)) is not None:
        return too_long
    if h5py.check_dtype(ref=node.dtype):
        return [_value(node.file[ref], budget, depth + 1) for ref in node[()].flat]
    if node.dtype.kind not in "iuf":
        return None
    values = np.asarray(node[()]).T
    if kind == "char":
        return values.ravel()[:200].astype("<u2").tobytes().decode("utf-16-le", "replace")
    return values.astype(bool) if kind == "logical" else values


def matches(file: File) -> bool:
    marked = file.head.startswith(b"MATLAB ") and file.head[126:128] in (b"IM", b"MI")
    return marked or (file.suffix == ".mat" and version_4_order(file.head) is not None)


def read(file: File, options: Options) -> Record:
    if not file.head.startswith(b"MATLAB "):
        version, parse = "4", version_4
    elif file.head[124:126] in (b"\x00\x02", b"\x02\x00"):
        version, parse = "7.3", variables
    else:
        version, parse = "5 to 7", version_5
    stored = parse(file, Budget(file.name))
    numbers = {name: v for name, v in stored.items() if isinstance(v, np.ndarray)}
    texts = {name: v.codes for name, v in stored.items() if isinstance(v, Characters)}
    if result := modelica.columns(file.path, numbers, texts):
        return waveform_record(result, options.sample_rate)
    parts = [a for name, value in stored.items() for a in _flat(name, value)]
    arrays = [a for a in parts if isinstance(a, Array)]
    objects = [a for a in parts if isinstance(a, str)]
    try:
        record = array_record(file.path, f"MATLAB, version {version}", arrays, options.sample_rate)
    except RecordingError:
        long = [a for a in arrays if a.values.size > 100 and a.values.dtype != bool]
        if not objects or len(long) > 1:  # more than a time vector
            raise
        raise RecordingError(
            f"{file.name}: only MATLAB can open the objects in it: {listing(objects)}. There, for "
            "a timeseries x: t = x.Time; v = squeeze(x.Data); save('x.mat', 't', 'v'). Or give "
            "Simulink's block the save format Array or Structure With Time."
        ) from None
    if objects:
        record.warnings.append(
            f"objects that only MATLAB can open are left out: {listing(objects)}"
        )
    return record


def _flat(name: str, value: Value, within: str = "") -> Iterator[Array | str]:
    """Yield each array of numbers, and each object's description."""
    path = f"{within}.{name}".lstrip(".")
    if isinstance(value, np.ndarray):
        yield Array(name, value, within)
    elif isinstance(value, Object):
        yield f"{path} ({value.kind})"
    elif isinstance(value, list):
        for n, item in enumerate(value, 1):
            yield from _flat(f"{name}({n})" if len(value) > 1 else name, item, within)
    elif isinstance(value, dict):
        signals = value.get("signals")
        signals = signals if isinstance(signals, list) else [signals]
        if not all(isinstance(s, dict) and "values" in s for s in signals):
            for field, item in value.items():
                yield from _flat(field, item, path)
            return
        yield from _flat("time", value.get("time"), path)  # Simulink's Structure With Time
        for n, signal in enumerate(signals, 1):
            assert isinstance(signal, dict)
            labels = [s for s in (signal.get("label"), signal.get("title")) if isinstance(s, str)]
            label = next(filter(None, labels), f"{name} {n}" if len(signals) > 1 else name)
            yield from _flat(label.strip("<>"), signal["values"], path)


FORMAT = Format("a MATLAB file", (".mat",), matches, read)
