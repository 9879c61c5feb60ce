"""Our DoWhy objects are pickled with the declared columns alone, and work when they are opened."""

import pickle

import numpy as np
import pandas as pd
import pytest
from dowhy_helpers import BACK_DOOR, REGISTRY, analysis, back_door, model_of, registry_and_survey
from sklearn.linear_model import LinearRegression

from dosearch_bridge import Estimand, Source
from dosearch_bridge._pickling.state import from_state
from dosearch_bridge.adapters.dowhy import DosearchEstimator, DosearchIdentifier

REFUTERS = {
    "placebo_treatment_refuter": {"num_simulations": 2},
    "bootstrap_refuter": {"num_simulations": 2},
    "dummy_outcome_refuter": {"num_simulations": 2},
    "add_unobserved_common_cause": {"effect_strength_on_treatment": 0.1, "effect_strength_on_outcome": 0.1},
    "dosearch_graph": {},
}


def with_names(frame):
    named = frame.assign(surname=[f"SECRET name {row}" for row in range(len(frame))])
    if "Z" in frame:
        labels = pd.CategoricalDtype(["low", "high", "SECRET level"])
        named["Z"] = pd.Categorical.from_codes(frame.Z, dtype=labels)
    named.attrs["owner"] = "SECRET owner"
    return named.set_axis([f"SECRET id {row}" for row in range(len(frame))])


def reopened(thing):
    pickled = pickle.dumps(thing)
    assert b"SECRET" not in pickled
    return pickle.loads(pickled)


FORMS = {
    "the model's frame": lambda own, other: {},
    "a bare frame": lambda own, other: {"identify": {"data": own}},
    "another frame": lambda own, other: {"identify": {"data": [other]}},
    "a source": lambda own, other: {"identify": {"data": {"cohort": Source(own)}}},
    "a distribution's frame": lambda own, other: {"identify": {"data": {"P(X,Y,Z)": other}}},
    "sources in the options": lambda own, other: {"method_params": {"sources": [other]}},
    "rows as units": lambda own, other: {"target_units": other.head(3), "effect_modifiers": ["Z"]},
    "the treated": lambda own, other: {"target_units": "att"},
}


@pytest.mark.parametrize("form", FORMS)
def test_no_pickle_holds_another_column_or_the_index(form):
    own, other = with_names(back_door(400)), with_names(back_door(300, seed=1))
    model, estimand, estimate = analysis(own, BACK_DOOR, **FORMS[form](own, other))
    assert reopened(estimand).dosearch.text == estimand.dosearch.text
    reopened(estimand.identifier)
    reopened(model.get_estimator("dosearch"))
    again = reopened(estimate)
    assert again.get_confidence_intervals() == pytest.approx(estimate.get_confidence_intervals())
    assert again.get_standard_error() > 0


@pytest.mark.parametrize("refuter", REFUTERS)
def test_nor_does_a_refutation(refuter):
    model, estimand, estimate = analysis(with_names(back_door(400)), BACK_DOOR)
    found = model.refute_estimate(estimand, estimate, refuter, **REFUTERS[refuter])
    for refutation in found if isinstance(found, list) else [found]:
        assert str(reopened(refutation)) == str(refutation)


def test_an_estimate_of_two_sources_is_refuted_after_it_is_opened():
    registry, survey = map(with_names, registry_and_survey(2000, 500))
    model, estimand, estimate = analysis(registry, REGISTRY, identify={"data": [registry, survey]})
    before, after = (
        model.refute_estimate(*given, "bootstrap_refuter", num_simulations=3, random_state=0)
        for given in ((estimand, estimate), reopened((estimand, estimate)))
    )
    assert after.new_effect == pytest.approx(before.new_effect)
    assert model.estimate_effect(reopened(estimand)).value == pytest.approx(estimate.value)


def test_an_identifier_that_has_seen_no_graph_keeps_its_columns_but_not_the_index():
    identifier = DosearchIdentifier(data=with_names(back_door(50)).drop(columns="surname"))
    assert reopened(identifier).identify_effect(BACK_DOOR, "X", "Y").dosearch.identifiable


def test_pickling_estimates_nothing(monkeypatch):
    model = model_of(back_door(200), BACK_DOOR)
    estimate = model.estimate_effect(model.identify_effect(method="dosearch"), "dosearch")
    monkeypatch.delattr(Estimand, "estimate")
    assert reopened(estimate).value == estimate.value


@pytest.mark.parametrize(
    ("release", "options"), [({}, {}), ({"_draws": {}, "__version__": 2}, {"regressor": LinearRegression()})]
)
def test_an_estimator_that_an_earlier_release_standardised_still_does(release, options):
    """0.1.0 always did, and 0.2.0 with a named model. Another method would move later intervals."""
    frame = back_door(300).assign(Z=np.random.default_rng(1).normal(size=300))
    *_, estimate = analysis(frame, BACK_DOOR, method_params=options | {"method": "standardization"})
    state = vars(estimate.estimator) | {"_options": options, "_seed": 0, "_given_sources": None} | release
    del state["_arguments"]
    again = from_state(DosearchEstimator, state).estimate_effect()
    assert (again.dosearch.method, again.value) == ("standardization", pytest.approx(estimate.value))
