"""DOT's labels, scopes and objects. Graphviz itself says what a text means."""

import random

import networkx as nx
import pytest

from dosearch_bridge import DosearchWarning, Graph, InputError, dosearch
from dosearch_bridge.adapters import from_dot, read_graph

CONFOUNDED = {("C", "X"), ("C", "Y"), ("X", "Y")}


def graph_used(graph, data="P(C,X,Y)", query="P(Y|do(X))"):
    return dosearch(data, query, graph).problem.graph


@pytest.mark.parametrize(
    "text",
    [
        "digraph { 0 [label=C] 1 [label=X] 2 [label=Y] 0 -> {1 2} 1 -> 2 }",
        'digraph { a [label="C"] b [label=<<b>X</b>>] c [label="Y\\l"] a -> {b c} b -> c }',
        'digraph { node [label="\\N"] n1 [label=C] n1 -> {X Y} X -> Y }',
        'digraph { C [label="Age"] X [label="Dose"] Y [label="Dose"] C -> {X Y} X -> Y }',
        'digraph { node [label=""] C -> {X Y} X -> Y }',
    ],
)
def test_a_node_goes_by_the_name_that_the_problem_uses(text):
    assert graph_used(text).directed == CONFOUNDED


def test_without_a_problem_only_numbered_nodes_go_by_their_labels():
    graph = from_dot('digraph { 0 [label="blood\\npressure", latent=true, pos="1,2"] 1 [label=Y] 0 -> 1 }')
    assert graph == Graph(directed=[("blood pressure", "Y")], latent="blood pressure")
    assert graph.positions == {"blood pressure": (1, -2)}
    assert from_dot('digraph { x [label="Dose"] y [label="Cure"] x -> y }').nodes == {"x", "y"}


def test_a_problem_may_use_the_numbers():
    text = "digraph { 0 [label=Dose] 1 [label=Dose] 0 -> 1 }"
    assert graph_used(text, "P(0,1)", "P(1|do(0))").directed == {("0", "1")}


def test_labels_are_found_from_a_query_alone_and_through_proxies(tmp_path):
    path = tmp_path / "model.dot"
    path.write_text("digraph { a [label=C] b [label=X] c [label=Y] a -> {b c} b -> c }")
    assert graph_used(path, data=None).directed == CONFOUNDED
    text = "digraph { a [label=C] a -> {X Y} X -> Y; R }"
    estimand = dosearch("P(C*,X,Y,R)", "P(Y|do(X))", text, missing_data="R : C")
    assert estimand.problem.graph.directed == CONFOUNDED


@pytest.mark.parametrize(
    ("text", "data", "query", "cause"),
    [
        ("0 [label=X] 1 [label=X] 2 [label=Y] 0 -> 2", "P(X,Y)", "P(Y|do(X))", "both be called X"),
        ("a [label=C] b [label=C] a -> X -> Y b -> Y", "P(C,X,Y)", "P(Y|do(X))", "both be called C"),
        ("X [label=C] X -> Y", "P(C,X,Y)", "P(Y|do(X))", "use both names"),
        ("0 [label=1] 1 [label=2] 2 [label=3] 0 -> 1", "P(1,2)", "P(2|do(1))", "the ID of one node"),
        ("a [label=X] X [label=Y] a -> X", "P(X,Y)", "P(Y|do(X))", "the ID of one node"),
    ],
)
def test_ambiguous_labels_are_refused(text, data, query, cause):
    with pytest.raises(InputError, match=cause):
        dosearch(data, query, f"digraph {{ {text} }}")


def test_a_label_that_repeats_another_id_does_not_take_its_name():
    with pytest.warns(DosearchWarning, match="The ID counts"):
        assert graph_used("digraph { U [label=X] U -> X -> Y }", "P(X,Y)").nodes == {"U", "X", "Y"}


def test_networkx_nodes_go_by_their_labels_only_when_the_problem_does():
    numbered = nx.convert_node_labels_to_integers(nx.DiGraph(CONFOUNDED), label_attribute="label")
    assert graph_used(numbered).directed == CONFOUNDED
    assert read_graph(numbered).nodes == {"0", "1", "2"}


