"""Read .mat files: plain arrays, as ATP's converters write them, and Simulink's structures."""

from collections.abc import Iterator

import numpy as np

from topologies.errors import listing
from topologies.readers.recordings.arrays import Array, array_record
from topologies.readers.recordings.formats.interface import Format, Options
from topologies.readers.recordings.formats.matlab import binary, hdf5
from topologies.readers.recordings.formats.matlab.values import Budget, Object, Value
from topologies.readers.tables.file import File
from topologies.readers.tables.record import Record, RecordingError


def matches(file: File) -> bool:
    marked = file.head.startswith(b"MATLAB ") and file.head[126:128] in (b"IM", b"MI")
    return marked or (file.suffix == ".mat" and binary.version_4_order(file.head) is not None)


def read(file: File, options: Options) -> Record:
    if not file.head.startswith(b"MATLAB "):
        version, parse = "4", binary.version_4
    elif file.head[124:126] in (b"\x00\x02", b"\x02\x00"):
        version, parse = "7.3", hdf5.variables
    else:
        version, parse = "5 to 7", binary.version_5
    found = [
        a for name, value in parse(file, Budget(file.name)).items() for a in _flat(name, value)
    ]
    arrays = [a for a in found if isinstance(a, Array)]
    objects = [a for a in found if isinstance(a, str)]
    try:
        record = array_record(file.path, f"MATLAB, version {version}", arrays, options.sample_rate)
    except RecordingError:
        if not objects or sum(a.values.size > 100 for a in arrays) > 1:  # more than a time vector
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
