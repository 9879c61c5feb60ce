"""What lets missing data and labels reach real sizes: the indicator engine, contexts, and merging."""

import pytest
import random_problems
import textbook
from crossed_problems import crossed
from engine_agreement import compare_contexts, compare_indicators
from formula_values import FormulaValues
from oracle import RandomModel, formula_error

from dosearch_bridge import Status, dosearch
from dosearch_bridge._identification.methods.merging import Merger
from dosearch_bridge._identification.strategies import labelled, missing_data, ordinary

pytestmark = pytest.mark.filterwarnings("ignore::dosearch_bridge.DosearchWarning")
LIMIT = {"time_limit": 20 / 3600}
SEEDS = 100


def test_the_indicator_engine_agrees_with_the_term_engine():
    outcomes = {compare_indicators(seed) for seed in range(200)}
    assert {"both identify", "neither identifies"} <= outcomes
    assert not [outcome for outcome in outcomes if outcome.startswith("fault")]


def test_formulas_by_contexts_are_right():
    outcomes = {compare_contexts(seed, with_numbers=False) for seed in range(400)}
    assert outcomes == {"identified", "by cases", "left to the term engine"}


def test_a_formula_of_the_indicator_engine_is_evaluated_and_estimated():
    estimand = dosearch(**textbook.CHAINED_INDICATORS | {"query": "P(c|do(a))"})
    assert estimand.report.stage == "indicators"
    assert formula_error(estimand) < 1e-12
    model = RandomModel(estimand.problem, levels=(2,))
    rows = model.sample(estimand.problem.data[0], 200_000)
    truth = model.truth()
    effect = estimand.estimate([rows], bootstrap=0, n_jobs=1)
    assert effect.value == pytest.approx(truth[1, 1] - truth[1, 0], abs=0.03)


@pytest.mark.parametrize("name", textbook.IN_THE_DOCS)
def test_thirty_confounders_change_no_verdict(name):
    problem = textbook.IN_THE_DOCS[name]
    wide = dosearch(**textbook.with_confounders(problem, 30), control=LIMIT)
    assert wide.status == dosearch(**textbook.with_confounders(problem, 1)).status
    assert wide.verify()


def test_merging_settles_a_no_among_thirty_confounders():
    problem = textbook.IN_THE_DOCS["labels"]
    problem = problem | {"graph": problem["graph"].replace("X -> Y : A = 1", "X -> Y")}
    assert dosearch(**textbook.with_confounders(problem, 30), control=LIMIT).status is Status.NOT_FOUND


def test_contexts_settle_confounders_that_cannot_be_merged():
    problem = textbook.with_confounders(textbook.IN_THE_DOCS["labels"], 30)
    # Each has a measured cause of its own, so no two play one role.
    problem["graph"] += "".join(f"\nB{k} -> C{k}" for k in range(30))
    problem["data"] = [problem["data"][0].replace("P(", "P(" + "".join(f"B{k}," for k in range(30)))]
    estimand = dosearch(**problem, control=LIMIT | {"skip": "merging"})
    assert estimand.report.stage == "contexts"
    assert estimand.verify()


@pytest.mark.parametrize(
    "make", [random_problems.ordinary, random_problems.missing, lambda seed: crossed(4 * seed + 8)]
)
def test_merging_at_once_keeps_verdicts_and_numbers(make, monkeypatch):
    for module, budget in ((ordinary, "GLANCE"), (ordinary, "LONG_GLANCE"), (missing_data, "SECOND_OPINION")):
        monkeypatch.setattr(module, budget, 1)
    monkeypatch.setattr(ordinary, "FIRST_TURN", 4)
    monkeypatch.setattr(labelled, "BRIEF", 2)
    merged, restored = [], Merger.restored
    monkeypatch.setattr(Merger, "restored", lambda *given: merged.append(seed) or restored(*given))
    for seed in range(SEEDS):
        problem = make(seed)
        skipped = ["adjustment", "regimes", "recovery", "strengthening"]
        control = problem.pop("control", {}) | {"time_limit": 0.02 / 3600, "skip": skipped}
        answer = dosearch(**problem, control=control)
        if seed in merged:
            whole = dosearch(**problem, control=control | {"skip": [*skipped, "merging"]})
            assert {answer.identifiable, whole.identifiable} != {True, False}, seed
            assert not answer or answer.verify(), seed
            assert not answer or FormulaValues(RandomModel(answer.problem)).error(answer.expression) < 1e-8
    assert merged
