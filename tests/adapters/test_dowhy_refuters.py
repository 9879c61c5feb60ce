"""DoWhy's refuters change one DataFrame; ours must change every source alike."""

import pickle

import numpy as np
import pandas as pd
import pytest
from dowhy.causal_refuters import (
    refute_bootstrap,
    refute_data_subset,
    refute_placebo_treatment,
    sensitivity_simulation,
)
from dowhy_helpers import (
    BACK_DOOR,
    FRONT_DOOR,
    REGISTRY,
    back_door,
    front_door,
    model_of,
    registry_and_survey,
    unregistered,
)

from dosearch_bridge import EstimationError, InputError, Source
from dosearch_bridge.adapters.dowhy._basis import Simulation

PLACEBO, CAUSE = "placebo_treatment_refuter", "random_common_cause"
SUBSET, BOOTSTRAP = "data_subset_refuter", "bootstrap_refuter"


def analysis(frame, graph, method="dosearch", treatment="X", **keywords):
    model = model_of(frame, graph, treatment)
    estimand = model.identify_effect(method="dosearch", **keywords)
    return model, estimand, model.estimate_effect(estimand, method)


def refute(analysed, refuter, **keywords):
    model, estimand, estimate = analysed
    return model.refute_estimate(
        estimand, estimate, refuter, **{"num_simulations": 15, "random_seed": 0} | keywords
    )


def two_sources(form=lambda survey: survey, sizes=(8000, 2000)):
    registry, survey = registry_and_survey(*sizes)
    return analysis(registry, REGISTRY, data=[registry, form(survey)])


def counted(frame):
    return Source(frame.value_counts().reset_index(), counts="count")


