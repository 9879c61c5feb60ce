"""Each of DoWhy's options and arguments means for us what it means for DoWhy."""

import copy
import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from dowhy.causal_estimators.linear_regression_estimator import LinearRegressionEstimator
from dowhy_helpers import BACK_DOOR, REGISTRY, analysis, back_door, count_table, model_of, registry_and_survey

from dosearch_bridge import DosearchWarning, InputError, NotIdentifiedError, Source
from dosearch_bridge.adapters.dowhy import DosearchEstimator, DosearchIdentifier

TWO_TREATMENTS = "digraph { surgery -> Y; drug -> Y }"
MODIFIED = "digraph { X -> Y; W -> Y }"
SURGERY_ALONE = {"treatment_value": [1, 0], "control_value": [0, 0]}


def two_treatments():
    surgery, drug = np.random.default_rng(0).integers(2, size=(2, 400))
    return pd.DataFrame({"surgery": surgery, "drug": drug, "Y": surgery + 5 * drug})


def modified(w):
    x = np.random.default_rng(0).integers(2, size=len(w))
    return pd.DataFrame({"X": x, "W": w, "Y": x * w})


def test_values_follow_the_models_order_of_treatments():
    frame, order = two_treatments(), ["surgery", "drug"]
    model, estimand, estimate = analysis(
        frame, TWO_TREATMENTS, order, **SURGERY_ALONE, evaluate_effect_strength=True
    )
    assert estimand.treatment_variable == order
    assert estimate.value == pytest.approx(1)
    assert estimate.effect_strength["fraction-effect"] == pytest.approx(1)
    assert model.estimate_effect(
        estimand, "backdoor.linear_regression", **SURGERY_ALONE
    ).value == pytest.approx(1)
    for arm in ([0, 1], np.array([0, 1]), {"drug": 1, "surgery": 0}, pd.Series({"drug": 1, "surgery": 0})):
        assert model.do(arm, estimand) == pytest.approx(5)
    for refuter in ("data_subset_refuter", "random_common_cause"):
        refutation = model.refute_estimate(estimand, estimate, refuter, num_simulations=2)
        assert refutation.new_effect == pytest.approx(1)
    functional = DosearchIdentifier().identify_effect(TWO_TREATMENTS, order, "Y")
    assert DosearchEstimator(functional).estimate_effect(frame, **SURGERY_ALONE).value == pytest.approx(1)
    for wrong in ({0, 1}, [1, 0, 0], {"drug": 1, "surgery": 0, "diet": 1}):
        with pytest.raises(InputError, match="`x`"):
            model.do(wrong, estimand)


def test_a_query_in_another_order_is_not_followed_in_silence():
    query = {"query": "P(Y|do(drug,surgery))"}
    with pytest.warns(DosearchWarning, match="follow the model: surgery, drug"):
        *_, estimate = analysis(
            two_treatments(), TWO_TREATMENTS, ["surgery", "drug"], identify=query, **SURGERY_ALONE
        )
    assert estimate.value == pytest.approx(1)


def test_results_follow_the_models_order_of_outcomes():
    x, noise = np.arange(400) % 2, np.random.default_rng(0).normal(0, 0.01, 400)
    frame = pd.DataFrame({"X": x, "weight": 3 * x + noise, "alive": x})
    graph = "digraph { X -> weight; X -> alive }"
    model, estimand, estimate = analysis(
        frame, graph, "X", ["weight", "alive"], method_params={"num_simulations": 5}
    )
    for figures in (estimate.value, *estimate.get_confidence_intervals(), model.do(1, estimand)):
        assert figures.tolist() == pytest.approx([3, 1], abs=0.02)
    assert list(estimate.get_standard_error().index) == estimand.outcome_variable == ["weight", "alive"]


@pytest.mark.parametrize("counted", [False, True])
def test_an_estimator_uses_the_frame_that_it_is_given(counted):
    source = count_table(back_door()) if counted else Source(back_door())
    frame, flipped = source.data, source.data.assign(Y=1 - source.data.Y)
    declared = DosearchIdentifier(data=[source]).identify_effect(BACK_DOOR, "X", "Y")
    bare = DosearchIdentifier().identify_effect(BACK_DOOR, "X", "Y")
    for estimator in (DosearchEstimator(declared), DosearchEstimator(bare, sources=[source])):
        value = estimator.fit(frame).estimate_effect(frame).value
        assert max(estimator.estimate_confidence_intervals(flipped)) < 0 < value
        assert estimator.do(1, flipped) == pytest.approx(1 - estimator.do(1))
        assert estimator.estimate_effect(flipped).value == pytest.approx(-value)


