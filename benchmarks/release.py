"""This checkout against a released commit: the same logs, at what speed?

python -m benchmarks.release [COMMIT]
"""

import itertools
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.speed import feeder

ROOT = Path(__file__).parents[1]
LAST_RELEASE = "6ed1f4e"
PACKAGES = ("hertzmesh", "broker", "topologies", "nodes")
ROUNDS = 5
INLINE = ("--engine", "inline")
LONG_UNLOGGED = ("--set", "duration=200", "--set", "log.every=0")

# Prints a digest of the logs of every bundled topology, estimator and strategy.
DIGESTS = """
import hashlib, itertools, json, sys, tempfile, warnings, hertzmesh
warnings.simplefilter("ignore")
for name, estimator, kind in itertools.product(*json.loads(sys.argv[1])):
    diffusion = {"kind": kind, "share": "state" if estimator == "wlss" else "increment"}
    try:
        topology = hertzmesh.load(name, changes={"estimator": estimator, "diffusion": diffusion})
    except hertzmesh.InputError:
        continue
    with tempfile.TemporaryDirectory() as out:
        logs = sorted(hertzmesh.run(topology, out=out, engine="inline").path.rglob("samples.csv"))
        digest = hashlib.sha256(b"".join(log.read_bytes() for log in logs))
        print(name, estimator, kind, digest.hexdigest())
"""


def python(tree: Path, *arguments: str) -> str:
    env = os.environ | {"PYTHONPATH": str(tree)}
    return subprocess.check_output([sys.executable, *arguments], cwd=tree, env=env, text=True)


def seconds(tree: Path, *arguments: str) -> tuple[float, float]:
    """Of the whole command, and of its stepping."""
    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        python(tree, "-m", "hertzmesh", "run", *arguments, "--out", out)
        whole = time.perf_counter() - began
        return whole, json.loads(Path(out, "run.json").read_text())["timing"]["stepping_s"]


def sweep_seconds(tree: Path) -> float:
    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        python(tree, "-m", "hertzmesh", "sweep", "paper7", "--seeds", "2000", "--out", out)
        return time.perf_counter() - began


def first_run(tree: Path) -> float:
    for file in tree.rglob("*.nb[ic]"):
        file.unlink()
    return seconds(tree, "paper7")[0]


def main(commit: str = LAST_RELEASE) -> None:
    with tempfile.TemporaryDirectory() as folder:
        old, new, large = (Path(folder, name) for name in ("old", "new", "large.yaml"))
        archive = Path(folder, "old.tar")
        subprocess.run(["git", "archive", "--output", archive, commit], cwd=ROOT, check=True)
        shutil.unpack_archive(archive, old)
        for package in PACKAGES:
            shutil.copytree(ROOT / package, new / package)
        large.write_text(json.dumps(feeder(10_000, duration=0.5, every=0)))
        runs = {
            "Lock-step": ("paper7",),
            "Inline": ("paper7", *INLINE, "--set", "duration=60"),
            "Inline, no logs": ("paper7", *INLINE, *LONG_UNLOGGED),
            "Inline, robust": ("paper7", *INLINE, "--set", "estimator=robust", *LONG_UNLOGGED),
            "Inline, 10,000 nodes": (str(large), *INLINE),
        }
        ratios = {"First run": [first_run(old) / first_run(new) for _ in range(2)]}
        for _, (label, arguments) in itertools.product(range(ROUNDS), runs.items()):
            ratio = seconds(old, *arguments)[1] / seconds(new, *arguments)[1]
            ratios.setdefault(label, []).append(ratio)
        ratios["Sweep"] = [sweep_seconds(old) / sweep_seconds(new) for _ in range(ROUNDS)]
        print(f"Speed against {commit}: median, least, most")
        for label, own in ratios.items():
            print(f"{label:22} {statistics.median(own):.2f} {min(own):.2f} {max(own):.2f}")
        names = sorted(file.stem for file in (old / "topologies").glob("*.yaml"))
        files = [f"{old}/topologies/{name}.yaml" for name in names]
        estimators = ["nss", "lss", "wlss", "robust", "pclass", "dsogi"]
        cases = json.dumps([files, estimators, ["bridge", "conventional", "none"]])
        before, after = (python(tree, "-c", DIGESTS, cases).splitlines() for tree in (old, new))
        print(f"{len({*before} & {*after})} of {len(before)} runs give the same samples.csv.")
        for line in sorted({*before} - {*after}):
            print("Differs:", *line.removeprefix(f"{old}/topologies/").split()[:3])


if __name__ == "__main__":
    main(*sys.argv[1:])
