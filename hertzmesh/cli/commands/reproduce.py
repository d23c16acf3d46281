from pathlib import Path
from typing import Annotated

import typer

from hertzmesh.cli import options
from hertzmesh.text import terminal


def command(
    recording: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A recording of a sag, or a topology that replays one."),
    ] = None,
    adjacent: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="Recordings of two adjacent nodes: once for a file or topology that holds both, "
            "or twice.",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Its folder; by default ./reproduction.")
    ] = None,
    format: options.FigureFormat = "png",
) -> None:
    """Run the paper's experiments, draw them, and say which of its claims hold."""
    from hertzmesh.studies.reproduce import network, page, recorded, reference, single
    from hertzmesh.studies.reproduce.trials import equal_bandwidth

    format = options.choice("--format", format, options.FIGURE_FORMATS)
    sag = reference.read_sag("--recording", recording) if recording else None
    pair = reference.read("--adjacent", adjacent, 2) if adjacent else None
    for given in filter(None, (sag, pair)):
        for text in given.topology.warnings:
            terminal.warn(text)
    folder = page.new_folder(out)
    with terminal.err.status("Running the experiments (the first run compiles)"):
        estimators = equal_bandwidth(50.0)
        findings = [
            single.geometry(),
            single.sag_with_jump(estimators),
            single.ramp(estimators),
            recorded.real_sag(sag),
            network.seven_nodes(),
            network.one_balanced_node(),
            recorded.adjacent_nodes(pair),
            network.bias(),
            network.sharing(),
        ]
        page.write_page(folder, findings, estimators, format)
    page.print_claims(findings)
    where = f"The figures and the test of each claim are in {folder / page.PAGE}."
    terminal.out.print(page.count_claims(findings), where, soft_wrap=True)