def clustered(frame):
    return Source(frame.assign(site=np.arange(len(frame)) // 10), cluster="site")


def with_gaps():
    frame = back_door()
    frame["X"] = frame.X.where(np.arange(len(frame)) % 5 > 0)
    return analysis(frame, BACK_DOOR, missing_data="R_X : X")


def own_counts():
    source = counted(front_door())
    return analysis(source.data, FRONT_DOOR, data=source)


CASES = {
    "one source": lambda: analysis(front_door(), FRONT_DOOR),
    "two sources": two_sources,
    "a count table": lambda: two_sources(counted),
    "clusters": lambda: two_sources(clustered),
    "the model's count table": own_counts,
    "gaps in the treatment": with_gaps,
    "floats": lambda: analysis(back_door().astype(float), BACK_DOOR),
    "categories": lambda: analysis(back_door().astype({"Z": "category", "X": bool}), BACK_DOOR),
    "a stock estimator": lambda: analysis(back_door(), BACK_DOOR, "backdoor.linear_regression"),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_a_correct_estimate_survives_each_refuter(case):
    analysed = CASES[case]()
    for refuter in (PLACEBO, CAUSE, SUBSET, BOOTSTRAP):
        refutation = refute(analysed, refuter, random_state=1)
        expected = 0 if refuter == PLACEBO else analysed[2].value
        assert refutation.new_effect == pytest.approx(expected, abs=0.02), refuter
        assert refutation.new_effect != expected
        assert refutation.refutation_result["p_value"] > 0.05, refuter


@pytest.fixture
def simulated(monkeypatch):
    """The value of each simulation; a refutation keeps only their mean."""
    values, original = [], Simulation.value

    def recording(simulation):
        values.append(original(simulation))
        return values[-1]

    def run(*args, refute=refute, **kwargs):
        with monkeypatch.context() as patch:
            patch.setattr(Simulation, "value", recording)
            values.clear()
            refute(*args, **kwargs)
        return list(values)

    return run


@pytest.mark.parametrize("form", [Source, counted, clustered])
@pytest.mark.slow
def test_resampling_reaches_the_second_source(simulated, form):
    analysed = two_sources(form, (30_000, 600))
    error = analysed[2].get_standard_error()
    assert np.std(simulated(analysed, BOOTSTRAP, num_simulations=30)) == pytest.approx(error, rel=0.35)
    # Four fifths of a sample, drawn without replacement, vary half as much about it.
    assert np.std(simulated(analysed, SUBSET, num_simulations=30)) == pytest.approx(error / 2, rel=0.35)


@pytest.mark.parametrize("refuter", [PLACEBO, CAUSE, SUBSET, BOOTSTRAP])
def test_an_integer_seed_gives_distinct_simulations_and_repeats_them(simulated, refuter):
    analysed = two_sources()
    first = simulated(analysed, refuter, num_simulations=5, random_state=3)
    assert len(set(first)) == 5
    assert simulated(analysed, refuter, num_simulations=5, random_state=3) == first


@pytest.mark.slow
def test_a_seed_gives_one_result_with_any_number_of_jobs():
    analysed = two_sources()
    alone, shared = (refute(analysed, SUBSET, num_simulations=4, random_state=3, n_jobs=n) for n in (1, 2))
    assert shared.new_effect == pytest.approx(alone.new_effect)


@pytest.mark.parametrize(
    ("index", "is_reopened"), [("plain", False), ("shuffled", True), ("repeating", True)]
)
@pytest.mark.slow
def test_the_functional_samples_are_told_apart_whatever_the_index(simulated, index, is_reopened):
    registry, survey = registry_and_survey(3000, 300)
    labels = {"plain": registry.index, "shuffled": registry.index[::-1], "repeating": registry.index % 1500}
    registry = registry.set_axis(labels[index])
    _, estimand, estimate = analysis(registry, REGISTRY, data=[registry, survey])
    error = estimate.get_standard_error()
    if is_reopened:
        estimate = pickle.loads(pickle.dumps(estimate))
    given = (registry, estimand, estimate)
    for function, expected in ((refute_bootstrap, error), (refute_data_subset, error / 2)):
        values = simulated(*given, num_simulations=40, random_state=np.random.RandomState(0), refute=function)
        assert np.std(values) == pytest.approx(expected, rel=0.3)
    with pytest.raises(EstimationError, match="another source"):
        sensitivity_simulation(*given, ["X"], ["Y"], 0.1, 0.1, "binary_flip", "binary_flip")


def test_simulations_that_all_repeat_the_estimate_do_not_refute_it():
    analysed = analysis(back_door(400).eval("Y = 0.3 * X + 0.1 * Z"), BACK_DOOR)
    for refuter in (CAUSE, SUBSET, BOOTSTRAP):
        assert not refute(analysed, refuter).refutation_result["is_statistically_significant"]


def test_each_strength_in_a_grid_is_the_only_confounder():
    """Flipping a tenth of the treatments shrinks a difference by a fifth, and no more on the third try."""
    analysed = analysis(back_door(8000).eval("Y = X"), "digraph { X -> Y }")
    strengths = {"effect_strength_on_treatment": [0.1] * 3, "effect_strength_on_outcome": 0}
    refutation = refute(analysed, "add_unobserved_common_cause", **strengths, plotmethod=None)
    assert refutation.new_effect_array == pytest.approx([0.8] * 3, abs=0.03)


def test_the_functional_refuters_need_no_registration():
    model, estimand, estimate = two_sources()
    given = (model._data, estimand, estimate)
    with unregistered():
        assert abs(refute_placebo_treatment(*given, ["X"], num_simulations=10).new_effect) < 0.03
        subset = refute_data_subset(*given, num_simulations=10, random_state=np.random.RandomState(0))
        assert subset.new_effect == pytest.approx(estimate.value, abs=0.02)
        with pytest.raises(InputError, match="RandomState"):
            refute_bootstrap(*given, num_simulations=10, random_state=0)


def test_a_placebo_for_several_treatments():
    assert abs(refute(analysis(back_door(), BACK_DOOR, treatment=["X", "Z"]), PLACEBO).new_effect) < 0.03


def test_a_known_table_stays_as_it_is_unless_it_holds_the_treatment():
    frame = back_door()
    analysed = analysis(frame, BACK_DOOR, data=[Source(frame, fixed=["X", "Z"]), Source.prevalence("Z", 0.5)])
    assert refute(analysed, BOOTSTRAP).new_effect == pytest.approx(analysed[2].value, abs=0.02)
    assert abs(refute(analysed, PLACEBO).new_effect) < 0.03
    with pytest.raises(EstimationError, match="placebo needs rows"):
        refute(analysis(frame, BACK_DOOR, data=frame.value_counts(normalize=True)), PLACEBO)


def test_a_dummy_outcome_and_a_simulated_confounder_work_within_one_source():
    analysed = analysis(front_door(2000), FRONT_DOOR)
    assert abs(refute(analysed, "dummy_outcome_refuter", num_simulations=5)[0].new_effect) < 0.1
    strengths = {"effect_strength_on_treatment": 0.5, "effect_strength_on_outcome": 0.1}
    refutation = refute(analysed, "add_unobserved_common_cause", **strengths)
    assert refutation.new_effect < analysed[2].value - 0.05
    with pytest.raises(EstimationError, match=r"changes X.*another source"):
        refute(two_sources(), "add_unobserved_common_cause", **strengths)


def test_an_estimate_of_several_numbers_is_not_averaged():
    with pytest.raises(EstimationError, match="needs one number"):
        refute(analysis(back_door(), BACK_DOOR, query="P(Y|do(X),Z)"), SUBSET)


def test_an_estimate_is_not_refuted_with_another_estimand():
    model, _, estimate = analysis(back_door(), BACK_DOOR)
    for other in (model.identify_effect(method="dosearch", graph="X -> Y"), model.identify_effect()):
        with pytest.raises(InputError, match="estimand"):
            refute((model, other, estimate), SUBSET)


@pytest.mark.slow
def test_a_frame_whose_index_repeats(simulated):
    registry, survey = registry_and_survey(30_000, 600)
    registry = registry.set_axis(pd.Index(np.arange(len(registry)) % 10_000))
    analysed = analysis(registry, REGISTRY, data=[registry, survey])
    subsets, samples = (simulated(analysed, refuter, num_simulations=40) for refuter in (SUBSET, BOOTSTRAP))
    assert np.std(subsets) < 0.75 * np.std(samples)
