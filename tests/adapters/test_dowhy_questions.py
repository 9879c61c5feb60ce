"""`target_units`, mediation, and counterfactuals and policies in `query`, through the real DoWhy."""

import pickle

import numpy as np
import pandas as pd
import pytest
from dowhy import CausalModel, EstimandType

from dosearch_bridge import DosearchWarning, EstimationError, InputError, NotIdentifiedError, Source
from dosearch_bridge.adapters.dowhy import DosearchEstimator, DosearchIdentifier

GRAPH = "digraph { C -> X; C -> Y; W -> Y; X -> M; X -> N; M -> Y; N -> Y; X -> Y }"
NDE, NIE = "nonparametric-nde", "nonparametric-nie"
RULE = "P(Y | do(X = rule(C)))"


def people(n=6000, seed=0):
    """The direct effect is 2C + W. A further 0.5 passes through M, and 0.2 through N."""
    rng = np.random.default_rng(seed)
    c, w = rng.integers(2, size=(2, n))
    x = rng.binomial(1, 0.2 + 0.6 * c)
    m, k = rng.binomial(1, 0.2 + 0.5 * x), rng.binomial(1, 0.4 + 0.2 * x)
    y = x * (2 * c + w) + c + m + k + rng.normal(0, 0.3, n)
    return pd.DataFrame({"C": c, "W": w, "X": x, "M": m, "N": k, "Y": y, "id": np.arange(n)})


@pytest.fixture(scope="module")
def model():
    return CausalModel(people(), "X", "Y", graph=GRAPH)


def analyse(model, identify=None, **keywords):
    estimand = model.identify_effect(method="dosearch", **identify or {})
    return estimand, model.estimate_effect(estimand, method_name="dosearch", **keywords)


def assert_near(estimate, truth):
    error, (lower, upper) = estimate.get_standard_error(), estimate.get_confidence_intervals()
    assert abs(estimate.value - truth) < 3.5 * error < 0.3
    assert (lower + upper) / 2 == pytest.approx(estimate.value, abs=error / 2)


QUESTIONS = {
    "treated": ({}, {"target_units": "att"}, 2.8),
    "untreated": ({}, {"target_units": "atc"}, 1.6),
    "function": ({}, {"target_units": lambda frame: (frame.C == 1) | (frame["W"] == 1)}, 2.7),
    "frame": ({}, {"target_units": pd.DataFrame({"C": [1, 1, 1, 0], "W": [1, 1, 0, 0]})}, 2.7),
    "direct": ({"estimand_type": NDE}, {}, 1.5),
    "indirect": ({"estimand_type": EstimandType.NONPARAMETRIC_NIE}, {}, 0.7),
    "named mediator": ({"estimand_type": NIE, "mediators": "M"}, {}, 0.5),
    "direct in a subgroup": ({"estimand_type": NDE}, {"target_units": lambda frame: frame.W == 1}, 2),
    "symbols": ({"query": "P(Y[X=x] | X=1)"}, {}, 2.8),
    "rule": ({"query": RULE}, {"treatment_value": lambda c: c}, 1.6),
    "lottery": ({"query": RULE}, {"treatment_value": {0: 0.75, 1: 0.25}}, 0.55),
}


@pytest.mark.parametrize("name", QUESTIONS)
def test_each_question_has_its_value_and_interval(model, name):
    identify, keywords, truth = QUESTIONS[name]
    _, estimate = analyse(model, identify, confidence_intervals=True, **keywords)
    assert_near(estimate, truth)
    assert estimate.test_stat_significance()["p_value"] < 1e-6


