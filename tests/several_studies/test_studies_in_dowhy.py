"""Several studies through DoWhy give the numbers that our own call gives."""

import numpy as np
import pytest
from dowhy_helpers import model_of
from study_worlds import DESIGNS, GRAPH

from dosearch_bridge import InputError, NotIdentifiedError

pytestmark = pytest.mark.filterwarnings("ignore::dosearch_bridge.errors.DosearchWarning")


def analysed(study, edges=GRAPH):
    model = model_of(study.sources[0].data, f"digraph {{ {edges} }}", "A", "Y")
    estimand = model.identify_effect(method="dosearch", data=study.sources)
    arms = {
        name: study.options[name] for name in ("treatment_value", "control_value") if name in study.options
    }
    return model, estimand, model.estimate_effect(estimand, method_name="dosearch", **arms)


@pytest.mark.parametrize("name", ["far-controls", "network", "skewed-quartiles", "published-arm"])
def test_the_estimate_and_its_interval(name):
    study = DESIGNS[name](np.random.default_rng(0))
    estimate, own = analysed(study)[2], study.estimate()
    assert estimate.value == pytest.approx(own.value)
    assert estimate.get_confidence_intervals() == pytest.approx(own.interval)


def test_the_estimand_is_by_arm():
    study = DESIGNS["far-controls"](np.random.default_rng(0))
    assert "at A = 0" in str(analysed(study)[1])
    with pytest.raises(NotIdentifiedError, match="holds A = 0"):
        analysed(study, GRAPH + "; T -> Y")


@pytest.mark.parametrize("name", ["far-controls", "young-and-old", "skewed-quartiles"])
def test_refuters_change_every_source_with_rows(name):
    model, estimand, estimate = analysed(DESIGNS[name](np.random.default_rng(0)))
    for refuter, expected in ("placebo_treatment_refuter", 0), ("data_subset_refuter", estimate.value):
        found = model.refute_estimate(estimand, estimate, refuter, num_simulations=3, random_seed=0)
        assert found.new_effect == pytest.approx(expected, abs=0.15) and found.new_effect != estimate.value


def test_the_treated_of_a_one_arm_trial_are_its_population():
    model, estimand, _ = analysed(DESIGNS["far-controls"](np.random.default_rng(0)))
    with pytest.raises(InputError, match=r"Each source holds one arm.*use 'ate'"):
        model.estimate_effect(estimand, method_name="dosearch", target_units="att")
