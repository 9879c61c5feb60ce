"""The doubly robust estimator through DoWhy, in nonlinear worlds whose effects are known."""

import pickle

import numpy as np
import pandas as pd
import pytest
from dowhy_helpers import BACK_DOOR, analysis, back_door, model_of
from scipy import special, stats

from dosearch_bridge import InputError, dosearch

MODIFIED = "digraph { Z -> X; Z -> Y; X -> Y; W -> Y }"
TWO_CONFOUNDERS = "digraph { A -> X; A -> B; B -> Y; X -> Y }"


def curved(n=1500, modifier=lambda rng, n: np.zeros(n)):
    """The effect is 1 + W. Z acts through its square, so a linear adjustment removes none of its bias."""
    rng = np.random.default_rng(0)
    z, w = rng.uniform(-2, 2, n), modifier(rng, n)
    x = rng.binomial(1, special.expit(0.7 * z**2 - 1))
    return pd.DataFrame({"Z": z, "W": w, "X": x, "Y": x * (1 + w) + z**2 + rng.normal(0, 0.5, n)})


def assert_near(quantity, truth, widest):
    errors = np.asarray(quantity.standard_error)
    assert (errors < widest).all()
    assert (np.abs(np.asarray(quantity.value) - truth) < 3.5 * errors).all()


@pytest.fixture(scope="module")
def analysed():
    return analysis(curved(), BACK_DOOR, confidence_intervals=True, evaluate_effect_strength=True)


def test_the_default_finds_an_effect_that_dowhys_regression_misses(analysed):
    model, estimand, estimate = analysed
    assert estimate.dosearch.method == "doubly_robust"
    assert_near(estimate.dosearch, 1, widest=0.05)
    assert model.estimate_effect(estimand, "backdoor.linear_regression").value > 1.7


def test_the_standard_error_is_that_of_the_true_influence_function(analysed):
    chance = special.expit(0.7 * curved().Z ** 2 - 1)
    error = np.sqrt(np.mean(0.25 / (chance * (1 - chance))) / len(chance))
    estimate = analysed[2]
    assert estimate.get_standard_error() == pytest.approx(error, rel=0.15)
    for level in (0.5, 0.99):
        width = np.ptp(estimate.get_confidence_intervals(level))
        assert width == pytest.approx(2 * stats.norm.ppf(0.5 + level / 2) * error, rel=0.15)
    assert estimate.test_stat_significance(num_null_simulations=19)["p_value"] < 1e-20


def test_no_seed_or_number_of_draws_moves_the_interval_off_its_value(analysed):
    model, estimand, first = analysed
    later = model.estimate_effect(estimand)
    assert later.value == first.value and later.dosearch.interval is None
    for options in ({"random_state": 5}, {}, {"num_simulations": 10, "method": "bootstrap"}):
        assert later.get_confidence_intervals(**options) == pytest.approx(first.dosearch.interval)
    assert model.do(1, estimand) - model.do(0, estimand) == pytest.approx(first.value, abs=0.01)


@pytest.mark.parametrize("seed", [None, 3])
def test_a_seed_means_what_it_means_without_dowhy(seed):
    frame = curved(400)
    *_, estimate = analysis(frame, BACK_DOOR, method_params={"random_state": seed})
    direct = dosearch("P(X,Y,Z)", "P(Y|do(X))", BACK_DOOR).estimate(frame, random_state=seed)
    assert estimate.value == direct.value
    assert estimate.get_confidence_intervals() == pytest.approx(direct.interval)


def test_effect_strength_divides_by_the_plain_difference(analysed):
    estimate, naive = analysed[2], curved().groupby("X").Y.mean().diff()[1]
    assert estimate.effect_strength["fraction-effect"] == pytest.approx(estimate.value / naive)


def test_diagnostics_come_with_the_estimate_and_survive_a_pickle(analysed):
    estimate = analysed[2]
    overlap = estimate.dosearch.diagnostics.overlap
    assert sorted(overlap["n"]) == sorted(curved().X.value_counts())
    assert (overlap["effective_n"] < overlap["n"]).all()
    again = pickle.loads(pickle.dumps(estimate))
    assert again.dosearch.diagnostics.overlap.equals(overlap)
    assert again.get_confidence_intervals() == estimate.get_confidence_intervals()