@pytest.mark.parametrize("name", ["treated", "function", "frame", "indirect", "rule"])
def test_refuters_keep_to_the_question(name):
    model = CausalModel(people(1500), "X", "Y", graph=GRAPH)
    identify, keywords, _ = QUESTIONS[name]
    estimand, estimate = analyse(model, identify, **keywords)
    for refuter, expected in [
        ("placebo_treatment_refuter", 0),
        ("random_common_cause", estimate.value),
        ("data_subset_refuter", estimate.value),
        ("bootstrap_refuter", estimate.value),
    ]:
        found = model.refute_estimate(estimand, estimate, refuter, num_simulations=2, random_state=0)
        assert found.new_effect == pytest.approx(expected, abs=0.2), refuter
    (dummy,) = model.refute_estimate(
        estimand, estimate, "dummy_outcome_refuter", num_simulations=2, random_seed=0
    )
    assert dummy.new_effect == pytest.approx(0, abs=0.2)


def test_the_treated_agree_with_stratification_and_leave_do_alone(model):
    estimand, estimate = analyse(
        model, target_units="att", effect_modifiers=["W"], evaluate_effect_strength=True
    )
    stock = model.estimate_effect(estimand, "backdoor.propensity_score_weighting", target_units="att")
    assert estimate.value == pytest.approx(stock.value, abs=0.05)
    assert estimate.conditional_estimates.tolist() == pytest.approx([2.3, 3.3], abs=0.15)
    assert "Target units: att" in str(estimate)
    assert pickle.loads(pickle.dumps(estimate)).get_standard_error() == estimate.get_standard_error()
    assert model.do(1, estimand, "dosearch", fit_estimator=False) == pytest.approx(3.3, abs=0.1)


def test_the_average_may_be_identified_where_the_effect_on_the_treated_is_not():
    rng = np.random.default_rng(0)
    u, assigned = rng.integers(2, size=(2, 8000))
    chosen = rng.binomial(1, 0.2 + 0.6 * u)
    cohort, trial = (pd.DataFrame({"X": x, "Y": x * u + u}) for x in (chosen, assigned))
    cohort, trial = cohort[:4000], Source(trial[4000:], randomized="X")
    model = CausalModel(cohort, "X", "Y", graph="digraph { U -> X; U -> Y; X -> Y }")
    with pytest.raises(NotIdentifiedError, match=r"is identified, but the effect on the treated.*con_vars"):
        analyse(model, {"data": [cohort, trial]}, target_units="att")
    _, estimate = analyse(model, {"data": [cohort, trial], "control": {"con_vars": "X"}}, target_units="att")
    assert estimate.value == pytest.approx(0.8, abs=0.15)


def test_units_by_a_continuous_modifier():
    rng = np.random.default_rng(0)
    z = rng.uniform(-2, 2, 3000)
    x = rng.binomial(1, 0.5 + z / 8)
    frame = pd.DataFrame({"Z": z, "X": x, "Y": x * (1 + z) + z**2 + rng.normal(0, 0.5, 3000)})
    model = CausalModel(frame, "X", "Y", graph="digraph { Z -> X; Z -> Y; X -> Y }")
    assert_near(analyse(model, target_units=lambda rows: rows.Z > 1)[1], 2.5)
    _, estimate = analyse(model, target_units=frame.head(40), effect_modifiers=["Z"])
    assert_near(estimate, 1 + z[:40].mean())
    assert estimate.cate_estimates == pytest.approx(1 + z[:40], abs=0.2)


def test_a_function_chooses_in_every_source():
    trial, survey = people().query("W == 1 or id % 3 == 0"), people(seed=1)[["C", "W"]]
    model = CausalModel(trial, "X", "Y", graph=GRAPH.replace("}", "; T -> W }"))
    identify = {"data": [Source(trial.drop(columns="id"), population="T"), survey]}
    assert_near(analyse(model, identify, target_units=lambda rows: rows.C == 1)[1], 3.2)
    with pytest.raises(InputError, match="judges a row by the other rows"):
        analyse(model, identify, target_units=lambda rows: rows.W.mean() - 0.7 < rows.W)


