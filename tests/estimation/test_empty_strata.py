"""Only what the question needs must be in the data. Where that is absent, the stratum is named."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.linear_model import LinearRegression
from worlds import adjusted, assert_near, coin, star

from dosearch_bridge import PositivityError
from dosearch_bridge.errors import OverlapWarning

pytestmark = pytest.mark.filterwarnings("error")
TWO_PERIODS = "L1 -> A1 -> L2 -> A2 -> Y; L1 -> L2 -> Y; L1 -> Y; A1 -> A2; A1 -> Y"


def never_stopping(rng, n=3000):
    """Always against never adds 1.5 to Y: 0.5 at each dose, and 0.5 through L2."""
    L1 = rng.normal(size=n)
    A1 = coin(expit(L1 / 2 - 0.5), rng)
    L2 = L1 / 2 + A1 / 2 + rng.normal(size=n)
    A2 = A1 | coin(expit(L2 / 2 - 1), rng)
    Y = L1 + L2 + (A1 + A2) / 2 + rng.normal(size=n)
    return pd.DataFrame({"L1": L1, "A1": A1, "L2": L2, "A2": A2, "Y": Y})


def test_a_sequence_that_nobody_has_matters_only_if_it_is_compared(rng):
    frame = never_stopping(rng)
    effect = adjusted(frame, TWO_PERIODS, "P(Y|do(A1,A2))")
    assert "not compared. The stratum A1 = 1, A2 = 0 is empty" in " ".join(effect.notes)
    assert_near(effect, 1.5, 0.1)
    assert effect.means.value.isna().tolist() == [False, False, True, False]
    with pytest.raises(PositivityError, match="A1 = 1, A2 = 0 is empty"):
        adjusted(frame, TWO_PERIODS, "P(Y|do(A1,A2))", treatment_value=[1, 0])


def test_a_rule_that_stops_a_treatment_which_nobody_stops(rng):
    frame, query = never_stopping(rng), "P(Y|do(A1=rule(),A2=rule(L2)))"
    with pytest.raises(PositivityError, match="A1 = 1, A2 = 0 is empty"):
        adjusted(frame, TWO_PERIODS, query, treatment_value=[1, lambda marker: marker > 0])
    starting = adjusted(frame, TWO_PERIODS, query, treatment_value=[0, lambda marker: marker > 0])
    assert_near(starting, 0.25, 0.08)


@pytest.mark.parametrize("options", [{}, {"regressor": LinearRegression()}])
def test_a_subgroup_with_nobody_treated_does_not_spoil_the_others(rng, options):
    Z, W = rng.normal(size=2000), rng.integers(3, size=2000)
    X = coin(expit(Z / 2) * (W < 2), rng)
    frame = pd.DataFrame({"Z": Z, "W": W, "X": X, "Y": X + Z + 3 * W + rng.normal(size=2000)})
    with pytest.raises(PositivityError, match="W = 2, X = 1 is empty"):
        adjusted(frame, star("Z", "W"), "P(Y|do(X),W)", **options)
    assert_near(adjusted(frame, star("Z", "W"), "P(Y|do(X),W)", at={"W": [0, 1]}, **options), 1, 0.1)
    assert_near(adjusted(frame, star("Z", "W"), "ATT(Y,X)", **options), 1, 0.1)


def ruled_out(rng, share, risk, n=4000):
    """Nobody with C = 1 is treated. Their risk is `risk`, and that of the others about 2%."""
    Z, C = rng.normal(size=n), coin(np.full(n, share), rng)
    X = coin(expit(Z / 2) * (1 - C), rng)
    return pd.DataFrame({"Z": Z, "C": C, "X": X, "Y": coin(np.where(C, risk, expit(Z / 2 - 4)), rng)})


@pytest.mark.parametrize(("share", "risk"), [(0.005, 1), (0.02, 0.5), (0.3, 1)])
def test_a_stratum_that_is_never_treated_and_holds_much_of_the_outcome(rng, share, risk):
    with pytest.raises(PositivityError, match=r"C = 1, X = 1 is empty.* of the outcome's variation"):
        adjusted(ruled_out(rng, share, risk), star("Z", "C"))


def test_such_a_stratum_may_take_two_covariates_to_tell(rng):
    frame = ruled_out(rng, 0.02, 0.7)
    B = np.where(frame.C, 1, rng.integers(2, size=4000))
    frame = frame.assign(B=B, C=frame.C | (1 - B) * rng.integers(2, size=4000))
    with pytest.raises(PositivityError, match="B = 1, C = 1, X = 1 is empty"):
        adjusted(frame, star("Z", "B", "C"))


def test_a_small_stratum_like_the_others_is_only_named(rng):
    effect = adjusted(ruled_out(rng, 0.01, 0.02), star("Z", "C"))
    assert_near(effect, 0, 0.01)
    assert any("C = 1, X = 1 is empty" in note for note in effect.notes)


def test_the_dead_are_found_by_the_value_that_fills_their_cells(rng):
    frame = ruled_out(rng, 0.02, 1)
    with pytest.raises(PositivityError, match=r"X = 1, Z = 0.* is empty"):
        adjusted(frame.assign(Z=frame.Z.where(frame.C == 0, 0))[["Z", "X", "Y"]])


def test_a_small_stratum_whose_share_of_the_effect_would_show(rng):
    frame = ruled_out(rng, 0.04, 0, 8000)
    frame["Y"] = (1 - frame.C) * (2 * frame.X - 1 + rng.normal(size=8000))
    with pytest.warns(OverlapWarning, match="C = 1, X = 1 is empty"):
        adjusted(frame, star("Z", "C"))


def test_a_few_units_of_extreme_age_who_hold_much_of_the_outcome(rng):
    age = rng.normal(size=4000)
    X = coin(np.where(age > 1.9, 0, 0.5), rng)
    frame = pd.DataFrame({"Z": age, "X": X, "Y": coin(np.where(age > 1.9, 0.8, 0.01), rng)})
    with pytest.warns(OverlapWarning, match="of the outcome's variation"):
        adjusted(frame)


@pytest.mark.parametrize("is_common", [False, True])
def test_the_interval_at_a_dose_where_nearly_nobody_or_everybody_responds(rng, is_common):
    Z, X = rng.normal(size=1500), rng.uniform(0, 10, 1500)
    Y = coin(expit(Z - 0.3 * (X - 4) ** 3), rng)
    frame = pd.DataFrame({"Z": Z, "X": X, "Y": 1 - Y if is_common else Y})
    effect = adjusted(frame, treatment_value=9, control_value=8)
    low, high = effect.interval
    assert -0.06 < low < 0 < high < 0.06
    assert (np.subtract(*effect.means.interval) > -0.15).all()
