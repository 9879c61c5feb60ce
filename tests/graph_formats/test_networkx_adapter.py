import networkx as nx
import numpy as np
import pytest

from dosearch_bridge import Graph, InputError, dosearch
from dosearch_bridge.adapters import from_networkx, from_y0, read_graph, to_networkx

BOW = Graph(directed=[("x", "y")], bidirected=[("x", "y")])


def one_node(**attributes):
    graph = nx.DiGraph()
    graph.add_node("u", **attributes)
    return from_networkx(graph)


@pytest.mark.parametrize(
    "attributes",
    [
        {"latent": True},
        {"hidden": np.True_},
        {"unobserved": 1},
        {"observed": "no"},
        {"observed": '"no"'},
        {"observed": False},
        {"roles": {"latents"}},
        {"role": "latent"},
        {"latent": True, "observed": "yes"},
    ],
)
def test_hidden_nodes(attributes):
    assert one_node(**attributes).latent == {"u"}


@pytest.mark.parametrize(
    "attributes",
    [
        {},
        {"latent": False},
        {"hidden": None},
        {"observed": "yes"},
        {"observed": np.nan},
        {"u": 1, "source": "a"},
    ],
)
def test_unmarked_nodes(attributes):
    assert one_node(**attributes) == Graph(nodes="u")


@pytest.mark.parametrize(
    "hidden_cause",
    [
        [("x", "y", {"dir": "both"})],
        [("y", "x", {"bidirected": True})],
        [("x", "y", {"type": "bidirected"}), ("y", "x", {"type": "bidirected"})],
        [("x", "y", {"description": "U"}), ("y", "x", {"description": "U"})],
    ],
)
def test_a_bow_keeps_both_its_edges(hidden_cause):
    graph = nx.MultiDiGraph([("x", "y", {}), *hidden_cause])
    assert from_networkx(graph) == BOW
    assert dosearch("P(x,y)", "P(y|do(x))", graph).status == "not_identifiable"


def test_nodes_that_are_not_text():
    assert from_networkx(nx.DiGraph([(0, 1)])) == Graph(directed=[("0", "1")])


@pytest.mark.parametrize(
    ("graph", "cause"),
    [
        (nx.Graph([("x", "y")]), "undirected edge x -- y"),
        (nx.DiGraph([(1, "1")]), "would both be called '1'"),
        (nx.DiGraph([("x", "y", {"description": "U"})]), "opposite edge"),
        (nx.DiGraph([("x", "y", {"type": "undirected"})]), "undirected edge"),
        (nx.DiGraph([("x", "y", {"type": "o->"})]), "circle edge"),
        (nx.DiGraph([("x", "y")], edge={"dir": "both"}), "Give the DOT text"),
        ("x -> y", "Expected a networkx graph"),
    ],
)
def test_refusals(graph, cause):
    with pytest.raises(InputError, match=cause):
        from_networkx(graph)


def test_a_bidirected_edge_never_passes_for_a_cause_in_networkx():
    assert type(to_networkx("x -> y")) is nx.DiGraph
    assert not nx.is_directed_acyclic_graph(to_networkx("x <-> y"))


def test_y0():
    y0 = pytest.importorskip("y0.graph")
    graph = y0.NxMixedGraph.from_str_edges(nodes=["z"], directed=[("x", "y")], undirected=[("y", "x")])
    expected = Graph(nodes="z", directed=BOW.directed, bidirected=BOW.bidirected)
    assert from_y0(graph) == read_graph(graph) == expected
    with_latent_nodes = read_graph(graph.to_latent_variable_dag())
    (latent,) = with_latent_nodes.latent
    assert with_latent_nodes.directed == {("x", "y"), (latent, "x"), (latent, "y")}
