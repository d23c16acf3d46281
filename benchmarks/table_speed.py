"""How fast a trace with dates loads, beside pandas, and how soon a file past a limit is refused.

python -m benchmarks.table_speed
"""

import io
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable
from pathlib import Path
from statistics import median

import numpy as np
import pandas

import hertzmesh

ROUNDS, ROWS = 5, 1_000_000
REFUSE = """
import resource, sys, time, pathlib
began = time.perf_counter()
from topologies.readers.recordings import read_record
try:
    read_record(pathlib.Path(sys.argv[1]))
except ValueError as error:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    print(f"{time.perf_counter() - began:.1f} s, {peak:.0f} MB: {str(error)[:90]}")
"""


def seconds(function: Callable[..., object], *arguments: object, **keys: object) -> float:
    began = time.perf_counter()
    function(*arguments, **keys)
    return time.perf_counter() - began


def trace(folder: str, rows: int) -> dict[str, object]:
    t = np.datetime64("2025-01-01") + (100 * np.arange(rows)).astype("m8[ms]")
    hertz = (50 + 0.05 * np.sin(np.arange(rows) / 300)).round(3)
    pandas.DataFrame({"time": t, "f": hertz}).to_csv(f"{folder}/{rows}.csv", index=False)
    return {"nodes": [1], "duration": 60, "frequency": [{"at": 0, "trace": f"{folder}/{rows}.csv"}]}


def loading(folder: str) -> None:
    small, large = trace(folder, ROWS // 10), trace(folder, ROWS)
    hertzmesh.load(small)
    rounds = [
        (
            seconds(hertzmesh.load, large),
            seconds(pandas.read_csv, f"{folder}/{ROWS}.csv", parse_dates=["time"]),
            seconds(hertzmesh.load, small),
        )
        for _ in range(ROUNDS)
    ]
    print(f"{ROWS:,} rows load in {median(own[0] for own in rounds):.2f} s, which is")
    for n, label in ((1, "pandas.read_csv with dates"), (2, "a tenth of the rows")):
        low, *_, high = ratios = sorted(own[0] / own[n] for own in rounds)
        print(f"  {median(ratios):.1f} ({low:.1f} to {high:.1f}) times as long as {label}")


def array_head(shape: tuple[int, ...], kind: str) -> bytes:
    head = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        head, {"descr": kind, "fortran_order": False, "shape": shape}
    )
    return head.getvalue()


def refusing(folder: str) -> None:
    cases = {  # each member's name, first bytes, and a megabyte that follows so many times
        "bytes.npz": [("v.npy", array_head((240_000_000, 4), "i1"), bytes(10**6), 960)],
        "floats.zip": [("v.npy", array_head((62_500_000, 4), "<f8"), bytes(10**6), 2000)],
        "rows.zip": [("v.csv", b"t,a,b,c\n", b"0,1,1,1\n" * 125_000, 950)],
        "members.npz": [
            (f"{'.' * (n >= 250)}{n}.npy", array_head((), "i1") + b"0", b"", 0)
            for n in range(19_000)
        ],
    }
    for name, members in cases.items():
        with zipfile.ZipFile(
            path := Path(folder, name), "w", zipfile.ZIP_DEFLATED, True, 1
        ) as file:
            for member, head, block, times in members:
                with file.open(member, "w", force_zip64=bool(times)) as stream:
                    stream.writelines([head, *[block] * times])
        subprocess.run([sys.executable, "-c", REFUSE, path], check=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        refusing(name)  # first, since a child's peak memory begins at its parent's
        loading(name)
