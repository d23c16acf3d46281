"""Damaged files of every format end in a result or an input error, never in anything else.

Set HERTZMESH_MUTATIONS for a longer search than the default.
"""

import base64
import os
import random
import re
import zipfile

import numpy as np
import pytest

from tests.topologies.recordings.helpers import replay, wave, write_comtrade
from tests.topologies.recordings.writers import cev, mat, modelica, saved, structures, zipped
from topologies.errors import InputError
from topologies.readers.recordings import first_changes, read_record, read_series

COUNT = int(os.environ.get("HERTZMESH_MUTATIONS", "30"))
T = np.arange(60) / 600
V = wave(T)
WORDS = [b"", b",", b"\n", b"\r", b'"', b"-", b"0", b"nan", b"inf", b"1e308", b"1e-320", b"9" * 30]
WORDS += [b":", b"/", b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f", bytes(4), b"\xff\xfe"]


def comtrade(folder, kind="BINARY", **keys):
    cfg = write_comtrade(folder, T, kind=kind, **keys)
    return {"x.cfg": cfg.read_bytes(), "x.dat": cfg.with_suffix(".dat").read_bytes()}


def cff(folder, mark, encode):
    cfg, dat = comtrade(folder).values()
    return {
        "x.cff": b"--- file type: CFG ---\n%s--- file type: %s ---\n%s" % (cfg, mark, encode(dat))
    }


def table(head, row):
    rows = (
        row.format(t=t, k=k, v=f"{a:.3f},{b:.3f},{c:.3f}")
        for k, (t, (a, b, c)) in enumerate(zip(T, V, strict=True))
    )
    return {"x.csv": "\n".join([head, *rows]).encode()}


SCOPE = {
    "s": {
        "time": T,
        "signals": structures({"values": V, "label": "v"}, {"values": V, "label": "i"}),
    }
}
SAMPLES = {
    "binary COMTRADE": comtrade,
    "text COMTRADE": lambda folder: comtrade(folder, "ASCII", rates=[(600, 30), (600, 60)]),
    "stamped COMTRADE": lambda folder: comtrade(folder, "FLOAT32", rates=[]),
    "cff": lambda folder: cff(folder, b"DAT BINARY", bytes),
    "base64": lambda folder: cff(folder, b"DAT BINARY base64", base64.encodebytes),
    "CSV": lambda _: table("t (s),Va,Vb,Vc", "{t:.6f},{v}"),
    "CSV with dates": lambda _: table("Date,Time,Va,Vb,Vc", "01/02/2024,10:00:{t:09.6f},{v}"),
    "CSV with a rate": lambda _: table("Va,Vb,Vc,t0 =-1e-2, tInc = 1.6667e-3,", "{v},,"),
    "series": lambda _: table("time,a,b,c", "2024-02-01T10:00:{k:02}+01:00,{v}"),
    "series since 1970": lambda _: table(",a,b,c", "15099500{k:02}000,{v}"),
    "SEL": lambda _: {"x.cev": re.sub(rb"( BIT\d+)+", b"", cev([59.9] * 32, 8, trigger=9))},
    "zip": lambda folder: {"x.zip": zipped(comtrade(folder))},
    "stored zip": lambda folder: {"x.zip": zipped(comtrade(folder), zipfile.ZIP_STORED)},
    "MATLAB 4": lambda _: {"x.mat": mat({"t": T, "v": V}, "4")},
    "MATLAB 6": lambda _: {"x.mat": mat(SCOPE, "6")},
    "MATLAB 7": lambda _: {"x.mat": mat(SCOPE)},
    "Modelica": lambda _: {
        "x.mat": modelica(
            [("time", "", 0, 1), *((f"bus.v[{n}]", "[V]", 2, n + 1) for n in (1, 2, 3))],
            np.column_stack([T, V]),
        )
    },
    "ADF": lambda _: table("1.667e-3 time\nva vb vc", "{v}"),
    "CSV with spans": lambda _: table("Time,Va,Vb,Vc", "0 days 00:00:{t:09.6f},{v}"),
    "series in parts": lambda _: table("y,m,d,h,m,s,a,b,c", "2024,2,1,10,0,{k},{v}"),
    "npy": lambda _: {"x.npy": saved(np.save, np.rec.fromarrays([T, *V.T], names="t,Va,Vb,Vc"))},
    "npz": lambda _: {"x.npz": saved(np.savez, t=T, v=V)},
}


def mutate(data, chance):
    """Headers are short and matter most, so places near either end are favoured."""
    at = int(
        len(data) * chance.choice([chance.random(), chance.random() ** 4, 1 - chance.random() ** 4])
    )
    word, numbers = chance.choice(WORDS), list(re.finditer(rb"[\d.]+", data[: at + 200]))
    number = chance.choice(numbers).span() if numbers else (at, at)
    return chance.choice(
        [
            data[:at] + chance.randbytes(1) + data[at + 1 :],
            data[:at] + word + data[at + len(word) :],
            data[:at] + word + data[at + chance.randrange(12) :],
            data[: number[0]] + word + data[number[1] :],
            data[:at] + data[chance.randrange(len(data) + 1) :],
            data[:at],
        ]
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", SAMPLES)
def test_a_damaged_file_is_read_or_refused(tmp_path, kind):
    sound = SAMPLES[kind](tmp_path)
    path, read = tmp_path / next(iter(sound)), read_series if "series" in kind else replay
    for seed in range(COUNT + 1):
        chance, files = random.Random(f"{kind} {seed}"), dict(sound)
        for _ in range(chance.choice([1, 1, 2, 4]) if seed else 0):
            name = chance.choice(list(files))
            files[name] = mutate(files[name], chance)
        for name, data in files.items():
            (tmp_path / name).write_bytes(data)
        try:
            if "COMTRADE" in kind or kind == "SEL":
                first_changes(read_record(path))
            result = read(path)
        except InputError as error:
            assert seed and ("x." in str(error) or "limit" in str(error)), seed
        else:
            assert np.isfinite(result.times if read is read_series else result.voltages["1"]).any()
