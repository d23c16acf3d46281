"""Compare the power flow of imported PSS/E cases with the voltages that each file stores.

    python -m benchmarks.models [--base MVA] CASE.raw ...

It needs the extra `andes`, and prints one row of a Markdown table for each file. It exits with 1
if a case is further than 0.005 per unit from its stored voltages and the import gives no warning.
With `--base`, each case is first restated on that system base, which must not change its voltages.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from topologies.errors import InputError
from topologies.readers.feeders.andes.case import load_and_solve, quiet
from topologies.readers.feeders.andes.power_flow import differences, solved_voltages
from topologies.readers.feeders.andes.raw_file import read_raw

AGREES_PU = 0.005


def compare(path: Path) -> tuple[str, bool]:
    """Return the case's row, and whether it differs from its file with no warning."""
    try:
        with quiet(path):
            system, feeder, network, _ = load_and_solve(path, None)
    except InputError as error:
        return f"| `{path.name}` | | | | | Refused: {str(error).partition(': ')[2]} |", False
    assert network, f"{path} is no .raw file"
    apart = differences(network.raw, solved_voltages(system)).values()
    per_unit, degrees = (max(column) for column in zip(*apart, strict=True))
    warns = any("stored in the file" in warning for warning in feeder.warnings)
    row = (
        f"| `{path.name}` | {len(apart):,} | {network.raw.base_mva:g} | {per_unit:.4f} | "
        f"{degrees:.2f} | {'Warns' if warns else 'Agrees'} |"
    )
    return row, per_unit > AGREES_PU and not warns


def restated(path: Path, base_mva: float, folder: Path) -> Path:
    """Copy a case onto another base. It must be of version 33 or earlier, with commas between its
    fields and no three-winding transformer."""
    raw = read_raw(path)
    lines = [line.split(",") for line in path.read_text(encoding="latin-1").split("\n")]
    ratio = base_mva / raw.base_mva

    def scale(line: int, columns: list[int], factor: float) -> None:
        for column in columns:
            lines[line - 1][column] = repr(float(lines[line - 1][column]) * factor)

    scale(1, [1], ratio)
    for branch in raw.sections["branch"]:
        scale(branch["line"], [3, 4], ratio)  # R and X
        scale(branch["line"], [5, 9, 10, 11, 12], 1 / ratio)  # B, and the shunts at its ends
    for transformer in raw.sections["transformer"]:
        if transformer["CM"] == 1:
            scale(transformer["line"], [7, 8], 1 / ratio)  # MAG1 and MAG2
        if transformer["CZ"] == 1:
            scale(transformer["line"] + 1, [0, 1], ratio)  # R1-2 and X1-2
    copy = folder / path.name
    copy.write_text("\n".join(map(",".join, lines)), encoding="latin-1")
    return copy


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="+", type=Path)
    parser.add_argument("--base", type=float, metavar="MVA")
    options = parser.parse_args()
    print("| Case | Buses | Base, MVA | Worst magnitude, pu | Worst angle, ° | The import |")
    print("|---|--:|--:|--:|--:|---|")
    silent = 0
    with tempfile.TemporaryDirectory() as folder:
        for path in options.cases:
            case = restated(path, options.base, Path(folder)) if options.base else path
            row, is_silent = compare(case)
            print(row, flush=True)
            silent += is_silent
    return int(silent > 0)


if __name__ == "__main__":
    sys.exit(main())
