"""Every format gives back the graph that was written, or refuses to write it."""

from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dosearch_bridge import Graph, InputError, adapters
from dosearch_bridge._reading.problem import read_problem
from dosearch_bridge.adapters import read_graph
from dosearch_bridge.model.graph import ROLES
from dosearch_bridge.model.storage.problems import GRAPH_FILE

FORMATS = ["dagitty", "dot", "gml", "networkx", "pgmpy"]
AWKWARD = [
    "node",
    "Edge",
    "graph",
    "dag",
    "subgraph",
    "strict",
    "bb",
    "u",
    "1",
    "-1",
    "a->b",
    "&amp;",
    "[]",
    "()",
]
NAMES = st.one_of(
    st.sampled_from(AWKWARD),
    st.text(""" "'\\{}[]<>-@#/*;,=+:&%.a0é“”→""", min_size=1, max_size=4),
    st.text(st.characters(exclude_categories=["Cc", "Cs"]), min_size=1, max_size=3),
)
COORDINATES = st.floats(-1e6, 1e6)


@st.composite
def graphs(draw, names=NAMES):
    nodes = draw(st.lists(names, min_size=2, max_size=6, unique=True))
    edges = st.lists(
        st.sampled_from([(a, b) for i, a in enumerate(nodes) for b in nodes[i + 1 :]]), max_size=6
    )
    return Graph(
        nodes=nodes,
        directed=draw(edges),
        bidirected=draw(edges),
        positions=draw(st.dictionaries(st.sampled_from(nodes), st.tuples(COORDINATES, COORDINATES))),
        **{role: draw(st.lists(st.sampled_from(nodes), max_size=2)) for role in ROLES},
    )


def writer(name):
    if name == "pgmpy":
        pytest.importorskip("pgmpy.base")
    return GRAPH_FILE.dumps if name == "json" else getattr(adapters, f"to_{name}")


@pytest.mark.parametrize("name", [*FORMATS, "json"])
@given(graph=graphs())
def test_edges_roles_and_positions_come_back(name, graph):
    try:
        written = writer(name)(graph)
    except InputError:
        assert name in ("dagitty", "dot")
        assert any(node.endswith("\\") or '\\"' in node for node in graph.nodes)
        return
    again = read_graph(written)
    assert (again, again.positions) == (graph, graph.positions)


@given(graphs())
def test_a_list_of_edges_comes_back(graph):
    bare = Graph(nodes=graph.nodes, directed=graph.directed, bidirected=graph.bidirected)
    assert read_graph(f"{bare}\n") == bare


@given(graphs(st.sampled_from("abcdefg")))
def test_the_strings_for_r_pose_the_same_problem(graph):
    graph = Graph(
        **vars(graph) | {"exposure": "x", "outcome": "y", "directed": [*graph.directed, ("x", "y")]}
    )
    data, query, edges = adapters.to_dosearch(graph)
    ours, theirs = read_problem(None, None, graph), read_problem(data, query, read_graph(edges))
    assert (theirs.data, theirs.query) == (ours.data, ours.query)
    assert (theirs.graph.directed, theirs.graph.bidirected) == (graph.directed, graph.bidirected)


@pytest.mark.parametrize("name", [*FORMATS, "dosearch"])
def test_a_label_is_refused_rather_than_dropped(name):
    with pytest.raises(InputError, match="cannot hold the label on the edge x -> y"):
        writer(name)("a -> y\nx -> y : a = 1")


@pytest.mark.parametrize("name", [*FORMATS, "json", "edges", "one statement", "legacy"])
def test_a_chain_of_5000_nodes(name):
    nodes = [f"v{i}" for i in range(5000)]
    links = list(pairwise(nodes))
    chain = Graph(directed=links)
    texts = {
        "edges": str(chain),
        "one statement": f"dag {{ {' -> '.join(nodes)} }}",
        "legacy": "\n".join([*(f"{v} 1" for v in nodes), "", *map(" ".join, links)]),
    }
    assert read_graph(texts[name] if name in texts else writer(name)(chain)) == chain
