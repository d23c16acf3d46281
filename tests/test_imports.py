"""pyproject.toml has the contracts between packages. This looks within them."""

import grimp
import networkx as nx

PACKAGES = "hertzmesh", "broker", "topologies", "nodes"


def test_no_modules_import_each_other_in_a_circle():
    found = grimp.build_graph(*PACKAGES, exclude_type_checking_imports=True, cache_dir=None)
    graph = nx.DiGraph({own: found.find_modules_directly_imported_by(own) for own in found.modules})
    assert [group for group in nx.strongly_connected_components(graph) if len(group) > 1] == []
