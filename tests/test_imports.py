"""pyproject.toml has the contracts between packages. This looks within them."""

import grimp
import networkx as nx

PACKAGES = "hertzmesh", "broker", "topologies", "nodes"


def test_no_modules_import_each_other_in_a_circle_even_for_types():
    found = grimp.build_graph(*PACKAGES, cache_dir=None)
    graph = nx.DiGraph({m: found.find_modules_directly_imported_by(m) for m in found.modules})
    assert [group for group in nx.strongly_connected_components(graph) if len(group) > 1] == []
