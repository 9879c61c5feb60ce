"""Each arm is identified and estimated from the sources that hold it."""

import itertools
import json
import pickle
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from oracle import RandomModel
from study_worlds import DESIGNS, GRAPH, QUERY, elsewhere, here, in_one_frame, people, trial, truth
from worlds import assert_near

from dosearch_bridge import Estimand, InputError, NotIdentifiedError, Source, dosearch
from dosearch_bridge.model import ArmProof

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def outside():
    rng = np.random.default_rng(0)
    return {"trial": here(trial(rng, 500, 0, [1])), "controls": elsewhere(trial(rng, 1500, 0.5, [0]))}


def test_the_formula_and_the_proof_say_which_source_serves_which_arm(outside):
    estimand = dosearch(outside, QUERY, GRAPH)
    assert estimand.text == "Σ_{age,late} P2(Y|do(A),age,late,T) P1(age,late) at A = 0; P1(Y|do(A)) at A = 1"
    assert "from controls, with A = 0" in str(estimand) and r"\text{at } A" in estimand.formula
    assert "Source 1 lacks that arm, so it gives only P(age,late)." in estimand.explain()
    assert estimand.verify() and "join the arms" in estimand.derivation_dot
    for copy in Estimand.from_json(estimand.to_json()), pickle.loads(pickle.dumps(estimand)):
        assert copy == estimand and copy.verify() and copy.text == estimand.text


def test_the_checker_refuses_an_arm_that_a_source_lacks(outside):
    estimand = dosearch(outside, QUERY, GRAPH)
    holdings, (control, treated) = estimand.holdings, estimand.holdings.proofs
    other_graph = dosearch(outside, QUERY, GRAPH.replace("T -> late -> Y", "late -> Y")).holdings.proofs[0]
    for forged in (
        replace(holdings, proofs=(ArmProof(("0",), treated.answer), treated)),
        replace(holdings, proofs=(treated,)),
        replace(holdings, proofs=(other_graph, treated)),
        replace(holdings, arms=(("0",), ("1",))),
        replace(holdings, summaries=(1,)),
        replace(holdings, proofs=(replace(control, answer=replace(control.answer, derivation=())), treated)),
    ):
        assert not replace(estimand, holdings=forged).verify()
        with pytest.raises(NotIdentifiedError, match="does not hold"):
            replace(estimand, holdings=forged).estimate(list(outside.values()))
    saved = json.loads(estimand.to_json())
    saved["holdings"]["arms"].pop()
    with pytest.raises(InputError, match="do not match the problem's 2 sources"):
        Estimand.from_json(json.dumps(saved))


@pytest.mark.parametrize("method", [None, "standardization"])
def test_outside_controls(outside, method):
    effect = dosearch(outside, QUERY, GRAPH).estimate(method=method, bootstrap=20, random_state=0, n_jobs=1)
    assert_near(effect, truth(), 0.1)
    assert effect.formula.splitlines()[0].startswith("A = 0: Σ_{age,late} P2(Y|") and not effect.routes
    if method is None:
        assert set(effect.diagnostics.overlap.source) == {"trial", "controls"}
        assert effect.weights.loc["controls", "A = 0"].mean() == pytest.approx(1)
        assert (effect.quantiles.against({"A": 0}).value > 0).all()


def test_arms_that_only_the_data_show(outside):
    estimand = dosearch(["P(Y,age,late|do(A))", "P(Y,age,late|do(A),T)"], QUERY, GRAPH, "T")
    effect = estimand.estimate([source.data for source in outside.values()], bootstrap=0)
    assert effect.value == dosearch(outside, QUERY, GRAPH).estimate().value
    assert "P2 is P(Y,age,late|do(A),T), with A = 0" in str(effect)


def test_a_registry_in_which_nobody_is_treated(outside):
    sources = [outside["trial"], Source(outside["controls"].data, population="T")]
    assert_near(dosearch(sources, QUERY, GRAPH + "; T -> A").estimate(random_state=0), truth(), 0.1)


def test_an_arm_that_cannot_be_carried_is_no_proved_no(outside):
    estimand = dosearch(outside, QUERY, GRAPH + "; T -> Y")
    assert estimand.status == "not_found" and not estimand.verify()
    with pytest.raises(NotIdentifiedError, match=r"source 2 holds A = 0.*\(T -> Y\).*not connected"):
        estimand.estimate()


