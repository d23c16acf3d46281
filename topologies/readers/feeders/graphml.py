"""Read GraphML, as networkx, Gephi, igraph and yEd write it."""

import io
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx

from topologies.errors import InputError
from topologies.files import decode, read_bytes
from topologies.readers.feeders.feeder import MAX_FILE_BYTES, Feeder, is_open

_AXES = (("x", "y"), ("lon", "lat"), ("longitude", "latitude"))


def read_graphml(path: Path) -> Feeder:
    graph = _parse(path)
    feeder = Feeder(path.stem, f"the GraphML file {path.name}")
    names = _names(graph)
    feeder.buses = list(names.values())
    for node, attributes in graph.nodes(data=True):
        place = f"{path}: node {node}"
        if position := _position(graph.graph["node_default"] | attributes, place):
            feeder.positions[names[node]] = position
    opened = []
    for a, b, attributes in graph.edges(data=True):
        if is_open(graph.graph["edge_default"] | attributes, f"{path}: edge {a}-{b}"):
            opened.append(f"{names[a]}-{names[b]}")
        else:
            feeder.links.append((names[a], names[b]))
    feeder.note("Open or out of service, so not links", opened)
    return feeder


def _parse(path: Path) -> Any:
    data = read_bytes(path, MAX_FILE_BYTES)
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"'](?!utf)([\w-]+)", data, re.IGNORECASE)
    try:
        text = data.decode(declared[1].decode()) if declared else decode(data, str(path))
        # Decoded, the text needs no declaration, which editors often leave wrong anyway.
        text = re.sub(r"\A(\s*)<\?xml[^>]*>", r"\1", text)
        with warnings.catch_warnings(action="ignore"):  # of ports and of keys with no type
            return nx.read_graphml(io.BytesIO(text.encode()), node_type=_id, force_multigraph=True)
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{path}: not valid GraphML: {error} is not a type or boolean.") from None
    except (ParseError, nx.NetworkXError, ValueError, LookupError) as error:
        raise InputError(f"{path}: not valid GraphML: {error}.") from None


def _id(text: str | None) -> str:
    if text is None:
        raise ValueError("a node has no id, or an edge has no source or no target")
    return text.strip()


def _names(graph: Any) -> dict[str, str]:
    """Name nodes by id, unless a program made those up (n0, n1, ...) and each has its own label."""
    if all(re.fullmatch(r"n\d+(::n\d+)*", node) for node in graph):
        for key in ("name", "label"):
            labels = {node: str(label or "").strip() for node, label in graph.nodes(data=key)}
            if len(set(labels.values()) - {""}) == len(graph):
                return labels
    return {node: node for node in graph}


def _position(attributes: Mapping[str, Any], place: str) -> tuple[float, float] | None:
    values = {key.lower(): value for key, value in attributes.items() if value != ""}
    for x, y in _AXES:
        if x in values and y in values:
            try:
                upwards = -1 if "shape_type" in values else 1  # yEd's y axis points down
                return float(values[x]), upwards * float(values[y])
            except ValueError:
                raise InputError(
                    f'{place}: {x} "{values[x]}" and {y} "{values[y]}" must both be numbers.'
                ) from None
    return None
