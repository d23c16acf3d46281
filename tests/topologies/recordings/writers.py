"""Known waves in the formats other than COMTRADE, as their makers lay them out."""

import io
import struct
import zipfile

import h5py
import numpy as np
import scipy.io

from tests.topologies.recordings.helpers import LAG


def cev(frequencies, per_cycle=16, end="\r", column=True, trigger=64, stated=59.9):
    """The relay takes `per_cycle` samples in each cycle, whatever the frequency does."""

    def line(*fields):
        text = "".join(f'"{f}",' if isinstance(f, str) else f"{f:g}," for f in fields)
        return f'{text}"{sum(text.encode()) & 0xFFFF:04X}"{end}'

    bits = " ".join(f"BIT{n}" for n in range(1500))
    cycles = len(frequencies) // per_cycle
    lines = [
        line("FID"),
        line("FID=SEL-000-R100"),
        line("MONTH", "DAY", "YEAR", "HOUR", "MIN", "SEC", "MSEC"),
        line(2, 3, 2021, 10, 20, 30, 500),
        line("FREQ", "SAM/CYC_A", "SAM/CYC_D", "NUM_OF_CYC", "EVENT", "IA", "IB", "IC"),
        line(stated, per_cycle, 4, cycles, "TRIG", 100, 100, 100),
        line("IA", "IB", "IC", "VA(kV)", "VB(kV)", "VC(kV)", *["FREQ"] * column, "TRIG", bits),
    ]
    for k, f in enumerate(frequencies):
        angle = 2 * np.pi * k / per_cycle + 0.3 - LAG
        values = [*300 * np.cos(angle - 1), *130 * np.cos(angle), *[f] * column]
        lines.append(line(*values, ">" if k == trigger else " ", "00C0" if k % 4 == 0 else ""))
    lines += [line("SETTINGS"), '"CTR := 100, PTR := 2000\r\n1,2,3,4,5,6,7,8,9\r\n","0000"\r\n']
    return f"\x02{''.join(lines)}\x03".encode()


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(data := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return data.getvalue()


def saved(save, *arguments, **keys):
    save(data := io.BytesIO(), *arguments, **keys)
    return data.getvalue()


def mat(variables, version="7"):
    if version != "7.3":
        keys = {"format": "4" if version == "4" else "5", "do_compression": version == "7"}
        data = saved(scipy.io.savemat, variables, oned_as="column", **keys)
        return data if version == "4" else b"MATLAB 5.0 MAT-file".ljust(116) + data[116:]
    with h5py.File(data := io.BytesIO(), "w", userblock_size=512) as root:
        for name, value in variables.items():
            _store(root, name, value)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM" + data.getvalue()[128:]


def structures(*items):
    """An array of structures, as SciPy takes it."""
    array = np.empty(len(items), [(field, object) for field in items[0]])
    array[:] = [tuple(item.values()) for item in items]
    return array


def _store(group, name, value):
    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for field, item in value.items():
            _store(node, field, item)
    elif isinstance(value, str):
        node, kind = group.create_dataset(name, data=[[ord(c)] for c in value], dtype="u2"), "char"
    elif np.asarray(value).dtype.names:
        node, kind, store = group.create_group(name), "struct", group.file.require_group("#refs#")
        for field in value.dtype.names:
            items = [_store(store, str(len(store)), item).ref for item in value[field]]
            node.create_dataset(field, data=items, dtype=h5py.ref_dtype)
    else:
        node, kind = group.create_dataset(name, data=np.atleast_2d(value).T), "double"
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


def mat_4(matrices):
    """A version 4 file, in which a list of lines becomes a matrix of characters."""
    data = b""
    for name, values in matrices.items():
        values = _characters(values) if isinstance(values, list) else values
        kind = {"uint8": 51, "int32": 20, "float64": 0}[values.dtype.name]
        data += struct.pack("<5i", kind, *values.shape, 0, len(name) + 1)
        data += f"{name}\0".encode() + values.tobytes("F")
    return data


def modelica(variables, signals, layout="binTrans"):
    """Each variable is its name, its description, its matrix, and its place in that matrix."""
    names, descriptions, *info = zip(*variables, strict=True)
    matrices = {
        "name": _characters(names),
        "description": _characters(descriptions),
        "dataInfo": np.array(info, np.int32).T,
        "data_1": np.ones((2, 2)),
        "data_2": signals,
    }
    stored = {name: m.T if layout == "binTrans" else m for name, m in matrices.items()}
    return mat_4({"Aclass": ["Atrajectory", "1.1", "", layout], **stored})


def _characters(lines):
    width = max(map(len, lines))
    return np.array([list(line.ljust(width).encode()) for line in lines], np.uint8)