def test_the_other_arms_can_still_be_compared():
    rng = np.random.default_rng(0)
    sources = [here(trial(rng, 800)), elsewhere(trial(rng, 800, 0.5, [0, 2]))]
    estimand = dosearch(sources, QUERY, GRAPH + "; T -> Y")
    effect = estimand.estimate(treatment_value=1, control_value=0, random_state=0)
    assert_near(effect, truth(), 0.1)
    assert np.isnan(effect.means.value[2]) and any("NaN at A = 2" in note for note in effect.notes)
    with pytest.raises(NotIdentifiedError, match="A = 2"):
        estimand.estimate(treatment_value=2, control_value=0)


def test_a_network():
    study = DESIGNS["network"](np.random.default_rng(0))
    effect = study.estimate()
    assert_near(effect, study.truth, 0.1)
    assert effect.routes.to_frame().arms.tolist() == ["0, 1", "0, 1", "0, 2", "2, 3", ""]
    assert np.isnan(effect.routes.leave_one_out().estimate).tolist() == [False, False, False, True]


def test_borrowed_controls_help_only_if_they_agree():
    rng = np.random.default_rng(1)
    own, controls = here(trial(rng, 750, 0, [0, 1, 1, 1])), trial(rng, 3000, 0.5, [0])
    alone = dosearch([own], QUERY, "age -> Y; late -> Y; A -> Y").estimate(random_state=0)
    borrowed = dosearch([own, elsewhere(controls)], QUERY, GRAPH).estimate(random_state=0)
    assert borrowed.standard_error < 0.65 * alone.standard_error and borrowed.routes.p_value > 0.1
    with pytest.warns(Warning, match="disagree"):
        off = dosearch([own, elsewhere(controls.eval("Y = Y + 1"))], QUERY, GRAPH).estimate(random_state=0)
    assert off.interval == pytest.approx(alone.interval, abs=alone.standard_error / 2)


def test_a_bridge_that_does_not_hold_widens_the_interval():
    rng = np.random.default_rng(0)
    first, second = here(trial(rng, 1500, 0, [0, 2])), trial(rng, 1500, 0.3, [0, 1])
    arms = {"treatment_value": 1, "control_value": 2, "random_state": 0}
    sound = dosearch([first, elsewhere(second)], QUERY, GRAPH).estimate(**arms)
    for changed in ("Y = Y + 0.6", "Y = Y + 0.6 * (A == 0)"):
        with pytest.warns(Warning, match="disagree"):
            low, high = (
                dosearch([first, elsewhere(second.eval(changed))], QUERY, GRAPH).estimate(**arms).interval
            )
        assert low < sound.value < high
        # A shift of both arms cancels.
        assert "A" in changed or (low + high) / 2 == pytest.approx(sound.value, abs=0.06)


def test_an_arm_that_no_source_has(outside):
    estimand = dosearch([outside["trial"]], QUERY, "age -> Y; late -> Y; A -> Y")
    assert "no other arm" in str(estimand)
    with pytest.raises(InputError, match=r"`control_value` is 0, but in the data A is only 1. No source has"):
        estimand.estimate()
    with pytest.raises(InputError, match=r"is 2, but in the data A is only 0, 1. No source has that arm"):
        dosearch(outside, QUERY, GRAPH).estimate(treatment_value=2)


def test_suggestions_know_of_arms(outside):
    first, *_ = found = dosearch([outside["trial"]], QUERY, "age -> Y; late -> Y; A -> Y").suggest()
    assert first.kind == "arm" and first.estimand.verify()
    assert "Take the arm A = 0 from any source that measures Y, age and late" in str(found)
    sources = [outside["trial"], elsewhere(outside["controls"].data.drop(columns="late"))]
    first, *_ = found = dosearch(sources, QUERY, GRAPH).suggest()
    assert (first.kind, first.variable, first.source) == ("measure", "late", 1)
    assert all(change.estimand.verify() for change in found)
    assert "A paper's summary of these" in str(dosearch("P(Y,age,late|do(A),T)", QUERY, GRAPH, "T").suggest())


def labelled(*arms):
    rng = np.random.default_rng(0)
    trials = [trial(rng, 200).assign(A=np.resize(own, 200)) for own in arms]
    return dosearch([in_one_frame(trials), people(rng, 300)], QUERY, GRAPH)


@pytest.mark.parametrize("other", ["Placebo", "placebo ", "plcebo", "placebos", "palcebo", "PLA-CEBO"])
def test_labels_that_differ_only_in_spelling(other):
    with pytest.raises(InputError, match=f"'placebo' in trial 1 and '{other}' in trial 2, which differ only"):
        labelled(["placebo", "drug"], [other, "drug"])


