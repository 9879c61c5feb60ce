import numpy as np
import pytest

from dosearch_bridge import Graph, InputError, dosearch
from dosearch_bridge.adapters import read_graph

EDGES = [("C", "X"), ("C", "Y"), ("X", "Y")]
TEXT = "Graph Nodes:\nC;X;Y\n\nGraph Edges:\n1. C --> X\n2. C --> Y\n3. X --> Y\n"
SCORES = """
Graph Attributes:
Score: -51.5

Graph Node Attributes:
Score: [C: -14.4;X: -16.7;Y: -20.4]

Ambiguous triples (i.e. list of triples for which there is ambiguous data about whether they are colliders):
<C, X, Y>
"""


@pytest.mark.parametrize(
    "text",
    [
        TEXT,
        TEXT + SCORES,
        "Start search: Monday\n==========\n" + TEXT,
        "\ufeff" + TEXT.replace("\n", " \r\n  "),
        TEXT.replace(";", ","),
        TEXT.replace(";", " "),
        TEXT.replace("Nodes:\n", "Nodes: "),
        TEXT.replace("X --> Y", "Y <-- X"),
        TEXT.replace("X --> Y", "X --> Y dd nl"),
        TEXT.replace("X --> Y", "X --> Y [X --> Y dd nl]:0.7000;[X o-> Y pd pl]:0.2;[no edge]:0.1000; pd nl"),
        TEXT.partition("\n\n")[2],
        TEXT.partition("Edges:\n")[2],
        "C --> X\nC --> Y\nX --> Y",
    ],
)
def test_tetrads_text(text):
    assert read_graph(text) == Graph(directed=EDGES)


def test_latent_nodes_lone_nodes_and_odd_names():
    text = "Graph Nodes:\n(L);BMI (kg);dose pl;dose;o\n\nGraph Edges:\n1. L --> dose pl\n2. BMI (kg) <-> dose"
    assert read_graph(text) == Graph(
        nodes="o", directed=[("L", "dose pl")], bidirected=[("BMI (kg)", "dose")], latent="L"
    )
    assert read_graph("Graph Nodes:\nX;Y\n\nGraph Edges:\n") == Graph(nodes=["X", "Y"])


@pytest.mark.parametrize(
    ("edge", "cause"),
    [
        ("X --- Y", "undirected edge X -- Y"),
        ("X o-> Y", "circle edge X @-> Y"),
        ("X <-o Y", "circle edge X <-@ Y"),
        ("X o-o Y", "circle edge X @-@ Y"),
        ("X --o Y", "circle edge X --@ Y"),
        ("X --> Y pd pl", "may hide a common cause"),
        ("X --> Z", "Z is not among the nodes"),
        ("X --> Y 4. Y --> C", "not among the nodes"),
        ("X => Y", "expected an edge"),
    ],
)
def test_edges_that_are_refused(edge, cause):
    with pytest.raises(InputError, match=f"TETRAD text, line 7.*{cause}"):
        read_graph(TEXT.replace("X --> Y", edge))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TEXT + TEXT, "second graph"),
        (TEXT + SCORES + "4. Y --> C", "does not stand under"),
        (TEXT.replace("C;", "C;C;"), "listed twice"),
        ("Graph Nodes:\nC;X;Y\n", "expected 'Graph Edges:'"),
    ],
)
def test_texts_that_are_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        read_graph(text)


def test_a_list_of_edges_may_still_have_a_variable_called_o():
    assert read_graph("a -> o-> y; b; o-> b").directed == {("a", "o"), ("o", "y"), ("o", "b")}


