"""IDE and IIE, against worlds in which each unit is really given the mediator of another."""

import json
import pickle
import random
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from file_edits import edits, with_edit
from oracle import RandomModel
from scipy.special import expit
from worlds import adjusted, assert_near, coin

from dosearch_bridge import (
    Distribution,
    Estimand,
    EstimationError,
    Graph,
    InputError,
    NotIdentifiedError,
    Source,
    dosearch,
    dosearch_graphs,
)

pytestmark = pytest.mark.filterwarnings("error")
GRAPH = "X -> L -> M -> Y; X -> M; X -> Y; L -> Y; C -> X; C -> L; C -> M; C -> Y"
IIE = "IIE(Y, X, M)"


def units(rng, C, is_discrete, X=None, M=None):
    def drawn(mean):
        return coin(expit(2 * mean - 1.5), rng) if is_discrete else mean + rng.normal(size=len(C))

    X = coin(expit(0.6 * C), rng) if X is None else np.full(len(C), X)
    L = drawn(0.8 * X + 0.5 * C)
    M = drawn(0.5 * X + np.tanh(L) + 0.5 * C) if M is None else M
    return pd.DataFrame(
        {"C": C, "X": X, "L": L, "M": M, "Y": drawn(0.3 * X + 0.4 * M * (1 + L) + 0.3 * C * M)}
    )


def baseline(rng, n, is_discrete):
    return rng.integers(2, size=n) if is_discrete else rng.normal(size=n)


def truth(rng, is_discrete):
    C = baseline(rng, 1_000_000, is_discrete)
    control, crossed, treated = (
        units(rng, C, is_discrete, own, units(rng, C, is_discrete, other).M).Y.mean()
        for own, other in ((0, 0), (1, 0), (1, 1))
    )
    return [crossed - control, treated - crossed, treated - control]


@pytest.mark.parametrize("is_discrete", [False, True])
def test_a_confounder_that_the_treatment_affects(rng, is_discrete, tmp_path):
    frame = units(rng, baseline(rng, 6000, is_discrete), is_discrete)
    direct, indirect = (adjusted(frame, GRAPH, f"{name}(Y, X, M)") for name in ("IDE", "IIE"))
    assert_near(indirect.mediation, truth(rng, is_discrete), 0.07)
    assert [direct.value, indirect.value] == pytest.approx(indirect.mediation.value.iloc[:2].tolist())
    assert "of a random unit with the same C" in str(indirect) and "cross-world" not in str(indirect)
    assert str(pickle.loads(pickle.dumps(indirect))) == str(indirect)
    indirect.report(tmp_path / "page.html", test_graph=False)
    assert "interventional indirect effect" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_a_mediator_that_the_treatment_does_not_affect_and_named_covariates(rng):
    frame = units(rng, baseline(rng, 4000, False), False)
    assert adjusted(frame, GRAPH, IIE, adjust="C").value == pytest.approx(adjusted(frame, GRAPH, IIE).value)
    idle = frame.assign(M=rng.normal(size=4000), X=rng.integers(2, size=4000)).eval("Y = X + M + C")
    assert_near(adjusted(idle[["X", "M", "Y"]], "X -> Y; M -> Y", "IDE(Y, X, M)"), 1, 0.06)


def test_from_two_trials_that_share_no_outcome(rng):
    first = pd.concat(units(rng, baseline(rng, 8000, True), True, x) for x in (0, 1))[["C", "X", "M"]]
    second = pd.concat(
        units(rng, baseline(rng, 9000, True), True, x, baseline(rng, 9000, True)) for x in (0, 1)
    )
    sources = [Source(first, randomized="X"), Source(second[["C", "X", "M", "Y"]], randomized=["X", "M"])]
    effect = dosearch(sources, IIE, f"{GRAPH}; M <-> Y").estimate(random_state=0, check=False)
    assert_near(effect.mediation, truth(rng, True), 0.012)


