"""A sweep's rate on each core against the inline engine's. Run it on a quiet Linux machine.

python -m benchmarks.sweep [RUNS] [ROUNDS]

The sweep is timed as a whole command, with its start, its tables and its figure. The inline engine
is timed while it steps one long run with no sample logs: on one core, and on all cores at once.
"""

import csv
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import mean, median

from benchmarks.timed import LAUNCH, timed
from broker.interpreter import cores

SAMPLES = 5000  # in a run of paper7


def inline(seconds: int = 800) -> float:
    flags = "--engine", "inline", "--set", "log.every=0", "--set", f"duration={seconds}"
    return timed("paper7", *flags).rate


def sweep(runs: int) -> tuple[float, float]:
    """The seconds that the command took, and the processor seconds of it and its workers."""

    def used() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    with tempfile.TemporaryDirectory() as out:
        began, before = time.monotonic(), used()
        command = [sys.executable, LAUNCH, "sweep", "paper7", "--seeds", str(runs), "--out", out]
        subprocess.run(command, check=True, capture_output=True)
        took = time.monotonic() - began, used() - before
        (row,) = csv.DictReader(Path(out, "summary.csv").read_text().splitlines())
    assert int(row["runs"]) == runs
    assert float(row["mse_hz2"]) < float(row["alone_mse_hz2"]) / 4, "the nodes did not cooperate"
    return took


def main(runs: int = 2000, rounds: int = 3) -> None:
    sweep(1)  # compiles
    print(f"{runs:,} runs of paper7 on {cores()} cores. Rates are samples/s on each core.\n")
    print("| Sweep, s | Its CPU, s | Its rate | Inline, one core | Ratio | Inline, all | Ratio |")
    print("|---|---|---|---|---|---|---|")
    ratios = []
    for _ in range(rounds):
        one = inline()
        wall_s, cpu_s = sweep(runs)
        with ThreadPoolExecutor(cores()) as threads:
            together = mean(threads.map(lambda _: inline(), range(cores())))
        rate = runs * SAMPLES / wall_s / cores()
        ratios.append((rate / one, rate / together))
        print(
            f"| {wall_s:.1f} | {cpu_s:.1f} | {rate:,.0f} | {one:,.0f} | {rate / one:.2f} "
            f"| {together:,.0f} | {rate / together:.2f} |",
            flush=True,
        )
    alone, loaded = map(median, zip(*ratios, strict=True))
    print(f"\nMedian ratios: {alone:.2f} against one core alone, {loaded:.2f} against all at once.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
