"""Where the graph and the rest of the problem do not fit each other."""

import warnings

import pytest

from dosearch_bridge import DosearchWarning, InputError, Problem, dosearch

pytestmark = pytest.mark.filterwarnings("error::dosearch_bridge.DosearchWarning")

ROLES = "X [exposure] Y [outcome]"


@pytest.mark.parametrize("graph", ["A -> B", "x <-> y", "digraph { 0 -> 1 }"])
def test_a_graph_of_other_variables_is_refused(graph):
    with pytest.raises(InputError, match="shares no variable"):
        dosearch("P(X,Y)", "P(Y|do(X))", graph)


def test_a_graph_need_not_list_variables_that_have_no_edge():
    assert dosearch("P(X,Y)", "P(Y|do(X))", "")
    assert dosearch("P(X,Y,Z)", "P(Y|do(X))", "Z -> Y")
    with pytest.warns(DosearchWarning, match="X, Y are not in the graph"):
        assert dosearch("P(X,Y,Z)", "P(Y|do(X))", "Z -> treatment -> result")


@pytest.mark.parametrize(
    "graph",
    [
        "dag { X -> Y Y [latnet] }",
        "digraph { X -> Y [style=invis] }",
        "dag { M [adjusted] X -> M -> Y }",
        "X -> Y; \xe2 -> Y; a\u0302 -> Y",
        "X -> Y # âge".encode("cp1252"),
    ],
)
def test_the_control_warn_silences_the_readers_for_one_call(graph):
    filters = list(warnings.filters)
    assert dosearch("P(X,Y)", "P(Y|do(X))", graph, control={"warn": False})
    assert warnings.filters == filters
    with pytest.warns(DosearchWarning):
        dosearch("P(X,Y)", "P(Y|do(X))", graph)


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        ("Z -> X -> death; Z -> death", "The outcome Y is not in the graph.*Is it the graph's death"),
        ("Z -> smoking -> Y; Z -> Y", "The treatment X is not in the graph.*Is it the graph's smoking"),
    ],
)
def test_a_variable_of_the_query_under_another_name_gets_a_warning(graph, message):
    with pytest.warns(DosearchWarning, match=message):
        assert dosearch("P(X,Y,Z)", "P(Y|do(X))", graph).text == "P(Y)"


def test_an_indicator_under_another_name_gets_a_warning():
    with pytest.warns(DosearchWarning, match="Y is taken to be missing completely at random.*graph's seen"):
        dosearch("P(X,Y*,R)", "P(Y|do(X))", "X -> Y -> seen", missing_data="R : Y")
    assert dosearch("P(X,Y*,R)", "P(Y|do(X))", "U -> X -> Y", missing_data="R : Y")


def test_a_problem_that_is_built_by_hand_lists_the_variables_that_its_inputs_fix():
    problem = dosearch("P(Y|X=1)", "P(Y)", "X -> Y").problem
    assert problem.con_vars == ("X",)
    with pytest.raises(InputError, match="list it in `con_vars`"):
        Problem(problem.data, problem.query, problem.graph)
