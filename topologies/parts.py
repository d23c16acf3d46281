"""Choose and set up a topology's estimator, its rule and users' responses, in the same way."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nodes.estimators import ESTIMATORS
from nodes.parameters import values
from nodes.plan import PartPlan
from nodes.rules import RULES
from topologies.schema import NodeEstimator, Settings


@dataclass(frozen=True)
class Part:
    name: str
    section: str  # the key that holds its settings
    key: str  # the key there that names its kind
    kinds: dict[str, Any]
    node: str | None = None  # under which that key stands, if not at the top level

    def settings(self, settings: Settings) -> Any:
        return getattr(settings if self.node is None else settings.nodes[self.node], self.section)

    def plan(self, settings: Settings, at_node: NodeEstimator | None = None) -> PartPlan:
        """Plan the network's part, or a node's. The keys `at_node` override the network's."""
        given, changes = (
            self.settings(settings),
            at_node.model_dump(exclude_none=True) if at_node else {},
        )
        kind = getattr(given, self.key)
        declared = self.kinds[kind].parameters if kind in self.kinds else ()
        return {
            "kind": kind,
            "parameters": values(declared, dict(given) | changes, settings.sample_rate),
            "folder": given.folder or "",
            "options": (given.options or {}) | changes.get("options", {}),
        }

    def with_folder(self, settings: Settings, folder: str) -> Settings:
        changed = self.settings(settings).model_copy(update={"folder": folder})
        if self.node is None:
            return settings.model_copy(update={self.section: changed})
        node = settings.nodes[self.node].model_copy(update={self.section: changed})
        return settings.model_copy(update={"nodes": settings.nodes | {self.node: node}})


ESTIMATOR = Part("estimator", "estimator", "kind", ESTIMATORS)
RULE = Part("rule", "diffusion", "rule", RULES)
PARTS = ESTIMATOR, RULE


def response_part(node: str) -> Part:
    return Part(f"response-{node}", "response", "kind", {}, node)


def parts_of(settings: Settings) -> list[Part]:
    """List the estimator, the rule, and each response that is a user's class."""
    nodes = settings.nodes.items()
    return [*PARTS, *(response_part(name) for name, n in nodes if n.response and n.response.kind)]


def take_classes(data: dict[str, Any]) -> dict[str, Any]:
    """Put names in place of the classes that were given as objects. Returns those, by part.

    A class of the running script is taken too, since no other process could import it.
    """
    classes: dict[str, Any] = {}
    for part in PARTS:
        _take_class(data, part, classes)
    for name, node in data["nodes"].items() if isinstance(data.get("nodes"), dict) else ():
        if isinstance(node, dict) and isinstance(node.get("response"), dict):
            _take_class(node, response_part(name), classes)
    return classes


def _take_class(data: dict[str, Any], part: Part, classes: dict[str, Any]) -> None:
    """Take one part's class from `data`, which holds the part's section."""
    holder, key = data, part.section
    if isinstance(data.get(key), dict):
        holder, key = data[key], part.key
    elif part is RULE:
        return
    given = holder.get(key)
    if isinstance(given, str) and given.startswith("__main__:"):
        if in_main := getattr(sys.modules["__main__"], given.partition(":")[2], None):
            classes[part.name] = in_main
    elif isinstance(given, type):
        classes[part.name] = given
        holder[key] = f"{given.__module__}:{given.__qualname__}"
        if folder := module_folder(given):  # so that the run's topology.yaml finds it again
            section = holder if holder is not data else {part.key: holder[key]}
            data[part.section] = {"folder": folder} | section


def module_folder(given: Any) -> str | None:
    """Say where a class's module would be imported from, unless it is a script or is installed."""
    file = getattr(sys.modules.get(given.__module__), "__file__", None)
    if not file or given.__module__ == "__main__":
        return None
    path = Path(file).absolute()
    if {"site-packages", "dist-packages"} & {*path.parts}:
        return None
    return str(path.parents[given.__module__.count(".") + (path.stem == "__init__")])
