"""Loading a recording takes time and memory in proportion to its size.

For each format, a 10 MB and a 100 MB recording are each loaded by a fresh process, from the file
to per-unit voltages at 1 kHz. Exits with 1 if a megabyte costs over 1.5 times as much in the
large file as in the small one, or if refusing a header that claims too many samples costs over a
hundredth of loading the large file beside it.
"""

import json
import math
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from topologies.readers.recordings.replay import RecordingProblems, Request, prepare

RATE = 6400
NAMES = ("VA", "VB", "VC", "VN", "IA", "IB", "IC", "IN")
SIZES_MB = (10, 100)


def write(folder: Path, kind: str, megabytes: int) -> tuple[Path, Path]:
    """The file to open, and the one that holds the samples."""
    data = folder / ("x.csv" if kind == "CSV" else "x.dat")
    rows = 0
    with data.open("wb") as file:
        if kind == "CSV":
            file.write(",".join(["time", *NAMES]).encode() + b"\n")
        while file.tell() < megabytes * 1e6:
            k = rows + np.arange(RATE)
            phases = 20000 * np.cos(2 * np.pi * (49.9 * k[:, None] / RATE - np.arange(3) / 3))
            raw = np.column_stack([phases, 0 * k, phases / 4, 0 * k]).round()
            stamps = np.round(k * 1e6 / RATE)
            if kind == "CSV":
                np.savetxt(file, np.column_stack([k / RATE, raw / 250]), "%.6f", ",")
            elif kind == "ASCII":
                np.savetxt(file, np.column_stack([k + 1, stamps, raw]), "%d", ",")
            else:
                block = np.zeros(RATE, [("n", "<u4"), ("t", "<u4"), ("v", "<i2", len(NAMES))])
                block["n"], block["t"], block["v"] = k + 1, stamps, raw
                file.write(block.tobytes())
            rows += RATE
    if kind == "CSV":
        return data, data
    channels = [
        f"{n},{name},,,{'V' if name[0] == 'V' else 'A'},0.004,0,0,-32767,32767,1,1,P"
        for n, name in enumerate(NAMES, 1)
    ]
    date = "01/01/2024,00:00:00.000000"
    lines = ["bench,1,1999", "8,8A,0D", *channels, "50", "1", f"{RATE},{rows}", date, date, kind]
    data.with_suffix(".cfg").write_text("\n".join(lines))
    return data.with_suffix(".cfg"), data


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def load(path: Path) -> None:
    memory, start = peak_megabytes(), time.process_time()
    voltages = prepare({"1": Request(path)}, 1000, None, 10**9).voltages["1"]
    print(json.dumps([time.process_time() - start, peak_megabytes() - memory]))
    last = (len(voltages) - 1) / 1000
    assert abs(voltages[-1, 0] - np.cos(2 * np.pi * 49.9 * last)) < 1e-3


def refusal_seconds(cfg: Path) -> float:
    cfg.write_text(cfg.read_text().replace(f"\n{RATE},", f"\n{RATE},9000"))
    start = time.process_time()
    try:
        prepare({"1": Request(cfg)}, 1000, None, 10**9)
    except RecordingProblems as error:
        assert "over the limit" in str(error)
        return time.process_time() - start
    return math.inf


def main() -> int:
    worst = refusal = 0.0
    print("format    MB   CPU s   added memory, MB")
    for kind in ("BINARY", "ASCII", "CSV"):
        costs = []
        for megabytes in SIZES_MB:
            with tempfile.TemporaryDirectory() as folder:
                path, data = write(Path(folder), kind, megabytes)
                size = data.stat().st_size / 1e6
                answer = subprocess.check_output([sys.executable, "-m", __spec__.name, str(path)])
                seconds, memory = json.loads(answer)
                if kind == "BINARY" and megabytes == SIZES_MB[-1]:
                    refusal = refusal_seconds(path) / seconds
            costs.append(np.array([seconds, memory]) / size)
            print(f"{kind:<7}{size:5.0f}{seconds:8.2f}{memory:8.0f}")
        ratios = costs[1] / costs[0]
        print(f"  per MB, large over small: time {ratios[0]:.2f}, memory {ratios[1]:.2f}")
        worst = max(worst, *ratios)
    print(f"A header over the limit is refused in {refusal:.2%} of the time of loading.")
    return int(worst > 1.5 or refusal > 0.01)


if __name__ == "__main__":
    if sys.argv[1:]:
        load(Path(sys.argv[1]))
    else:
        sys.exit(main())
