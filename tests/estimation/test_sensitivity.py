"""The bound on the bias, against hidden causes whose strength is known."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.special import expit
from worlds import CONFOUNDED, QUERY, adjusted, coin, curved, star

from dosearch_bridge import EstimationError, InputError, Source, dosearch

pytestmark = pytest.mark.filterwarnings("error")
N = 40_000


def shares(frame, short, long, weights):
    """A hidden cause's true strengths, from the strata with and without it. `weights` are those with it."""
    residuals = [(frame.Y - frame.groupby(names).Y.transform("mean")).var() for names in (short, long)]
    averaged = weights.groupby([frame[name] for name in short]).transform("mean")
    return 1 - residuals[1] / residuals[0], 1 - (averaged**2).mean() / (weights**2).mean()


def assert_tight(effect, strength, truth):
    """With a binary cause the bound is nearly reached, so half its strength is not enough."""
    found = effect.sensitivity()
    low, high = found.interval(*strength)
    assert low < truth < high
    low, high = found.interval(*np.divide(strength, 2))
    assert not low < truth < high
    return found


@pytest.mark.parametrize("is_binary", [True, False])
def test_an_unmeasured_confounder(rng, is_binary):
    Z, U = rng.integers(2, size=(2, N))
    chance = 0.2 + 0.2 * Z + 0.35 * U
    X = coin(chance, rng)
    risk = 0.1 + 0.2 * X + 0.1 * Z + 0.4 * U
    frame = pd.DataFrame(
        {"Z": Z, "U": U, "X": X, "Y": coin(risk, rng) if is_binary else rng.normal(risk, 0.3)}
    )
    strength = shares(frame, ["X", "Z"], ["X", "Z", "U"], pd.Series(X / chance - (1 - X) / (1 - chance)))
    found = assert_tight(adjusted(frame.drop(columns="U")), strength, 0.2)
    assert (found.covered, found.uncovered) == (("X <-> Y",), ())


@pytest.mark.parametrize("design", ["population", "selection"])
def test_an_unmeasured_modifier_that_differs_in_the_sample(rng, design):
    Z, X = rng.integers(2, size=(2, N))
    U = coin(np.full(N, 0.25), rng)  # In the population, a half.
    frame = pd.DataFrame({"Z": Z, "U": U, "X": X, "Y": (2 * X - 1) * U + Z + rng.normal(0, 0.5, N)})
    strength = shares(frame, ["X", "Z"], ["X", "Z", "U"], pd.Series((4 * X - 2) * np.where(U, 2, 2 / 3)))
    edge, place = ("S -> Z", "S -> Y") if design == "population" else ("Z -> S", "S <-> Y")
    sources = [Source(frame[["Z", "X", "Y"]], randomized="X", **{design: "S"}), Source.prevalence("Z", 0.5)]
    effect = dosearch(sources, QUERY, f"X -> Y; Z -> Y; {edge}").estimate(random_state=0)
    assert place in assert_tight(effect, strength, 1).covered


def test_the_shares_that_reach_zero_do_reach_it(rng):
    frame = curved(rng, 1000)
    for sign in (1, -1):
        effect = adjusted(frame.assign(Y=sign * frame.Y))
        found, side = effect.sensitivity([]), int(sign < 0)
        assert found.interval(0, 0) == pytest.approx(effect.interval)
        assert found.bounds(found.to_zero, found.to_zero)[side] == pytest.approx(0, abs=1e-9)
        assert found.interval(found.interval_to_zero, found.interval_to_zero)[side] == pytest.approx(
            0, abs=1e-9
        )
        assert 0 < found.interval_to_zero < found.to_zero < 1
    with pytest.raises(InputError, match="from 0 to 1"):
        found.bounds(20, 20)


