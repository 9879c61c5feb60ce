"""Numbers through DoWhy: right ones from our estimator, and none by accident."""

import copy
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from dowhy.causal_estimator import CausalEstimate, estimate_effect
from dowhy.causal_estimators.distance_matching_estimator import DistanceMatchingEstimator
from dowhy.causal_estimators.linear_regression_estimator import LinearRegressionEstimator
from dowhy.causal_estimators.propensity_score_weighting_estimator import PropensityScoreWeightingEstimator
from dowhy_helpers import (
    BACK_DOOR,
    BACK_DOOR_EFFECT,
    BOW,
    FRONT_DOOR,
    FRONT_DOOR_EFFECT,
    REGISTRY,
    REGISTRY_EFFECT,
    back_door,
    front_door,
    model_of,
    registry_and_survey,
    unregistered,
)

from dosearch_bridge import DosearchWarning, EstimationError, InputError, NotIdentifiedError, Source, dosearch
from dosearch_bridge.adapters.dowhy import DosearchEstimator, DosearchIdentifier

DOTTED = "dosearch.dosearch_bridge.adapters.dowhy.DosearchEstimator"
STOCK = [
    "dosearch.linear_regression",
    "dosearch.two_stage_regression",
    "backdoor.linear_regression",
    "backdoor.propensity_score_weighting",
    "general_adjustment.linear_regression",
    "frontdoor.two_stage_regression",
    "iv.instrumental_variable",
]
STOCK_CLASSES = [LinearRegressionEstimator, PropensityScoreWeightingEstimator, DistanceMatchingEstimator]
TEXTS = ["P(Y,B,E,X)", "P(A,B,X)"]


def identified(frame, graph, **keywords):
    model = model_of(frame, graph)
    return model, model.identify_effect(method="dosearch", **keywords)


def functional(frame, estimator, identifier="dosearch"):
    return estimate_effect(frame, "X", "Y", identifier, estimator, method_params={})


def test_one_source():
    model, estimand = identified(front_door(), FRONT_DOOR)
    estimate = model.estimate_effect(
        estimand,
        "dosearch",
        confidence_intervals=True,
        test_significance=True,
        method_params={"random_state": 0},
    )
    assert isinstance(estimate, CausalEstimate)
    low, high = estimate.get_confidence_intervals()
    assert low < estimate.value < high < low + 0.06
    assert estimate.value == pytest.approx(FRONT_DOOR_EFFECT, abs=3 * estimate.get_standard_error())
    assert (low, high) == estimate.dosearch.interval
    assert estimate.test_stat_significance()["p_value"] < 0.01
    assert high - low == pytest.approx(3.92 * estimate.get_standard_error(), rel=0.1)
    narrower = estimate.get_confidence_intervals(
        confidence_level=0.5, method="bootstrap", num_simulations=200
    )
    assert low < narrower[0] < estimate.value < narrower[1] < high
    for part in (
        estimand.dosearch.text,
        f"Mean value: {estimate.value}",
        "95.0% confidence interval",
        "p-value",
    ):
        assert part in str(estimate)
    assert model.estimate_effect(estimand).value == estimate.value
    assert pickle.loads(pickle.dumps(estimate)).get_confidence_intervals() == (low, high)


def test_many_sources_however_they_arrive():
    registry, survey = registry_and_survey()
    expected = dosearch(TEXTS, "P(Y|do(X))", REGISTRY).estimate([registry, survey], bootstrap=0).value
    assert expected == pytest.approx(REGISTRY_EFFECT, abs=0.04)
    for data, sources in (
        ([registry, survey], None),
        ([survey, registry.copy()], None),
        (TEXTS, [registry, survey]),
        (TEXTS, [None, survey]),
        ({"registry": TEXTS[0], "survey": TEXTS[1]}, {"survey": survey}),
    ):
        model, estimand = identified(registry, REGISTRY, data=data)
        estimate = model.estimate_effect(estimand, "dosearch", method_params={"sources": sources})
        assert estimate.value == pytest.approx(expected)
    with pytest.raises(InputError, match=r"P\(A,B,X\).*method_params"):
        model.estimate_effect(estimand, "dosearch")


