"""Instruments, bounds and sensitivity through DoWhy."""

import pickle

import numpy as np
import pandas as pd
import pytest
from dowhy import CausalModel

from dosearch_bridge import EstimationError, InputError, NotIdentifiedError, Source

GRAPH = "Z -> X; X -> Y; U -> X; U -> Y"
WALD = "iv.instrumental_variable"
BY_Z = {"instrument": "Z", "n_jobs": 1}


def people(n=4000, confounded=0.0):
    """The effect is 2 for everybody. Z and V are instruments, but W may confound Z."""
    rng = np.random.default_rng(0)
    w, v = rng.integers(2, size=(2, n))
    z, u = rng.binomial(1, 0.2 + confounded * w), rng.normal(size=n)
    x = 1 * (2 * z + v + u > 1)
    return pd.DataFrame({"W": w, "V": v, "Z": z, "X": x, "Y": 5 + 2 * x + u + 3 * confounded * w})


def identified(frame, graph=GRAPH, **keywords):
    model = CausalModel(frame, "X", "Y", graph=f"digraph {{ {graph} }}")
    return model, model.identify_effect(method="dosearch", **keywords)


def test_dowhys_instrumental_estimator_gives_what_it_gives_alone_and_is_refuted():
    model, estimand = identified(people())
    assert estimand.get_instrumental_variables() == ["Z"]
    estimate = model.estimate_effect(estimand, WALD)
    assert estimate.value == model.estimate_effect(model.identify_effect(), WALD).value
    assert estimate.value == pytest.approx(2, abs=0.2)
    assert "effect among compliers" in str(estimate)
    refuted = model.refute_estimate(
        estimand, estimate, "data_subset_refuter", num_simulations=5, random_state=0
    )
    assert refuted.new_effect == pytest.approx(estimate.value, abs=0.1)
    assert refuted.new_effect != estimate.value
    with pytest.raises(NotIdentifiedError, match="compliers"):
        model.estimate_effect(estimand, "backdoor.linear_regression")


def test_a_randomised_instrument_and_a_discontinuity():
    frame = people()[["Z", "X", "Y"]]
    model, estimand = identified(frame, GRAPH + "; U -> Z", data=Source(frame, randomized="Z"))
    wald = model.estimate_effect(estimand, WALD).value
    band = {"rd_variable_name": "Z", "rd_threshold_value": 0.5, "rd_bandwidth": 1}
    assert model.estimate_effect(estimand, "iv.regression_discontinuity", method_params=band).value == wald
    with pytest.raises(InputError, match="X is no instrument"):
        model.estimate_effect(
            estimand, "iv.regression_discontinuity", method_params=band | {"rd_variable_name": "X"}
        )


def test_of_several_instruments_one_must_be_named():
    model, estimand = identified(people(), GRAPH + "; V -> X; W -> X; W -> Y")
    with pytest.raises(InputError, match="no intercept"):
        model.estimate_effect(estimand, WALD)
    with pytest.raises(InputError, match="W is no instrument"):
        model.estimate_effect(estimand, WALD, method_params={"iv_instrument_name": "W"})
    named = model.estimate_effect(estimand, WALD, method_params={"iv_instrument_name": "V"})
    assert named.value == pytest.approx(2, abs=0.3)


def test_an_instrument_that_needs_adjustment_is_left_to_our_estimator():
    model, estimand = identified(people(confounded=0.6), GRAPH + "; W -> Z; W -> Y")
    assert estimand.get_instrumental_variables() == []
    with pytest.raises(EstimationError, match=r"adjusts for nothing.*'instrument': 'Z'"):
        model.estimate_effect(estimand, WALD)
    estimate = model.estimate_effect(estimand, "dosearch", method_params=BY_Z)
    low, high = estimate.get_confidence_intervals()
    assert 1.6 < low < 2 < high < 2.4
    assert "among compliers" in str(estimate)
    assert pickle.loads(pickle.dumps(estimate)).value == estimate.value