def test_a_new_frame_stands_for_the_one_source_that_it_fits():
    registry, survey = registry_and_survey()
    estimator = DosearchEstimator(
        DosearchIdentifier(data=[registry, survey]).identify_effect(REGISTRY, "X", "Y")
    )
    value = estimator.estimate_effect(survey.copy()).value
    assert estimator.estimate_effect(registry.assign(Y=1 - registry.Y)).value == pytest.approx(-value)
    for frame, fits in ((registry.assign(A=0).iloc[1:], "several"), (registry[["X", "Y"]].iloc[1:], "none")):
        with pytest.raises(InputError, match=f"columns of {fits}"):
            estimator.fit(frame)


def test_the_models_frame_does_not_displace_the_declared_sources():
    other = back_door().assign(Y=lambda frame: 1 - frame.Y)
    model, estimand, estimate = analysis(back_door(), BACK_DOOR, identify={"data": other})
    assert estimate.value == pytest.approx(-0.2, abs=0.04)
    assert model.estimate_effect(pickle.loads(pickle.dumps(estimand))).value == estimate.value


def test_intervals_and_tests_have_their_own_numbers_of_draws():
    draws = {"num_simulations": 40, "num_null_simulations": 99}
    flags = {"confidence_intervals": True, "test_significance": True}
    *_, estimate = analysis(back_door(), BACK_DOOR, **flags, method_params=draws)
    assert len(estimate.dosearch.draws) == 40
    assert estimate.get_confidence_intervals() == estimate.dosearch.interval
    direct = estimate.target_estimand.dosearch.estimate
    for count, options in ((99, {}), (19, {"num_null_simulations": 19})):
        p_value = estimate.test_stat_significance(**options)["p_value"]
        assert p_value == direct(bootstrap=count, random_state=0).p_value < 1e-6
    *_, estimate = analysis(back_door(), BACK_DOOR, **flags, method_params={"num_null_simulations": 9})
    assert len(estimate.dosearch.draws) > 100


def test_smaller_bootstrap_samples_widen_the_interval():
    *_, estimate = analysis(back_door(), BACK_DOOR, method_params={"sample_size_fraction": 0.25})
    whole = {"sample_size_fraction": 1}
    assert estimate.get_standard_error() == pytest.approx(2 * estimate.get_standard_error(**whole))
    assert np.ptp(estimate.get_confidence_intervals()) == pytest.approx(
        2 * np.ptp(estimate.get_confidence_intervals(**whole))
    )
    with pytest.raises(InputError, match="no parameter 'outcome_value'"):
        estimate.get_confidence_intervals(outcome_value=0)