def test_two_spellings_in_every_trial():
    for arms in [["none", "drug", "Drug"]] * 2, [["none", "drug"], ["none", "durg"]]:
        with pytest.raises(InputError, match="differ only in spelling"):
            labelled(*arms)


@pytest.mark.parametrize(
    "pair",
    [
        ("treatment a", "treatment b"),
        ("dose 10 mg", "dose 20 mg"),
        ("2.5 mg", "25 mg"),
        ("treated", "untreated"),
        ("R-CHOP 14", "CHOP 14"),
        ("HER2+", "HER2-"),
    ],
)
def test_labels_that_are_merely_alike(pair):
    assert len(labelled(*[["none", arm] for arm in pair]).holdings.proofs) == 3


def test_trials_that_share_no_arm_may_be_coded_differently():
    estimand, arms = labelled([0, 1], ["no", "yes"]), {"treatment_value": "yes", "control_value": 0}
    with pytest.raises(
        InputError, match=r"trial 1 has 0, 1; trial 2 has 'no', 'yes'.*network is not connected"
    ):
        estimand.estimate(**arms)
    assert np.isfinite(estimand.estimate(**arms, levels={"A": [0, 1, "no", "yes"]}).value)


def test_what_cannot_be_done_by_arm_is_refused(outside):
    estimand = dosearch(outside, QUERY, GRAPH)
    for call in (estimand.fragility, lambda: estimand.evaluate([None, None])):
        with pytest.raises(InputError, match="only some arms"):
            call()
    discrete = [replace(source, data=(source.data > 0.5) * 1) for source in outside.values()]
    with pytest.raises(Exception, match="different arms, which method='counts' cannot combine"):
        dosearch(discrete, QUERY, GRAPH).estimate(method="counts")


def random_study(seed):
    """Exact counts of up to four sources, each a trial or not, in a population that differs somewhere."""
    rng, order = np.random.default_rng(seed), ["V", "W", "A", "M", "Y"]
    edges = ["A -> Y", *[f"{a} -> {b}" for a, b in itertools.combinations(order, 2) if rng.random() < 0.5]]
    edges += [f"{a} <-> {b}" for a, b in itertools.combinations(order, 2) if rng.random() < 0.1]
    terms, nodes = [], []
    for number in range(rng.integers(2, 5)):
        is_trial, given = rng.random() < 0.7, []
        if number and rng.random() < 0.7:
            nodes += (given := [f"T{number}"])
            edges += [f"T{number} -> {v}" for v in rng.choice(order, 2, p=[0.4, 0.4, 0.05, 0.1, 0.05])]
        measured = ["Y", *[v for v in "VWM" if rng.random() < 0.85], *["A"] * (not is_trial)]
        right = ",".join(["do(A)"] * is_trial + given)
        terms.append(f"P({','.join(measured)}{'|' * bool(right)}{right})")
    problem = dosearch(terms, QUERY, edges, nodes, control={"empty": True, "warn": False}).problem
    model, sources = RandomModel(problem, seed), []
    for term in problem.data:
        table = (model.table(term) * rng.uniform(1e9, 2e9)).round().rename("n").reset_index()
        if term.actions:
            table = table[table.A.isin(rng.choice(model.levels["A"], 2))]
        sources.append(Source(table, counts="n", randomized=term.actions, population=term.given))
    held = {int(arm) for source in sources for arm in source.data.A}
    true = model.truth().reset_index(name="p").eval("mean = p * Y").groupby("A")["mean"].sum()
    return dosearch(sources, QUERY, problem.graph, control={"warn": False}), true, held


@pytest.mark.parametrize("seeds", [range(25), pytest.param(range(25, 200), marks=pytest.mark.slow)])
def test_every_arm_is_right_in_random_exact_worlds(seeds):
    combined = 0
    for seed in seeds:
        estimand, true, held = random_study(seed)
        if not estimand or len(held) < 2:
            continue
        assert estimand.verify(), seed
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            options = {"pool": bool(seed % 2), "check": False, "levels": {"A": list(true.index)}}
            effect = estimand.estimate(treatment_value=max(held), control_value=min(held), **options)
        means = effect.means.value[sorted(held)]
        pd.testing.assert_series_equal(means, true[sorted(held)], atol=1e-6, check_names=False, obj=str(seed))
        assert not effect.routes.spread, seed
        combined += "\n" in effect.formula or "together" in effect.formula
    assert combined > len(seeds) / 4
