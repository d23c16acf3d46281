import json
from typing import Annotated

import typer

from hertzmesh.studies.compliance import SAMPLE_RATE
from hertzmesh.text.terminal import err
from topologies.errors import InputError


def command(
    estimator: Annotated[
        str,
        typer.Argument(
            metavar="ESTIMATOR",
            help="As in a topology file: a name, module:Class or {kind: ...}.",
        ),
    ] = "nss",
    only: Annotated[
        str | None, typer.Option("--class", metavar="P|M", help="One class, and not both.")
    ] = None,
    sample_rate: Annotated[
        float,
        typer.Option(metavar="HZ", help="Above 5000, to carry the 50th harmonic; 100,000 at most."),
    ] = SAMPLE_RATE,
    as_json: Annotated[bool, typer.Option("--json", help="Print it for a program.")] = False,
) -> None:
    """Hold an estimator against the frequency and ROCOF limits of IEEE C37.118.1."""
    from hertzmesh.studies.compliance.bench import Bench
    from hertzmesh.studies.compliance.display import as_data, print_class, print_conditions
    from hertzmesh.studies.compliance.verdicts import verdicts
    from topologies.parsing.arguments import parse_value

    if only is not None and only.upper() not in ("P", "M"):
        raise InputError(f"--class {only}: must be P (protection) or M (measurement).")
    bench, classes = Bench(parse_value(estimator, "ESTIMATOR"), sample_rate), {}
    for grade in only.upper() if only else "PM":
        with err.status(f"Running the {grade}-class tests"):
            classes[grade] = list(verdicts(bench, grade))
        if not as_json:
            print_class(bench, grade, classes[grade])
    if as_json:
        print(json.dumps(as_data(bench, classes), indent=2))
    else:
        print_conditions(bench)
