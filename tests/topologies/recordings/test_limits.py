"""What is past a limit is refused from its header, and a list of files is parsed only once."""

import io
import struct
import tracemalloc
import zipfile
import zlib

import numpy as np
import psutil
import pytest

from tests.topologies.recordings.writers import saved, zipped
from topologies.readers.recordings import read_record
from topologies.readers.tables.record import MAX_ROWS, RecordingError

SHAPE = MAX_ROWS + 1, 2  # of bytes


def npy():
    file = io.BytesIO()
    header = {"descr": "i1", "fortran_order": False, "shape": SHAPE}
    np.lib.format.write_array_header_1_0(file, header)
    return file.getvalue() + bytes(np.prod(SHAPE))


def mat():
    size = int(np.prod(SHAPE))
    body = struct.pack("<8I2I8s2I", 6, 8, 8, 0, 5, 8, *SHAPE, 1, 1, b"v", 1, size) + bytes(size + 6)
    packed = zlib.compress(struct.pack("<2I", 14, len(body)) + body, 1)
    return b"MATLAB 5.0".ljust(124) + b"\0\1IM" + struct.pack("<2I", 15, len(packed)) + packed


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("x.zip", lambda: zipped({"v.npy": npy()})),
        ("x.npz", lambda: zipped({"v.npy": npy()})),
        ("x.mat", mat),
        ("x.zip", lambda: zipped({"v.csv": b"0\n" * (MAX_ROWS + 2000)})),
    ],
)
def test_too_many_samples_are_never_held_in_memory(tmp_path, monkeypatch, name, make):
    (path := tmp_path / name).write_bytes(make())
    plenty = psutil.virtual_memory()._replace(available=10**15)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: plenty)
    tracemalloc.start()
    try:
        with pytest.raises(RecordingError, match="over the limit of 50,000,000"):
            read_record(path)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_an_archives_list_is_parsed_once_for_all_its_arrays(tmp_path, monkeypatch):
    t = np.arange(400) / 4000
    arrays = {"t": t} | {f"v{p}": np.cos(2 * np.pi * (50 * t - n / 3)) for n, p in enumerate("abc")}
    (path := tmp_path / "x.npz").write_bytes(saved(np.savez, **arrays))
    parsed, parse = [], zipfile.ZipFile._RealGetContents
    monkeypatch.setattr(zipfile.ZipFile, "_RealGetContents", lambda z: parsed.append(parse(z)))
    assert len(read_record(path).channels) == 3 and len(parsed) == 1
