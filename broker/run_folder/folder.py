"""Make a run folder, and write its top-level files."""

import contextlib
import errno
import itertools
import os
import re
import time
from pathlib import Path

from broker.errors import RunError
from topologies.errors import InputError

FORMAT = 1
RUNS = Path("runs")


def claim(out: str | os.PathLike[str] | None, name: str) -> Path:
    """Claim a folder for this run alone, by creating `nodes` in it, which is atomic."""
    stem = (re.sub(r"[^\w.-]+", "-", name).strip(".-")[:50] or "run") + time.strftime(
        "-%Y%m%d-%H%M%S"
    )
    for attempt in itertools.count(1):
        folder = Path(out) if out else RUNS / (stem if attempt == 1 else f"{stem}-{attempt}")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if not any(folder.iterdir()):
                with contextlib.suppress(FileExistsError):
                    (folder / "nodes").mkdir()
                    return folder
        except OSError as error:
            kind = RunError if error.errno in (errno.ENOSPC, errno.EDQUOT) else InputError
            raise kind(
                f"cannot make the run folder {folder}: {error.strerror}. Choose another with --out."
            ) from None
        if out:
            break
    raise InputError(f"{out} is not empty, and a run never overwrites. Choose another with --out.")
