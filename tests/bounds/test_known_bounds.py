"""Bounds that have a closed form, or were published."""

import itertools
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from oracle import RandomModel

from dosearch_bridge import Bounds, InputError, RefutedError, Source, dosearch

BOW, INSTRUMENT = "X -> Y; X <-> Y", "Z -> X -> Y; X <-> Y"


def counts(names, numbers, **design):
    frame = pd.DataFrame(itertools.product([0, 1], repeat=len(names)), columns=list(names))
    return Source(frame.assign(n=numbers), counts="n", **design)


def ends(bounds):
    return pytest.approx((bounds.lower, bounds.upper), abs=3e-4)


COHORT = counts("XY", [400, 100, 200, 300])
# Balke and Pearl (1997), Table 1: vitamin A supplements.
VITAMIN = counts("ZXY", [74, 11514, 0, 0, 34, 2385, 12, 9665], fixed="Z")


def test_balke_and_pearl():
    found = dosearch([VITAMIN], "P(Y|do(X))", INSTRUMENT).bounds()
    assert ends(found) == (-0.1946, 0.0054)
    assert found.sharp
    assert found.interval[0] < found.lower < found.upper < found.interval[1]


@pytest.mark.parametrize(("query", "expected"), [("PNS(Y, X)", (0.002, 0.016)), ("PN(Y, X)", (1, 1))])
def test_tian_and_pearl(query, expected):
    """Their example of 2000, with a trial and a cohort."""
    sources = [counts("XY", [986, 14, 984, 16], randomized="X"), counts("XY", [972, 28, 998, 2])]
    assert ends(dosearch(sources, query, BOW).bounds()) == expected


@pytest.mark.parametrize(
    ("query", "arguments", "expected"),
    [
        ("P(Y|do(X))", {}, (-0.3, 0.7)),
        ("P(Y|do(X))", {"outcome_value": 0}, (-0.7, 0.3)),
        ("P(Y|do(X))", {"monotone": {"X->Y": "decreasing"}}, (-0.3, 0)),
        ("P(Y|do(X))", {"at": {"X": [1]}, "levels": {"X": [1, 0, 2]}}, (0.3, 0.8)),
        ("P(Y[X=1]=1)", {}, (0.3, 0.8)),
        ("ATT(Y, X)", {}, (-0.4, 0.6)),
        ("ATC(Y, X)", {}, (-0.2, 0.8)),
        ("PNS(Y, X)", {}, (0, 0.7)),
        ("OR(Y, X)", {}, (3 / 7 / 1.5, 36)),
        ("P(Y | do(X = rule()))", {"treatment_value": {0: 0.5, 1: 0.5}}, (0.2, 0.7)),
    ],
)
def test_one_confounded_cohort(query, arguments, expected):
    assert ends(dosearch([COHORT], query, BOW).bounds(**arguments)) == expected


def test_an_identified_query_gives_its_estimate():
    estimand = dosearch([COHORT], "P(Y|do(X))", "X -> Y")
    found, effect = estimand.bounds(random_state=0), estimand.estimate(random_state=0)
    assert (found.lower, found.upper, found.interval) == (effect.value, effect.value, effect.interval)
    assert found.sharp


def test_an_empty_stratum_leaves_bounds_where_a_formula_fails():
    cohort = counts("ZXY", [30, 10, 10, 30, 10, 10, 0, 0])
    found = dosearch([cohort], "P(Y|do(X))", "Z -> X -> Y; Z -> Y").bounds()
    assert ends(found) == (0.4 - 0.1, 0.4 + 0.1)
    assert "is identified, but" in found.notes[0]


def test_rows_are_labelled_as_those_of_an_effect():
    cohort = counts("ZXY", [40, 10, 20, 30, 10, 10, 10, 70])
    found = dosearch([cohort], "P(Y|do(X),Z)", f"{BOW}; Z -> Y; Z -> X").bounds()
    effect = dosearch([cohort], "P(Y|do(X),Z)", "X -> Y; Z -> Y").estimate(bootstrap=0)
    pd.testing.assert_series_equal(found.lower, pd.Series([-0.3, -0.2], effect.value.index))


def test_a_vanishing_edge_narrows_them():
    cohort = counts("ZXY", [40, 10, 20, 30, 10, 10, 10, 70])
    found = dosearch([cohort], "P(Y|do(X))", "X -> Y : Z = 0\nX <-> Y\nZ -> Y").bounds()
    assert ends(found) == (-0.1, 0.4)


def test_self_censoring():
    rows = pd.DataFrame({"Y": [0, 1, np.nan], "n": [50, 30, 20]})
    found = dosearch([Source(rows, counts="n")], "P(Y)", "Y -> R", missing_data="R : Y").bounds()
    assert ends(found) == (0.3, 0.5)


@pytest.mark.parametrize(
    ("data", "graph"),
    [
        ("P(X,Y|S); P(X)", "X -> Y -> S"),
        ("P(X|Y); P(X)", "X -> Y"),
        ("P(X,Y,Z|S); P(X,Z)", "Z -> X -> Y -> S; Z -> Y"),
        ("P(X,Y,Z|S); P(Z)", "Z -> X -> Y -> S; Z -> Y"),
    ],
)
def test_cases_and_controls_with_a_survey_close_to_a_point(data, graph):
    if data.endswith("P(Z)"):
        pytest.importorskip("pyscipopt")
    estimand = dosearch(data.split("; "), "P(Y|do(X))", graph, selection_bias="S" if "S" in graph else None)
    model = RandomModel(estimand.problem, seed=1, levels=(2,))
    effect = model.truth()[1].diff()[1]
    found = estimand.bounds(model.tables(), seconds=120)
    assert not estimand
    assert ends(found) == (effect, effect)
    assert found.sharp
    assert "closes to a point" in estimand.explain()


