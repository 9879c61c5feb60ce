"""Seeded differential tests. benchmarks/differential.py runs the first at full size."""

import random
import re

import pytest
import random_problems
from oracle import RandomModel

from dosearch_bridge import Status, dosearch
from dosearch_bridge._control import STAGES
from dosearch_bridge._identification.strategies import ordinary

pytestmark = pytest.mark.filterwarnings("ignore::dosearch_bridge.DosearchWarning")

PAPER = {"paper_search": True}


def assert_sound(estimand, seed):
    if estimand.status is Status.NOT_FOUND:
        return
    assert estimand.verify(), seed
    if estimand:
        model, problem = RandomModel(estimand.problem, seed), estimand.problem
        recorded = {v.rstrip("*") for term in problem.data for v in term.variables}
        unrecorded = set(problem.query.variables) - recorded - problem.domain_nodes
        levels = {v: list(range(model.levels[v])) for v in unrecorded}
        assert model.error(estimand.evaluate(model.tables(), levels=levels)) < 1e-9, seed


def test_the_engines_agree_without_meet():
    verdicts = set()
    for seed in range(1500):
        problem = random_problems.ordinary(seed)
        by_classes = dosearch(**problem, control={"meet": False, "skip": STAGES, "formula": False})
        by_terms = dosearch(**problem, control=PAPER | {"heuristic": seed % 2 == 0, "formula": False})
        assert by_classes.identifiable == by_terms.identifiable, seed
        verdicts.add((by_classes.report.stage, by_terms.report.stage, by_terms.identifiable))
    assert {("classes", "terms", True), ("classes", "terms", False)} <= verdicts


@pytest.mark.parametrize("make", [random_problems.ordinary, random_problems.missing])
def test_single_steps_reach_what_all_subsets_do(make):
    for seed in range(150):
        problem = make(seed, most=4 if make is random_problems.ordinary else 2)
        every_subset = dosearch(**problem, control={"improve": False})
        assert every_subset.identifiable == dosearch(**problem, control=PAPER).identifiable, seed
        assert_sound(every_subset, seed)


@pytest.mark.parametrize(
    ("make", "count", "expected"),
    [
        (random_problems.ordinary, 600, {"adjustment", "regimes", "strengthening", "classes"}),
        (random_problems.missing, 100, {"recovery", "strengthening", "terms"}),
    ],
)
def test_no_stage_changes_a_verdict(make, count, expected):
    stages = set()
    for seed in range(count):
        problem = make(seed, most=7 if make is random_problems.ordinary else 3)
        estimand = dosearch(**problem)
        stages.add(estimand.report.stage)
        for skip in [*STAGES, STAGES]:
            assert dosearch(**problem, control={"skip": skip}).identifiable == estimand.identifiable, seed
    assert stages >= expected


def test_subgraphs_alone_decide_as_the_class_engine_does(monkeypatch):
    problems = [random_problems.ordinary(seed, most=8) for seed in range(400)]
    expected = [dosearch(**problem, control={"skip": STAGES}).identifiable for problem in problems]
    refine = ordinary.refine
    monkeypatch.setattr(ordinary, "GLANCE", 0)
    monkeypatch.setattr(ordinary, "FIRST_TURN", 0)
    monkeypatch.setattr(ordinary, "refine", lambda known, job, seed, _: refine(known, job, seed, 10**9))
    for seed, problem in enumerate(problems):
        estimand = dosearch(**problem, control={"skip": ["adjustment", "regimes", "strengthening"]})
        assert estimand.identifiable == expected[seed], seed
        assert estimand.status is Status.NOT_FOUND or estimand.verify(), seed
        assert estimand.report.stage != "classes"


@pytest.mark.parametrize("skip", [(), ("adjustment",), STAGES])
def test_ordinary_answers_are_sound(skip):
    for seed in range(250):
        assert_sound(dosearch(**random_problems.ordinary(seed), control={"skip": skip}), seed)


# The listed seeds once gave wrong numbers: a fixed indicator under a sum over its namesake, a proxy
# parted from its indicator, and a free variable caught by a sum over its proxy.
@pytest.mark.parametrize("control", [{}, {"skip": STAGES}, PAPER])
def test_answers_with_missing_data_are_sound(control):
    for seed in [*range(80), 330, 390, 406, 444, 491, 500, 599, 609]:
        assert_sound(dosearch(**random_problems.missing(seed), control=control), seed)


def test_we_identify_all_that_the_papers_rules_do_with_missing_data():
    for seed in range(150):
        problem = random_problems.missing(seed, most=3)
        assert dosearch(**problem) or not dosearch(**problem, control=PAPER), seed


def test_labels_are_sound_and_never_lose_identifiability():
    gains = 0
    for seed in range(250):
        problem, graphs = random_problems.labelled(seed)
        estimands = [dosearch(**problem | {"graph": graph}) for graph in graphs]
        verdicts = [bool(estimand) for estimand in estimands]
        assert verdicts == sorted(verdicts), seed
        assert_sound(estimands[-1], seed)
        gains += verdicts[-1] > verdicts[0]
    assert gains >= 5


def test_without_labels_the_labelled_search_gives_the_ordinary_verdict():
    for seed in range(200):
        problem = random_problems.ordinary(seed, most=4)
        by_cases = dosearch(**problem, control=PAPER | {"con_vars": "v0"})
        assert by_cases.identifiable == dosearch(**problem).identifiable, seed


def test_hidden_nodes_give_the_same_verdict_with_and_without_projection():
    for seed in range(400):
        problem = random_problems.ordinary(seed)
        rng = random.Random(seed)
        # Each hidden node has at most one parent, and that comes before its children.
        order = re.findall(r"^v\d+$", problem["graph"], re.MULTILINE)
        for hidden in ("h1", "h2"):
            cut = rng.randrange(len(order) - 1)
            parents = rng.sample(order[:cut] + problem["transportability"], k=min(cut, 1))
            problem["graph"] += "".join(f"\n{hidden} -> {child}" for child in rng.sample(order[cut:], 2))
            problem["graph"] += "".join(f"\n{parent} -> {hidden}" for parent in parents)
        estimand, unprojected = dosearch(**problem), dosearch(**problem, control={"skip": "projection"})
        assert estimand.status == unprojected.status, seed
        assert_sound(estimand, seed)
        assert_sound(unprojected, seed)
