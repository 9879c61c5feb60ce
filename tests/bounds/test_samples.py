"""Intervals, continuous variables, and problems too large for a program."""

import math

import bounds_worlds
import numpy as np
import pandas as pd
import pytest

from dosearch_bridge import InputError, RefutedError, Source, dosearch


@pytest.mark.parametrize("world", [bounds_worlds.bow, bounds_worlds.kink, bounds_worlds.clusters])
def test_the_interval_covers_a_truth_on_the_bound(world):
    rng, margins = np.random.default_rng(0), []
    for _ in range(12):
        estimand, arguments, truth = world(rng, 2000)
        margins.append(truth - estimand.bounds(**arguments).interval[0])
    assert min(margins) > 0
    assert np.mean(margins) < 0.4


def test_an_empty_cell_is_not_taken_as_impossible():
    table = pd.DataFrame({"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [10, 10, 20, 0]})
    found = dosearch([Source(table, counts="n")], "PNS(Y, X)", "X -> Y; X <-> Y").bounds()
    assert found.upper == 0.25
    assert found.interval[1] > 0.45


def test_an_instrument_given_continuous_covariates():
    estimand, arguments, truth = bounds_worlds.covariates(np.random.default_rng(0), 2000)
    found = estimand.bounds(**arguments)
    assert "natural bounds" in found.methods
    assert (found.lower, found.upper) == pytest.approx((truth, truth + 5), abs=0.4)
    assert found.interval[0] < truth
    assert not found.sharp


def test_a_risk_in_another_population():
    rng = np.random.default_rng(0)
    age = rng.uniform(0, 1, 3000)
    X = rng.random(3000) < 0.8
    study = pd.DataFrame({"age": age, "X": 1 * X, "Y": 1 * (rng.random(3000) < np.where(X, age, 0.5))})
    survey = pd.DataFrame({"age": rng.beta(3, 1, 3000)})
    graph = "T -> age -> Y; X -> Y; X <-> Y"
    found = dosearch([Source(study, population="T"), survey], "P(Y|do(X))", graph).bounds()
    lower = 0.8 * 0.75 - (0.2 * 0.5 + 0.8)
    assert (found.lower, found.upper) == pytest.approx((lower, lower + 1), abs=0.04)


def test_bounds_that_do_not_overlap_refute_the_instrument():
    estimand, arguments, _ = bounds_worlds.covariates(np.random.default_rng(0), 1000)
    rows = estimand.sources[0].source.data
    with pytest.raises(RefutedError, match="different values of Z"):
        estimand.bounds(
            [rows.assign(X=1 * (np.arange(1000) % 10 > 0), Y=rows["Y"] / 10 + 9 * rows["Z"])], **arguments
        )


def test_a_continuous_outcome_needs_its_range():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"X": rng.integers(2, size=200), "Y": rng.uniform(2, 6, 200)})
    estimand = dosearch([rows], "P(Y|do(X))", "X -> Y; X <-> Y")
    found = estimand.bounds()
    assert (found.lower, found.upper) == (-math.inf, math.inf)
    assert "outcome_range" in found.notes[0]
    lower = (rows["Y"].where(rows["X"] == 1, 2) - rows["Y"].where(rows["X"] == 0, 6)).mean()
    found = estimand.bounds(outcome_range=(2, 6))
    assert (found.lower, found.upper) == pytest.approx((lower, lower + 4), abs=1e-5)


def test_a_continuous_outcome_that_hides_itself():
    values = pd.Series(np.random.default_rng(0).uniform(0, 10, 200))
    rows = pd.DataFrame({"Y": values.where(values < 8)})
    found = dosearch([rows], "P(Y)", "Y -> R", missing_data="R : Y").bounds(outcome_range=(0, 10))
    assert (found.lower, found.upper) == pytest.approx(
        [rows["Y"].fillna(v).mean() for v in (0, 10)], abs=1e-5
    )


def test_a_continuous_treatment_gets_trivial_bounds_and_the_reason():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"X": rng.normal(size=100), "Y": rng.integers(2, size=100)})
    found = dosearch([rows], "P(Y|do(X))", "X -> Y; X <-> Y").bounds(treatment_value=1, control_value=0)
    assert (found.lower, found.upper, found.methods) == (-1, 1, ())
    assert "X is continuous" in found.notes[0]


def test_many_discrete_variables_still_give_manski():
    names = [f"C{i}" for i in range(20)]
    rows = pd.DataFrame(np.random.default_rng(0).integers(2, size=(500, 22)), columns=[*names, "X", "Y"])
    graph = "; ".join(["X -> Y; X <-> Y", *[f"{name} -> X; {name} -> Y" for name in names]])
    found = dosearch([rows], "P(Y|do(X))", graph).bounds()
    lower = -(rows["X"] != rows["Y"]).mean()
    assert (found.lower, found.upper) == pytest.approx((lower, lower + 1), abs=1e-5)
    assert found.interval[1] - found.interval[0] < 1.3


def test_a_sample_without_events_does_not_rule_them_out():
    rows = pd.DataFrame({"X": [0, 1] * 20, "Y": 0})
    estimand = dosearch([rows], "P(Y|do(X))", "X -> Y; X <-> Y")
    found = estimand.bounds()
    assert (found.lower, found.upper) == (-0.5, 0.5)
    with pytest.raises(InputError, match="Y is only 'well'"):
        estimand.bounds([rows.assign(Y="well")])


def test_the_interval_of_a_continuous_outcome_is_that_of_plain_means():
    estimand, arguments, truth = bounds_worlds.skewed(np.random.default_rng(0), 2000)
    rows, found = estimand.sources[0].source.data, estimand.bounds(**arguments)
    worst = np.where(rows.X, rows.Y - 100, -rows.Y)
    assert found.lower == pytest.approx(worst.mean(), abs=0.05)
    assert 1.9 < (found.lower - found.interval[0]) / pd.Series(worst).sem() < 2.6
    assert found.interval[0] < truth


@pytest.mark.parametrize(
    ("world", "most"), [(bounds_worlds.skewed_on_treated, 5), (bounds_worlds.one_sided, 0.2)]
)
def test_an_effect_on_the_treated_has_a_useful_interval(world, most):
    rng = np.random.default_rng(0)
    for _ in range(4):
        estimand, arguments, truth = world(rng, 2000)
        assert 0 < truth - estimand.bounds(**arguments).interval[0] < most


@pytest.mark.parametrize("weight", [1, 1000])
def test_a_few_equal_values_do_not_make_a_mean_certain(weight):
    rows = pd.DataFrame({"X": [1] * 3 + [0] * 997, "Y": 90.0, "w": [weight] * 3 + [1] * 997})
    found = dosearch([Source(rows, weights="w")], "ATT(Y,X)", "X -> Y; X <-> Y").bounds(
        outcome_range=(0, 100)
    )
    assert found.lower == pytest.approx(-10, abs=1e-3)
    # All three could be 90 by chance, one time in eight, if half of the treated scored 0.
    assert found.interval[0] < 45 - 100


def test_the_natural_bounds_allow_for_a_cluster_that_the_sample_missed():
    """One ward in ten could be all at 0, and twenty wards would miss them once in eight times."""
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"X": np.arange(2000) % 10 > 0, "Y": rng.uniform(0.99, 1, 2000)})
    source = Source(rows.assign(ward=np.arange(2000) // 100), cluster="ward")
    bounds = dosearch([source], "P(Y|do(X))", "X -> Y; X <-> Y").bounds(outcome_range=(0, 1), random_state=0)
    assert bounds.lower == pytest.approx(-0.1, abs=0.01) and bounds.interval[0] < -0.18