def general_graph(edges, latent=()):
    pytest.importorskip("causallearn")
    from causallearn.graph.Edge import Edge
    from causallearn.graph.Endpoint import Endpoint
    from causallearn.graph.GeneralGraph import GeneralGraph
    from causallearn.graph.GraphNode import GraphNode
    from causallearn.graph.NodeType import NodeType

    ends = {"-": Endpoint.TAIL, ">": Endpoint.ARROW, "<": Endpoint.ARROW, "o": Endpoint.CIRCLE}
    nodes = {name: GraphNode(name) for name in ["Y", "blood pressure", "X", "C"]}
    for name in latent:
        nodes[name].set_node_type(NodeType.LATENT)
    graph = GeneralGraph(list(nodes.values()))
    for tail, mark, head in edges:
        graph.add_edge(Edge(nodes[tail], nodes[head], ends[mark[0]], ends[mark[1]]))
    return graph


def test_causal_learns_object_text_and_dot_agree():
    directed = [*EDGES, ("Y", "blood pressure")]
    edges = [*[(a, "->", b) for a, b in directed], ("X", "<>", "Y"), ("C", "<>", "blood pressure")]
    expected = Graph(directed=directed, bidirected=[("X", "Y"), ("C", "blood pressure")])
    graph = general_graph(edges)
    from causallearn.utils.GraphUtils import GraphUtils

    drawing = GraphUtils.to_pydot(graph)
    for form in (graph, str(graph), drawing, drawing.to_string()):
        assert read_graph(form) == expected


def test_causal_learns_latent_nodes_stay_latent():
    graph = general_graph([(a, "->", b) for a, b in EDGES], latent="C")
    from causallearn.utils.GraphUtils import GraphUtils

    for form in (graph, GraphUtils.to_pydot(graph)):
        assert dosearch(query="P(Y|do(X))", graph=form).status == "not_identifiable"
    pytest.importorskip("pygraphviz")
    assert read_graph(GraphUtils.to_pgv(graph)) == read_graph(graph)


@pytest.mark.parametrize(("mark", "cause"), [("--", "undirected"), ("o>", "circle"), ("oo", "circle")])
def test_causal_learns_open_edges_are_refused_by_name(mark, cause):
    graph = general_graph([("X", mark, "Y")])
    from causallearn.utils.GraphUtils import GraphUtils

    for form in (graph, str(graph), GraphUtils.to_pydot(graph)):
        with pytest.raises(InputError, match=f"{cause} edge [XY] \\S+ [XY]"):
            read_graph(form)


def test_a_pag_is_refused_even_with_every_edge_directed():
    graph = general_graph([("X", "->", "Y")])
    graph.set_pag(True)
    with pytest.raises(InputError, match="in a PAG"):
        read_graph(graph)


def test_a_dag_and_the_result_of_a_search():
    pytest.importorskip("causallearn")
    from causallearn.graph.Dag import Dag
    from causallearn.graph.GraphNode import GraphNode
    from causallearn.search.ConstraintBased.PC import pc

    a, b, y = map(GraphNode, "aby")
    dag = Dag([a, b, y])
    dag.add_directed_edge(a, y)
    dag.add_directed_edge(b, y)
    rows = np.random.default_rng(0).normal(size=(2000, 3))
    rows[:, 2] += rows[:, 0] + rows[:, 1]
    found = pc(rows, alpha=0.001, node_names=list("aby"), show_progress=False)
    assert read_graph(found) == read_graph(dag) == read_graph("a -> y <- b")


@pytest.mark.parametrize(
    "text",
    [
        "Graph Nodes:\nX;Y;[S];(U)\n\nGraph Edges:\n1. X --> Y\n2. Y --> S\n3. U --> S",
        "Graph Nodes:\nX;Y;[S];(U)\n\nGraph Edges:\n1. X --> Y\n2. Y --> [S] [Y --> S]:0.9;\n3. S <-- U",
        "1. X --> Y\n2. Y --> [S] dd nl\n3. (U) --> [S]",
        "[S] <-- Y\n[S] <-- (U)\nX --> Y",
    ],
)
def test_brackets_mark_a_selection_node(text):
    assert read_graph(text) == read_graph("dag { S [selected] U [latent] X -> Y -> S <- U }")
