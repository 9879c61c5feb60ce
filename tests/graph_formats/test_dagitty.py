import random
import warnings

import pytest

from dosearch_bridge import DosearchWarning, Graph, InputError, dosearch
from dosearch_bridge._graph_formats.text.braces import read_statements
from dosearch_bridge._graph_formats.text.parsing import Document
from dosearch_bridge._graph_formats.text.statements import DagittySyntax
from dosearch_bridge.adapters import from_dagitty, read_graph, to_dagitty, to_dosearch

FRONT_DOOR = "dag { X [exposure] Y [outcome] U [latent] X -> M -> Y X <- U -> Y }"


def arrows(*edges, **more):
    return Graph(directed=[edge.split(">") for edge in edges], **more)


READINGS = {
    "dag { p <- q -> r <-> s }": arrows("q>p", "q>r", bidirected=[("r", "s")]),
    "dag { z -> {x -> y} }": arrows("z>x", "z>y", "x>y"),
    "dag { {p q} <- {r {s}} {} }": arrows("r>p", "r>q", "s>p", "s>q"),
    "dag { p -> q q -> p }": arrows("p>q", "q>p"),
    "dag{p[e]q[o]r[u]s[l]t[a]v[s]}": Graph(
        exposure="p", outcome="q", latent=["r", "s"], adjusted="t", selected="v"
    ),
    "dag { exposure -> dag -> bb -> outcome }": arrows("exposure>dag", "dag>bb", "bb>outcome"),
    "dag -> pag": arrows("dag>pag"),
    "dag { -1 -> Temp. }": arrows("-1>Temp."),
    "dag { follow-up->IL-6 }": arrows("follow-up>IL-6"),
    'dag { "Trt " -> Trt }': arrows("Trt >Trt"),
    r'dag { "a\\b" -> "c\\"d" }': arrows('a\\\\b>c\\"d'),
    'dag { "#{[;" -> "//" }': arrows("#{[;>//"),
    "dag { p -> q // p -> r\n /* q -> r\n */ }": arrows("p>q"),
    "dag { p -> q, q -> r, p [exposure], r [outcome], }": arrows("p>q", "q>r", exposure="p", outcome="r"),
    "dag { node -> graph node [exposure] graph [outcome] }": arrows(
        "node>graph", exposure="node", outcome="graph"
    ),
    "dag { {edge p} -> q edge [latent] }": arrows("edge>q", "p>q", latent="edge"),
    "dag { node [shape=box] graph [bb=1] p -> q }": arrows("p>q"),
    'dag { p [latent] [pos="?"] q [latent=no] r [latent=1] s [latent=""] }': Graph(
        nodes="q", latent=list("prs")
    ),
    "dag { p [hidden] q [observed=no] r [observed=yes] }": Graph(nodes="r", latent=["p", "q"]),
    "dag { “blood pressure” → 体重 ↔ आयु –> p }": arrows(
        "blood pressure>体重", "आयु>p", bidirected=[("体重", "आयु")]
    ),
    "\ufeff# title\r\nPDAG{\r\np\xa0->\xa0q;\r\n};;": arrows("p>q"),
    "dag { graph [outcome] edge [color=red] }": Graph(outcome="graph"),
    "dag {}": Graph(),
    "blood%20pressure E\r\ny OA @1,2\r\n\r\n\r\nblood%20pressure y\r\n": arrows(
        "blood pressure>y", exposure="blood pressure", outcome="y", adjusted="y"
    ),
    "p 1\nq 1\nr U\n\np q\nq p r": arrows("q>r", bidirected=[("p", "q")], latent="r"),
    "p E\nq O\n\n0 1\n1 0\n": Graph(bidirected=[("p", "q")], exposure="p", outcome="q"),
    "# nodes\np E\n# more\nq O # last\n\n# edges\np q\n# end": arrows("p>q", exposure="p", outcome="q"),
    "p E\nq O": Graph(exposure="p", outcome="q"),
}


@pytest.mark.parametrize("text", READINGS)
def test_readings(text):
    assert from_dagitty(text) == READINGS[text]
    assert read_graph(text) == READINGS[text]


@pytest.mark.parametrize(
    ("text", "cause", "line", "column"),
    [
        ("dag {\n p -> q\n q -- r\n}", "undirected edge q -- r", 3, 4),
        ("p--q", "undirected edge p -- q", 1, 2),
        *[(f"pag {{ p {m} q }}", f"circle edge p {m} q", 1, 9) for m in ("@->", "<-@", "@--", "--@", "@-@")],
        ("mag { p -> q }", "can hide a common cause", 1, 1),
        ("cpdag { p -> q }", "no type of graph", 1, 1),
        ("dag {\r\n p -> q\r\n", "'}'", 2, 8),
        ("dag { -> q }", "expected a name", 1, 7),
        ("dag { p - q }", "cannot stand here", 1, 9),
        ("dag { p<--q }", "cannot stand here", 1, 8),
        ("dag { p -> q } dag { q -> r }", "end of the text", 1, 16),
        ("dag { 'p q -> r }", "not closed", 1, 7),
        ("dag { Crohn's -> r }", "apostrophe", 1, 12),
        ('dag { "" -> r }', "empty", 1, 7),
        ('dag { "p\tq" -> r }', "control character", 1, 7),
        ("dag { p /* q }", "never closed", 1, 9),
        ("dag { p [pos=] }", "expected a name", 1, 14),
        ("dag { p -> q\n q [latent=maybe] }", "neither true nor false", 2, 2),
        ("dag { p -> q, r }", "this comma", 1, 13),
        ("dag { p, q -> r }", "this comma", 1, 8),
        ("dag { p, q [latent] }", "this comma", 1, 8),
        ("some words about a graph", "no model", 1, 1),
        ("p E\nq O\np q", "blank line", 3, 3),
        ("p E\nq O\n\n0 1", "matrix", 4, 1),
        ("p%ff E\nq O", "percent", 1, 1),
        ("dag {" + "{" * 101 + "}" * 101 + "}", "nested", 1, 106),
    ],
)
def test_refusals_name_the_cause_and_the_place(text, cause, line, column):
    with pytest.raises(InputError, match=cause) as refusal:
        from_dagitty(text)
    assert (refusal.value.line, refusal.value.column) == (line, column)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dag { x -> y [outcome] }", "marks no node"),
        ("dag { x -> y y [Outcome] }", "Is it 'outcome'"),
        ("dag { x -> y y [latnet] }", "Is it 'latent'"),
    ],
)
def test_marks_that_have_no_effect_are_warned_of(text, message):
    with pytest.warns(DosearchWarning, match=message):
        assert from_dagitty(text) == arrows("x>y")


