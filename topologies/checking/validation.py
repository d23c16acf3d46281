"""Validate plain data into settings.

What has an error is set aside and the rest is validated again, so that the checks across keys can
still run, and the user learns of everything at once.
"""

from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError

from topologies import ids
from topologies.checking.messages import explain
from topologies.errors import KeyPath, Problem
from topologies.parsing.document import MAX_MESSAGES
from topologies.schema import Settings


@dataclass
class Validated:
    settings: Settings
    problems: list[Problem] = field(default_factory=list)
    broken: set[str] = field(default_factory=set)  # top-level keys that no check can rest on
    kept: dict[str, list[int]] = field(default_factory=dict)  # a thinned list's first positions

    def as_written(self, problem: Problem) -> Problem:
        """Give a problem found in `settings` its path in the user's own numbering."""
        match problem.path:
            case (str(key), int(position), *rest) if key in self.kept:
                return Problem((key, self.kept[key][position], *rest), problem.message)
        return problem


def validate(data: dict[str, Any]) -> Validated:
    try:
        return Validated(Settings.model_validate(data))
    except ValidationError as error:
        errors = error.errors(include_url=False)
    problems = [explain(details, data) for details in errors[: 100 * MAX_MESSAGES]]
    paths: set[KeyPath] = {details["loc"] for details in errors}
    broken = {str(path[0]) for path in paths}
    valid, kept = {key: value for key, value in data.items() if key not in broken}, {}
    bad = {path[:2] for path in paths}
    for key in broken & {"frequency", "outages"}:
        if isinstance(data[key], list):
            kept[key] = [n for n in range(len(data[key])) if (key, n) not in bad]
            valid[key] = [data[key][n] for n in kept[key]]
    if "nodes" in broken and isinstance(data["nodes"], dict):
        valid["nodes"] = _valid_nodes(data["nodes"], paths)
        if len(valid["nodes"]) == len(data["nodes"]):
            broken.remove("nodes")
    if "links" in broken and isinstance(data["links"], list):
        links, looped = _valid_links(data["links"], paths)
        kept["links"], valid["links"] = list(links), list(links.values())
        valid["nodes"] = {name: {} for name in looped} | valid.get("nodes", {})
        if len(links) + len(looped) == len(data["links"]):
            broken.remove("links")
    try:
        return Validated(Settings.model_validate(valid), problems, broken, kept)
    except ValidationError:
        return Validated(Settings(), problems, set(Settings.model_fields))


def _valid_nodes(nodes: dict[str, Any], paths: set[KeyPath]) -> dict[str, Any]:
    """Find the nodes that have a usable id, each without its keys that have errors."""
    bad = {path[:3] for path in paths}
    return {
        name: {key: value for key, value in node.items() if ("nodes", name, key) not in bad}
        if isinstance(node, dict)
        else {}
        for name, node in nodes.items()
        if ("nodes", name, "[key]") not in bad
    }


def _valid_links(links: list[Any], paths: set[KeyPath]) -> tuple[dict[int, Any], list[str]]:
    """Find the links that join two nodes, by position, and the nodes linked to themselves."""
    bad = {path[:length] for path in paths for length in (2, 3)}
    valid, looped = {}, []
    for n, link in enumerate(links):
        pair = link.get("between") if isinstance(link, dict) else link
        if ("links", n) not in bad:
            valid[n] = link
        elif pair and ("links", n, "between") not in bad:
            valid[n] = pair
        elif isinstance(pair, list) and len(pair) == 2 and str(pair[0]) == str(pair[1]):
            looped += [] if ids.problem(str(pair[0])) else [ids.normal(str(pair[0]))]
    return valid, looped
