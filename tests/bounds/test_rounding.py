"""No rounding, in a value or in print, narrows a bound. Nor does it widen one by much."""

import itertools

import numpy as np
import pandas as pd
import pytest

from dosearch_bridge import Source, dosearch

BOW = "X -> Y; X <-> Y"


def manski(query, rows, least, most):
    """By filling in each outcome that was not seen."""
    X, Y = rows["X"] == 1, rows["Y"]
    if query == "ATT(Y,X)":
        return Y[X].mean() - most, Y[X].mean() - least
    lower, upper = Y.where(X, least).mean(), Y.where(X, most).mean()
    if query == "P(Y[X=1])":
        return lower, upper
    return lower - Y.mask(X, most).mean(), upper - Y.mask(X, least).mean()


def assert_just_outside(found, lower, upper, unit):
    for end, exact, side in (found.lower, lower, -1), (found.upper, upper, 1):
        noise = 1e-12 * max(abs(exact), unit)
        assert -noise <= side * (end - exact) <= 1e-4 * unit + 1e-8 * abs(exact)


@pytest.mark.parametrize("query", ["P(Y[X=1])", "ATT(Y,X)", "P(Y|do(X))"])
@pytest.mark.parametrize(
    ("offset", "scale", "ends"),
    [
        (0, 1, (0, 200)),
        (0, 1, (0, 1e9)),
        (0, 1, (0, 1e11)),
        (0, 1, (-1e9, 1e9)),
        (0, 1, (-1e11, 130)),
        (0, 1e-12, (0, 1e-9)),
        (0, 1e-9, (0, 1)),
        (0, 1e12, (0, 1e15)),
        (1e6, 1e-2, (1e6, 1e6 + 2)),
    ],
)
def test_any_range_and_any_scale(query, offset, scale, ends):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"X": rng.binomial(1, 0.8, 300), "Y": offset + scale * rng.uniform(60, 130, 300)})
    found = dosearch([rows], query, BOW).bounds(outcome_range=ends, random_state=0)
    lower, upper = manski(query, rows, *ends)
    assert_just_outside(found, lower, upper, max(70 * scale, offset / 1000))
    assert not found.sharp


@pytest.mark.parametrize("most", [1e13, 1e15, 1e30, 1e200])
def test_a_range_beyond_the_precision_of_floats_still_holds_the_truth(most):
    rows = pd.DataFrame({"X": [0, 1, 1, 1] * 25, "Y": np.linspace(60, 130, 100)})
    for query in "P(Y[X=1])", "ATT(Y,X)", "P(Y|do(X))":
        found = dosearch([rows], query, BOW).bounds(outcome_range=(0, most))
        lower, upper = manski(query, rows, 0, most)
        assert -1e-12 * abs(lower) <= lower - found.lower <= 1e-13 * most + 1e-8 * abs(lower)
        assert -1e-12 * abs(upper) <= found.upper - upper <= 1e-13 * most + 1e-8 * abs(upper)


@pytest.mark.parametrize("query", ["P(Y[X=1])", "ATT(Y,X)"])
def test_a_level_far_from_the_others(query):
    rows = pd.DataFrame({"X": [0, 1, 1] * 10, "Y": [0, 1, 2, 2, 1, 1] * 5})
    found = dosearch([rows], query, BOW).bounds(levels={"Y": [0, 1, 2, 10**8]})
    assert_just_outside(found, *manski(query, rows, 0, 1e8), 1)


def test_a_rare_event():
    table = pd.DataFrame({"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [10**9, 1, 2 * 10**9 - 50, 49]})
    found = dosearch([Source(table, counts="n")], "P(Y[X=1])", BOW).bounds()
    assert 0.9 * 49 / 3e9 <= found.lower <= 49 / 3e9


def test_round_figures_stay_round():
    table = pd.DataFrame({"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [400, 100, 200, 300]})
    expected = {"P(Y|do(X))": (-0.3, 0.7), "ATT(Y,X)": (-0.4, 0.6), "PNS(Y,X)": (0, 0.7), "PN(Y,X)": (0, 1)}
    for query, ends in expected.items():
        found = dosearch([Source(table, counts="n")], query, BOW).bounds()
        assert (found.lower, found.upper) == ends
        assert found.summary().splitlines()[4].split()[:2] == [f"{end:g}" for end in ends]


@pytest.mark.parametrize(("offset", "graph"), list(itertools.product([0, 1e6], [BOW, "X -> Y"])))
def test_print_rounds_outward(offset, graph):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        rows = pd.DataFrame({"X": rng.integers(2, size=90), "Y": offset + rng.random(90)})
        found = dosearch([rows], "P(Y[X=1])", graph).bounds(outcome_range=(offset, offset + 1))
        printed = np.array(found.summary().splitlines()[4].split(), float)
        outward = (printed - [found.lower, found.upper, *found.interval]) * [-1, 1, -1, 1]
        assert (outward >= -1e-9).all()
        assert (outward < 0.011).all()