def test_the_shortcut_for_exported_text_changes_no_reading():
    pieces = [
        *(
            "p",
            "q",
            '"r s"',
            "node",
            "edge",
            "subgraph",
            "-1",
            "é",
            "p-q",
            "->",
            "<-",
            "<->",
            "{",
            "}",
            ",",
            "=",
            "+",
        ),
        *["p -> q", 'q<->"r s"', "t<-p", "t [latent]", 'q [outcome, pos="1,2"]', '"r s"[]', "p [latent,]"]
        * 4,
        *(
            '[pos="1,2"]',
            "[exposure]",
            "[dir=both]",
            "node [latent]",
            "edge [dir=both]",
            "# note\n",
            'bb="0,1"',
        ),
    ]

    def reading(text, *grammars):
        document = Document(text, "dagitty")
        try:
            graph = read_statements(document, *document.parse(DagittySyntax, *grammars))
        except InputError:
            return None
        return graph, graph.positions

    rng, accepted = random.Random(0), 0
    with warnings.catch_warnings(action="ignore", category=DosearchWarning):
        for _ in range(4000):
            body = "".join(
                rng.choice(pieces) + rng.choice(["\n", "\n", " ", ";", ""]) for _ in range(rng.randint(1, 6))
            )
            text = rng.choice(["dag {%s}", "digraph {\n%s}", "%s"]) % body
            expected = reading(text, "dagitty")
            assert reading(text, "dagitty", "exported") == expected, text
            accepted += expected is not None
    assert accepted > 1000


def test_writes_as_the_editor_does():
    graph = Graph(
        directed=[("x", "blood pressure")],
        bidirected=[("x", "node")],
        exposure="x",
        outcome="blood pressure",
        positions={"x": (1e-7, -2.5)},
    )
    assert to_dagitty(graph).splitlines() == [
        "dag {",
        '"blood pressure" [outcome]',
        '"node"',
        'x [exposure,pos="0.0000001,-2.5"]',
        'x -> "blood pressure"',
        '"node" <-> x',
        "}",
    ]


def test_a_cycle_is_read_but_not_identified_on():
    text = "dag { x [exposure] y [outcome] x -> y -> z -> x }"
    assert len(from_dagitty(text).directed) == 3
    with pytest.raises(InputError, match="cycle: x -> y -> z -> x"):
        dosearch(graph=text)


def test_roles_give_the_data_and_the_query():
    assert dosearch(graph=FRONT_DOOR).identifiable
    assert dosearch(graph=FRONT_DOOR.replace("X -> M -> Y", "X -> Y")).status == "not_identifiable"


def test_the_strings_for_r():
    assert to_dosearch(FRONT_DOOR) == ("P(M,X,Y)", "P(Y|do(X))", "M -> Y\nU -> X\nU -> Y\nX -> M")
    selected = to_dosearch("dag { x -> y -> s x <-> y s [selected] z }", query="P(y)")
    assert selected == ("P(x,y,z|s)", "P(y)", "x -> y\ny -> s\nx <-> y")
    with pytest.raises(InputError, match='cannot take "a b"'):
        to_dosearch('dag { "a b" [exposure] y [outcome] "a b" -> y }')


MODEL = 'dag {\n"a b" [exposure,pos="1,2"]\n"a b" -> y\n}'


@pytest.mark.parametrize(
    "text",
    [
        MODEL.replace('"', "'"),
        "dag 'a title' { bb='0,0,1,1' 'a' + ' b' [exposure pos='1,2'] ‘a b’ -> y } # it's done",
        "'a b' [exposure, pos='1,2']; 'a b' -> y",
        f"'{MODEL}'",
        f"library(dagitty)\n# The editor's R code\ng <- dagitty('{MODEL}')\n",
        'dagitty::dagitty("' + MODEL.replace('"', "'") + '")',
        'dagitty("' + MODEL.replace('"', '\\"').replace("\n", " ") + '", layout = TRUE)',
    ],
)
def test_quotes_as_people_type_them(text):
    graph = read_graph(text)
    assert graph == from_dagitty(text) == from_dagitty(MODEL)
    assert graph.positions == {"a b": (1, 2)}


def test_each_kind_of_quote_may_stand_inside_the_other():
    graph = from_dagitty(r"""dag { "Crohn's" -> 'the "cure"' -> 'Paget\'s' }""")
    assert graph.nodes == {"Crohn's", 'the "cure"', "Paget's"}


def test_an_error_inside_the_r_call_keeps_its_place():
    with pytest.raises(InputError, match="undirected") as refusal:
        read_graph("g <- dagitty('dag { a -- b }')")
    assert (refusal.value.line, refusal.value.column) == (1, 23)
