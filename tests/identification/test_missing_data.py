import pytest
import textbook
from oracle import formula_error

from dosearch_bridge import Status, dosearch
from dosearch_bridge.model import Censoring, Rule

TWO = {"data": "P(x*,y*,r_x,r_y)", "missing_data": "r_x : x, r_y : y"}
PAPER = {"paper_search": True}


def rules(estimand):
    return {step.rule for step in estimand.derivation}


def assert_right(estimand):
    assert estimand.verify()
    assert formula_error(estimand) < 1e-12


@pytest.mark.parametrize(
    ("graph", "text"),
    [
        ("x -> y", "P(x,y|r_x=1,r_y=1)"),
        ("x -> y; x -> r_y", "P(y|r_x=1,r_y=1,x) P(x|r_x=1)"),
    ],
)
def test_complete_cases_and_ordered_factorisation(graph, text):
    estimand = dosearch(query="P(x,y)", graph=graph, **TWO)
    assert (estimand.text, estimand.report.stage) == (text, "recovery")
    assert_right(estimand)


def test_inverse_weighting_where_each_gap_depends_on_the_other_variable():
    estimand = dosearch(query="P(x,y)", graph="x -> y; x -> r_y; y -> r_x", **TWO, control={"meet": False})
    assert estimand.report.stage == "recovery"
    assert Rule.DIVIDE_BY_CONDITIONAL in rules(estimand)
    assert_right(estimand)


def test_case_control_needs_the_prevalence():
    assert_right(dosearch(**textbook.CASE_CONTROL))
    assert dosearch(**textbook.CASE_CONTROL | {"data": "P(x*,y*,r_x,r_y)"}).identifiable is False


def test_gaps_together_with_selection_and_transport():
    estimand = dosearch(
        ["P(y*,z,r_y|do(x),t)", "P(z|s)"],
        "P(y|do(x))",
        "z -> x -> y; z -> y; x <-> y; t -> z; z -> r_y; w -> s",
        transportability="t",
        selection_bias="s",
        missing_data={"r_y": "y"},
    )
    assert_right(estimand)


def test_the_complement_rule_goes_beyond_the_paper():
    problem = {"data": "P(r=1|z)", "query": "P(r|z)", "graph": "z -> r; x", "missing_data": "r : x"}
    estimand = dosearch(**problem)
    assert estimand.text == "{1 - P(r=1|z) if r=0; P(r=1|z) if r=1}"
    assert_right(estimand)
    assert not dosearch(**problem, control=PAPER)


def test_meet_goes_beyond_the_paper():
    problem = {"data": ["P(x|r=1)", "P(r=1|x)"], "query": "P(x)", "graph": "x -> r", "missing_data": "r : x"}
    assert_right(dosearch(**problem))
    assert not dosearch(**problem, control=PAPER)


def test_the_full_law_by_odds_ratios():
    estimand = dosearch(**textbook.NO_SELF_CENSORING)
    assert Rule.ODDS_RATIO in rules(estimand)
    assert_right(estimand)


@pytest.mark.parametrize(
    ("graph", "query", "path"),
    [
        ("x -> r_x", "P(x)", ("x", "r_x")),
        ("u -> x; u -> r_x", "P(x|y)", ("x", "r_x")),
        ("x -> r_y; r_x -> r_y", "P(x,y,r_x,r_y)", ("x", "r_y", "r_x")),
    ],
)
def test_censoring_is_a_proved_no(graph, query, path):
    estimand = dosearch(query=query, graph=graph, **TWO)
    assert (estimand.status, estimand.witness) == (Status.NOT_IDENTIFIABLE, Censoring(path))
    assert estimand.verify()


def test_the_criterions_no_says_nothing_of_a_smaller_query():
    assert_right(dosearch(query="P(x,y)", graph="x -> r_y; r_x -> r_y", **TWO))
    assert_right(dosearch(query="P(y|x)", graph="x -> y; x -> r_x", **TWO))


@pytest.mark.parametrize("query", ["P(v19|do(v8))", "P(v19,v4)", "P(v4,v8,v12,r4,r8,r12)"])
def test_a_study_of_real_size_needs_no_long_search(query):
    incomplete = (4, 8, 12, 16, 19)
    graph = [f"v{k - gap} -> v{k}" for k in range(20) for gap in (1, 3) if k >= gap]
    graph += [f"v{k - gap} -> r{k}" for k in incomplete for gap in (1, 2)]
    columns = [f"v{k}*" if k in incomplete else f"v{k}" for k in range(20)] + [f"r{k}" for k in incomplete]
    missing = {f"r{k}": f"v{k}" for k in incomplete}
    estimand = dosearch(f"P({','.join(columns)})", query, graph, missing_data=missing)
    assert estimand.report.stage == "recovery"
    assert estimand.verify()