def test_intervals_carry_the_error_of_the_second_source():
    """With a large registry, nearly all the error is the survey's, which DoWhy's bootstrap would miss."""
    estimand, estimates = DosearchIdentifier(data=TEXTS).identify_effect(REGISTRY, "X", "Y"), []
    for seed in range(25):
        registry, survey = registry_and_survey(30_000, 500, seed)
        estimator = DosearchEstimator(estimand, sources=[registry, survey], random_state=seed)
        estimates.append(functional(registry, estimator))
    spread = np.std([estimate.value for estimate in estimates])
    for method in (None, "bootstrap"):
        assert estimates[0].get_standard_error(method=method) == pytest.approx(spread, rel=0.35)


def test_missing_data():
    frame = back_door(20_000)
    kept = np.random.default_rng(1).random(len(frame)) < 0.9 - 0.6 * frame.Z * frame.X
    graph = "digraph { Z -> X; Z -> Y; X -> Y; Z -> R_Y; X -> R_Y }"
    model, estimand = identified(frame.assign(Y=frame.Y.where(kept)), graph, missing_data="R_Y : Y")
    assert model.estimate_effect(estimand, "dosearch").value == pytest.approx(BACK_DOOR_EFFECT, abs=0.03)
    with pytest.raises(EstimationError, match="need an adjustment"):
        model.estimate_effect(estimand, "backdoor.linear_regression")


def test_continuous_data_agree_with_dowhys_regression():
    from sklearn.linear_model import LinearRegression

    z, noise, error = np.random.default_rng(0).normal(size=(3, 500))
    model, estimand = identified(
        pd.DataFrame({"Z": z, "X": z + noise, "Y": 3 * z + 2 * noise + error}), BACK_DOOR
    )
    values = {"treatment_value": 1.5, "control_value": -1}
    ours = model.estimate_effect(
        estimand,
        "dosearch",
        **values,
        method_params={"regressor": LinearRegression(), "method": "standardization"},
    )
    assert ours.value == pytest.approx(model.estimate_effect(estimand, STOCK[0], **values).value)


def test_labels_several_treatments_and_several_outcomes():
    frame = back_door()
    model, estimand = identified(frame, BACK_DOOR)
    plain = model.estimate_effect(estimand).value
    for column, values in (
        (frame.X == 1, {}),
        (frame.X.map({0: "no", 1: "yes"}), {"treatment_value": "yes", "control_value": "no"}),
    ):
        assert model_of(frame.assign(X=column), BACK_DOOR).estimate_effect(
            estimand, **values
        ).value == pytest.approx(plain)
    model = model_of(frame, BACK_DOOR, ["X", "Z"])
    both = model.estimate_effect(
        model.identify_effect(method="dosearch"), treatment_value=[1, 1], control_value=[0, 0]
    )
    assert both.value == pytest.approx(0.7, abs=0.04)
    model = model_of(frame, BACK_DOOR, "Z", ["X", "Y"])
    assert model.estimate_effect(model.identify_effect(method="dosearch")).value.to_dict() == pytest.approx(
        {"X": 0.6, "Y": 0.62}, abs=0.04
    )


def test_effect_modifiers_are_identified_before_they_are_estimated():
    frame = back_door()
    model, estimand = identified(frame, BACK_DOOR)
    estimate = model.estimate_effect(estimand, effect_modifiers=["Z"])
    means = frame.groupby(["X", "Z"]).Y.mean()
    assert estimate.conditional_estimates.tolist() == pytest.approx((means[1] - means[0]).tolist())
    assert estimate.estimate_conditional_effects().equals(estimate.conditional_estimates)
    model, estimand = identified(frame, "dag { X -> Y; X <-> Z; Z <-> Y }")
    with pytest.warns(DosearchWarning, match="no estimates by Z"):
        assert model.estimate_effect(estimand, effect_modifiers=["Z"]).conditional_estimates is None


