"""Choosing bridges, repairing the choice, and packing nodes into processes."""

import itertools

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from broker.engines.placement import partition
from tests.support.simulating import PAPER7
from topologies.diffusion import bridge as bridges
from topologies.errors import InputError
from topologies.topology import load

quickly = settings(max_examples=60, derandomize=True, deadline=None)


@st.composite
def graphs(draw):
    size, seed = draw(st.integers(1, 30)), draw(st.integers(0, 999))
    graph = nx.gnp_random_graph(size, draw(st.sampled_from([0, 0.05, 0.1, 0.3])), seed)
    if draw(st.booleans()):
        graph.add_edges_from(nx.random_labeled_tree(size, seed=seed).edges)
    return nx.relabel_nodes(graph, str)


def components(graph, chosen=None):
    used = nx.create_empty_copy(graph)
    used.add_edges_from(e for e in graph.edges if chosen is None or chosen & set(e))
    return set(map(frozenset, nx.connected_components(used)))


def assert_serves(graph, chosen):
    assert not graph.subgraph(chosen).edges
    assert chosen <= set(graph) and nx.is_dominating_set(graph, chosen)
    assert components(graph, chosen) == components(graph)


@quickly
@given(graphs(), st.randoms(use_true_random=False))
def test_the_choice_serves_and_does_not_depend_on_the_files_order(graph, random):
    chosen = bridges.choose(graph)
    assert_serves(graph, chosen)
    links = [random.sample(link, 2) for link in random.sample(list(graph.edges), len(graph.edges))]
    assert load({"nodes": list(graph)[::-1], "links": links}).bridges == chosen


@quickly
@given(graphs(), st.data())
def test_a_repair_serves_what_remains_and_leaves_unharmed_parts_alone(whole, data):
    chosen, remaining = bridges.choose(whole), whole.copy()
    assert bridges.repair(whole, chosen, remaining) == chosen
    remaining.remove_nodes_from(data.draw(st.lists(st.sampled_from(list(whole)), max_size=3)))
    if whole.edges:
        cut = st.lists(st.sampled_from(list(whole.edges)), max_size=3)
        remaining.remove_edges_from(data.draw(cut))
    repaired = bridges.repair(whole, chosen, remaining)
    assert_serves(remaining, repaired)
    for part in components(whole):
        if nx.utils.graphs_equal(whole.subgraph(part), remaining.subgraph(part)):
            assert repaired & part == chosen & part


def test_losing_a_leaf_moves_no_bridge():
    whole = load({"links": PAPER7}).graph
    assert bridges.repair(whole, {"4", "6"}, whole.subgraph("123456")) == {"4", "6"}


def test_every_list_of_bridges_for_one_network():
    graph = nx.relabel_nodes(nx.Graph([(1, 2), (2, 3), (3, 4), (4, 5), (3, 5), (5, 6)]), str)
    outcomes = set()
    for mask in itertools.product([False, True], repeat=6):
        chosen = set(itertools.compress(graph, mask))
        keys = {"links": list(graph.edges), "bridges": chosen}
        if graph.subgraph(chosen).edges or not nx.is_dominating_set(graph, chosen):
            with pytest.raises(InputError, match=r"are neighbours|no bridge is next to"):
                load(keys)
            continue
        topology, parts = load(keys), components(graph, chosen)
        assert topology.bridges == chosen
        assert len(topology.warnings) == (len(parts) > 1)
        for part in parts if len(parts) > 1 else ():
            assert f"[{', '.join(sorted(part))}]" in topology.warnings[0]
        outcomes.add(len(parts) > 1)
    assert outcomes == {False, True}


@quickly
@given(graphs(), st.integers(1, 35), st.sampled_from(["bridge", "conventional", "none"]))
def test_groups_hold_each_node_once_and_are_equal_in_size(graph, count, diffusion):
    topology = load({"nodes": list(graph), "links": list(graph.edges), "diffusion": diffusion})
    groups = partition(topology, count)
    assert len(groups) == min(count, len(graph))
    assert sorted(itertools.chain(*groups)) == list(range(len(graph)))
    assert max(map(len, groups)) - min(map(len, groups)) <= 1


def test_a_line_is_cut_as_seldom_as_can_be():
    line = [n * 17 % 40 for n in range(40)]
    groups = partition(load({"links": list(itertools.pairwise(line))}), 4)
    group_of = {node: n for n, group in enumerate(groups) for node in group}
    assert sum(group_of[a] != group_of[b] for a, b in itertools.pairwise(line)) == 3
