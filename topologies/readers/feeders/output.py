"""Write an import's files: all of them or none, and never over another."""

import contextlib
import csv
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

import networkx as nx
import numpy as np

from topologies.errors import InputError
from topologies.readers.feeders.feeder import Feeder, PhasorTable
from topologies.readers.feeders.topology_file import check, phasor_columns, topology_text


def table_beside(path: Path) -> Path:
    return path.with_name(f"{path.stem}-phasors.csv")


def refuse_existing(path: Path) -> None:
    if path.exists():
        raise _exists(path)


def write(path: Path, feeder: Feeder, graph: nx.Graph, notes: list[str], source: str) -> list[str]:
    """Write the topology, and its phasor table if it has one. Gives the topology's warnings."""
    table = table_beside(path)
    text = topology_text(feeder, graph, notes, table.name)
    with contextlib.ExitStack() as files:
        if feeder.phasors:
            _write_table(files.enter_context(_created(table)), feeder.phasors, graph)
        with contextlib.chdir(path.parent if feeder.phasors else "."):
            warnings = check(text, source)
        with _created(path) as file:
            file.write(text)
    return warnings


def _write_table(file: TextIO, phasors: PhasorTable, graph: nx.Graph) -> None:
    header, columns = ["t (s)"], [phasors.times]
    for node, bus in graph.nodes(data="bus"):
        voltage = phasors.voltages[bus]
        header += phasor_columns(node).values()
        columns += [abs(voltage), np.degrees(np.unwrap(np.angle(voltage)))]
    csv.writer(file, lineterminator="\n").writerow(header)
    # The frequency is the angle's slope, so the angle and the time need their many digits.
    np.savetxt(file, np.column_stack(columns), ["%.12g", *["%.5f", "%.6f"] * len(graph)], ",")
    file.flush()


@contextlib.contextmanager
def _created(path: Path) -> Iterator[TextIO]:
    """Open a new file, which is removed again if anything fails."""
    try:
        if not path.parent.exists():
            path.parent.mkdir(parents=True)
        file = path.open("x", encoding="utf-8", newline="\n")
    except FileExistsError:
        raise _exists(path) from None
    except OSError as error:
        raise _unwritable(path, error) from None
    try:
        with file:
            yield file
    except BaseException as error:
        path.unlink()
        if isinstance(error, OSError):
            raise _unwritable(path, error) from None
        raise


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(
        f"{path}: can't write it: {error.strerror}. Nothing was kept. Choose another --out."
    )


def _exists(path: Path) -> InputError:
    return InputError(f"{path}: it exists already. Name a new file with --out.")
