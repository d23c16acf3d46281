"""Read the topology that a run folder holds. The files and classes that it names may be gone."""

from hertzmesh.results.folder import StoredRun
from topologies.checking.validation import validate
from topologies.errors import InputError
from topologies.graph import build_graph
from topologies.parsing import document
from topologies.resolved import Resolved, choose_layout
from topologies.schema import Settings


def read_settings(run: StoredRun) -> Settings:
    path = run.path / "topology.yaml"
    file = document.read(path)
    if not isinstance(file.data, dict):
        raise InputError(f"{path}: is damaged: it holds no keys.")
    validated = validate(file.data)
    if validated.problems:
        raise InputError("\n".join(file.describe(validated.problems)))
    return validated.settings


def read_topology(run: StoredRun) -> Resolved:
    settings = read_settings(run)
    graph = build_graph(settings)
    if set(graph) != set(run.nodes):
        raise InputError(f"{run.path}: topology.yaml has other nodes than ran. Was it edited?")
    return Resolved(settings, graph, choose_layout(settings, graph), [])
