"""Values on any variable, as R's dosearch and cfid write them. Each formula is judged by its numbers."""

import numpy as np
import pandas as pd
import pytest
from oracle import RandomModel, formula_error
from structural import StructuralModel

from dosearch_bridge import Distribution, Estimand, InputError, dosearch

BACK_DOOR = "Z -> X -> Y; Z -> Y"


def proved(*arguments, **keywords):
    estimand = dosearch(*arguments, **keywords)
    assert estimand.verify()
    assert Estimand.from_json(estimand.to_json()) == estimand
    assert str(estimand.problem.query) in str(estimand.explain())
    return estimand


@pytest.mark.parametrize(
    ("data", "query", "graph"),
    [
        (["p(x,z=0)", "p(x,z=1)"], "p(x)", "z -> x"),
        (["p(x,z=0)", "p(x)"], "p(x,z=1)", "z -> x"),
        (["p(x|z=0)", "p(x|z=1)", "p(z=1)"], "p(x)", "z -> x"),
        (["p(y|do(x=0))", "p(y|do(x=1))"], "p(y|do(x))", "x -> y; x <-> y"),
        ([{"x": 0, "z=0": 0}, {"x": 0, "z=1": 0}], "p(z|x)", "z -> x"),
    ],
)
def test_an_input_that_fixes_a_variable_makes_it_binary_and_the_answer_says_so(data, query, graph):
    estimand = proved(data, query, graph)
    assert formula_error(estimand) < 1e-12
    assert "can take just two values" in str(estimand)


def test_one_stratum_speaks_only_for_itself():
    assert formula_error(proved("P(X,Y|Z=0)", "P(Y|do(X),Z=0)", BACK_DOOR)) < 1e-12
    assert dosearch("P(X,Y|Z=0)", "P(Y|do(X),Z=1)", BACK_DOOR).identifiable is False
    assert dosearch("P(X,Y|Z=0)", "P(Y|do(X))", BACK_DOOR).identifiable is False


def test_a_third_value_of_such_a_variable_is_refused_in_the_tables():
    estimand = dosearch(["P(X|Z=0)", "P(X|Z=1)", "P(Z)"], "P(X)", "Z -> X")
    coin = pd.Series([0.5, 0.5], pd.Index([0, 1], name="X"))
    with pytest.raises(InputError, match="Z"):
        estimand.evaluate([coin, coin, pd.Series([0.2, 0.3, 0.5], pd.Index([0, 1, 2], name="Z"))])


def test_two_cells_are_parts_of_one_distribution():
    estimand = dosearch(["P(Y,Z=0)", "P(Y,Z=1)"], "P(Y)", "Z -> Y")
    first = pd.Series([0.1, 0.1], pd.Index([0, 1], name="Y"))
    assert estimand.evaluate([first, first.add([0.1, 0.5])]).tolist() == pytest.approx([0.3, 0.7])
    with pytest.raises(InputError, match="sum to 1 together"):
        estimand.evaluate([first, first])

    rows = pd.DataFrame({"Z": [0] * 20 + [1] * 80, "Y": [0, 1] * 10 + [0, 1, 1, 1] * 20})
    assert estimand.estimate([rows, rows], bootstrap=0).value == pytest.approx(0.7)
    with pytest.raises(InputError, match="Give the whole sample"):
        estimand.estimate([rows[rows.Z == 0], rows[rows.Z == 1]])


@pytest.mark.parametrize(
    ("query", "term", "cell"),
    [
        ("P(Y=0|X=0,Z=0)", Distribution(("Y",), (), ("X", "Z")), (0, 0, 0)),
        ("P(Y=1|do(X=1))", Distribution(("Y",), ("X",)), (1, 1)),
        ("p(Y = 2 | Z = 1, do(X = 2))", Distribution(("Y",), ("X",), ("Z",)), (2, 2, 1)),
        ("P(Y|do(X=1))", Distribution(("Y",), ("X",)), np.s_[:, 1]),
        ({"Y=1": 0, "X": 1}, Distribution(("Y",), ("X",)), np.s_[1, :]),
    ],
)
def test_a_value_in_the_query_picks_cells_of_a_table_of_any_size(query, term, cell):
    estimand = proved("P(X,Y,Z)", query, BACK_DOOR)
    model = RandomModel(estimand.problem, levels=[3])
    assert model.levels == {"X": 3, "Y": 3, "Z": 3}
    assert estimand.evaluate(model.tables()).to_numpy() == pytest.approx(model.array(term)[cell])