def test_what_dowhys_estimator_would_get_wrong_is_refused():
    frame = people(300)[["Z", "X", "Y"]]
    weighted, first = frame.assign(w=2.0), frame[["Z", "Y"]]
    for data, keywords, options, message in (
        (weighted, {"data": Source(weighted, weights="w")}, {}, "weights"),
        (first, {"data": [first, frame[["Z", "X"]]]}, {}, "together"),
        (frame.assign(Z=frame.Z + 1), {}, {}, "0 and 1"),
        (frame.assign(X=frame.X.map({0: "no", 1: "yes"})), {}, {}, "numbers for X"),
        (frame.assign(Y=frame.Y.mask(frame.index == 0)), {}, {}, "Y has missing values"),
        (frame, {}, {"treatment_value": 0, "control_value": 1}, "one unit more"),
        (frame, {}, {"target_units": "att"}, "target_units"),
        (frame, {}, {"effect_modifiers": ["Z"]}, "effect_modifiers"),
        (frame, {}, {"method_params": BY_Z}, "parameter of the method 'dosearch'"),
        (frame, {}, {"method_name": "iv.two_stage_regression"}, "Only"),
    ):
        model, estimand = identified(data, **keywords)
        with pytest.raises((EstimationError, InputError), match=message):
            model.estimate_effect(estimand, **{"method_name": WALD} | options)


def test_compliers_with_labels_doses_and_two_samples():
    frame = people()[["Z", "X", "Y"]]
    model, estimand = identified(frame)
    wald = model.estimate_effect(estimand, WALD).value
    first = frame[["Z", "Y"]]
    labels = {"treatment_value": "no", "control_value": "yes"}
    for data, keywords, arms, expected in (
        (frame.assign(X=frame.X.map({0: "no", 1: "yes"})), {}, labels, -wald),
        (frame.assign(X=2 * frame.X + frame.index % 2), {}, {}, wald / 2),
        (first, {"data": [first, frame[["Z", "X"]]]}, {}, wald),
    ):
        model, estimand = identified(data, **keywords)
        found = model.estimate_effect(estimand, "dosearch", method_params=BY_Z, **arms)
        assert found.value == pytest.approx(expected, abs=0.05)


def test_the_effect_among_compliers_is_passed_off_as_no_other():
    model, estimand = identified(people(500))
    for options in ({"target_units": "att"}, {"effect_modifiers": ["W"]}, {"evaluate_effect_strength": True}):
        with pytest.raises(EstimationError, match="among compliers"):
            model.estimate_effect(estimand, "dosearch", method_params=BY_Z, **options)
    with pytest.raises(EstimationError, match="`do` cannot"):
        model.do(1, estimand, "dosearch", method_params=BY_Z)
    estimate = model.estimate_effect(estimand, "dosearch", method_params=BY_Z)
    with pytest.raises(EstimationError, match="A refuter cannot"):
        model.refute_estimate(estimand, estimate, "placebo_treatment_refuter")


def test_a_no_points_to_bounds_which_use_the_models_data():
    frame = people().eval("Y = Y > 6")
    model, estimand = identified(frame, "X -> Y; U -> X; U -> Y")
    assert "estimand.dosearch.bounds()" in str(estimand)
    for method in ("dosearch", WALD):
        with pytest.raises(NotIdentifiedError, match=r"estimand\.dosearch\.bounds\(\)"):
            model.estimate_effect(estimand, method)
    bounds, agreement = estimand.dosearch.bounds(), (frame.X == frame.Y).mean()
    assert (bounds.lower, bounds.upper) == pytest.approx((agreement - 1, agreement))


def test_sensitivity_of_an_estimate():
    model, estimand = identified(people().eval("Y = Y > 6"), "V -> X; V -> Y; X -> Y")
    found = model.estimate_effect(estimand, "dosearch", confidence_intervals=True).dosearch.sensitivity()
    assert found.covered == ("X <-> Y",)
    assert 0 < found.interval_to_zero < found.to_zero < 1
