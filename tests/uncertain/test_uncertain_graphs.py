"""The distinct answers over doubtful edges, against trying every graph."""

import itertools
import pickle
import random
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from counterfactual_problems import counterfactual_problem
from crossed_problems import crossed
from every_orientation import QUIET, edges_of, every_graph, faults, judge, partly_directed, text, with_doubts
from structural import StructuralModel

from dosearch_bridge import DosearchWarning, Estimand, InputError, Source, dosearch, dosearch_graphs
from dosearch_bridge._uncertain import exploration
from dosearch_bridge._uncertain.diagrams import LimitReached

EFFECT = "P(Y|do(X))"


def outline(found):
    return [(answer.estimand.text or answer.estimand.status, answer.count) for answer in found.answers]


# The later seeds have a formula that only another proof shows to be needless.
@pytest.mark.parametrize("seed", [*range(20), 38, 186, 604])
def test_every_orientation(seed):
    assert judge(seed)[1] == []


def test_the_judge_sees_a_wrong_answer():
    arguments, expected = partly_directed(604)
    found = dosearch_graphs(**arguments)
    first, second = found.answers[:2]
    first.estimand, second.estimand = second.estimand, first.estimand
    assert {"wrong numbers", "other graphs"} <= set(faults(found, set(list(expected)[1:])))


def posed(arguments):
    return dosearch(**arguments | {"control": arguments["control"] | QUIET | {"empty": True}}).problem


@pytest.mark.parametrize("seed", [*range(1, 200, 17), 94, 147])
def test_populations_selection_missing_values_and_labels(seed):
    problem = posed(crossed(seed))
    maybe, expected = with_doubts(problem, seed, most=3)
    found = dosearch_graphs(problem, maybe=maybe, control=QUIET, seconds=600)
    assert set(faults(found, expected)) <= {"needless formula"}


@pytest.mark.parametrize("seed", range(12))
def test_counterfactuals(seed):
    problem = posed(counterfactual_problem(seed))
    maybe, expected = with_doubts(problem, seed, most=2)
    found = dosearch_graphs(problem, maybe=maybe, control=QUIET, seconds=600)
    assert list(faults(found, expected, lambda p, estimand: StructuralModel(p, 0).error(estimand))) == []


def test_a_doubtful_difference_between_populations():
    data, graph = ["P(Y,Z|do(X),T)", "P(Z)"], "X -> Y; Z -> Y; T -> Z"
    found = dosearch_graphs(data, EFFECT, graph, "T", maybe=["T -> Y", "T -> Z"])
    assert [(bool(a.estimand), a.count, a.when) for a in found.answers] == [
        (True, 2, "if no T -> Y"),
        (False, 2, "if T -> Y"),
    ]
    assert not found


@pytest.mark.parametrize(
    ("pairs", "acyclic"),
    [
        ([(a, b) for a in range(6) for b in range(a)], 720),  # One for each order of the nodes.
        ([(a, (a + 1) % 12) for a in range(12)], 2**12 - 2),
        ([(a, a + step) for a in range(20) for step in (1, 2)], 2 * 3**19 * 2),
    ],
    ids=["complete", "ring", "strip of triangles"],
)
def test_cycles_of_any_length_are_left_out(pairs, acyclic):
    graph = ["X -> Y", *sorted({f"V{v}" for pair in pairs for v in pair})]
    found = dosearch_graphs("P(X,Y)", EFFECT, graph, maybe=[f"V{a} -- V{b}" for a, b in pairs], seconds=600)
    assert (found.count, found.left_out) == (acyclic, {"with a cycle": 2 ** len(pairs) - acyclic})


def test_a_million_graphs_take_one_search(monkeypatch):
    searched = []
    solve = exploration.solve
    monkeypatch.setattr(exploration, "solve", lambda *given: searched.append(given) or solve(*given))
    causes = [f"Z{k}" for k in range(10)]
    maybe = [f"{z} -> {v}" for z in causes for v in "XY"]
    found = dosearch_graphs(None, EFFECT, ["X -> Y", *causes], maybe=maybe, seconds=600)
    assert (found.count, len(found.answers), len(searched), found.deciding_edges) == (2**20, 1, 1, ())
    assert found and len(next(found.answers[0].graphs()).directed) == 21


def test_an_edge_that_every_formula_bears_does_not_decide():
    """Without Z -> Y, both formulas hold in either direction."""
    found = dosearch_graphs("P(X,Y,Z)", EFFECT, "X -> Y", maybe=["X -- Z", "Z -> Y"])
    assert found.deciding_edges == ("X -- Z",)
    assert {answer.when for answer in found.answers} == {"if X -> Z", "if Z -> X"}


