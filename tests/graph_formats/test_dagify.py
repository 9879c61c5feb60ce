import pytest

from dosearch_bridge import DosearchWarning, Graph, InputError
from dosearch_bridge.adapters import read_graph

SCRIPT = """
library(ggdag)
smoking_dag <- ggdag::dagify(
  death ~ cholesterol + `blood pressure` +   # the outcome's causes
    smoking,
  cholesterol ~ curved(smoking, 0.5) + life.style,
  smoking ~ ~life.style,
  labels = c("death" = "Death (any cause), ~5 years", smoking = 'Smoking -> "pack" years'),
  latent = c("life.style", 'blood pressure'),
  exposure = "smoking", outcome = "death",
  coords = list(x = c(smoking = 0, death = 2.5), y = c(smoking = -1, death = 0)),
)
ggdag(smoking_dag, use_labels = "label") + theme_dag()
"""


def test_a_script_with_every_argument():
    graph = read_graph(SCRIPT)
    edges = read_graph(
        'cholesterol -> death <- "blood pressure"; death <- smoking -> cholesterol <- life.style <-> smoking'
    )
    assert graph == Graph(
        directed=edges.directed,
        bidirected=edges.bidirected,
        latent=["life.style", "blood pressure"],
        exposure="smoking",
        outcome="death",
    )
    assert graph.positions == {"smoking": (0, 1), "death": (2.5, 0)}


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("Y~X", "X -> Y"),
        ("Y ~ a.b", "a.b -> Y"),
        ("Y ~ X + C; X ~ C", "C -> X -> Y <- C"),
        ("Y ~ X +\n  C,\r\nX ~ C  # a note -> here\n", "C -> X -> Y <- C"),
        ("Y ~ X\n  + C", "X -> Y <- C"),
        ("A + B ~ X", "A <- X -> B"),
        ("A ~~ B + C", "B <-> A <-> C"),
        ("Y ~ 1 + X\nW ~ 1\nY ~~ Y", "X -> Y; W"),
        ("âge ~ `IL-6`", "IL-6 -> âge"),
        ("dagify(Y ~ X, latent = NULL, coords = time_ordered_coords()) |> ggdag()", "X -> Y"),
        ("coords <- list(x = c(X = 0))\ndagify(Y ~ X, coords = coords) %>% tidy_dagitty()", "X -> Y"),
        ("a~b -> c", '"a~b" -> c'),
    ],
)
def test_formulas(text, edges):
    assert read_graph(text) == read_graph(edges)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Y ~ X * C", "found '\\*'"),
        ("Y ~ X - 1", "found '-'"),
        ("Y ~ log(X)", "plain name"),
        ("Y ~ .", "a variable's name"),
        ("Y ~ X +", "each side"),
        ("Y ~ X + ~C", "a formula of its own"),
        ("Y ~ blood pressure", "backticks"),
        ("F =~ A + B", "lavaan"),
        ("dagify(Y ~ X\nX ~ C)", "expected '\\+'"),
        ("dagify(Y ~ X", "never closed"),
        ("dagify(Y ~ X), X ~ C)", "outside"),
        ("dagify()", "no formula"),
        ("dagify(Y ~ X, latnet = 'X')", "Did you mean latent"),
        ("dagify(Y ~ X, latent = 'U')", "in no formula"),
        ("dagify(Y ~ X, latent = hidden)", "write the names out"),
        ("dagify(Y ~ X, latent = 'X', latent = 'Y')", "one value"),
        ("dagify(Y ~ X, labels = names\nX ~ C)", "comma is missing"),
        ("a <- dagify(Y ~ X)\nb <- dagify(X ~ Y)", "second graph"),
        ("g <- dagify(Y ~ X + U)\nlatents(g) <- 'U'", "might change the graph"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(InputError, match=f"(?s)^dagify formulas, line.*{cause}"):
        read_graph(text)


@pytest.mark.parametrize("path", ["~/no/model.txt", "C:\\PROGRA~1\\model.txt"])
def test_a_path_with_a_tilde_is_no_formula(path):
    with pytest.raises(InputError, match="Cannot read the file"):
        read_graph(path)


def test_a_formula_among_edges_is_warned_of():
    with pytest.warns(DosearchWarning, match="Y~X is a node and no formula"):
        read_graph("Y~X\nA -> B")
