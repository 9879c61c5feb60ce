"""identify_effect's keywords, and the estimand that it returns."""

import copy
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from dowhy.causal_identifier import IdentifiedEstimand
from dowhy_helpers import (
    BACK_DOOR,
    BOW,
    FRONT_DOOR,
    REGISTRY,
    back_door,
    identify,
    model_of,
    registry_and_survey,
)
from oracle import RandomModel, formula_error

from dosearch_bridge import DosearchWarning, Graph, InputError, Source
from dosearch_bridge.adapters.dowhy import DosearchEstimand, DosearchIdentifier
from dosearch_bridge.model import Distribution

TEXTS = ["P(Y,B,E,X)", "P(A,B,X)"]


def inputs(estimand):
    return [str(term) for term in estimand.dosearch.problem.data]


def test_by_default_the_one_source_is_the_models_frame():
    estimand = identify(["X", "M", "Y", "id"], FRONT_DOOR)
    assert isinstance(estimand, IdentifiedEstimand)
    assert inputs(estimand) == ["P(M,X,Y)"]
    assert (estimand.treatment_variable, estimand.outcome_variable) == (["X"], ["Y"])
    assert estimand.backdoor_variables == {}
    assert formula_error(estimand.dosearch) < 1e-12


def test_each_way_of_declaring_sources():
    registry, survey = registry_and_survey(50, 50)
    model = model_of(registry, REGISTRY)
    for data in (
        TEXTS,
        "\n".join(TEXTS),
        [registry, survey.assign(id=1)],
        (Source(registry), TEXTS[1]),
        [dict.fromkeys("YBEX", 0), dict.fromkeys("ABX", 0)],
        {"registry": registry, "survey": survey},
        dict(zip(("registry", "survey"), TEXTS, strict=True)),
        dict(zip(TEXTS, (registry, survey), strict=True)),
    ):
        estimand = model.identify_effect(method="dosearch", data=data)
        assert inputs(estimand) == TEXTS
        assert estimand.estimands["dosearch"]["own"] == (0,)
    assert formula_error(estimand.dosearch) < 1e-12
    assert inputs(model.identify_effect(method="dosearch", data={"Y": 0, "X": 1})) == ["P(Y|do(X))"]


def test_a_key_that_is_a_distribution_is_not_taken_for_a_name():
    trial = back_door(50)
    assert inputs(identify("XY", BOW, data={"P(Y|do(X))": trial})) == ["P(Y|do(X))"]


@pytest.mark.parametrize("data", [[], 3, [np.zeros(2)], pd.DataFrame({"other": [1]}), "P(Y|"])
def test_bad_data_is_refused(data):
    with pytest.raises(InputError):
        identify("XYZ", BACK_DOOR, data=data)


def test_several_treatments_and_outcomes():
    graph = "dag { X1 -> M -> X2 -> Y1; X1 -> Y2; M <-> Y1; Y1 <-> Y2 }"
    model = model_of(["X1", "X2", "M", "Y1", "Y2"], graph, ["X1", "X2"], ["Y1", "Y2"])
    answer = model.identify_effect(method="dosearch").dosearch
    assert answer.problem.query == Distribution(("Y1", "Y2"), ("X1", "X2"))
    assert formula_error(answer) < 1e-12


def test_a_query_replaces_the_models_effect():
    estimand = identify("XMY", FRONT_DOOR, query="P(Y|do(M),X)")
    assert estimand.treatment_variable == ["M"]
    assert formula_error(estimand.dosearch) < 1e-12


def test_transportability():
    graph = "digraph { T -> Z; Z -> X; Z -> Y; X -> Y; U -> X; U -> Y }"
    estimand = identify("XYZ", graph, data=["P(Y|do(X),Z,T)", "P(Z)"], transportability="T")
    assert formula_error(estimand.dosearch) < 1e-12
    assert "one population, but for T" in str(estimand)


@pytest.mark.parametrize(("cause", "identifiable"), [("X", True), ("Y", False)])
def test_the_models_frame_is_the_selected_sample(cause, identifiable):
    by_keyword = identify("XY", f"digraph {{ X -> Y; {cause} -> S }}", selection_bias="S")
    by_mark = identify("XY", f"dag {{ S [selected]; X -> Y; {cause} -> S }}")
    for estimand in (by_keyword, by_mark):
        assert inputs(estimand) == ["P(X,Y|S)"]
        assert estimand.dosearch.identifiable is identifiable


@pytest.mark.parametrize(("cause", "identifiable"), [("X", True), ("Y", False)])
def test_missing_data_holds_even_for_a_complete_frame(cause, identifiable):
    estimand = identify("XY", f"digraph {{ X -> Y; {cause} -> R_Y }}", missing_data="R_Y : Y")
    assert inputs(estimand) == ["P(R_Y,X,Y*)"]
    assert estimand.dosearch.identifiable is identifiable


def test_missing_values_that_nobody_explained_are_pointed_out():
    frame = back_door(50).astype(float).mask(np.eye(50, 3, dtype=bool) & [True, False, False])
    with pytest.warns(DosearchWarning, match="Z has missing values.*missing_data"):
        identify(frame, BACK_DOOR)
    assert "Z are missing completely at random" in str(identify(frame, BACK_DOOR, missing_data="R_Z : Z"))


