"""Tell one version of our source from another."""

import hashlib
from pathlib import Path


def source_digest(*packages: str) -> str:
    """Hash these packages' code, whatever its dates, its folder and its line endings."""
    digest, root = hashlib.sha256(), Path(__file__).parents[1]
    for package in packages:
        for source in sorted((root / package).rglob("*.py"), key=Path.as_posix):
            if source.stem.isidentifier():  # and so not an editor's lock file
                text = source.read_bytes().replace(b"\r\n", b"\n")
                digest.update(source.relative_to(root).as_posix().encode() + b"\0" + text)
    return digest.hexdigest()


IMPORTED_SOURCES = source_digest("nodes")  # taken now, since a notebook may outlive an edit
