"""Our walks, against networkx on random graphs."""

from itertools import pairwise

import networkx as nx
import pytest

from dosearch_bridge import _graph_algorithms as ours

GRAPHS = [nx.gnp_random_graph(7, 0.05 + seed / 200, seed, directed=True) for seed in range(40)]


@pytest.mark.parametrize("graph", GRAPHS)
def test_walks_agree_with_networkx(graph):
    edges = list(graph.edges)
    assert ours.descendants(edges, [0, 1]) == {0, 1} | nx.descendants(graph, 0) | nx.descendants(graph, 1)
    assert ours.ancestors(edges, [0, 1]) == {0, 1} | nx.ancestors(graph, 0) | nx.ancestors(graph, 1)
    assert list(ours.connected_parts(graph, edges)) == list(nx.weakly_connected_components(graph))


@pytest.mark.parametrize("graph", GRAPHS)
def test_a_graph_has_an_order_or_a_cycle(graph):
    parents = ours.parents_of(graph, graph.edges)
    order, cycle = ours.topological_order(parents), ours.find_cycle(parents)
    assert order == ours.topological_order(ours.parents_of(graph, reversed(list(graph.edges))))
    if nx.is_directed_acyclic_graph(graph):
        assert cycle is None
        assert sorted(order) == sorted(graph)
        assert all(order.index(tail) < order.index(head) for tail, head in graph.edges)
    else:
        assert cycle[0] == cycle[-1]
        assert all(graph.has_edge(*edge) for edge in pairwise(cycle))


def test_conditioning_on_a_collider_opens_a_path_through_hidden_causes():
    edges = ours.hidden_cause_edges([("X", "M"), ("M", "Y")])
    assert ours.is_d_separated(edges, ["X"], ["Y"], [])
    assert not ours.is_d_separated(edges, ["X"], ["Y"], ["M"])
