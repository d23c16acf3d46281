"""N-SS and the robust estimator on real recordings. Prints Markdown tables.

    python -m benchmarks.robust_recordings FOLDER

docs/validation/recordings.md says where each file comes from.
"""

import sys
from pathlib import Path

import numpy as np

from hertzmesh.results.simulation import simulate
from nodes.sources.interface import HEALTHY_ANGLES
from topologies.topology import load

# File, nominal frequency, and the frequency before the event by a least-squares sine fit.
FAULTS = {
    "strathmore-275kv": ("test1.cfg", 50, 49.8874),
    "ru110-long-sag": ("h1_h.cfg", 50, 50.0089),
    "c60-pole-open": ("3.cfg", 50, 50.038),
    "cn220-xtz": ("xtz.cfg", 50, 49.9966),
    "earthfault-83rates": ("1.cfg", 50, 50.0305),
    "cn220-ygz": ("ygz.cfg", 50, 49.9967),
    "gen-sag-60hz": ("test2.cfg", 60, 60.0358),
    "oita-float32": ("Comtrade1.cfg", 60, 59.9858),
    "csv-gen-ab": ("FAULT_GER_ZN_056_TYPE_AB_POSEXT_ACT1200_REA0000_INC000.csv", 60, 59.9673),
}
# File, and the seconds in which the frequency really moves.
SWINGS = {"swing-110kv": ("2.cfg", 6.5, 16.3), "sepam-ll-ramp": ("4.CFG", 0.25, 3.9)}
WARM_UP = 150  # samples, after the start and after every gap


def replay(file: Path, nominal: float, kind: str) -> np.ndarray:
    nodes = {"1": {"recording": str(file)}}
    topology = load({"nodes": nodes, "nominal_frequency": nominal, "estimator": kind})
    return simulate(topology).samples[0]


def excursion(folder: Path, name: str, kind: str) -> float:
    """The furthest that f gets from the frequency before the event, in hertz."""
    file, nominal, before = FAULTS[name]
    log = replay(folder / name / file, nominal, kind)
    warm = np.convolve(log["valid"], np.ones(WARM_UP))[: len(log)] == WARM_UP
    return float(abs(log["f"][warm] - before).max())


def following(folder: Path, name: str, kind: str) -> tuple[float, float]:
    """RMS error against hindsight, and the range of the frequency, in hertz.

    Hindsight is the slope of the Clarke voltage's angle, under a centred 80 ms Hann window.
    """
    file, first, last = SWINGS[name]
    log = replay(folder / name / file, 50, kind)
    y = np.column_stack([log["va"], log["vb"], log["vc"]]) @ np.exp(-1j * HEALTHY_ANGLES)
    slope = np.gradient(np.unwrap(np.angle(y)), log["t"]) / (2 * np.pi)
    hindsight = np.convolve(slope, np.hanning(81) / 40, "same")
    span = (log["t"] >= first) & (log["t"] <= last)
    error = (log["f"] - hindsight)[span]
    return float(np.sqrt((error**2).mean())), float(np.ptp(hindsight[span]))


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    folder, kinds = Path(sys.argv[1]), ("nss", "robust")
    print("| Peak excursion, mHz | `nss` | `robust` |\n|---|--:|--:|")
    for name in FAULTS:
        nss, robust = (1e3 * excursion(folder, name, kind) for kind in kinds)
        print(f"| `{name}` | {nss:.0f} | {robust:.0f} |")
    print("\n| RMS error, mHz | Range, Hz | `nss` | `robust` |\n|---|--:|--:|--:|")
    for name in SWINGS:
        (nss, reach), (robust, _) = (following(folder, name, kind) for kind in kinds)
        print(f"| `{name}` | {reach:.1f} | {1e3 * nss:.0f} | {1e3 * robust:.0f} |")


if __name__ == "__main__":
    main()
