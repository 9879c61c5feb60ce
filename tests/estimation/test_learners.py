"""The default learners, on the kinds of columns that analysts bring."""

from contextlib import nullcontext
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from worlds import adjusted, assert_near, coin, curved, star

from dosearch_bridge import InputError
from dosearch_bridge.errors import OverlapWarning

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.slow
def test_intervals_cover_where_a_linear_model_fails(rng):
    effects = [adjusted(curved(rng, 500)) for _ in range(40)]
    assert sum(low < 1 < high for low, high in (effect.interval for effect in effects)) >= 35
    spread = np.std([effect.value for effect in effects])
    assert np.mean([effect.standard_error for effect in effects]) == pytest.approx(spread, rel=0.3)


def test_confounding_by_an_interaction(rng):
    A, B = rng.normal(size=(2, 3000))
    X = coin(0.15 + 0.7 * (A * B > 0), rng)
    frame = pd.DataFrame({"A": A, "B": B, "X": X, "Y": X + 2 * np.sign(A * B) + rng.normal(size=3000)})
    assert_near(adjusted(frame, star("A", "B")), 1, 0.16)


def test_a_skewed_confounder_and_a_count(rng):
    Z = rng.lognormal(0, 1.2, 4000)
    X = coin(expit(0.6 * np.log(Z)), rng)
    frame = pd.DataFrame({"Z": Z, "X": X, "Y": rng.poisson(2 * np.sqrt(Z) * (1 + X))})
    assert_near(adjusted(frame), 2 * np.exp(0.18), 0.1)


def test_rare_events_keep_risks_and_intervals_above_zero(rng):
    Z = rng.normal(size=6000)
    X = coin(expit(Z), rng)
    effect = adjusted(pd.DataFrame({"Z": Z, "X": X, "Y": coin(expit(Z + X - 5.8), rng)}))
    assert_near(effect.means, [expit(Z - 5.8).mean(), expit(Z - 4.8).mean()], 0.004)
    assert (effect.means.draws > 0).all()
    assert 0 < effect.risk_ratio.interval[0] < np.e < effect.risk_ratio.interval[1]


@pytest.mark.parametrize("written", [int, str])
def test_hundreds_of_categories_as_codes_or_as_text(rng, written):
    shop = rng.integers(300, size=5000)
    level = rng.normal(size=300)[shop]
    X = coin(expit(level), rng)
    frame = pd.DataFrame({"Z": map(written, shop), "X": X, "Y": X + 2 * level + rng.normal(size=5000)})
    assert_near(adjusted(frame), 1, 0.05)


def test_many_columns(rng):
    names = [f"C{k}" for k in range(60)]
    frame = pd.DataFrame(rng.normal(size=(2000, 60)), columns=names)
    signal = frame[names[:5]].sum(axis=1) / 2 + frame.C7**2 / 2
    frame["X"] = coin(expit(0.6 * signal), rng)
    frame["Y"] = frame.X + signal + rng.normal(size=2000)
    assert_near(adjusted(frame, star(*names)), 1, 0.07)


def test_naming_one_continuous_column_leaves_the_others_so(rng):
    frame = curved(rng, 600).assign(W=rng.integers(8, size=600))
    assert "Taken as continuous: W, Y, Z." in adjusted(frame, star("W", "Z"), continuous="W").notes


def test_decimals_are_numbers(rng):
    frame = curved(rng, 400).round(3)
    exact = frame.assign(Z=[Decimal(str(value)) for value in frame.Z])
    assert adjusted(exact).value == pytest.approx(adjusted(frame).value)


def test_a_column_of_ids_is_no_category(rng):
    with pytest.raises(InputError, match="most rows have a label of Z to themselves"):
        adjusted(curved(rng, 300).astype({"Z": str}))