def test_cycles_are_left_out_and_counted():
    found = dosearch_graphs("P(X,Y)", EFFECT, "X -> Y; Y -> X", maybe="X -> Y, X <- Y")
    assert (found.count, found.left_out) == (3, {"with a cycle": 1})
    assert "1 combination with a cycle" in found.summary()
    complete = [f"{a} -- {b}" for a, b in itertools.combinations("ABCXY", 2)]
    assert dosearch_graphs("P(A,B,C,X,Y)", EFFECT, "", maybe=complete, seconds=600).count == 120


@pytest.mark.parametrize("seed", range(8))
def test_long_cycles(seed):
    """Few triangles, so that most cycles are longer."""
    rng = random.Random(seed)
    pairs = rng.sample(list(itertools.product("ABCX", "DEY")), 8)
    maybe = [rng.choice([(a, "--", b), (a, "--", b), (b, "->", a), (a, "->", b)]) for a, b in pairs]
    found = dosearch_graphs("P(A,B,C,D,E,X,Y)", "P(Y)", "", maybe=text(maybe), control=QUIET, seconds=600)
    assert found.count == len(list(every_graph([], maybe, False)))


def test_a_rule_cannot_read_an_effect_of_its_treatment():
    found = dosearch_graphs("P(A,L,Y)", "P(Y|do(A = rule(L)))", "A -> Y; L -> Y", maybe="A -- L")
    assert [text(edges_of(g)) for g in found.answers[0].graphs()] == [["A -> Y", "L -> A", "L -> Y"]]


def test_the_three_kinds_of_no_stay_apart():
    found = dosearch_graphs(["P(X)", "P(Y)"], EFFECT, "", maybe=["X -> Y", "X <-> Y"])
    assert outline(found) == [("P2(Y)", 2), ("not_identifiable", 1), ("not_found", 1)]
    stopped = dosearch_graphs(["P(X)", "P(Y)"], EFFECT, "", maybe="X -> Y", control={"memory_limit": 0})
    assert (outline(stopped), stopped.unexplored) == ([("P2(Y)", 1), ("undecided", 1)], 0)


def test_graphs_that_time_does_not_suffice_for(monkeypatch):
    solve, turns = exploration.solve, iter([True])

    def once(*given):
        if not next(turns, False):
            raise LimitReached
        return solve(*given)

    monkeypatch.setattr(exploration, "solve", once)
    found = dosearch_graphs("P(X,Y)", EFFECT, "", maybe="X -- Y")
    assert (outline(found), found.unexplored, bool(found)) == ([("P(Y|X)", 1)], 1, False)
    assert [str(graph) for graph in found.unexplored_graphs()] == ["Y -> X"]
    assert found.to_frame().iloc[-1].tolist() == [2, "unexplored", "", 1, "if Y -> X"]
    assert "Time ran out" in found.summary()
    monkeypatch.undo()
    nothing = dosearch_graphs("P(X,Y)", EFFECT, "", maybe="X -- Y", seconds=1e-9)
    assert (nothing.answers, nothing.unexplored) == ((), 2)


