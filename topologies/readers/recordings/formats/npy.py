"""Read NumPy's .npy and .npz files. Arrays of objects are pickles, and are never loaded."""

import io
import math
import warnings
from tokenize import TokenError

import numpy as np

from topologies.readers.recordings.formats import archive
from topologies.readers.recordings.formats.interface import Format, Options
from topologies.readers.recordings.from_columns import Array, array_record
from topologies.readers.tables.file import File, unread
from topologies.readers.tables.record import MAX_UNPACKED, Record, RecordingError

MAX_ARRAYS = 250
_MAGIC = b"\x93NUMPY"


def matches(file: File) -> bool:
    return file.head.startswith(_MAGIC) or (file.suffix == ".npz" and archive.matches(file))


def read(file: File, options: Options) -> Record:
    if file.head.startswith(_MAGIC):
        named = {"": _load(file)}
    else:
        members = archive.members(file)
        if sum(m.size for m in members) > MAX_UNPACKED or len(members) > MAX_ARRAYS:
            raise RecordingError(
                f"{file.name}: it unpacks to over the limit of {MAX_UNPACKED / 1e6:,g} MB, or of "
                f"{MAX_ARRAYS:,} arrays. Save only the time and the voltages."
            )
        named = {m.inner.stem: _load(m) for m in members if m.suffix == ".npy"}
    arrays = [
        a for name, values in named.items() if values is not None for a in _real(name, values)
    ]
    if not any(a.values.size > 1 for a in arrays) and any(v is None for v in named.values()):
        raise RecordingError(
            f"{file.name}: it holds Python objects, which could run code and are never unpickled. "
            "Save plain arrays, as in numpy.savez(FILE, t=t, v=v)."
        )
    return array_record(file.path, "NumPy arrays", arrays, options.sample_rate)


def _load(file: File) -> np.ndarray | None:
    """Load an array, or give None for objects. Its declared shape is first checked."""
    head = io.BytesIO(file.read_first(20_000))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about files that Python 2 wrote
            short = np.lib.format.read_magic(head)[0] == 1
            header = np.lib.format.read_array_header_1_0, np.lib.format.read_array_header_2_0
            shape, by_columns, dtype = header[not short](head)
        if dtype.hasobject:
            return None
        count = math.prod(shape)
        size = head.tell() + count * dtype.itemsize
        if min(shape, default=0) < 0 or size > file.size:
            raise ValueError(f"its {file.size:,} bytes cannot hold an array of shape {shape}")
        if (too_long := unread((*shape, len(dtype.names) if dtype.names else 1))) is not None:
            return too_long
        values = np.frombuffer(file.read_first(size), dtype, count, head.tell())
        return values.reshape(shape, order="F" if by_columns else "C")
    except RecordingError:
        raise
    except (
        ValueError,
        TypeError,
        LookupError,
        SyntaxError,
        TokenError,
        RecursionError,
        OverflowError,
    ) as error:
        raise RecordingError(
            f"{file.name}: the NumPy file is damaged or cut short ({str(error)[:80]}). "
            "Save it again."
        ) from None


def _real(name: str, values: np.ndarray, within: str = "") -> list[Array]:
    if values.dtype.names:
        return [a for field in values.dtype.names for a in _real(field, values[field], name)]
    if values.dtype.kind in "mM" and values.size and values.dtype.str[-3:] not in ("[Y]", "[M]"):
        return [Array("time", (values - values.flat[0]) / np.timedelta64(1, "s"), within)]
    return [Array(name, values, within)] if values.dtype.kind in "iufb" else []


FORMAT = Format("a NumPy file", (".npy", ".npz"), matches, read)
