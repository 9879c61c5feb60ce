import pytest
import textbook
from oracle import RandomModel, formula_error

from dosearch_bridge import InputError, dosearch
from dosearch_bridge.model import Cases
from dosearch_bridge.model.expression import walk


@pytest.mark.parametrize("cache", [True, False])
@pytest.mark.parametrize("figure", textbook.LABELLED)
def test_the_papers_examples(figure, cache):
    estimand = dosearch(**textbook.labelled(figure), control={"cache": cache})
    assert estimand.verify()
    assert all(formula_error(estimand, seed) < 1e-12 for seed in range(3))


def test_the_corpus_by_numbers(corpus):
    for row in corpus("labelled_graphs.jsonl"):
        estimand = dosearch(row["data"], row["query"], row["graph"])
        assert estimand.identifiable == row["identifiable"]
        assert not estimand or formula_error(estimand) < 1e-12


def test_do_and_hidden_causes_mean_what_rs_nodes_do():
    ours = dosearch("P(A,X,Y)", "P(Y|do(X))", "X -> Y : A = 1\nL -> X : A = 0\nL -> Y\nA -> X\nA -> Y")
    assert ours.problem == dosearch(**textbook.labelled("1e")).problem
    assert any(isinstance(node, Cases) for node in walk(ours.expression))
    confounded = dosearch("P(X,Y,W)", "P(Y|do(X))", "W -> X -> Y\nZ -> X : W = 1\nZ <-> Y")
    assert formula_error(confounded) < 1e-12


def test_an_intervention_that_leaves_an_edge_standing_is_no_do():
    estimand = dosearch("P(X,Y)", "P(Y|X,I_X=1)", "I_X -> X -> Y\nH -> X\nH -> Y")
    assert str(estimand.problem.data[0]) == "P(X,Y|I_X=0)"
    assert estimand.identifiable is False


def test_a_column_named_like_an_intervention_is_left_alone():
    estimand = dosearch("P(I_X,X,Y,A)", "P(Y|do(X))", "I_X -> X\nX -> Y : A = 1\nA -> Y")
    assert "I_X" in estimand.problem.graph.nodes


def test_a_query_within_one_context():
    graph = "A -> Y\nX -> Y\nH -> X\nH -> Y : A = 1"
    assert formula_error(dosearch("P(A,X,Y)", "P(Y|do(X),A=1)", graph)) < 1e-12
    assert not dosearch("P(A,X,Y)", "P(Y|do(X),A=0)", graph)


def test_labels_together_with_missing_data():
    estimand = dosearch("P(X*,R,A)", "P(X)", "A -> R\nX -> R : A = 1", missing_data="R : X")
    assert estimand.verify()
    assert formula_error(estimand) < 1e-12


def test_a_formula_by_cases_is_estimated_and_explained():
    estimand = dosearch(**textbook.labelled("1e"))
    model = RandomModel(estimand.problem, levels=(2,))
    effect = estimand.estimate([model.sample(estimand.problem.data[0], 200_000)], random_state=0)
    truth = model.truth()
    assert effect.value == pytest.approx(truth[1, 1] - truth[1, 0], abs=0.01)
    assert "A=1" in str(estimand.explain()).replace(" ", "")


@pytest.mark.parametrize(
    ("label", "message"),
    [
        ("X -> Y : B = 1", "names B, which is no other parent of Y"),
        ("X -> Y : X = 1", "names X, which is no other parent of Y"),
        ("X -> Y : A = 2", "line 3, column 14: a context's values are 0 or 1"),
        ("X -> Y : A = 1, A = 0", "contradictory"),
        ("X <-> Y : A = 1", "must follow a single directed edge"),
        ("X -> Y : A", "expected '=' and a value"),
    ],
)
def test_bad_labels(label, message):
    with pytest.raises(InputError, match=message):
        dosearch("P(A,B,X,Y)", "P(Y|do(X))", f"A -> Y\nB -> X\n{label}")


def test_an_event_may_be_both_a_context_and_censored():
    graph = "A1 -> Y1 -> A2; Y1 -> Y2; A1 -> Y2 : Y1 = 1; A2 -> Y2 : Y1 = 1; A1 -> R1 -> R2; A2 -> R2"
    estimand = dosearch("P(A1,A2,Y1*,Y2*,R1,R2)", "P(Y2|do(A1,A2))", graph, missing_data="R1 : Y1, R2 : Y2")
    assert estimand.verify()
    assert formula_error(estimand) < 1e-12


def test_the_labels_of_a_context_with_missing_values_are_used():
    graph = "A -> X; A -> Y; L -> X : A = 0; L -> Y; X -> Y : A = 1; R"
    estimand = dosearch("P(A*,R,X,Y)", "P(Y|do(X))", graph, missing_data="R : A")
    assert any(isinstance(node, Cases) for node in walk(estimand.expression))
    assert estimand.verify()
    assert formula_error(estimand) < 1e-12
    assert (
        dosearch("P(A*,R,X,Y)", "P(Y|do(X))", f"{graph}; A -> R", missing_data="R : A").status == "not_found"
    )
