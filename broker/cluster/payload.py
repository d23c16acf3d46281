"""Pack what goes out to a cluster's worker, which shares no files with us."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from broker.files import write
from broker.provenance import source_digest
from broker.user_modules import user_modules
from nodes.plan import PartPlan
from nodes.user_code import source_file


@dataclass(frozen=True, repr=False)  # Dask logs a failed task's arguments, and ours hold keys
class Payload:
    contents: Any
    files: dict[str, bytes] = field(default_factory=dict)  # by relative path

    def unpack_files(self) -> str:
        """Write the files into a worker's own scratch space, and return their folder."""
        from distributed import get_worker

        digest = hashlib.sha256(repr(self.files).encode()).hexdigest()[:16]
        folder = Path(get_worker().local_directory, f"hertzmesh-{digest}")
        for name, data in self.files.items():
            if not (folder / name).exists():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                write(folder / name, data)
        return str(folder)


def user_files(parts: Mapping[str, PartPlan]) -> dict[str, bytes]:
    """Collect the modules in the folders of a user's estimator and rule, under each part's name."""
    files = {}
    for name, part in parts.items():
        if own := source_file(part):
            modules = user_modules([], part["folder"], {part["kind"].partition(":")[0]: own})
            for file in (file for file in modules.values() if file.is_relative_to(part["folder"])):
                files[f"{name}/{file.relative_to(part['folder']).as_posix()}"] = file.read_bytes()
    return files


def fingerprint() -> str:
    """Return the digest of all our code, which must be the same on every machine."""
    return source_digest()
