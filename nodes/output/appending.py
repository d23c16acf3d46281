"""Add whole lines to a log, even while a spreadsheet has it open.

On Windows such a program bars all writers. The lines then wait in `pending/ID/NAME` in the run
folder, and move to the log, in order, when it is free again.
"""

import contextlib
import os
from collections.abc import Iterable
from functools import partial
from pathlib import Path

EVENTS, SAMPLES = "events.jsonl", "samples.csv"
PENDING = "pending"

# A node's id, one of its files, and whole lines to add to that. None makes the file and its folder.
Chunk = tuple[str, str, bytes | None]

_barred: set[str] = set()  # the logs for which this process has lines pending


def append(folder: str, chunks: list[Chunk]) -> None:
    for node, name, data in chunks:
        path = f"{folder}/nodes/{node}/{name}"
        if data is None:  # only once, so that a run folder that is moved is not made again
            _create(f"{folder}/nodes/{node}", path)
            continue
        try:
            if path in _barred:
                move_pending(Path(folder, PENDING, node, name), path)
                _barred.remove(path)
            add(path, [data])
        except PermissionError:
            pending = Path(folder, PENDING, node, name)
            pending.parent.mkdir(parents=True, exist_ok=True)
            add(str(pending), [data])
            _barred.add(path)


def _create(folder: str, path: str) -> None:
    """Create a log without pathlib, whose parsing takes seconds in a large network."""
    try:
        os.mkdir(folder)
    except OSError:
        os.makedirs(folder, exist_ok=True)
    os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o666))


def move_pending(pending: Path, log: str) -> None:
    """Empty the pending file into the log. Raise PermissionError if that is still barred."""
    if pending.exists():
        with pending.open("r+b") as file:
            add(log, iter(partial(file.read, 1 << 20), b""))
            file.truncate(0)


def add(path: str, blocks: Iterable[bytes]) -> None:
    with open(path, "ab", buffering=0) as file:
        size = file.seek(0, os.SEEK_END)
        try:
            for block in blocks:
                view = memoryview(block)
                while view:
                    view = view[file.write(view) :]
        except OSError as error:
            with contextlib.suppress(OSError):
                file.truncate(size)  # leave whole lines only
            raise OSError(error.errno, error.strerror, path) from None
