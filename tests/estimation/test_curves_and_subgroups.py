"""Doses, subgroups, quantiles, and the comparisons that a paper's tables need."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.special import expit
from scipy.stats import norm
from worlds import adjusted, assert_near, coin, curved, star

from dosearch_bridge import EstimationError, InputError
from dosearch_bridge.errors import OverlapWarning

pytestmark = pytest.mark.filterwarnings("error")


def dosed(rng, n=3000):
    """The mean under the dose x is sin(x) + 1."""
    Z = rng.normal(size=n)
    X = 0.5 * Z + rng.normal(size=n)
    return pd.DataFrame({"Z": Z, "X": X, "Y": np.sin(X) + Z**2 + Z + rng.normal(size=n)})


def test_a_dose_response_curve_with_a_band(rng):
    effect = adjusted(dosed(rng), treatment_value=1.5, control_value=-1)
    assert_near(effect, np.sin(1.5) + np.sin(1), 0.13)
    curve = effect.curve
    truth = np.sin(curve.value.index) + 1
    assert ((curve.band[0] < truth) & (truth < curve.band[1])).all()
    assert (curve.band[1] > curve.interval[1]).all()
    assert (curve.band[1] - curve.band[0]).median() < 0.7
    assert list(effect.plot_curve(Figure().subplots()).lines[0].get_ydata()) == curve.value.tolist()


def test_a_dose_beyond_the_data_warns(rng):
    with pytest.warns(OverlapWarning, match="at X = 9 extrapolates"):
        adjusted(dosed(rng, 500), treatment_value=9, control_value=0)


def test_the_effect_along_a_continuous_condition(rng):
    effect = adjusted(curved(rng, 4000), query="P(Y|do(X),Z)", at={"Z": [-1, 1]})
    assert_near(effect, [0, 2], 0.1)
    assert_near(effect.difference.against({"Z": -1}), 2, 0.12)
    assert_near(effect.curve, 1 + effect.curve.value.index, 0.35)


@pytest.mark.parametrize("is_discrete", [True, False])
def test_a_subgroup_has_its_own_covariates_though_no_edge_says_so(rng, is_discrete):
    G = rng.integers(2, size=6000)
    Z = coin(0.1 + 0.8 * G, rng) if is_discrete else rng.normal(0.1 + 0.8 * G, 0.5)
    X = coin(expit(Z - 0.5), rng)
    frame = pd.DataFrame({"G": G, "Z": Z, "X": X, "Y": X * Z + rng.normal(0, 0.5, 6000)})
    effect = adjusted(frame, star("G", "Z"), "P(Y|do(X),G)")
    assert_near(effect, [0.1, 0.9], 0.03)
    assert_near(effect.difference.against({"G": 0}), 0.8, 0.04)


def test_every_level_against_a_reference(rng):
    Z = rng.normal(size=3000)
    arm = np.digitize(0.6 * Z + rng.logistic(size=3000), [-0.7, 0.7])
    frame = pd.DataFrame(
        {"Z": Z, "X": np.array(["none", "low", "high"])[arm], "Y": arm + Z + rng.normal(size=3000)}
    )
    effect = adjusted(frame, control_value="none")
    assert effect.value.index.tolist() == ["high", "low"]
    assert_near(effect, [2, 1], 0.07)
    assert effect.means.against({"X": "none"}).value.tolist() == pytest.approx(effect.value.tolist())
    with pytest.raises(InputError, match="no estimate at X = 'top'"):
        effect.means.against({"X": "top"})


def test_quantiles_follow_a_spread_that_the_treatment_changes(rng):
    Z = rng.normal(size=6000)
    X = coin(expit(Z), rng)
    effect = adjusted(pd.DataFrame({"Z": Z, "X": X, "Y": X + Z + (1 + X) * rng.normal(size=6000)}))
    shifts = effect.quantiles.against({"X": 0})
    points = norm.ppf(shifts.value.index.get_level_values("quantile"))
    assert_near(shifts, 1 + points * (np.sqrt(5) - np.sqrt(2)), 0.25)


def test_p_values_are_not_floored_by_the_draws(rng):
    assert 0 < adjusted(curved(rng, 1000), bootstrap=20).p_value < 1e-12


def test_a_pickle_keeps_the_results_but_no_rows(rng):
    effect = adjusted(dosed(rng, 500), treatment_value=1, control_value=0)
    with pytest.raises(EstimationError, match=r"without its quantiles\. Pickling fits no model"):
        _ = pickle.loads(pickle.dumps(effect)).quantiles
    assert len(effect.quantiles.value) == 10
    copy = pickle.loads(pickle.dumps(effect))
    assert str(copy) == str(effect)
    for name in ("curve", "quantiles"):
        pd.testing.assert_frame_equal(getattr(copy, name).to_frame(), getattr(effect, name).to_frame())
    pd.testing.assert_frame_equal(copy.diagnostics.overlap, effect.diagnostics.overlap)
    with pytest.raises(EstimationError, match="stored without its weights"):
        _ = copy.weights


def test_a_skewed_dose_is_not_led_by_its_tail(rng):
    for _ in range(3):
        Z = rng.normal(size=1000)
        X = np.exp(0.5 * Z + 1.5 * rng.normal(size=1000))
        frame = pd.DataFrame({"Z": Z, "X": X, "Y": np.log(X) + Z + rng.normal(size=1000)})
        assert_near(adjusted(frame, treatment_value=2, control_value=0.2), np.log(10), 0.2)
