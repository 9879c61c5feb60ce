"""Graphs that are typed or drawn a little wrong: each is read as meant, refused, or warned of."""

import warnings

import networkx as nx
import pandas as pd
import pytest

from dosearch_bridge import DosearchWarning, Graph, InputError, dosearch
from dosearch_bridge.adapters import read_graph

CONFOUNDED = read_graph("C -> X -> Y; C -> Y")
ROWS = [[0, 1, 1], [0, 0, 1], [0, 0, 0]]


@pytest.mark.parametrize(
    ("graph", "words"),
    [
        ("C -> X, Y; X -> Y", "so Y is no end"),
        ("C -> X\nC, X -> Y", "line 2: a comma ends a statement, so C"),
        ("X -> Y\nX-Y", "is a node and no edge"),
        ("X -> Y\nC-+X\nC-+Y", "is a node and no edge"),
        ('digraph { "C " -> X -> Y; C -> Y }', "look alike"),
        ("dag { 'a  b' -> X -> Y; 'a b' -> Y }", "look alike"),
        ("digraph { subgraph cluster0 { C; D } C -> X [ltail=cluster0]; X -> Y; D -> Y }", "cluster"),
        ('digraph { c1 [label="C\\n(age)"]; c1 -> X -> Y; c1 -> Y }', "C is not in the graph"),
        (
            'digraph { 0 [label="$C$"]; 1 [label=X]; 2 [label=Y]; 0 -> 1 -> 2; 0 -> 2 }',
            "C is not in the graph",
        ),
        ("digraph { n1 [xlabel=C]; n1 -> X -> Y; n1 -> Y }", "C is not in the graph"),
    ],
)
def test_a_lost_edge_or_name_gets_a_warning(graph, words):
    with pytest.warns(DosearchWarning, match=words):
        dosearch("P(C,X,Y)", "P(Y|do(X))", graph)


@pytest.mark.parametrize(
    "graph",
    [
        "C -> X, X -> Y, C -> Y,",
        "C, X, Y; X -> Y; IL-6",
        "X -> Y : C = 1, B = 0; C -> Y; B -> Y",
        'digraph { U [label="like C", latent=true]; U -> X -> Y }',
        'digraph { U [label="causes C"]; U -> C -> X -> Y }',
    ],
)
def test_what_is_plain_gets_none(graph):
    with warnings.catch_warnings(action="error"):
        dosearch("P(B,C,X,Y)", "P(Y|do(X))", graph)


@pytest.mark.parametrize("apostrophe", "'’")
def test_two_apostrophes_are_no_pair_of_quotes(apostrophe):
    with pytest.raises(InputError, match="apostrophe"):
        read_graph("dag { Crohn's -> Y; Parkinson's -> Y }".replace("'", apostrophe))
    quoted = read_graph("""dag { "Crohn's" -> Y; "Parkinson's"->'a b' }""")
    assert quoted.directed == {("Crohn's", "Y"), ("Parkinson's", "a b")}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("g <- dagitty('dag { X -> Y }')\nlatents(g) <- 'X'", "dagitty within R code"),
        ('DiagrammeR::grViz("digraph { X -> Y }")', "DOT within R code"),
        ("```dot\ndigraph { X -> Y }\n```", "Markdown"),
    ],
)
def test_a_wrapped_graph_is_named(text, words):
    with pytest.raises(InputError, match=words):
        read_graph(text)


@pytest.mark.parametrize("index", [None, list("CXY")])
def test_spaces_after_the_commas_of_a_matrix_are_no_part_of_its_names(index):
    assert read_graph(pd.DataFrame(ROWS, index, ["C", " X", " Y"])) == CONFOUNDED


@pytest.mark.parametrize("titles", [{"index": "outcome"}, {"columns": "Predictor"}, {"index": "to \\ from"}])
def test_titles_that_turn_a_matrix_around(titles):
    assert read_graph(pd.DataFrame(ROWS, list("CXY"), list("CXY")).T.rename_axis(**titles)) == CONFOUNDED


def test_a_styled_frame_is_refused():
    with pytest.raises(InputError, match="Styler is no graph"):
        read_graph(pd.DataFrame(ROWS).style)


TWO_CASES = [("Age", "X"), ("age", "Y"), ("X", "Y")]


@pytest.mark.parametrize(
    "graph",
    [
        "Age -> X -> Y; age -> Y",
        "dag { Age -> X -> Y <- age }",
        "digraph { Age -> X -> Y; age -> Y }",
        "digraph { 0 [label=Age]; 1 [label=age]; 2 [label=X]; 3 [label=Y]; 0 -> 2 -> 3; 1 -> 3 }",
        "\n".join(nx.generate_gml(nx.DiGraph(TWO_CASES))),
        "1. Age --> X\n2. age --> Y\n3. X --> Y",
        "Y ~ X + age\nX ~ Age",
        TWO_CASES,
        Graph(directed=TWO_CASES),
        nx.DiGraph(TWO_CASES),
        nx.to_pandas_adjacency(nx.DiGraph(TWO_CASES)),
    ],
)
def test_nodes_that_differ_only_in_case_get_one_warning(graph):
    for read in (read_graph, lambda given: dosearch("P(Age,X,Y)", "P(Y|do(X))", given)):
        with pytest.warns(DosearchWarning, match="'Age' and 'age'") as caught:
            read(graph)
        assert len(caught) == 1
    with warnings.catch_warnings(action="error"):
        dosearch("P(Age,X,Y)", "P(Y|do(X))", graph, control={"warn": False})


@pytest.mark.parametrize(
    ("data", "query"),
    [
        (["P(C,X)", "P(c,X,Y)"], "P(Y|do(X))"),
        ("P(c,X,Y)", "P(Y|do(X))"),
        ("P(c,X,Y)", "P(Y|do(X),C)"),
        (["P(C,X,Y,Ä)", "P(ä)"], "P(Y|do(X))"),
    ],
)
def test_so_do_such_names_in_the_data_and_the_query(data, query):
    with pytest.warns(DosearchWarning, match="Are they one") as caught:
        dosearch(data, query, CONFOUNDED)
    assert len(caught) == 1
