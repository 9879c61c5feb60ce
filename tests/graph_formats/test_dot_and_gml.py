import shutil
import subprocess

import networkx as nx
import pytest
from programs import needs

from dosearch_bridge import DosearchWarning, Graph, InputError
from dosearch_bridge.adapters import from_dot, from_gml, from_networkx, read_graph, to_dot, to_gml

ARROW, ARC = Graph(directed=[("x", "y")]), Graph(bidirected=[("x", "y")])
BOW = Graph(directed=[("x", "y")], bidirected=[("x", "y")])
HIDDEN = Graph(directed=[("u", "x")], latent="u")
RICH = Graph(
    directed=[("u", "x"), ("x", 'say "é"'), ("x", "y")],
    bidirected=[("x", "y")],
    latent="u",
    exposure="x",
    outcome="y",
    nodes="edge",
)

DOT = {
    'digraph "a title" { rankdir=LR; x:e -> y:p:w [label="a\nb\\\\", color="#fff"] }': ARROW,
    "/* c */ strict DiGraph { Node [shape=box] x [label=<<b>x</b><br/>1>] x -> y }": ARROW,
    'digraph { x [URL="x.html", target="_blank"] x -> y }': ARROW,
    "digraph { y -> x [dir=back] }": ARROW,
    "digraph { x -> y [dir=both, arrowtail=none, arrowhead=normal] }": ARROW,
    "graph { x -- y [dir=forward] }": ARROW,
    'digraph { x -> y [dir="both", style=dashed] }': ARC,
    "digraph { x -> y [description=U] y -> x [description=U] }": ARC,
    "digraph { x -> y; x -> y [dir=both] }": BOW,
    "digraph { x -> y; edge [dir=both]; x -> y }": BOW,
    "digraph { subgraph hidden { edge [dir=both] x -> y } x -> y }": BOW,
    'digraph { u [observed="no"]; u -> x }': HIDDEN,
    'digraph { u [label="Unobserved Confounders"]; u -> x }': HIDDEN,
    "digraph { x; node [latent=true]; u -> x }": HIDDEN,
    "digraph { { node [hidden=true] u } u -> x }": HIDDEN,
    'digraph { node [latent=true]; x [latent=""]; u -> x }': HIDDEN,
    "digraph { subgraph s { x } subgraph s { z } -> y }": Graph(directed=[("x", "y"), ("z", "y")]),
}


@pytest.mark.parametrize("text", DOT)
def test_dot(text):
    assert from_dot(text) == read_graph(text) == DOT[text]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("graph { x -- y }", "undirected edge x -- y"),
        ("digraph { x -> y [dir=none] }", "undirected edge"),
        ("digraph { x -> y [arrowhead=none] }", "undirected edge"),
        ("digraph { x -> y [dir=both, arrowtail=odot] }", "circle edge x @-> y"),
        ("digraph { x -> y [dir=bth] }", "dir='bth'"),
        ("digraph { x -> y [description=U] }", "opposite edge"),
        ("digraph { x -> y, z -> w }", "this comma"),
        ("x -> y", "expected digraph"),
    ],
)
def test_dot_refusals(text, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        from_dot(text)
    assert refusal.value.line == 1


def test_an_invisible_edge_is_kept_with_a_warning():
    with pytest.warns(DosearchWarning, match="invisible"):
        assert from_dot("digraph { x -> y [style=invis] }") == ARROW


@needs(shutil.which("dot"), "Graphviz")
@pytest.mark.parametrize("output", ["canon", "dot"])
def test_a_graph_survives_graphviz(output):
    rewritten = subprocess.run(
        ["dot", f"-T{output}"], input=to_dot(RICH).encode(), capture_output=True, check=True
    )
    assert read_graph(rewritten.stdout) == RICH


def test_y_grows_upward_in_dot():
    assert from_dot('digraph { x [pos="1,2!"] }').positions == {"x": (1, -2)}


NODES = 'node [id 0 label "x"] node [id 1 label "y"]'
GML = {
    'graph[directed 1 node[id "x" label "x"] node[id "y" label "y"] edge[source "x" target "y"]]': ARROW,
    f"# c\ngraph [ directed 1 edge [source 0 target 1 weight -1.5e3 graphics [w 1]] {NODES} ]": ARROW,
    f'graph [directed 1 {NODES} edge [source 0 target 1 dir "both"]]': ARC,
    f"graph [directed 1 {NODES} edge [source 0 target 1] edge [source 0 target 1 bidirected 1]]": BOW,
    'graph [directed 1 node[id u observed "no"] node[id x observed "yes"] edge [source u target x]]': HIDDEN,
    'graph [ node [id 0 label "&#233;&amp;&lt &#x3b1;"] ]': Graph(nodes="é&&lt α"),
    # As igraph writes one of causaleffect's graphs.
    'Creator "igraph"\nVersion 1\ngraph\n[\n directed 1 node [id 0 name "x"] node [id 1 name "y"]\n'
    ' edge [source 0 target 1 description "NA"] edge [source 0 target 1 description "U"]\n'
    ' edge [source 1 target 0 description "U"]\n]': BOW,
}


@pytest.mark.parametrize("text", GML)
def test_gml(text):
    assert from_gml(text) == read_graph(text) == GML[text]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"graph [ {NODES} edge [source 0 target 1] ]", "directed 1"),
        (f"graph [ directed 1 {NODES} edge [source 0 target 2] ]", "no node has the id 2"),
        (f"graph [ directed 1 {NODES} edge [source 0 target 1 target 0] ]", "needs one target"),
        (f"graph [ directed 1 {NODES} egde [source 0 target 1] ]", "expected 'edge'"),
        (f"graph [ directed 1 {NODES} ] edge [source 0 target 1]", "outside"),
        (f"graph [ directed 1 {NODES} edge [source 0 target 1 edge [source 1 target 0]]]", "lacks its"),
        (f'graph [ {NODES} node [id 2 label "x"] ]', "two nodes have the label x"),
        (f'graph [ {NODES} node [id 1 label "z"] ]', "two nodes have the id 1"),
        ("graph [ ] graph [ ]", "one graph"),
        ("graph [ node [ id 0 ]", "found the end of the text"),
        ("graph [" + " a [" * 5000 + "]" * 5001, "nested"),
    ],
    ids=lambda value: value[-30:],
)
def test_gml_refusals(text, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        from_gml(text)
    assert refusal.value.line == 1


def test_networkx_reads_our_gml():
    assert from_networkx(nx.parse_gml(to_gml(RICH))) == RICH