def test_formulas_equal_the_definition_and_the_natural_effect_where_that_has_one():
    rng, identified, natural = np.random.default_rng(0), 0, 0
    for seed in range(60):
        pairs = list(combinations("ABXLMY", 2))
        directed = {pair for pair in pairs if rng.random() < 0.5} | {("X", "M"), ("M", "Y")}
        graph = Graph(nodes=[*"ABL"], directed=directed, bidirected=[p for p in pairs if rng.random() < 0.1])
        estimand = dosearch(None, IIE, graph)
        assert estimand.status in ("identified", "not_found")
        if not estimand:
            continue
        assert estimand.verify() and Estimand.from_json(estimand.to_json()) == estimand
        alike = estimand.problem.query.drawn_among
        model = RandomModel(replace(estimand.problem, query=Distribution(("Y",), ("X",))), seed)
        tables = [model.table(estimand.problem.data[0])]
        outcome = model.table(Distribution(("Y",), ("X", "M"), alike)).rename("y").reset_index()
        mediator = model.table(Distribution(("M", *alike), ("X",))).rename("m").reset_index()
        cells = outcome.merge(mediator.rename(columns={"X": "X'"}))
        expected = (cells.y * cells.m).groupby([cells[v] for v in ("Y", "X", "X'")]).sum()
        found = estimand.evaluate(tables)
        assert np.allclose(found.reorder_levels(expected.index.names).sort_index(), expected), graph
        identified += 1
        if not graph.bidirected and (same := dosearch(None, "NIE(Y, X, M)", graph)):
            assert np.allclose(same.evaluate(tables), found), graph
            natural += 1
    assert identified > 25 and natural > 5


def test_no_edit_of_a_saved_answer_passes_for_a_proof_of_another_formula():
    original = dosearch(None, IIE, GRAPH)
    model = RandomModel(replace(original.problem, query=Distribution(("Y",), ("X",))), 0)
    tables, document, rejected = [model.table(original.problem.data[0])], json.loads(original.to_json()), 0
    choices = [each for each in edits(document, random.Random(0)) if "problem" not in each[0]]
    for place, value in random.Random(0).sample(choices, min(len(choices), 400)):
        try:
            edited = Estimand.from_json(with_edit(document, place, value))
        except InputError:
            continue
        rejected += not edited.verify()
        if edited.verify() and edited.expression is not None:
            assert np.allclose(edited.evaluate(tables), original.evaluate(tables)), (place, value)
    assert rejected > 50


def test_a_proof_about_one_unit_is_none_about_a_draw():
    for name, other, graph in (
        ("NIE", "IIE", GRAPH),
        ("IIE", "NIE", GRAPH),
        ("NIE", "IIE", "X -> M -> Y; X -> Y"),
    ):
        document = json.loads(dosearch(None, f"{name}(Y, X, M)", graph).to_json())
        document["problem"]["query"] |= {"name": other, "drawn_among": []}
        assert not Estimand.from_json(json.dumps(document)).verify()


def test_the_no_for_the_natural_effect_points_here(rng):
    estimand = dosearch([units(rng, baseline(rng, 200, True), True)], "NIE(Y, X, M)", GRAPH)
    assert all("IIE(Y,X,M) has a formula" in text for text in (str(estimand), estimand.explain()))
    with pytest.raises(NotIdentifiedError, match="IIE"):
        estimand.estimate()
    assert "IIE" not in str(dosearch(None, "NIE(Y, X, M)", f"{GRAPH}; M <-> Y"))


def test_what_is_refused(rng):
    confounded = dosearch([units(rng, baseline(rng, 200, True), True)], IIE, f"{GRAPH}; M <-> Y")
    assert confounded.status == "not_found" and "bounds" not in str(confounded) + confounded.explain()
    with pytest.raises(EstimationError, match="no bounds are sought"):
        confounded.bounds()
    with pytest.raises(InputError, match="L comes later"):
        dosearch(None, "IIE(Y, X, M | L)", GRAPH)
    with pytest.raises(InputError, match="after the treatment"):
        dosearch(None, "IIE(Y, X, C)", GRAPH)
    with pytest.raises(InputError, match="needs one graph"):
        dosearch_graphs("P(C,L,M,X,Y)", IIE, GRAPH, maybe=["X <-> Y"])