def test_measured_covariates_are_a_yardstick(rng):
    A, B = rng.normal(size=(2, 4000))
    X = coin(expit(0.6 * A), rng)
    frame = pd.DataFrame({"A": A, "B": B, "X": X, "Y": X + A / 2 + rng.normal(size=4000)})
    effect = adjusted(frame, star("A", "B"))
    found = effect.sensitivity()
    assert found.covariates.loc["A"].tolist() == pytest.approx([0.23, 0.1, 0.28], abs=0.05)
    assert found.covariates.loc["B"].tolist() == pytest.approx([0, 0, 0], abs=0.02)
    assert found.covariates.change["A"] == pytest.approx(
        adjusted(frame, star("B")).value - effect.value, abs=0.005
    )
    assert effect.sensitivity([["A", "B"]]).covariates.index.tolist() == ["A, B"]
    assert str(pickle.loads(pickle.dumps(found))) == str(found)
    assert (
        list(found.plot(Figure().subplots()).lines[0].get_ydata()) == found.covariates.outcome_share.tolist()
    )
    with pytest.raises(InputError, match="adjusts for A, B"):
        effect.sensitivity("C")


def test_the_effect_on_the_treated_is_covered(rng):
    assert adjusted(curved(rng, 500), CONFOUNDED, "ATT(Y, X)").sensitivity().covered == ("X <-> Y",)


def test_places_that_are_not_covered_are_named(rng):
    frame = pd.DataFrame(rng.integers(2, size=(500, 3)), columns=["X", "M", "Y"])
    found = adjusted(frame, "X -> M -> Y; X <-> Y").sensitivity()
    assert found.uncovered == ("M <-> X", "M <-> Y")
    assert "Not covered: a confounder at M <-> X or M <-> Y" in str(found)
    assert found.to_frame().isna().all(axis=None)
    with pytest.raises(EstimationError, match="covers no unmeasured confounder"):
        found.bounds(0.1, 0.1)


def test_a_cause_that_spoils_the_covariates_own_distribution_is_not_covered(rng):
    frame = pd.DataFrame(rng.integers(2, size=(500, 3)), columns=["X", "Z", "Y"])
    found = adjusted(Source(frame, selection="S"), f"{CONFOUNDED}; W -> S").sensitivity()
    assert "S <-> Z" in found.uncovered
    assert "X <-> Y" in found.covered


def test_an_interval_that_includes_zero_needs_no_confounder():
    table = pd.DataFrame({"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [80, 20, 76, 24]})
    effect = dosearch([Source(table, counts="n")], "P(Y|do(X))", "X -> Y").estimate(random_state=0)
    assert "to zero. Its interval includes zero already." in str(effect.sensitivity())


@pytest.mark.parametrize("bend", [0, 0.4])
def test_a_dose(rng, bend):
    """For a slope with known weights the bound is reached. Bends add to it."""
    Z, U, own, noise = rng.normal(size=(4, 8000))
    X = 0.3 * Z + 0.6 * U + own
    frame = pd.DataFrame({"Z": Z, "X": X, "Y": X + bend * X**2 + np.sin(Z) + U + noise})
    unexplained = 1 / 1.36  # The variance of U, given X and Z.
    strength = unexplained / (1 + unexplained), 1 - unexplained
    found = adjusted(frame, treatment_value=1, control_value=0).sensitivity()
    low, high = found.bounds(*strength)
    assert low < 1 + bend < found.interval(*np.divide(strength, 10))[0]
    assert (high - low) / 2 > 0.6 * unexplained  # That is the bias.
    assert found.covered == ("X <-> Y",) and found.e_value is None
    assert found.covariates.loc["Z", "weight_share"] < 0.3


@pytest.mark.parametrize(("treated", "expected"), [(390, 7.26), (50, 3.41), (105, 1.28)])
def test_the_e_value(treated, expected):
    """3.9 is the ratio of VanderWeele and Ding's example on breastfeeding, for which they give 7.26."""
    table = pd.DataFrame({"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [900, 100, 1000 - treated, treated]})
    effect = adjusted(Source(table, counts="n"), "X -> Y")
    found, (lower, upper) = pickle.loads(pickle.dumps(effect.sensitivity())), effect.risk_ratio.interval
    assert found.e_value == pytest.approx(expected, abs=0.005) and f"E-value is {expected}" in str(found)
    # A confounder with that ratio on both sides shifts a risk ratio by at most this factor.
    factor = found.interval_e_value**2 / (2 * found.interval_e_value - 1)
    assert factor == pytest.approx(max(lower, 1 / upper, 1))


def test_a_trial_has_no_e_value():
    table = pd.DataFrame({"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [80, 20, 60, 40]})
    assert adjusted(Source(table, counts="n", randomized="X"), "X -> Y").sensitivity().e_value is None
