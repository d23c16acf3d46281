"""What closing the loop costs in time: `python -m benchmarks.closed_loop`."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.timed import LAUNCH, feeder

ROUNDS = 7
GRID = {"base_mw": 1000, "inertia": 4, "events": [{"at": 1, "lose_mw": 200}]}
GRID |= {"governor": {"headroom_mw": 100}}


def timing(topology: str | dict[str, Any], *flags: str) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        file, out = Path(folder, "topology.yaml"), Path(folder, "run")
        file.write_text(json.dumps(topology))
        source = topology if isinstance(topology, str) else file
        command = [sys.executable, LAUNCH, source, "--out", out, *flags]
        subprocess.run(command, check=True, capture_output=True)
        return dict(json.loads((out / "run.json").read_text())["timing"])


def hundred_nodes(log_every: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """Make a closed loop, and the same relays under a scripted frequency that trips them too."""
    stages = [{"frequency": hertz, "delay": 0.1} for hertz in (49, 48.7, 48.4)]
    common = feeder(100, 20 if log_every else 60, log_every)
    scripted = common | {"relay": {"preset": "none", "under": stages}}
    scripted["frequency"] = [{"at": 1, "ramp_to": 48.6, "rate": 1}]
    shedding = [stage | {"shed": 0.1} for stage in stages]
    closed = common | {"grid": GRID, "relay": {"preset": "none", "under": shedding}}
    closed["nodes"] = {n: {"load_mw": 8} for n in range(100)}
    for n in range(0, 100, 10):
        closed["nodes"][n] |= {"response": {"limit_mw": 1}}
    return closed, scripted


def main() -> None:
    for log_every in (1, 0):
        pair = hundred_nodes(log_every)
        rounds = [[timing(keys, "--engine", "inline") for keys in pair] for _ in range(ROUNDS)]
        ratios = [closed["stepping_s"] / scripted["stepping_s"] for closed, scripted in rounds]
        print(
            f"100 nodes with log.every {log_every}: the closed loop takes {median(ratios):.2f} "
            f"times as long ({min(ratios):.2f} to {max(ratios):.2f})."
        )
    paced = timing("load-shedding", "--realtime", "--set", "duration=20")
    free = timing("load-shedding", "--set", "duration=20")
    print(f"Seven processes in real time are {paced['most_late_s']:.3f} s late at worst.")
    print(f"Unpaced, they run at {20 / free['stepping_s']:.1f} times real time.")


if __name__ == "__main__":
    main()