def test_the_method_can_be_chosen_outright(rng):
    frame = curved(rng).assign(Z=lambda f: f.Z.abs() > 1, Y=lambda f: f.Y > 1)
    counted, fitted = adjusted(frame), adjusted(frame, method="doubly_robust")
    assert (counted.method, fitted.method) == ("counts", "doubly_robust")
    assert fitted.value == pytest.approx(counted.value)
    assert fitted.standard_error == pytest.approx(counted.standard_error, rel=0.08)
    with pytest.raises(InputError, match="needs discrete variables"):
        adjusted(curved(rng), method="counts")
    with pytest.raises(InputError, match="Did you mean doubly_robust"):
        adjusted(frame, method="doubly robust")


def test_a_seed_repeats_everything_and_without_one_the_estimate_still_does(rng):
    frame = curved(rng, 400)
    first, again, other = (adjusted(frame, random_state=seed) for seed in (1, 1, 2))
    assert first.draws.tolist() == again.draws.tolist() != other.draws.tolist()
    assert adjusted(frame, random_state=None).interval == pytest.approx(
        adjusted(frame, random_state=None).interval
    )


def test_a_few_strata_use_their_own_means_however_small(rng):
    frame = pd.DataFrame({"Z": ["a", "b"] * 14, "X": [0, 0, 1, 1] * 7, "Y": rng.normal(size=28)})
    means = frame.groupby(["X", "Z"]).Y.mean()
    assert adjusted(frame).value == pytest.approx((means[1] - means[0]).mean())


@pytest.mark.parametrize(("written", "size"), [(int, 4), (lambda code: code / 10, 2), (str, 4), (str, 2)])
def test_small_groups_leave_no_confounding_behind(rng, written, size):
    family = np.arange(3000) // size
    level = rng.normal(size=3000)[family]
    X = coin(expit(level), rng)
    frame = pd.DataFrame({"Z": map(written, family), "X": X, "Y": X + 2 * level + rng.normal(size=3000)})
    # Some families are all treated, or all untreated.
    with pytest.warns(OverlapWarning) if written is str else nullcontext():
        assert_near(adjusted(frame), 1, 0.1)


def test_whole_numbers_that_only_repeat_cost_little_precision(rng):
    """By chance the rows of a value are sometimes alike, as in the first draw, and it is read as a code."""
    moves = []
    for frame in [curved(rng) for _ in range(5)]:
        exact, rounded = adjusted(frame), adjusted(frame.assign(Z=(150 * frame.Z).round()))
        assert rounded.standard_error == pytest.approx(exact.standard_error, rel=0.1)
        assert_near(rounded, 1, 0.1)
        moves.append(abs(rounded.value - exact.value) / exact.standard_error)
    assert np.mean(moves) < 0.5


@pytest.mark.parametrize("as_dates", [lambda days: days, lambda days: days.dt.date])
def test_dates_are_numbers(rng, as_dates):
    frame = curved(rng, 400).assign(Z=lambda f: (100 * f.Z).round())
    dated = frame.assign(Z=as_dates(pd.Timestamp("2020") + pd.to_timedelta(frame.Z, "D")))
    assert adjusted(dated).value == pytest.approx(adjusted(frame).value)


def test_confounding_by_a_corner_is_found_by_trees(rng):
    A, B = rng.normal(size=(2, 3000))
    corner = (A > 0) & (B > 0)
    X = coin(0.2 + 0.6 * corner, rng)
    effect = adjusted(
        pd.DataFrame({"A": A, "B": B, "X": X, "Y": X + 3 * corner + rng.normal(size=3000)}), star("A", "B")
    )
    assert_near(effect, 1, 0.1)
    assert "boosting" in effect.models["Y | A, B, X"].learner


def test_the_risks_of_all_labels_sum_to_one(rng):
    frame = curved(rng, 600).assign(Y=lambda f: pd.qcut(f.Y, 3, labels=list("abc")))
    effect = adjusted(frame)
    assert effect.means.value.groupby("X").sum().tolist() == pytest.approx([1, 1])
    assert {"Y | X, Z", "Y | X, Z (2)", "Y | X, Z (3)"} < effect.models.keys()