def test_a_continuous_modifier_is_taken_at_its_quantiles():
    rng = np.random.default_rng(0)
    x, z = rng.binomial(1, 0.5, 2000), rng.normal(size=2000)
    frame = pd.DataFrame({"X": x, "Z": z, "Y": x * z + rng.normal(0, 0.1, 2000)})
    model = model_of(frame, "digraph { X -> Y; Z -> Y }", effect_modifiers=["Z"])
    effects = model.estimate_effect(model.identify_effect(method="dosearch")).conditional_estimates
    assert len(effects) == 5
    assert effects.tolist() == pytest.approx(effects.index.tolist(), abs=0.1)


def test_do_gives_the_mean_under_an_intervention():
    model, estimand = identified(front_door(), FRONT_DOOR)
    assert model.do(1, estimand, "dosearch") == pytest.approx(0.1 + 0.4 * 0.8 + 0.2, abs=0.03)
    estimate = model.estimate_effect(estimand)
    assert model.do({"X": 1}, estimand) - estimate.estimator.do(0) == pytest.approx(estimate.value)


def test_an_estimate_keeps_its_interval_when_its_estimator_is_reused():
    model, estimand = identified(back_door(), BACK_DOOR)
    first = model.estimate_effect(estimand, "dosearch")
    second = model.estimate_effect(estimand, "dosearch", 1, 0, fit_estimator=False)
    assert second.value == pytest.approx(-first.value)
    assert min(first.get_confidence_intervals()) > 0 > max(second.get_confidence_intervals())


def test_effect_strength_compares_with_the_naive_difference():
    frame = back_door()
    model, estimand = identified(frame, BACK_DOOR)
    estimate = model.estimate_effect(estimand, evaluate_effect_strength=True)
    naive = frame.Y[frame.X == 1].mean() - frame.Y[frame.X == 0].mean()
    assert estimate.effect_strength["fraction-effect"] == pytest.approx(estimate.value / naive)


def test_without_registration():
    frame = front_door()
    model, estimand = identified(frame, FRONT_DOOR)
    expected = model.estimate_effect(estimand).value
    graph = nx.DiGraph([("U", "X"), ("U", "Y"), ("X", "M"), ("M", "Y")])
    with unregistered():
        assert model.estimate_effect(estimand, DOTTED).value == expected
        estimand = DosearchIdentifier().identify_effect(graph, "X", "Y", frame.columns)
        assert functional(frame, DosearchEstimator(estimand)).value == expected
        assert DosearchEstimator(estimand).fit(frame).estimate_effect(frame).value == expected


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"method_params": {"regresor": None}}, InputError, "Did you mean regressor"),
        ({"confidence_intervals": "normal"}, InputError, "only method"),
        ({"method_name": "backdoor"}, InputError, "neither"),
        ({"method_name": "iv.instrumental_variable"}, EstimationError, "no 'iv' estimand"),
    ],
)
def test_what_cannot_be_honoured_is_refused(keywords, error, message):
    model, estimand = identified(back_door(), BACK_DOOR)
    with pytest.raises(error, match=message):
        model.estimate_effect(estimand, **keywords)


def test_our_method_refuses_dowhys_estimand():
    model = model_of(back_door(), BACK_DOOR)
    with pytest.raises(InputError, match="needs an estimand from"):
        model.estimate_effect(model.identify_effect(), "dosearch")


@pytest.mark.parametrize("method", ["linear_regression", "propensity_score_weighting"])
@pytest.mark.parametrize("family", ["backdoor", "general_adjustment", "dosearch"])
def test_stock_estimators_run_on_an_adjustment(family, method):
    model, estimand = identified(back_door(), BACK_DOOR)
    expected = model.estimate_effect(model.identify_effect(), f"backdoor.{method}").value
    assert expected == pytest.approx(BACK_DOOR_EFFECT, abs=0.04)
    assert model.estimate_effect(copy.deepcopy(estimand), f"{family}.{method}").value == expected


