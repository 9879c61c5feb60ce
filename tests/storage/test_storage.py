import copy
import json
import pickle
from pathlib import Path
from typing import get_args

import pandas as pd
import pytest

from dosearch_bridge import Distribution, Estimand, InputError, Problem, Source, Status, dosearch
from dosearch_bridge.adapters import read_graph
from dosearch_bridge.model import Expression, Factor, Ratio, Rule, Sum, Witness
from dosearch_bridge.model.expression import walk
from dosearch_bridge.model.storage.problems import GRAPH_FILE

# Files as version 1 wrote them. They are never regenerated: every later release must read them.
SAVED = Path(__file__).parents[1] / "saved" / "v1"
ESTIMANDS = sorted(SAVED.glob("estimand-*.json"))
FRONT_DOOR = 'dag { X [exposure,pos="1,2"] "Ÿ y" [outcome] X -> M -> "Ÿ y" X <-> "Ÿ y" }'


@pytest.mark.parametrize("path", ESTIMANDS, ids=lambda path: path.stem)
def test_estimands_of_version_1(path):
    estimand = Estimand.load(path)
    assert json.loads(estimand.to_json()) == json.loads(path.read_bytes())
    assert estimand.verify() is ("unproved" not in path.stem)


@pytest.mark.parametrize("path", sorted(SAVED.glob("0.3.0/*.json")), ids=lambda path: path.stem)
def test_estimands_with_the_keys_that_a_later_release_added(path):
    estimand = Estimand.load(path)
    assert estimand.verify() and estimand.to_json() == path.read_text(encoding="utf-8")


def test_the_saved_estimands_cover_every_type():
    estimands = [Estimand.load(path) for path in ESTIMANDS]
    nodes = [node for estimand in estimands if estimand.expression for node in walk(estimand.expression)]
    assert set(map(type, nodes)) == set(get_args(Expression))
    assert {step.rule for estimand in estimands for step in estimand.derivation} == set(Rule)
    assert {type(estimand.witness) for estimand in estimands if estimand.witness} == set(get_args(Witness))
    assert {estimand.status for estimand in estimands} == set(Status)


def test_the_problem_and_the_graph_of_version_1():
    problem, graph = Problem.load(SAVED / "problem.json"), read_graph(SAVED / "graph.json")
    assert problem.to_json() == (SAVED / "problem.json").read_text(encoding="utf-8")
    assert GRAPH_FILE.dumps(graph) == (SAVED / "graph.json").read_text(encoding="utf-8")
    assert all(vars(graph).values())
    assert (problem.graph, problem.missing_data, problem.con_vars) == (graph, (("R_Y", "Y"),), ("M",))


def through_file(thing, folder):
    thing.save(folder / "saved.json")
    return type(thing).load(folder / "saved.json")


COPIES = {
    "file": through_file,
    "json": lambda thing, _: type(thing).from_json(thing.to_json()),
    "pickle": lambda thing, _: pickle.loads(pickle.dumps(thing)),
    "copy": lambda thing, _: copy.copy(thing),
    "deepcopy": lambda thing, _: copy.deepcopy(thing),
}


@pytest.mark.parametrize("way", COPIES)
@pytest.mark.parametrize("control", [None, {"draw_all": True, "benchmark_rules": True, "md_sym": "on"}])
def test_copies_are_equal_and_still_proved(way, control, tmp_path):
    original = dosearch(graph=FRONT_DOOR, control=control)
    again = COPIES[way](original, tmp_path)
    assert type(again) is Estimand
    assert again == original
    assert again.verify()
    assert (again.formula, again.to_json()) == (original.formula, original.to_json())
    problem = COPIES[way](original.problem, tmp_path)
    assert (problem, problem.graph.positions) == (original.problem, {"X": (1, 2)})


@pytest.mark.parametrize("way", COPIES)
def test_a_formula_that_is_deep_and_shared(way, tmp_path):
    formula = Factor(0, Distribution(("X",)))
    for _ in range(5000):
        formula = Ratio(formula, Sum(("X",), formula))
    again = COPIES[way](Estimand(dosearch(graph=FRONT_DOOR).problem, Status.IDENTIFIED, formula), tmp_path)
    assert sum(1 for _ in walk(again.expression)) == 10_001


@pytest.mark.parametrize("way", ["pickle", "copy", "deepcopy"])
def test_copies_keep_the_sources_that_were_declared(way):
    frame = pd.DataFrame({"X": [0, 0, 1, 1], "Y": [0, 1, 1, 1]})
    again = COPIES[way](dosearch([Source(frame)], "P(Y|do(X))", "X -> Y"), None)
    assert again.estimate(bootstrap=0).value == pytest.approx(0.5)


def tampered(change):
    document = json.loads(dosearch(graph=FRONT_DOOR).to_json())
    change(document)
    return json.dumps(document)


@pytest.mark.parametrize(
    "change",
    [
        lambda saved: saved["expression"].pop(),
        lambda saved: saved["expression"][0]["term"].update(outcomes=["Ÿ y"], given=[]),
        lambda saved: saved["derivation"].pop(),
        lambda saved: saved.pop("derivation"),
        lambda saved: saved["problem"]["graph"]["bidirected"].append(["M", "X"]),
        lambda saved: saved["problem"]["data"][0]["outcomes"].remove("M"),
        lambda saved: saved["problem"]["query"].update(outcomes=["M"]),
        lambda saved: (saved.pop("expression"), saved.update(status="not_identifiable")),
    ],
)
def test_tampering_fails_verification(change):
    assert not Estimand.from_json(tampered(change)).verify()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda saved: saved.update(version=2), "Upgrade"),
        (lambda saved: saved.update(version=True), '"version": 1'),
        (lambda saved: saved.update(format="dosearch-bridge/problem"), "no saved estimand"),
        (lambda saved: saved.update(formula="P(Y|X)"), "'formula' is unknown"),
        (lambda saved: saved.update(status="not_found"), "has no formula"),
        (lambda saved: saved.pop("problem"), "'problem' is missing"),
        (lambda saved: saved["expression"].reverse(), r"expression\[0\]\.\w+.*: expected .* an earlier row"),
        (lambda saved: saved["expression"][0].update(source=1), "uses source 1"),
        (lambda saved: saved["expression"][0].update(source=-1), r"expression\[0\]\.source"),
        (lambda saved: saved["derivation"][1].update(premises=[1]), "an earlier step"),
        (lambda saved: saved["problem"]["graph"]["directed"].append(["M", "X"]), "problem: .* cycle"),
        (lambda saved: saved["problem"]["graph"].update(latent=["m"]), "graph.nodes: it lacks m"),
        (lambda saved: saved["problem"]["graph"].update(latent="M"), "graph.latent: expected a list"),
    ],
)
def test_a_wrong_shape_is_refused_with_its_place(change, cause):
    with pytest.raises(InputError, match=cause):
        Estimand.from_json(tampered(change))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "line 1, column 1"),
        ('{"a": 1,}', "trailing comma"),
        ("[]", "no saved problem"),
        ('{"a": 1, "a": 2}', "twice"),
        ("[" * 100_000, "nested"),
        ("1" * 5000, "digits"),
        (None, "Expected JSON text"),
    ],
    ids=range(7),
)
def test_text_that_is_no_json_of_ours(text, cause):
    with pytest.raises(InputError, match=cause):
        Problem.from_json(text)
