"""The size of a report, and the time to write it, for 123 nodes over 10 s.

python -m benchmarks.report
"""

import random
import subprocess
import sys
import tempfile
import time
from typing import Any

import hertzmesh
from benchmarks.timed import LAUNCH

NODES, SECONDS = 123, 10
MOST_MB, MOST_SECONDS = 15, 15


def feeder() -> dict[str, Any]:
    """A random tree with a sag at every node, and a step in frequency."""
    draw = random.Random(1)
    sag = {"at": 3, "duration": 0.3, "type": "C", "phase_jump": -20}
    return {
        "duration": SECONDS,
        "frequency": [{"at": 6, "step_to": 49.7}],
        "links": [[draw.randrange(max(0, n - 6), n), n] for n in range(1, NODES)],
        "nodes": {n: {"sags": [sag | {"retained": draw.uniform(0.3, 0.9)}]} for n in range(NODES)},
    }


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        run = hertzmesh.run(feeder(), out=folder, engine="inline")
        began = time.perf_counter()
        subprocess.run([sys.executable, LAUNCH, "report", folder], check=True, capture_output=True)
        took = time.perf_counter() - began
        began = time.perf_counter()
        for node in run.nodes:
            run.samples(node)
        reading = time.perf_counter() - began
        size = (run.path / "report.html").stat().st_size / 1e6
    print(f"hertzmesh report, {NODES} nodes x {SECONDS} s")
    print(f"size: {size:.1f} MB (target: under {MOST_MB})")
    print(f"time: {took:.1f} s (target: under {MOST_SECONDS})")
    print(f"      {took / reading:.1f} times that of only reading the logs ({reading:.1f} s)")
    if size >= MOST_MB:
        sys.exit("The report is too large.")


if __name__ == "__main__":
    main()