SCOPES = {
    "subgraph s { edge [dir=both] } subgraph s { a -> b } b -> c": "a <-> b -> c",
    'subgraph s { edge [dir=back] } subgraph /* again */ "s" { a -> b }': "b -> a",
    "subgraph s { } edge [dir=both] subgraph s { a -> b }": "a <-> b",
    "subgraph p { subgraph s { x } } subgraph q { y -> subgraph s { z } }": "x; y -> z",
    "subgraph p { subgraph s { edge [dir=both] } } subgraph s { a -> b }": "a -> b",
    "subgraph p { subgraph s { x } } y -> subgraph p { }": "y -> x",
    "{ edge [dir=both] } subgraph { edge [dir=both] } subgraph { a -> b }": "a -> b",
}


@pytest.mark.parametrize("text", SCOPES)
def test_scopes(text):
    assert from_dot(f"digraph {{ {text} }}") == read_graph(SCOPES[text])


def random_statements(rng, depth=0):
    def end():
        if depth > 2 or rng.random() < 0.6:
            return rng.choice("abcdefgh")
        opening = rng.choice(["", "subgraph", "subgraph s", 'subgraph "s"', "subgraph t"])
        return f"{opening} {{ {random_statements(rng, depth + 1)} }}"

    def statement():
        direction = f"[dir={rng.choice(['both', 'back', 'forward'])}]"
        mark = f"[latent={rng.choice(['true', 'false'])}]"
        match rng.randrange(6):
            case 0:
                return f"edge {direction}"
            case 1:
                return f"{rng.choice(['node', 'node', 'a', 'b'])} {mark}"
            case 2 | 3:
                return end()
        return " -> ".join(end() for _ in range(rng.randint(2, 3))) + rng.choice(["", "", direction])

    return "; ".join(statement() for _ in range(rng.randint(0, 3 if depth else 6)))


def as_graphviz_holds(agraph):
    edges = [(str(edge[0]), str(edge[1]), edge.attr["dir"] or "forward") for edge in agraph.edges()]
    return Graph(
        nodes=map(str, agraph),
        directed=[(a, b) if way == "forward" else (b, a) for a, b, way in edges if way != "both"],
        bidirected=[(a, b) for a, b, way in edges if way == "both"],
        latent=[str(node) for node in agraph if node.attr["latent"] == "true"],
    )


def test_random_texts_mean_what_they_mean_to_graphviz():
    pygraphviz = pytest.importorskip("pygraphviz")
    rng = random.Random(0)
    for _ in range(500):
        text = f"digraph {{ {random_statements(rng)} }}"
        agraph = pygraphviz.AGraph(string=text)
        expected = as_graphviz_holds(agraph)
        assert from_dot(text) == expected, text
        assert read_graph(agraph) == expected, text


def test_pygraphviz_objects_built_by_hand():
    pygraphviz = pytest.importorskip("pygraphviz")
    agraph = pygraphviz.AGraph(directed=True, strict=False)
    agraph.add_edges_from([("âge", "a: b"), ("node", 'say "y"')])
    agraph.add_edge("âge", "a: b", dir="both")
    agraph.add_node("node", latent=True)
    assert read_graph(agraph) == Graph(
        directed=[("âge", "a: b"), ("node", 'say "y"')], bidirected=[("âge", "a: b")], latent="node"
    )
    with pytest.raises(InputError, match="undirected edge"):
        read_graph(pygraphviz.AGraph({"x": ["y"]}))


def test_pygraphviz_labels_and_defaults():
    pygraphviz = pytest.importorskip("pygraphviz")
    text = "digraph { node [latent=true] 0 [label=<<b>U</b>>] 1 [label=X, latent=false] 0 -> 1 }"
    assert read_graph(pygraphviz.AGraph(string=text)) == Graph(directed=[("U", "X")], latent="U")


def test_pgmpys_drawing_keeps_its_roles():
    pytest.importorskip("pygraphviz")
    dag = pytest.importorskip("pgmpy.base").DAG(CONFOUNDED, latents={"C"}, exposures={"X"}, outcomes={"Y"})
    assert read_graph(dag.to_graphviz()) == Graph(directed=CONFOUNDED, latent="C", exposure="X", outcome="Y")


def test_the_graphviz_package_with_names_in_labels():
    drawing = pytest.importorskip("graphviz").Digraph(comment="A model")
    for node, label in zip("abc", "CXY", strict=True):
        drawing.node(node, label)
    drawing.edges(["ab", "ac", "bc"])
    assert graph_used(drawing).directed == CONFOUNDED