def test_a_confounded_cell_is_not_identifiable():
    assert proved("P(X,Y)", "P(Y=1|do(X=1))", "X -> Y; X <-> Y").status == "not_identifiable"


def test_a_cell_is_estimated_as_the_risk_of_its_arm():
    model = RandomModel(dosearch("P(X,Y,Z)", "P(Y|do(X))", BACK_DOOR).problem, levels=[3])
    rows = model.sample(model.problem.data[0], 20_000)
    effect = dosearch([rows], "P(Y=2|do(X=1))", BACK_DOOR).estimate(random_state=0)
    assert effect.value == pytest.approx(model.truth()[2, 1], abs=0.02)


def test_values_go_with_intervention_nodes_and_a_hidden_namesake_stays_a_confounder():
    graph = "I_X -> X -> Y; Z -> X : I_X = 1; Z -> Y"
    assert dosearch("P(X,Y,Z)", "P(Y=1|X=0,I_X=1)", graph).text == "Σ_{Z} P(Y=1|X=0,Z) P(Z)"
    assert dosearch("P(X,Y)", "P(Y=1|do(X=0))", "I_X -> X -> Y; I_X -> Y").status == "not_identifiable"


@pytest.mark.parametrize(
    ("query", "value"),
    [
        ("P(Y[Y=0]=0)", 1),
        ("P(Y[Y=0]=1)", 0),
        ("P(Y[Y=0]=1, Y[X=0]=1)", 0),
        ("P(Y=0|Y=0)", 1),
        ("P(Y=0,Y=1)", 0),
    ],
)
def test_what_holds_in_every_model_needs_no_identified_effect(query, value):
    estimand = proved("P(X,Y)", query, "X -> Y; X <-> Y")
    assert estimand.evaluate(RandomModel(estimand.problem).tables()).iloc[0] == value


@pytest.mark.parametrize(
    "query",
    [
        "P(Y[Y=0])",
        "P(Y[Y=y]=y', Z)",
        "P(Y[X=1], X[X=1]=1)",
        "P(Y[X=1] | X[X=0]=0, Z)",
        "P(Y[Y=Y[X=1]])",
        "P(Y[X=X[X=1]])",
    ],
)
def test_a_variable_is_what_its_own_world_sets_it_to(query):
    estimand = proved("P(X,Y,Z)", query, BACK_DOOR)
    assert StructuralModel(estimand.problem).error(estimand) < 1e-12


@pytest.mark.parametrize(
    ("query", "same"),
    [
        ("P(Y[X=1]=1, X[X=0]=0)", "P(Y[X=1]=1)"),
        ("P(Y[X=X[X=1]]=1)", "P(Y[X=1]=1)"),
        ("P(Y[Y=Y[X=1]]=1)", "P(Y=1|do(X=1))"),
    ],
)
def test_an_event_that_always_holds_changes_neither_a_verdict_nor_bounds(query, same):
    first, second = (proved("P(X,Y)", text, "X -> Y; X <-> Y") for text in (query, same))
    assert first.status == second.status == "not_identifiable"
    (joint,) = RandomModel(first.problem, levels=[2]).tables()
    for estimand in (first, second):
        bounds = estimand.bounds(joint)
        assert (bounds.lower, bounds.upper) == pytest.approx((joint[1, 1], 1 - joint[1, 0]), abs=1e-5)


@pytest.mark.parametrize(
    ("data", "query", "special", "words"),
    [
        ("P(X,Y|Z=2)", "P(Y)", {}, "must be 0 or 1"),
        ("P(X,Y|Z=0)", "P(Y|Z=2)", {}, "it can be 0 or 1"),
        ("P(X,Y,Z)", "P(Y|do(X=high))", {}, "must be a whole number"),
        ("P(X,Y,Z)", "P(Y|do(X=1),X=0)", {}, "holds in every world"),
        ("P(X,Y,Z)", "P(Y=1|Y)", {}, "names Y twice"),
        ("P(X,Y|Z=0)", "P(Y)", {"transportability": "Z"}, "stands alone"),
        ("P(X*=1,Y,R)", "P(Y)", {"missing_data": "R : X"}, "fixes the proxy"),
        ("P(X,Y|r_x=1)", "P(Y)", {"missing_data": "R_X : X"}, "Did you mean R_X"),
    ],
)
def test_a_value_that_means_nothing_is_refused(data, query, special, words):
    with pytest.raises(InputError, match=words):
        dosearch(data, query, BACK_DOOR, **special)
