"""Strata without rows widen the bounds. They cause no refusal, and never exclude the truth."""

import sys

import numpy as np
import pandas as pd
import pytest
from sparse_problems import CASES, sparse_problem

from dosearch_bridge import InputError, dosearch

pytestmark = pytest.mark.filterwarnings("ignore::dosearch_bridge.errors.DosearchWarning")


@pytest.fixture(autouse=True)
def linear_only(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)


@pytest.mark.parametrize(("query", "gap", "seed"), CASES)
def test_every_kind_of_query_gets_bounds(query, gap, seed):
    estimand, arguments = sparse_problem(query, gap, seed)
    frame = estimand.bounds(**arguments, seconds=0.2, random_state=0).to_frame()
    figures = frame[["interval_lower", "lower", "upper", "interval_upper"]].to_numpy()
    assert (figures[:, :-1] <= figures[:, 1:]).all()
    assert np.isfinite(figures).all() or query.startswith("OR")


@pytest.mark.parametrize("graph", ["X -> Y", "X -> Y; X <-> Y"])
@pytest.mark.parametrize(
    ("query", "expected"), [("P(Y|do(X))", (-0.25, 0.75)), ("P(Y[X=1])", (0, 1)), ("ATC(Y,X)", (-0.25, 0.75))]
)
def test_nobody_treated(graph, query, expected):
    rows = pd.DataFrame({"X": 0, "Y": [0, 0, 0, 1] * 10})
    found = dosearch([rows], query, graph).bounds()
    assert (found.lower, found.upper) == expected


def test_a_subgroup_with_nobody_treated_leaves_the_others_their_points():
    rows = pd.DataFrame({"W": [0] * 4 + [1] * 4, "X": [0, 0, 1, 1] + [0] * 4, "Y": [0, 1, 1, 1, 0, 0, 0, 1]})
    found = dosearch([pd.concat([rows] * 10)], "P(Y|do(X),W)", "W -> X -> Y; W -> Y").bounds()
    assert (found.lower.tolist(), found.upper.tolist()) == ([0.5, -0.25], [0.5, 0.75])


def test_a_condition_may_have_one_value():
    rows = pd.DataFrame({"W": "north", "X": [0, 0, 1, 1] * 10, "Y": [0, 1, 1, 1] * 10})
    found = dosearch([rows], "P(Y|do(X),W)", "W -> X -> Y; W -> Y; X <-> Y").bounds()
    assert (found.lower, found.upper) == (-0.25, 0.75)


def test_a_treatment_with_one_label_needs_the_other():
    rows = pd.DataFrame({"X": "placebo", "Y": [0, 0, 0, 1] * 10})
    estimand = dosearch([rows], "P(Y|do(X))", "X -> Y; X <-> Y")
    arms = {"treatment_value": "drug", "control_value": "placebo"}
    with pytest.raises(InputError, match="X is only 'placebo'"):
        estimand.bounds(**arms)
    found = estimand.bounds(**arms, levels={"X": ["placebo", "drug"]})
    assert (found.lower, found.upper) == (-0.25, 0.75)


def test_an_arm_without_events_does_not_make_a_natural_bound_certain():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"Z": rng.integers(2, size=60), "age": rng.normal(size=60), "Y": 0})
    graph = "Z -> X -> Y; X <-> Y; age -> Z; age -> Y"
    found = dosearch([rows.assign(X=rows["Z"])], "P(Y|do(X))", graph).bounds(random_state=0)
    # A risk of 0.05 leaves 30 units without an event one time in five.
    assert found.interval[0] < -0.05 < 0.05 < found.interval[1]


TRUTHS = {
    "P(Y|do(X))": lambda u: np.average(u.Y1 - u.Y0, weights=u.p),
    "P(Y[X=1])": lambda u: np.average(u.Y1, weights=u.p),
    "ATC(Y,X)": lambda u: np.average(u.Y1 - u.Y0, weights=u.p * (1 - u.X)),
    "PNS(Y,X)": lambda u: np.average(u.Y1 > u.Y0, weights=u.p),
    "PS(Y,X)": lambda u: np.average(u.Y1, weights=u.p * (1 - u.X) * (1 - u.Y)),
    "P(Y[X]|Z=1)": lambda u: np.average(u.Y1 - u.Y0, weights=u.p * u.Z),
}


@pytest.mark.parametrize("seed", range(6))
def test_exact_tables_with_empty_cells_hold_the_truth(seed):
    """A population of three kinds of unit, the first of which is never treated and has no event."""
    rng = np.random.default_rng(seed)
    kinds = pd.DataFrame(rng.integers(2, size=(3, 4)), columns=["X0", "X1", "Y0", "Y1"])
    kinds.loc[0, ["X0", "X1", "Y0"]] = 0
    units = kinds.assign(p=rng.dirichlet(np.ones(3)) / 2).merge(pd.DataFrame({"Z": [0, 1]}), how="cross")
    units["X"] = np.where(units.Z, units.X1, units.X0)
    units["Y"] = np.where(units.X, units.Y1, units.Y0)
    table = units.groupby(["Z", "X", "Y"])["p"].sum()
    for query, truth in TRUTHS.items():
        found = dosearch("P(Z,X,Y)", query, "Z -> X -> Y; X <-> Y").bounds([table])
        assert found.lower - 1e-11 <= truth(units) <= found.upper + 1e-11
        assert found.upper - found.lower <= 1 + 1e-8
