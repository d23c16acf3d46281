import json
from typing import Annotated, Any

import typer

from hertzmesh import options
from hertzmesh.terminal import MOST_ROWS, out, table
from topologies.errors import listing


def command(
    file: options.File,
    as_json: Annotated[bool, typer.Option("--json", help="Print it for a program.")] = False,
    sag: options.Sags = None,
    changes: options.Changes = None,
) -> None:
    """Validate a topology, and show its roles and the links in use."""
    topology = options.load(file, changes, sag)
    graph, used = topology.graph, topology.links_in_use()
    in_use = graph.edge_subgraph(used)
    facts: dict[str, Any] = {
        "name": topology.settings.name,
        "bridges": [name for name in graph if name in topology.bridges],
        "nodes": {
            name: {
                "role": topology.role(name),
                "peers": [peer for peer in graph[name] if in_use.has_edge(name, peer)],
            }
            for name in graph
        },
        "links_in_use": used,
        "links_unused": [link for link in graph.edges if not in_use.has_edge(*link)],
        "warnings": topology.warnings,
    }
    if as_json:
        print(json.dumps(facts, indent=2))
        return
    grid = table(["node", "role", "exchanges with"])
    for name, node in list(facts["nodes"].items())[:MOST_ROWS]:
        grid.add_row(name, node["role"], listing(node["peers"]))
    if len(graph) > MOST_ROWS:
        grid.add_row(f"{len(graph) - MOST_ROWS:,} more")
    out.print(grid)
    unused = listing(f"{a}–{b}" for a, b in facts["links_unused"])
    out.print(
        f"{facts['name']} is valid. Nodes: {len(graph)}. Bridges: {len(facts['bridges'])}. "
        f"Links in use: {len(used)} of {graph.number_of_edges()}"
        + (f" (not {unused})." if unused else "."),
        soft_wrap=True,
    )