@pytest.mark.parametrize("method", ["counts", "doubly_robust", "standardization"])
def test_method_chooses_the_estimator(method):
    frame = back_door()
    *_, estimate = analysis(frame, BACK_DOOR, method_params={"method": method})
    means = frame.groupby(["X", "Z"]).Y.mean()
    assert estimate.dosearch.method == method
    assert estimate.value == pytest.approx((means[1] - means[0])[frame.Z].mean(), abs=0.005)


def test_adjust_names_the_covariates_and_is_checked():
    rng = np.random.default_rng(0)
    a = rng.binomial(1, 0.5, 2000)
    b, x = rng.binomial(1, 0.2 + 0.6 * a, (2, 2000))
    frame = pd.DataFrame({"A": a, "B": b, "X": x, "Y": rng.binomial(1, 0.1 + 0.2 * x + 0.5 * b)})
    model, estimand, _ = analysis(frame, TWO_CONFOUNDERS)
    for name in "AB":
        means = frame.groupby(["X", name]).Y.mean()
        estimate = model.estimate_effect(estimand, method_params={"adjust": name})
        assert estimate.value == pytest.approx((means[1] - means[0])[frame[name]].mean())
    with pytest.raises(InputError, match="back-door path open"):
        model.estimate_effect(estimand, method_params={"adjust": []})
    for ours in ({"adjust": ["A"]}, {"method": "counts"}):
        with pytest.raises(InputError, match="parameter of the method 'dosearch'"):
            model.estimate_effect(estimand, "backdoor.linear_regression", method_params=ours)


def test_a_discrete_modifier_has_intervals_and_differences():
    frame = curved(2000, lambda rng, n: rng.integers(3, size=n))
    *_, estimate = analysis(frame, MODIFIED, effect_modifiers=["W"], confidence_intervals=True)
    by_level = estimate.dosearch_conditional
    assert estimate.conditional_estimates.equals(by_level.value)
    assert_near(by_level, [1, 2, 3], widest=0.08)
    assert_near(by_level.difference.against({"W": 0}), [1, 2], widest=0.12)


@pytest.mark.parametrize("options", [{}, {"continuous": ["Z"]}, {"adjust": ["Z", "W"]}])
def test_a_continuous_modifier_has_intervals_and_a_curve(options):
    frame = curved(1500, lambda rng, n: rng.uniform(-1, 1, n))
    *_, estimate = analysis(
        frame, MODIFIED, effect_modifiers=["W"], confidence_intervals=True, method_params=options
    )
    points, curve = estimate.conditional_estimates.index, estimate.dosearch_conditional.curve
    assert points.tolist() == pytest.approx(frame.W.quantile([0.1, 0.3, 0.5, 0.7, 0.9]).tolist(), abs=0.01)
    assert_near(estimate.dosearch_conditional, 1 + points.to_numpy(), widest=0.13)
    assert_near(curve, 1 + curve.value.index.to_numpy(), widest=0.3)


def test_a_contrast_of_doses_and_their_curve():
    z, noise, error = np.random.default_rng(0).normal(size=(3, 2000))
    dose = z / 2 + noise
    frame = pd.DataFrame({"Z": z, "X": dose, "Y": dose**2 + 2 * z + error})
    model, estimand, estimate = analysis(
        frame, BACK_DOOR, treatment_value=1.5, control_value=-0.5, confidence_intervals=True
    )
    assert_near(estimate.dosearch, 1.5**2 - 0.5**2, widest=0.2)
    curve = estimate.dosearch.curve
    assert_near(curve, curve.value.index.to_numpy() ** 2, widest=0.3)
    assert (curve.band[0] < curve.interval[0]).all()
    assert model.do(1.5, estimand) == pytest.approx(estimate.dosearch.means.value[1.5], abs=0.02)


def test_every_level_against_a_control():
    frame = pd.DataFrame({"X": list("abc") * 100, "Y": [0, 1, 3] * 100})
    model = model_of(frame, "digraph { X -> Y }")
    estimand = model.identify_effect(method="dosearch")
    estimate = model.estimate_effect(estimand, treatment_value=None, control_value="b")
    assert estimate.value.to_dict() == pytest.approx({"a": -1, "c": 2})