@pytest.mark.parametrize(
    "options",
    [
        {"sample_size_fraction": 0},
        {"need_conditional_estimates": "yes"},
        {"num_null_simulations": 1.5},
        {"num_quantiles_to_discretize_cont_cols": 0},
        {"num_simulations": 10, "bootstrap": 20},
    ],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        analysis(back_door(200), BACK_DOOR, method_params=options)


def test_conditional_estimates_come_when_they_are_asked_for():
    model, estimand, estimate = analysis(modified(np.arange(200) % 2), MODIFIED)
    assert model.get_effect_modifiers() == ["W"]
    assert estimate.conditional_estimates is model.estimate_effect(estimand).conditional_estimates is None
    wanted = model.estimate_effect(estimand, method_params={"need_conditional_estimates": True})
    assert wanted.conditional_estimates.tolist() == pytest.approx([0, 1])
    unwanted = model.estimate_effect(
        estimand, effect_modifiers=["W"], method_params={"need_conditional_estimates": False}
    )
    assert unwanted.conditional_estimates is None
    assert unwanted.estimate_conditional_effects().tolist() == pytest.approx([0, 1])


def test_named_modifiers_survive_a_call_of_get_effect_modifiers():
    model = model_of(back_door(), BACK_DOOR, effect_modifiers=["Z"])
    assert model.get_effect_modifiers() == []
    assert (
        model.estimate_effect(model.identify_effect(method="dosearch")).conditional_estimates.index.name
        == "Z"
    )


def test_the_quantiles_of_a_modifier_count_units():
    source = count_table(modified(np.r_[np.arange(900) % 3, np.arange(100)].astype(float)))
    options = {"num_quantiles_to_discretize_cont_cols": 2}
    *_, estimate = analysis(
        source.data, MODIFIED, identify={"data": source}, effect_modifiers=["W"], method_params=options
    )
    assert estimate.conditional_estimates.index.tolist() == [0, 2]


def test_which_columns_missing_nodes_as_confounders_covers():
    flag, frame = {"missing_nodes_as_confounders": True}, back_door()
    graphless = model_of(frame.assign(later=frame.Y), common_causes=["Z"], **flag)
    assert graphless.identify_effect(method="dosearch").get_backdoor_variables() == ["Z"]
    model = model_of(frame, "digraph { X -> Y }", **flag)
    frame["propensity_score"] = 0.5
    assert model.identify_effect(method="dosearch").get_backdoor_variables() == ["Z"]
    source = count_table(back_door())
    model = model_of(source.data, "digraph { X -> Y }", **flag)
    estimand = model.identify_effect(method="dosearch", data=source)
    assert model.estimate_effect(estimand).value == pytest.approx(0.2, abs=0.04)


def test_do_reuses_the_estimator_unless_it_is_to_fit_one():
    model, estimand, _ = analysis(back_door(), BACK_DOOR, method_params={"outcome_value": 0})
    reused = model.do(1, estimand, fit_estimator=False)
    assert reused == pytest.approx(1 - model.do(1, estimand))


def test_dowhys_estimators_do_not_swallow_our_options():
    model, estimand, _ = analysis(back_door(200), BACK_DOOR)
    with pytest.raises(InputError, match="`outcome_value` is a parameter of the method 'dosearch'"):
        model.estimate_effect(estimand, "backdoor.linear_regression", method_params={"outcome_value": 0})


def test_a_formula_whose_proof_fails_gives_no_number():
    model, estimand, estimate = analysis(back_door(200), BACK_DOOR)
    crude = model.identify_effect(method="dosearch", graph="X -> Y")
    forged = copy.deepcopy(crude)
    answer = dataclasses.replace(estimand.dosearch, expression=crude.dosearch.expression)
    forged.estimands["dosearch"]["estimand"] = answer
    for attempt in (
        lambda: model.estimate_effect(forged),
        lambda: model.estimate_effect(forged, "backdoor.linear_regression"),
        lambda: model.do(1, forged),
        lambda: model.refute_estimate(forged, estimate, "data_subset_refuter"),
        lambda: DosearchEstimator(forged),
        lambda: LinearRegressionEstimator(forged).fit(model._data),
    ):
        with pytest.raises(NotIdentifiedError, match="proof"):
            attempt()


def test_dowhys_own_estimators_take_values_by_name():
    model, estimand, _ = analysis(two_treatments(), TWO_TREATMENTS, ["surgery", "drug"])
    arms = {"treatment_value": {"drug": 0, "surgery": 1}, "control_value": {"drug": 0, "surgery": 0}}
    assert model.estimate_effect(estimand, "backdoor.linear_regression", **arms).value == pytest.approx(1)


def test_options_hold_and_change_without_a_new_fit():
    frame = modified(np.arange(400) % 2)
    model, estimand, estimate = analysis(frame, MODIFIED, method_params={"outcome_value": 0})

    def again(**options):
        return model.estimate_effect(estimand, "dosearch", fit_estimator=False, method_params=options).value

    assert estimate.value == pytest.approx(-0.5, abs=0.1)
    assert again() == again(confidence_level=0.9) == pytest.approx(estimate.value)
    assert again(outcome_value=1) == pytest.approx(-estimate.value)


def test_an_interval_from_edited_data_gets_a_warning():
    frame = modified(np.arange(400) % 2)
    _, _, estimate = analysis(frame, MODIFIED)
    frame["Y"] = 1 - frame.Y
    with pytest.warns(DosearchWarning, match="another value than the estimate"):
        estimate.get_confidence_intervals(num_simulations=20)


def test_a_sorted_table_of_counts_has_the_strength_of_its_rows():
    rows = modified(np.arange(400) % 2)
    counts = rows.value_counts().rename("n").reset_index()
    model = model_of(counts, MODIFIED)
    estimand = model.identify_effect(method="dosearch", data=Source(counts[::-1], counts="n"))
    estimate = model.estimate_effect(estimand, "dosearch", evaluate_effect_strength=True)
    naive = rows.groupby("X").Y.mean().diff()[1]
    assert estimate.effect_strength["fraction-effect"] == pytest.approx(estimate.value / naive)


def test_no_strength_relative_to_no_difference():
    frame = pd.DataFrame({"X": [0, 0, 1, 1] * 50, "Y": [0, 1] * 100})
    with pytest.warns(DosearchWarning, match="difference is 0"):
        _, _, estimate = analysis(frame, "digraph { X -> Y }", evaluate_effect_strength=True)
    assert np.isnan(estimate.effect_strength["fraction-effect"])


def test_a_placebo_in_half_precision():
    model, estimand, estimate = analysis(modified(np.arange(2000) % 2).astype("float16"), MODIFIED)
    placebo = model.refute_estimate(estimand, estimate, "placebo_treatment_refuter", num_simulations=3)
    assert placebo.new_effect == pytest.approx(0, abs=0.06)
