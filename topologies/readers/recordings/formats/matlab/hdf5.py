"""Read MAT-files of version 7.3, which are HDF5, through h5py."""

import math
from typing import Any

import numpy as np

from topologies.readers.recordings.formats.matlab.values import Budget, Object, Value
from topologies.readers.tables import memory
from topologies.readers.tables.file import File
from topologies.readers.tables.record import RecordingError

_PLAIN = ("", "double", "single", "char", "cell", "struct", "logical", "canonical empty")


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
    if "MATLAB_empty" in node.attrs or "MATLAB_sparse" in node.attrs or kind == "logical":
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
    if (too_long := memory.unread(node.shape)) is not None:
        return too_long
    if h5py.check_dtype(ref=node.dtype):
        return [_value(node.file[ref], budget, depth + 1) for ref in node[()].flat]
    if node.dtype.kind not in "iuf":
        return None
    values = np.asarray(node[()]).T
    if kind == "char":
        return values.ravel()[:200].astype("<u2").tobytes().decode("utf-16-le", "replace")
    return values
