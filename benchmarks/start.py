"""Loading and starting a large network: `python -m benchmarks.start [NODES]`."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.timed import LAUNCH, ROOT, feeder

SAMPLES = 50  # one chunk: enough to show any cost that starting leaves to the steps


def run_s(count: int, tree: Path = ROOT) -> tuple[float, float]:
    """From the command until the nodes are up, and until the run has ended."""
    with tempfile.TemporaryDirectory() as folder:
        out, file = Path(folder, "run"), Path(folder, "topology.yaml")
        file.write_text(json.dumps(feeder(count, SAMPLES / 1000, 0)))
        command = [sys.executable, tree / LAUNCH.name, file, "--out", out, "--engine", "inline"]
        began = time.monotonic()
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as launcher:
            while launcher.poll() is None and not (out / "run.json").exists():
                time.sleep(0.01)
            start = time.monotonic() - began
        whole = time.monotonic() - began
        assert launcher.returncode == 0
        assert len(json.loads((out / "run.json").read_text())["nodes"]) == count
    return start, whole


def files_s(count: int) -> float:
    """What the file system alone takes for a folder and two logs a node."""
    with tempfile.TemporaryDirectory() as folder:
        began = time.monotonic()
        for node in range(count):
            os.mkdir(f"{folder}/{node}")
            for name, text in (("events.jsonl", b""), ("samples.csv", b"k,t\n")):
                file = os.open(f"{folder}/{node}/{name}", os.O_CREAT | os.O_WRONLY)
                os.write(file, text)
                os.close(file)
        return time.monotonic() - began


def main(count: int = 100_000) -> None:
    run_s(2)  # compiles
    (fixed, _), (tenth, _), (start, whole) = run_s(2), run_s(count // 10), run_s(count)
    files = files_s(count)
    print(f"{count:,} nodes load and start in {start:.1f} s, and 2 nodes in {fixed:.1f} s.")
    print(f"Making their log files alone, on one core, takes {files / start:.2f} times as long.")
    print(f"The whole run, with {SAMPLES} samples and the summary, takes {whole:.1f} s.")
    print(f"A node costs {(start - fixed) / (tenth - fixed) / 10:.2f} times as much as in a tenth.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