def test_every_no_points_to_bounds():
    estimand = dosearch("P(X,Y|S)", "P(Y|do(X))", "X -> Y -> S", selection_bias="S")
    for text in estimand, estimand.explain(), estimand.suggest().explain(), estimand._repr_markdown_():
        assert "bounds()" in str(text)
    assert "closes to a point" not in estimand.explain()


def test_the_polynomial_program_uses_independence(monkeypatch):
    """Rows are lost by their outcome alone, which a linear program cannot say."""
    pytest.importorskip("pyscipopt")
    cells = [(0, 0, 1, 1), (0, 1, 1, 1), (1, 0, 1, 1), (1, 1, 1, 1), (np.nan, np.nan, 0, 0)]
    table = pd.Series(
        [0.2, 0.1, 0.1, 0.2, 0.4], pd.MultiIndex.from_tuples(cells, names=["X*", "Y*", "R", "Q"])
    )
    estimand = dosearch("P(X*,Y*,R,Q)", "P(Y|do(X))", f"{BOW}; Y -> R -> Q", missing_data="R : X, Q : Y")
    # Those who are missing with one outcome have its recorded treatments, a third of which go against it.
    assert ends(found := estimand.bounds([table], seconds=120)) == (-1 / 3, 2 / 3)
    assert found.sharp
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    assert ends(found := estimand.bounds([table], seconds=120)) == (-0.6, 0.8)
    assert not found.sharp
    assert 'pip install "pyscipopt>=' in found.summary()


def test_separate_hidden_causes_are_not_called_sharp():
    cohort = counts("ZXY", [40, 10, 20, 30, 10, 10, 10, 70])
    found = dosearch([cohort], "P(Y|do(X))", f"{BOW}; Z <-> X").bounds()
    assert not found.sharp
    assert "taken as one" in found.summary()


def test_a_small_program_needs_no_time():
    found = dosearch([VITAMIN], "P(Y|do(X))", INSTRUMENT).bounds(seconds=1e-9)
    assert ends(found) == (-0.1946, 0.0054)
    assert found.sharp
    assert not found.notes


def test_the_instrumental_inequality_is_told_from_noise():
    def bounds(scale):
        table = counts("ZXY", scale * np.array([6, 2, 1, 1, 1, 5, 2, 2]), fixed="Z")
        return dosearch([table], "P(Y|do(X))", INSTRUMENT).bounds()

    assert "noise" in bounds(5).summary()
    with pytest.raises(RefutedError, match="refute the graph"):
        bounds(1000)


def test_the_refuted_edge_is_named():
    table = counts("ZXY", [100, 100, 400, 400, 400, 400, 100, 100], fixed="Z")
    with pytest.raises(RefutedError, match="the assumption that Z -> X is increasing:"):
        dosearch([table], "P(Y|do(X))", INSTRUMENT).bounds(monotone=["X -> Y", "Z -> X"])


def test_an_identified_query_still_tests_its_assumption():
    with pytest.raises(RefutedError, match="decreasing"):
        dosearch([COHORT], "P(Y|do(X))", "X -> Y").bounds(monotone={"X -> Y": "decreasing"})


def test_a_monotone_edge_beside_a_hidden_path_is_not_used():
    found = dosearch([COHORT], "P(Y|do(X))", f"{BOW}; X -> H -> Y").bounds(monotone="X -> Y")
    assert ends(found) == (-0.3, 0.7)
    assert "is not used" in found.summary()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"monotone": "Y -> X"}, "no directed edge"),
        ({"monotone": 3}, "must list edges"),
        ({"monotone": {"X -> Y": "up"}}, "'increasing' or 'decreasing'"),
        ({"outcome_range": (1, 0)}, "least and the greatest"),
        ({"outcome_range": (0, 0.5)}, "takes the value 1"),
        ({"outcome_range": (0, 1), "outcome_value": 1}, "asks for none"),
        ({"seconds": 0}, "positive number"),
        ({"sources": [None]}, "needs data"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(InputError, match=message):
        dosearch("P(X,Y)", "P(Y|do(X))", BOW).bounds(**{"sources": [COHORT]} | arguments)


def test_text_labels_need_an_order():
    table = Source(COHORT.data.assign(X=["low", "low", "high", "high"]), counts="n")
    estimand = dosearch([table], "P(Y|do(X))", BOW)
    arguments = {"treatment_value": "high", "control_value": "low", "monotone": "X -> Y"}
    with pytest.raises(InputError, match="needs the order of X"):
        estimand.bounds(**arguments)
    assert ends(estimand.bounds(**arguments, levels={"X": ["low", "high"]})) == (0, 0.7)


def test_a_pickle_has_a_version_and_a_public_name():
    found = dosearch([COHORT], "P(Y|do(X))", BOW).bounds()
    saved = pickle.dumps(found)
    assert b"_bounds" not in saved
    assert found.__getstate__()["__version__"] == 2
    assert pickle.loads(saved).summary() == found.summary()
    assert isinstance(found, Bounds)


def test_the_plot_shows_the_interval_and_the_bounds():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    found = dosearch([COHORT], "P(Y|do(X))", BOW).bounds()
    drawn = [tuple(lines.get_segments()[0][:, 0]) for lines in found.plot(figure.subplots()).collections]
    assert drawn == [found.interval, (found.lower, found.upper)]


def test_a_monotone_edge_that_is_reversed_is_named():
    cohort = pd.DataFrame({"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1]})
    with pytest.raises(InputError, match=r"It has X -> Y\.$"):
        dosearch([cohort], "P(Y|do(X))", "X -> Y; X <-> Y").bounds(monotone="Y -> X")