def test_a_collider_that_dowhy_takes_for_a_modifier_stays_out_of_the_regression():
    u, v, a, b, c = np.random.default_rng(0).normal(size=(5, 500))
    frame = pd.DataFrame({"X": u + a + 2, "Z": u + v + b, "Y": u + a + 3 * v + c})
    model, estimand = identified(frame, "digraph { X -> Y; Z -> X [dir=both]; Z -> Y [dir=both] }")
    assert model.estimate_effect(estimand, STOCK[0]).value == pytest.approx(
        np.polyfit(frame.X, frame.Y, 1)[0]
    )
    model, estimand = identified(frame, "digraph { X -> Y; X -> Z [dir=both]; Z -> Y [dir=both] }")
    assert model.estimate_effect(estimand, STOCK[0]).params["effect_modifiers"] == []


def no_adjustments():
    frame = back_door(400)
    yield identified(front_door(400), FRONT_DOOR)
    yield identified(frame, BACK_DOOR, data=back_door(400, seed=1))
    yield identified(frame, BACK_DOOR, data=["P(Y|X,Z)", "P(Z)"])
    yield identified(frame, BACK_DOOR, query="P(Y|do(X),Z)")
    yield identified(frame, "dag { X <-> Y }")
    yield identified(frame.assign(T=frame.Z), "dag { T -> Y; X -> Y }", transportability="T")
    weighted = frame.assign(w=1 + frame.Z)
    yield identified(weighted, BACK_DOOR, data=Source(weighted, weights="w"))


def test_stock_estimators_are_refused_on_anything_else():
    for model, estimand in no_adjustments():
        assert estimand.dosearch.identifiable
        for method in STOCK:
            with pytest.raises(EstimationError, match="method_name='dosearch'"):
                model.estimate_effect(estimand, method)
        with pytest.raises(EstimationError):
            model.do(1, estimand, STOCK[0])
        with unregistered():
            for method in (STOCK[0], *STOCK[2:]):
                with pytest.raises(EstimationError):
                    model.estimate_effect(estimand, method)
        for stock in STOCK_CLASSES:
            with pytest.raises(EstimationError):
                stock(estimand).fit(model._data)


@pytest.mark.parametrize("control", [None, {"empty": True}])
def test_an_unidentified_effect_is_never_estimated(control):
    frame = back_door(400)
    model, good = identified(frame, BACK_DOOR)
    bad = model.identify_effect(
        method="dosearch", graph=BOW, control=control, proceed_when_unidentifiable=True
    )
    earlier = [model.estimate_effect(good, method) for method in ("dosearch", STOCK[2])]

    def attempts(estimand, methods):
        for method in methods:
            yield lambda m=method: model.estimate_effect(estimand, m)
            yield lambda m=method: model.estimate_effect(estimand, m, fit_estimator=False)
            yield lambda m=method: model.do(1, estimand, m, fit_estimator=False)
        yield lambda: DosearchEstimator(estimand)
        for stock in STOCK_CLASSES:
            yield lambda s=stock: s(estimand).fit(frame)
            yield lambda s=stock: functional(frame, s(estimand))
        for estimate in earlier:
            for refuter in ("placebo_treatment_refuter", "data_subset_refuter", "random_common_cause"):
                yield lambda e=estimate, r=refuter: model.refute_estimate(estimand, e, r)

    for estimand in (bad, copy.deepcopy(bad), pickle.loads(pickle.dumps(bad))):
        for attempt in attempts(estimand, [None, "dosearch", DOTTED, *STOCK]):
            with pytest.raises(NotIdentifiedError):
                attempt()
    with unregistered():
        for attempt in attempts(bad, STOCK):
            with pytest.raises(NotIdentifiedError):
                attempt()


def test_a_cached_estimator_does_not_answer_for_another_estimand():
    model, adjusted = identified(back_door(), BACK_DOOR)
    crude = model.identify_effect(method="dosearch", graph="X -> Y")
    for method in ("dosearch", STOCK[2]):
        assert model.estimate_effect(crude, method).value > 0.4
        value = model.estimate_effect(adjusted, method, fit_estimator=False).value
        assert value == pytest.approx(BACK_DOOR_EFFECT, abs=0.04)
