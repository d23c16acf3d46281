"""hertzmesh against bare pyzmq and HELICS, then its scaling. Run it on a quiet Linux machine.

python -m benchmarks.speed [messaging] [scaling] [realtime]
"""

import sys
from collections.abc import Callable
from statistics import median

from benchmarks import federation, floor
from benchmarks.timed import feeder, timed

ROUNDS = 9


def messaging() -> None:
    def ours(seconds: int, *flags: str) -> Callable[[], float]:
        return lambda: timed("paper7", "--set", f"duration={seconds}", *flags).rate

    contenders = {
        "hertzmesh, lock-step": ours(5),
        "pyzmq, ipc": lambda: floor.rate(5_000, "ipc"),
        "pyzmq, tcp": lambda: floor.rate(5_000, "tcp"),
        "HELICS, ipc core": lambda: federation.rate(1_000),
        "hertzmesh, 20 ms links": ours(40, "--set", "network.delay=0.02"),
        "hertzmesh, inline": ours(50, "--engine", "inline"),
        "hertzmesh, inline, no sample logs": ours(
            200, "--engine", "inline", "--set", "log.every=0"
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


def scaling() -> None:
    inline, two = ("--engine", "inline"), ("--processes", "2")
    pairs = [
        ((), [(7, 2, 1), (7, 20, 1)]),
        (inline, [(7, 30, 1), (7, 300, 1)]),
        (inline, [(100, 30, 100), (10_000, 1, 100)]),
        (two, [(100, 30, 100), (10_000, 1, 100)]),
        ((), [(50, 0.6, 1), (250, 0.6, 1)]),
    ]
    print("| Run as | Nodes | Duration | `log.every` | Start | Per node-sample | Ratio | PSS |")
    print("|---|---|---|---|---|---|---|---|")
    for flags, cases in pairs:
        rounds = [[timed(feeder(*case), *flags) for case in cases] for _ in range(3)]
        ratio = median(large.node_sample_us / small.node_sample_us for small, large in rounds)
        for n, (count, seconds, every) in enumerate(cases):
            memory = timed(feeder(count, seconds, every), *flags, weigh=True).memory_mb
            how = f"`{' '.join(flags)}`" if flags else "a process each"
            start = median(runs[n].start_s for runs in rounds)
            cost = median(runs[n].node_sample_us for runs in rounds)
            print(
                f"| {how} | {count:,} | {seconds} s | {every} | {start:.1f} s | {cost:.3g} µs "
                f"| {f'{ratio:.2f}' * n} | {memory:,.0f} MB |",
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
