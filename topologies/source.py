"""Turn a file, the name of a bundled topology or a mapping into a document of plain data."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from topologies.errors import InputError, Problem, suggest
from topologies.overrides import tidy_nodes
from topologies.parsing.arguments import plain
from topologies.parsing.document import Document, read

Source = str | os.PathLike[str] | Mapping[str, Any]


def open_source(source: Source) -> tuple[Document, Path]:
    """Return the document, and the folder from which its relative paths start."""
    home: Any = None  # of a bundled topology
    if isinstance(source, Mapping):
        document, folder, name = Document("topology", source), Path(), "topology"
    else:
        path = locate(Path(source))
        document, folder, name = read(path), path.parent, path.stem
        if path != Path(source).expanduser():  # bundled: a path given by --set is the user's own
            folder, home = Path(), folder
    if not isinstance(document.data, Mapping):
        complaint = "is empty" if document.data is None else 'holds no "key: value" lines'
        raise InputError(f'{document.name}: {complaint}. The least it needs is "links: [[1, 2]]".')
    written, document.data = document.data.get("nodes"), plain(document.data)
    if isinstance(written, Mapping) and len(written) > len(document.data["nodes"]):
        message = 'an id stands twice, once as a number: 1 and "1" are one node. Keep one.'
        document.problems.append(Problem(("nodes",), message))
    if document.data.get("name") is None:
        document.data["name"] = name
    tidy_nodes(document)
    for node in document.data["nodes"].values() if home else ():
        if "phasors" in node:
            node["phasors"]["file"] = str(home / node["phasors"]["file"])
    return document, folder


def bundled() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.yaml"))}


def locate(name: str | Path) -> Path:
    """Find the user's file of this name if there is one, and else a bundled topology."""
    path, known = Path(name).expanduser(), bundled()
    if path.exists() and not path.is_dir():
        return path
    if str(name) in known:
        return known[str(name)]
    if path.is_dir():
        raise InputError(f"{name}: is a folder. Name a YAML file, such as {path}/topology.yaml.")
    nearby = [str(file) for file in path.parent.glob("*.y*ml")]
    raise InputError(
        f"{name}: no such file, and no bundled topology of that name. "
        + suggest(str(name), [*nearby, *known])
    )
