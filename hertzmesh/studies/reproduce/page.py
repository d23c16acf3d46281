"""Make the output folder, and show the table of claims in claims.md and on the terminal."""

import itertools
from collections import Counter
from pathlib import Path

from rich.text import Text

from broker.files import write
from hertzmesh.studies.figures import save
from hertzmesh.studies.reproduce.trials import NAMES, Estimators, Experiment
from hertzmesh.text.terminal import out, table
from topologies.errors import InputError

PAGE = "claims.md"
_STYLES = {"holds": "green", "does not hold": "bold red", "not run": "dim"}


def new_folder(given: Path | None) -> Path:
    """Make an empty folder, so that nothing is overwritten and no old figure is left."""
    usual = (Path("reproduction" + (f"-{n}" if n > 1 else "")) for n in itertools.count(1))
    for folder in [given] if given else usual:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if not any(folder.iterdir()):
                return folder
        except OSError as error:
            raise InputError(
                f"cannot make the folder {folder}: {error.strerror}. Choose another with --out."
            ) from None
    raise InputError(
        f"{given} is not empty, and nothing is overwritten. Choose another with --out."
    )


def write_page(
    folder: Path, experiments: list[Experiment], estimators: Estimators, format: str = "png"
) -> None:
    tunings = ", ".join(f"{NAMES[k]} {e['q_increment']:.2e}" for k, e in estimators.items())
    lines = [
        "# The paper's claims",
        "",
        "Sayed Pouria Talebi, *On Distributed Frequency Estimation in Three-Phase Power "
        f"Distribution Networks*, as `hertzmesh reproduce` finds it. {count_claims(experiments)}",
        "",
        "Made-up voltages are sampled at 1 kHz, with 30 dB of SNR. The estimators have equal noise "
        f"bandwidth: the same RMS error on balanced voltages, by a `q_increment` of {tunings}.",
    ]
    for experiment in experiments:
        lines += ["", f"## {experiment.title}", "", experiment.method, ""]
        lines += ["| Claim | It holds if | Measured | Verdict |", "|---|---|---|---|"]
        for claim in experiment.claims:
            lines.append(
                f"| {claim.text} | {claim.test} | {claim.measured} | **{claim.verdict}** |"
            )
        if experiment.figure:
            save(experiment.figure, folder / (name := f"{experiment.name}.{format}"))
            lines += ["", ("!" if format != "pdf" else "") + f"[{experiment.title}]({name})"]
    write(folder / PAGE, "\n".join([*lines, ""]).encode(errors="replace"))


def print_claims(experiments: list[Experiment]) -> None:
    grid = table(["claim", "measured", "verdict"])
    grid.columns[-1].no_wrap = True
    for experiment in experiments:
        grid.add_row(experiment.title, style="bold")
        for claim in experiment.claims:
            grid.add_row(
                f"- {claim.text}", claim.measured, Text(claim.verdict, _STYLES[claim.verdict])
            )
        grid.add_section()
    out.print(grid)


def count_claims(experiments: list[Experiment]) -> str:
    count = Counter(claim.verdict for experiment in experiments for claim in experiment.claims)
    text = f"Of {count.total()} claims, {count['holds']} hold and {count['does not hold']} do not."
    return text + (f" Not run: {count['not run']}." if count["not run"] else "")