def test_the_sets_of_graphs_obey_the_memory_limit():
    """Each set of causes of X needs a formula of its own."""
    causes = [f"Z{k}" for k in range(16)]
    graph, maybe = ["X -> Y", *[f"{z} -> Y" for z in causes]], [f"X -- {z}" for z in causes]
    found = dosearch_graphs(None, EFFECT, graph, maybe=maybe, control={"memory_limit": 0.2}, seconds=600)
    assert found.answers and found.unexplored + sum(answer.count for answer in found.answers) == 2**16
    assert found.unexplored and "memory_limit" in found.summary() and "Time" not in found.summary()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"maybe": "X"}, "maybe, line 1, column 2"),
        ({"maybe": "X -> Y : Z = 1"}, "maybe, line 1, column 8"),
        ({"maybe": [3]}, "holds 3"),
        ({"maybe": 3}, "list of edges"),
        ({"maybe": "X -> X"}, "self-loop"),
        ({"maybe": "X -> y"}, "y is in neither"),
        ({"maybe": ["X -- Z", "Z -> X"]}, "Both X -- Z and Z -> X"),
        ({"graph": "X -- Y"}, "R's hidden common cause"),
        ({"graph": "pdag { X -- Y; X -> Y }"}, "both X -> Y and X -- Y"),
        ({"graph": "X -> Y -> Z", "maybe": "X -- W", "orientations": "any"}, "'equivalent' or 'all'"),
        ({"graph": "X -> Y; T -> X", "transportability": "T", "maybe": "Z -> T"}, "has a parent"),
        ({"graph": "X -> Y : Z = 1\nZ -> Y", "maybe": "Z -> Y"}, "label"),
        ({"graph": "pdag { a -- b }"}, "shares no variable"),
        ({"seconds": 0}, "positive"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(InputError, match=cause):
        dosearch_graphs(**{"data": "P(X,Y,Z)", "query": EFFECT, "graph": "X -> Y"} | arguments)


def test_slips_get_their_warning():
    with pytest.warns(DosearchWarning, match="Are they one variable"):
        dosearch_graphs("P(X,Y,age)", EFFECT, "pdag { Age -- X -> Y }")


@pytest.mark.parametrize(("doubt", "cure"), [("Y -> X", "write Y -- X"), ("Z -> X", "an edge of that cycle")])
def test_an_edge_that_no_graph_can_have_gets_a_warning(doubt, cure):
    with pytest.warns(DosearchWarning, match=f"has {doubt}, but no graph does.*{cure}"):
        assert dosearch_graphs(None, EFFECT, "X -> Y -> Z", maybe=doubt).count == 1


def test_pickle():
    found = dosearch_graphs("P(X,Y,Z)", EFFECT, "pdag { Z -- X -> Y; Z -> Y }", maybe="X <-> Y")
    copy = pickle.loads(pickle.dumps(found))
    assert copy.summary() == found.summary()
    assert list(copy.answers[0].graphs()) == list(found.answers[0].graphs())


def test_identifying_loads_no_numerical_library():
    script = """
import sys
from dosearch_bridge import dosearch_graphs
assert dosearch_graphs(None, "P(y|do(x))", "pdag { z -- x -> y; z -> y }", maybe="x <-> y").summary()
print(*{"pandas", "numpy", "scipy", "networkx"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""


@pytest.fixture(scope="module")
def rows():
    """X raises Y by 0.3. Z confounds them, and W is an effect of Y."""
    rng = np.random.default_rng(0)
    z = rng.random(20_000) < 0.5
    x = rng.random(len(z)) < 0.2 + 0.6 * z
    y = rng.random(len(z)) < 0.1 + 0.3 * x + 0.4 * z
    return pd.DataFrame({"X": x, "Y": y, "Z": z, "W": rng.random(len(z)) < 0.05 + 0.9 * y}).astype(int)


def test_each_answer_is_estimated_or_has_its_reason(rows):
    found = dosearch_graphs([Source(rows[[*"XYZ"]])], EFFECT, "X -> Y; Z -> Y", maybe=["X -- Z", "X <-> Y"])
    estimates = found.estimate(random_state=0, n_jobs=1, bootstrap=50)
    pairs = zip(found.answers, estimates.effects, strict=True)
    assert {answer.estimand.text: effect and effect.value for answer, effect in pairs} == {
        "Σ_{Z} P(Y|X,Z) P(Z)": pytest.approx(0.3, abs=0.03),
        "P(Y|X)": pytest.approx(0.54, abs=0.03),
        "": None,
    }
    last = estimates.to_frame().iloc[-1]
    assert last["status"] == "not_identifiable" and np.isnan(last["estimate"]) and last["reason"]
    assert "No estimate. There is no formula" in estimates.summary()
    assert pickle.loads(pickle.dumps(estimates)).reasons == estimates.reasons


def test_a_failed_estimate_is_kept_and_a_bad_call_is_refused(rows):
    found = dosearch_graphs("P(X,Y,Z)", EFFECT, "X -> Y; Z -> Y", maybe="X -- Z")
    estimates = found.estimate([rows.assign(Z=rows["X"])], method="counts", bootstrap=0)
    failed = [answer.estimand.text != "P(Y|X)" for answer in found.answers]
    assert [effect is None for effect in estimates.effects] == list(map(bool, estimates.reasons)) == failed
    with pytest.raises(InputError, match="method"):
        found.estimate([rows], method="guess")


def test_a_covariate_of_one_graph_is_not_used_for_the_others(rows):
    """Where W causes Y, adjusting for it adds precision. Here it is an effect, and would hide the effect."""
    found = dosearch_graphs("P(W,X,Y,Z)", EFFECT, "Z -> X -> Y; Z -> Y", maybe="W -- Y")
    (answer,) = found.answers
    assert ("W", "Y") in answer.estimand.problem.graph.directed
    for estimand in (answer.estimand, Estimand.from_json(answer.estimand.to_json())):
        assert estimand.estimate([rows], bootstrap=0).value == pytest.approx(0.3, abs=0.03)
    assert dosearch(answer.estimand.problem).estimate([rows], bootstrap=0).value < 0.2
    (unpooled,) = found.estimate([rows], pool=True, random_state=0, n_jobs=1).effects
    assert unpooled.formula == answer.estimand.text and "no pooling" in " ".join(unpooled.notes)
    with pytest.raises(InputError, match="stands for several"):
        found.estimate([rows], adjust=["W", "Z"])