def test_controls_reach_the_search():
    assert identify("XMY", FRONT_DOOR, control={"empty": True}).dosearch.status == "undecided"
    assert "identified" in str(identify("XMY", FRONT_DOOR, control={"formula": False}))
    assert identify("XMY", FRONT_DOOR, control={"rules": [4, 5]}).dosearch.identifiable is False
    with pytest.raises(InputError, match="time_limit"):
        identify("XMY", FRONT_DOOR, control={"timelimit": 1})


def test_it_prints_the_formula_its_sources_and_its_assumptions():
    estimand = identify("YBEX", REGISTRY, data=TEXTS)
    for part in (
        estimand.dosearch.text,
        "P1 is P(Y,B,E,X), from the model's",
        "P2 is P(A,B,X)",
        "Positivity",
    ):
        assert part in str(estimand)
    assert estimand.dosearch.formula in estimand._repr_markdown_()
    assert "adjustment for Z" in str(identify("XYZ", BACK_DOOR))
    assert "not identifiable" in str(identify("XY", BOW))
    assert repr(identify("XY", BOW)) == "<DosearchEstimand P(Y|do(X)): not_identifiable>"


def test_copies_keep_the_answer_and_its_data():
    registry, survey = registry_and_survey()
    estimand = identify(registry, REGISTRY, data=[registry, survey])
    value = estimand.dosearch.estimate(bootstrap=0).value
    deep = copy.deepcopy(estimand)
    for twin in (deep, pickle.loads(pickle.dumps(estimand))):
        assert isinstance(twin, DosearchEstimand)
        assert str(twin) == str(estimand)
        assert twin.dosearch.estimate(bootstrap=0).value == value
    assert deep.dosearch is estimand.dosearch
    deep.set_adjustment_set(["w_random"])
    assert estimand.backdoor_variables == {}


def test_explanations_and_advice_are_within_reach():
    no = identify("YBEX", REGISTRY).dosearch
    assert "B" in str(no.explain())
    assert no.counterexample() is not None
    # A is only absent from the frame, not latent, so measuring it is fair advice.
    assert "A" in str(no.suggest(seconds=5))
    yes = identify("XMY", FRONT_DOOR).dosearch
    assert "rule" in str(yes.explain()).lower()
    assert "M" in str(yes.fragility())


def test_the_identifier_object_follows_dowhys_protocol():
    graph = nx.DiGraph([("Z", "X"), ("Z", "Y"), ("X", "Y")])
    identifier = DosearchIdentifier()
    assert identifier.identify_effect(graph, "X", "Y").get_backdoor_variables() == ["Z"]
    hidden = identifier.identify_effect(
        graph=graph, action_nodes=["X"], outcome_nodes=["Y"], observed_nodes=["X", "Y"]
    )
    assert hidden.dosearch.identifiable is False
    assert hidden.identifier is identifier
    assert DosearchIdentifier(data="P(Y|do(X))").identify_effect(graph, "X", "Y", "X").dosearch.identifiable


def test_every_adjustment_set_that_is_offered_gives_the_true_effect():
    rng, offered = np.random.default_rng(0), 0
    for seed in range(150):
        order = list(rng.permutation(list("VWXYZ")))
        pairs = [(str(a), str(b)) for i, a in enumerate(order) for b in order[i + 1 :]]
        graph = Graph(
            nodes=list("VWXYZ"),
            directed=[pair for pair in pairs if rng.random() < 0.5],
            bidirected=[pair for pair in pairs if rng.random() < 0.15],
        )
        treatments = ["X", "W"] if seed % 3 == 0 else ["X"]
        estimand = DosearchIdentifier().identify_effect(graph, treatments, "Y")
        if "backdoor" in estimand.estimands:
            offered += 1
            covariates = tuple(estimand.get_backdoor_variables())
            model = RandomModel(estimand.dosearch.problem, seed)
            adjusted = model.table(Distribution(("Y",), (), (*treatments, *covariates)))
            if covariates:
                shares = model.table(Distribution(covariates)).rename("share").reset_index()
                cells = adjusted.rename("p").reset_index().merge(shares)
                adjusted = cells.assign(p=cells.p * cells.share).groupby(["Y", *treatments]).p.sum()
            assert model.error(adjusted) < 1e-12, graph
    assert offered > 30


def test_an_estimate_says_which_source_is_which():
    cohort = pd.DataFrame({"Z": [0, 0, 1, 1] * 30, "X": [0, 1] * 60, "Y": [0, 1, 1] * 40})
    model = model_of(cohort, BACK_DOOR)
    data = {"census": Source(cohort[["Z"]][:50]), "cohort": Source(cohort, fixed="Z")}
    estimate = model.estimate_effect(
        model.identify_effect(method="dosearch", data=data), method_name="dosearch"
    )
    identified, realized = str(estimate).split("## Realized estimand")
    for printed in (identified, realized):
        assert "P1 is P(Z), from census" in printed and "|Z), from cohort" in printed


def test_the_realized_estimand_is_the_formula_that_was_estimated():
    cohort = pd.DataFrame({"Z": [0, 0, 1, 1] * 30, "X": [0, 1] * 60, "Y": [0, 1, 1] * 40})
    model = model_of(cohort, "digraph { X -> Y; Z -> Y }")
    estimand = model.identify_effect(method="dosearch")
    assert estimand.dosearch.text == "P(Y|X)"
    estimate = model.estimate_effect(estimand, method_name="dosearch", method_params={"adjust": ["Z"]})
    assert estimate.realized_estimand_expr == "Σ_{Z} P(Y|X,Z) P(Z)"
