"""hertzmesh against bare pyzmq and HELICS, then its scaling. Run it on a quiet Linux machine.

python -m benchmarks.speed [messaging] [scaling] [realtime]
"""

import random
import sys
from collections.abc import Callable
from statistics import median
from typing import Any

from benchmarks import federation, floor
from benchmarks.timed import timed

ROUNDS = 7


def messaging() -> None:
    def ours(seconds: int, *flags: str) -> Callable[[], float]:
        return lambda: timed("paper7", "--set", f"duration={seconds}", *flags).rate

    contenders = {
        "hertzmesh, lock-step": ours(10),
        "pyzmq, ipc": lambda: floor.rate(10_000, "ipc"),
        "pyzmq, tcp": lambda: floor.rate(10_000, "tcp"),
        "HELICS, ipc core": lambda: federation.rate(2_000),
        "hertzmesh, 20 ms links": ours(60, "--set", "network.delay=0.02"),
        "hertzmesh, inline": ours(100, "--engine", "inline"),
        "hertzmesh, inline, no sample logs": ours(
            500, "--engine", "inline", "--set", "log.every=0"
        ),
    }
    rounds = [[measure() for measure in contenders.values()] for _ in range(ROUNDS)]
    print("| Seven nodes | Samples/s, median | Least | Most |\n|---|---|---|---|")
    for name, rates in zip(contenders, zip(*rounds, strict=True), strict=True):
        print(f"| {name} | {median(rates):,.0f} | {min(rates):,.0f} | {max(rates):,.0f} |")
    ratios = {
        "Lock-step against the faster pyzmq": [r[0] / max(r[1], r[2]) for r in rounds],
        "Lock-step against HELICS": [r[0] / r[3] for r in rounds],
        "20 ms links against HELICS": [r[4] / r[3] for r in rounds],
        "20 ms links against lock-step": [r[4] / r[0] for r in rounds],
    }
    print("\n| Ratio within a round | Median | Least | Most |\n|---|---|---|---|")
    for name, own in ratios.items():
        print(f"| {name} | {median(own):.2f} | {min(own):.2f} | {max(own):.2f} |")
    start = median(timed("paper7", "--set", "duration=1").start_s for _ in range(ROUNDS))
    print(f"\nFrom the command to the first sample: {start:.2f} s.\n")


def feeder(count: int, duration: float, every: int) -> dict[str, Any]:
    """A random radial feeder: each bus hangs from one of the ten before it."""
    chance = random.Random(0)
    links = [[chance.randrange(max(0, n - 10), n), n] for n in range(1, count)]
    return {"links": links, "duration": duration, "log": {"every": every}}


def scaling() -> None:
    inline, two = ("--engine", "inline"), ("--processes", "2")
    cases = [
        *((7, seconds, 1, ()) for seconds in (5, 50)),
        *((7, seconds, 1, inline) for seconds in (100, 1000)),
        *((count, 2, 1, ()) for count in (50, 250)),
        *(
            (count, s, 100, flags)
            for flags in (inline, two)
            for count, s in ((100, 30), (10_000, 3))
        ),
    ]
    print("| Nodes | Run as | Duration | `log.every` | Start | Stepping | Per node-sample | PSS |")
    print("|---|---|---|---|---|---|---|---|")
    for count, seconds, every, flags in cases:
        topology = feeder(count, seconds, every)
        run = sorted((timed(topology, *flags) for _ in range(3)), key=lambda run: run.rate)[1]
        memory = timed(topology, *flags, weigh=True).memory_mb
        how = f"`{' '.join(flags)}`" if flags else "one process each"
        print(
            f"| {count:,} | {how} | {seconds} s | {every} | {run.start_s:.1f} s "
            f"| {run.stepping_s:.2f} s | {run.node_sample_us:.2f} µs | {memory:.0f} MB |",
            flush=True,
        )
    print()


def realtime() -> None:
    run = timed("paper7", "--realtime", "--set", "duration=60")
    late, most = (1000 * run.timing[key] for key in ("late_s", "most_late_s"))
    print(
        f"60 s in real time took {run.stepping_s:.3f} s: "
        f"{late:.1f} ms late at the end, {most:.1f} ms at worst."
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (messaging, scaling, realtime)}
    timed("paper7")  # compiles
    for name in sys.argv[1:] or parts:
        parts[name]()