def test_a_mediation_estimand():
    model = CausalModel(people(), "X", "Y", graph=GRAPH, estimand_type=NDE)
    estimand, estimate = analyse(model, effect_modifiers=["W"], evaluate_effect_strength=True)
    assert estimand.estimand_type == EstimandType.NONPARAMETRIC_NDE
    assert (estimand.treatment_variable, estimand.get_mediator_variables()) == (["X"], ["M", "N"])
    assert "cross-world" in str(estimand)
    assert estimate.conditional_estimates.tolist() == pytest.approx([1, 2], abs=0.1)
    assert estimate.dosearch.proportion_mediated.value == pytest.approx(0.7 / 2.2, abs=0.03)
    with pytest.raises(EstimationError, match="need an adjustment"):
        model.estimate_effect(estimand, "backdoor.linear_regression")
    with pytest.raises(EstimationError, match="`do` needs an estimand such as"):
        model.do(1, estimand, "dosearch")


def test_a_controlled_direct_effect_in_the_functional_api():
    identifier = DosearchIdentifier(estimand_type="nonparametric-cde", mediators=["M"])
    frame = people()
    estimate = (
        DosearchEstimator(identifier.identify_effect(GRAPH, "X", "Y")).fit(frame).estimate_effect(frame)
    )
    assert estimate.value.to_dict() == pytest.approx({0: 1.7, 1: 1.7}, abs=0.1)


def test_an_odds_ratio_by_a_modifier_is_not_pooled_over_it():
    model = CausalModel(people().assign(Y=lambda frame: 1 * (frame.Y > 1.5)), "X", "Y", graph=GRAPH)
    identify = {"query": "OR(Y, X | C)"}
    with pytest.raises(InputError, match="Give the values of W in `at`"):
        analyse(model, identify, effect_modifiers=["W"])
    _, estimate = analyse(model, identify, effect_modifiers=["W"], method_params={"at": {"W": [0, 1]}})
    assert 1 < estimate.conditional_estimates[0] < estimate.conditional_estimates[1]


def test_a_hidden_mediator_is_pointed_out():
    with pytest.warns(DosearchWarning, match="No source measures N"):
        estimand = DosearchIdentifier(estimand_type=NIE).identify_effect(GRAPH, "X", "Y", list("CWXMY"))
    assert estimand.get_mediator_variables() == ["M"]


@pytest.mark.parametrize(
    ("identify", "keywords", "message"),
    [
        ({}, {"target_units": "treated"}, "must be 'ate', 'att'"),
        ({}, {"target_units": lambda frame: frame.M == 1}, "reads M, but units cannot be chosen"),
        ({}, {"target_units": lambda frame: frame.id < 99}, "reads id, which is not in the graph"),
        ({}, {"target_units": lambda frame: frame.index < 99}, "not by their index"),
        ({}, {"target_units": lambda frame: frame.C}, "True or False for each row"),
        ({}, {"target_units": lambda frame: frame.C > 5}, "chooses no row"),
        ({}, {"target_units": people(5).drop(columns="id")}, "Keep only the effect modifiers"),
        ({}, {"target_units": pd.DataFrame({"C": [1, None]})}, "a value in each of its cells"),
        ({}, {"target_units": people(5)[["C"]], "effect_modifiers": ["W"]}, "lacks the effect modifier W"),
        ({"estimand_type": NDE}, {"target_units": "att"}, "needs the total effect"),
        ({"estimand_type": NDE, "mediators": "C"}, {}, "C, which is not on a directed path"),
        ({"estimand_type": NDE, "query": RULE}, {}, "both say what to identify"),
        ({"mediators": "M"}, {}, "needs an `estimand_type`"),
        ({"query": "P(Y[X=0] | X=1)"}, {"treatment_value": 0}, "takes no `treatment_value`"),
    ],
)
def test_refusals(model, identify, keywords, message):
    with pytest.raises(InputError, match=message):
        analyse(model, identify, **keywords)
