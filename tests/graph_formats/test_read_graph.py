import gzip
import io
import subprocess
import sys
import tempfile
from collections import deque

import pandas as pd
import pytest

from dosearch_bridge import DosearchWarning, Graph, InputError, adapters
from dosearch_bridge._limits import MAX_TEXT_CHARACTERS
from dosearch_bridge.adapters import from_dagitty, from_dot, from_gml, read_graph

MODEL = 'dag {\n"âge" [exposure]\n"âge" -> y\n}\n'
EXPECTED = Graph(directed=[("âge", "y")], exposure="âge")


@pytest.mark.parametrize(
    ("text", "other"),
    [
        ("x -- y", "y"),
        ("x -- E", "E"),
        ("x-- E", "E"),
        ('x -- "y[1]" # {not a group}', "y[1]"),
        ("x -- 'y{1}'", "y{1}"),
        ("x -- graph", "graph"),
        ("digraph -- x # {", "digraph"),
        ("x -- bb", "bb"),
    ],
)
def test_in_a_bare_list_of_edges_two_hyphens_are_a_hidden_cause(text, other):
    assert read_graph(text) == Graph(bidirected=[("x", other)])


@pytest.mark.parametrize(
    "text", ["dag { x -- y }", "x [exposure]\nx -- y", "x@->y", "x<-@y", 'bb="0,0,1,1"\nx -- y']
)
def test_any_sign_of_dagitty_brings_its_rules(text):
    with pytest.raises(InputError, match="leaves the causal direction open"):
        read_graph(text)


def test_a_label_on_a_variable_called_bb():
    assert read_graph("bb -> y\nx -> y : bb = 1").labels == {("x", "y"): ((("bb", 1),),)}


def test_a_name_with_a_space_is_not_split_into_two_nodes():
    with pytest.raises(InputError, match="needs quotes"):
        read_graph("smoking -> lung cancer -> death")


@pytest.mark.parametrize("text", ["x -> \xe2ge; a\u0302ge -> y", 'dag { x -> "a b" "a\xa0b" -> y }'])
def test_two_spellings_that_look_alike_are_warned_of(text):
    with pytest.warns(DosearchWarning, match="look alike"):
        assert len(read_graph(text).nodes) == 4


def test_every_export_exists():
    assert all(callable(getattr(adapters, name)) for name in dir(adapters))
    assert not hasattr(adapters, "from_nowhere")


def test_lists_of_edges():
    expected = Graph(directed=[("a b", "c")], bidirected=[("c", "d")])
    assert read_graph(['"a b" -> c', "c -- d"]) == expected
    assert read_graph({("a b", "c"), ("c", "<->", "d")}) == expected
    assert read_graph([]) == read_graph("") == Graph()


@pytest.mark.filterwarnings("ignore::DeprecationWarning:pydot")
def test_objects_that_hold_dot():
    text = "digraph { x -> y [dir=both] }"
    assert read_graph(pytest.importorskip("pydot").graph_from_dot_data(text)[0]) == read_graph(text)
    assert read_graph(pytest.importorskip("graphviz").Source(text)) == read_graph(text)


@pytest.mark.parametrize(
    ("graph", "cause"),
    [
        (3, "is no graph"),
        ({"x": ["y"]}, "is no graph"),
        (pd.DataFrame({"from": ["x"], "to": ["y"]}), "is no graph"),
        ([("x", "y", "z")], "item 1"),
        ([("x", 1)], "must be text"),
        ("from,to\nx,y\n", "looks like a table"),
        (",x,y\nx,0,1\ny,0,0\n", "looks like a table"),
        ("modle.dagitty", "Cannot read the file"),
        ("graphs/model", "Cannot read the file"),
        (b"PK\x03\x04", "Word"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "encoding|not a text file"),
        (io.StringIO("# nothing\n"), "holds no graph"),
    ],
)
def test_refusals(graph, cause):
    with pytest.raises(InputError, match=cause):
        read_graph(graph)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_files_as_people_save_them(tmp_path, encoding, newline):
    path = tmp_path / "my--model.txt"
    path.write_bytes(MODEL.replace("\n", newline).encode(encoding))
    assert read_graph(path) == read_graph(str(path)) == from_dagitty(path) == EXPECTED
    with path.open("rb") as file:
        assert read_graph(file) == EXPECTED


def test_gzip_and_windows_1252(tmp_path):
    path = tmp_path / "model"
    path.write_bytes(gzip.compress(MODEL.encode("cp1252")))
    with pytest.warns(DosearchWarning, match="Windows-1252"):
        assert read_graph(path) == EXPECTED
    path.write_bytes(path.read_bytes()[:-5])
    with pytest.raises(InputError, match="damaged"):
        read_graph(path)


@pytest.mark.parametrize("read", [read_graph, from_dagitty, from_dot, from_gml])
def test_the_limit_on_text(read):
    with pytest.raises(InputError, match="Too many characters"):
        read("x -> y\n" + " " * MAX_TEXT_CHARACTERS)


@pytest.mark.parametrize(
    ("template", "count", "what"),
    [("{%s} -> {%s}", 500, "edges"), ("{%s} [%s]", 500, "attributes"), ("%s %s", 8001, "variables")],
)
def test_a_short_text_cannot_multiply_past_the_limits(template, count, what):
    names = " ".join(f"v{i}" for i in range(count))
    with pytest.raises(InputError, match=f"Too many {what}"):
        read_graph("dag {" + template % (names, names) + "}")


def test_a_list_of_edges_loads_no_library():
    code = (
        "import sys; from dosearch_bridge.adapters import read_graph; read_graph('x -> y');"
        "print(sys.modules.keys() & {'lark', 'networkx', 'numpy', 'pandas', 'pgmpy', 'dowhy'})"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_an_unknown_object_is_never_iterated():
    class Foreign:
        def __iter__(self):
            pytest.fail("It was iterated.")

    class ListOfNodes(list):
        edges = (("x", "y"),)

    for graph in (Foreign(), ListOfNodes("xy")):
        with pytest.raises(InputError, match="is no graph"):
            read_graph(graph)


def test_pythons_own_collections_and_files_are_read():
    pair = {"x": "y"}
    with tempfile.NamedTemporaryFile("w+") as file:
        file.write("x -> y")
        file.seek(0)
        forms = [file, pair.items(), zip("x", "y", strict=True), deque(["x -> y"]), {1: "x -> y"}.values()]
        assert {read_graph(form) for form in forms} == {Graph(directed=[("x", "y")])}


@pytest.mark.parametrize(
    ("text", "seems"),
    [
        ("graph TD\n  A --> B", "Mermaid"),
        ("flowchart LR\n  A[Age] --> B", "Mermaid"),
        ('<?xml version="1.0"?>\n<graphml><graph/></graphml>', "GraphML"),
        ("\\begin{tikzpicture}\n\\draw[->] (x) -- (y);", "TikZ"),
        ("network a {\n}\nprobability ( y | x ) {\n}", "BIF"),
        ("[A][B|A][C|A:B]", "bnlearn"),
        ('{"directed": true, "multigraph": false, "nodes": []}', "networkx"),
        ("digraph G\n x -> y", "DOT"),
        ("digraph { x -> }", "DOT"),
        ("dag { x -> }", "dagitty"),
        ("x -> -> y", "list of edges"),
    ],
)
def test_a_failed_reading_names_the_format(text, seems):
    with pytest.raises(InputError, match=seems):
        read_graph(text)
