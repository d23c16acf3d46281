"""Print what we understood of a recording."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hertzmesh.text.terminal import out, warn
from topologies.errors import InputError

if TYPE_CHECKING:
    from topologies.readers.recordings.sets import VoltageSet
    from topologies.readers.tables.record import Record


def command(
    file: Annotated[
        Path, typer.Argument(help="COMTRADE, SEL .cev, CSV, .mat, .npy, .npz, a capture, or a zip.")
    ],
    channels: Annotated[
        str | None,
        typer.Option(metavar="A,B,C", help="Examine these channels: names, or numbers from 1."),
    ] = None,
    sample_rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="The file's rate, if it states none.")
    ] = None,
    stream: Annotated[
        str | None, typer.Option(metavar="SVID", help="Which stream of a Sampled Values capture.")
    ] = None,
) -> None:
    """Show a recording's voltage sets, rate, length, rotation, frequency and warnings."""
    from topologies.readers.recordings import naming, sets
    from topologies.readers.recordings.files import read_record
    from topologies.readers.tables.record import RecordingError

    if sample_rate is not None and not 0 < sample_rate < math.inf:
        raise InputError("--sample-rate: must be a positive number of samples a second.")
    try:
        record = read_record(file, sample_rate, stream)
        _print_facts(record)
        for text in record.warnings:
            warn(text)
        if channels is None:
            found = sets.find_sets(record)
        else:
            found = [sets.named_set(record, tuple(c.strip() for c in channels.split(",")), None)]
        _print_sets(found)
        chosen = sets.first_live(record, found)
    except RecordingError as error:
        if error.key == "file" or {"channels": channels, "stream": stream}.get(error.key):
            raise
        flag = error.key.replace("_", "-")
        raise InputError(f"{error} For this command, that is --{flag}.") from None
    for text in chosen.warnings:
        warn(text)
    keys = {"file": file.as_posix(), "channels": naming.handles(record, chosen.channels)}
    keys |= {"stream": stream} if stream else {}
    entry = ", ".join(f"{k}: {json.dumps(v, ensure_ascii=False)}" for k, v in keys.items())
    entry += f", sample_rate: {sample_rate:.10g}" if sample_rate else ""
    out.print(f"\nTo replay it, give a node:\n  recording: {{{entry}}}", soft_wrap=True)


def _print_facts(record: "Record") -> None:
    from topologies.readers.tables.clock import describe_rates

    facts = {
        "file": record.path.name,
        "format": record.format,
        "station": record.station,
        "start": record.start and record.start.isoformat(" "),
        "trigger": record.trigger and record.trigger.isoformat(" "),
        "length": f"{record.times[-1]:.6g} s, {len(record.times):,} samples",
        "rate": f"{describe_rates(record.times)}, from {record.timing}",
        "nominal": record.line_frequency and f"{record.line_frequency:g} Hz",
    }
    for name, value in facts.items():
        if value:
            out.print(f"{name:<9}{value}", soft_wrap=True)


def _print_sets(found: list["VoltageSet"]) -> None:
    for n, voltages in enumerate(found, 1):
        numbers = ", ".join(str(c.number) for c in voltages.channels)
        out.print(f"\nset {n}    {voltages.label}", style="bold", soft_wrap=True)
        kind = "line-to-line" if voltages.line_to_line else "phase"
        rows = {"channels": f"{numbers} ({kind} voltages)"}
        if voltages.dead:
            rows["unusable"] = voltages.dead
        else:
            start, end = voltages.window
            rows["rotation"] = voltages.rotation
            rows["1 per unit"] = f"{voltages.base:.6g} {voltages.channels[0].unit}".strip()
            rows["1 per unit"] += " phase peak"
            rows["frequency"] = f"{voltages.frequency:.3f} Hz (sine fit, {start:.3f}–{end:.3f} s)"
        for name, value in rows.items():
            out.print(f"  {name:<12}{value}", soft_wrap=True)
