"""Graphs and queries with time: their verdicts, formulas, files and proofs."""

import json
import re
from dataclasses import replace

import pytest

from dosearch_bridge import DosearchWarning, Estimand, InputError, dosearch, dosearch_graphs
from dosearch_bridge.model import FollowUp

GRAPH = """W -> A(t); W -> Y(t); L(t-1) -> L(t); A(t-1) -> L(t); A(t-1) -> A(t)
L(t) -> A(t) -> Y(t); L(t) -> Y(t); U -> L(t); U -> Y(t)"""
DATA, SUSTAINED = "P(W,L(t),A(t),Y(t))", "P(Y(t)|do(A(t)))"


def with_events(estimand, *events):
    return dosearch(replace(estimand.problem, follow_up=FollowUp(events)))


def test_the_formula_is_one_product():
    estimand = dosearch(DATA, SUSTAINED, GRAPH)
    assert estimand.text == (
        "Σ_{W} G(Y(t)|W) P(W), where G(Y(K)|W) = Σ_{L(≤K),Y(<K)} Π_{t≤K} "
        "P(L(t)|W,L(<t),A(<t),Y(<t),lost(<t)=0) P(Y(t)|W,L(≤t),A(≤t),Y(<t),lost(<t)=0)"
    )
    assert r"\prod_{t{\le}K}" in estimand.formula and "for any number of periods" in estimand.explain()


@pytest.mark.parametrize(
    "edges, periods, reason",
    [
        ("U -> A(t)", 1, "U confounds A(1)"),
        ("U -> lost(t)", 2, "U confounds lost(1)"),
        ("H(t) -> A(t); H(t-3) -> Y(t); A(t-3) -> Y(t)", 4, "H(1) confounds A(1) and Y(4)"),
        ("A(t-12) <-> Y(t); A(<t) -> Y(t)", 13, "A(1) and Y(13) have an unmeasured confounder"),
    ],
)
def test_a_no_names_the_confounder_and_the_periods(edges, periods, reason):
    estimand = dosearch(DATA, SUSTAINED, f"{GRAPH}; {edges}")
    loaded = Estimand.from_json(estimand.to_json())
    assert (loaded.status, loaded.periods, loaded.verify()) == ("not_identifiable", periods, True)
    assert reason in str(loaded) and reason in loaded.explain() and "Y(1)" in loaded.draw_graph().dot


def test_preventing_a_competing_event_needs_more_of_the_graph():
    data, graph = "P(W,L(t),A(t),D(t),Y(t))", GRAPH + "; U -> D(t); A(t) -> D(t)"
    total, controlled = (dosearch(data, query, graph) for query in (SUSTAINED, "P(Y(t)|do(A(t),D(t)))"))
    assert with_events(total, "Y(t)", "D(t)").status == "identified"
    assert with_events(controlled, "Y(t)", "D(t)").status == "not_identifiable"


def test_a_rule_needs_more_than_a_fixed_sequence():
    """Robins' example: what the rule reads is confounded with an earlier treatment alone."""
    graph = "L(t) -> A(t) -> Y(t); A(t-1) -> L(t); A(t-1) <-> L(t)"
    assert dosearch("P(L(t),A(t),Y(t))", SUSTAINED, graph).status == "identified"
    assert dosearch("P(L(t),A(t),Y(t))", "P(Y(t)|do(A(t)=rule(L(t))))", graph).status != "identified"


def test_a_formula_of_another_shape_is_not_ruled_out():
    estimand = dosearch("P(A(t),M(t),Y(t))", SUSTAINED, "A(t) -> M(t) -> Y(t); U -> A(t); U -> Y(t)")
    assert estimand.status == "undecided" and "A(t) <- U -> Y(t)" in estimand.reason
    assert estimand.unrolled(2).status == "identified"


def test_a_cause_of_the_treatment_alone_is_left_out():
    estimand = dosearch("P(W,Z(t),L(t),A(t),Y(t))", SUSTAINED, GRAPH + "; Z(t) -> A(t)")
    assert estimand.recursions[0].before == ("L(t)",)


@pytest.mark.parametrize(
    "change",
    [
        lambda saved: saved["recursions"][0].update(before=[]),
        lambda saved: saved["recursions"][0].update(before=["L(t)", "Y(t)"], after=[]),
        lambda saved: saved["recursions"][0].update(before=[], after=["L(t)", "Y(t)"]),
        lambda saved: saved["recursions"][0].update(baseline=["W", "U"]),
        lambda saved: saved["problem"]["graph"].update(bidirected=[["A(t-1)", "L(t)"]]),
        lambda saved: saved["problem"]["graph"]["directed"].append(["U", "A(t-1)"]),
        lambda saved: saved.pop("recursions"),
        lambda saved: saved.update(periods=2),
    ],
)
def test_an_altered_proof_fails(change):
    saved = json.loads(dosearch(DATA, SUSTAINED, GRAPH).to_json())
    assert Estimand.from_json(json.dumps(saved)).verify()
    change(saved)
    assert not Estimand.from_json(json.dumps(saved)).verify()


@pytest.mark.parametrize(
    "graph",
    [
        GRAPH.replace("A(t-1) -> L(t)", "A(t) -> L(t + 1)").replace("L(t-1)", "L(t − 1)"),
        GRAPH + "; L(t-1) -> A(t-1) -> Y(t-1)",
        "dag {" + re.sub(r"\w\(t(-1)?\)", r'"\g<0>"', GRAPH) + "}",
    ],
)
def test_other_spellings_of_the_graph(graph):
    assert dosearch(DATA, SUSTAINED, graph).text == dosearch(DATA, SUSTAINED, GRAPH).text


def test_the_picture_has_two_periods():
    dot = dosearch(DATA, SUSTAINED, GRAPH).draw_graph().dot
    assert all(name in dot for name in ("Y(t-1)", "Y(t)", "A(t-1)")) and "t-2" not in dot


def test_names_without_time_keep_their_meaning():
    assert dosearch("P(t,Y)", "P(Y|do(t))", "t -> Y").text == "P(Y|t)"
    quoted = dosearch('P("X(t-1)","Y(t)")', 'P("Y(t)"|do("X(t-1)"))', '"X(t-1)" -> "Y(t)"')
    assert quoted.problem.follow_up is None and quoted.text == "P(Y(t)|X(t-1))"


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"graph": GRAPH + "; Y(t) -> W"}, "points back in time: W has no"),
        ({"graph": GRAPH + "; L(t) -> A(t-1)"}, "points back in time"),
        ({"graph": GRAPH + "; A(t-1) -> L(t-1)"}, "Within one period the graph has a cycle"),
        ({"graph": GRAPH + "; L -> L(t)"}, "Both L and L.t. are named"),
        ({"graph": GRAPH + "; t -> L(t)"}, "t stands for the period"),
        ({"graph": GRAPH + "; L(t-500) -> L(t)"}, "spans over 100 periods"),
        ({"graph": GRAPH + "; lost(t) -> L(t)"}, "ends follow-up, so it comes last"),
        ({"graph": GRAPH + "\nA(t) -> Y(t) : W = 0"}, "takes no labels"),
        ({"query": "P(Y(t), L(t)|do(A(t)))"}, "must have one outcome"),
        ({"query": "P(Y(t)|do(A(t-1)))"}, "sets a treatment in every period"),
        ({"query": "P(Y(t)|do(A(t)), L(t))"}, "subgroups go by baseline variables"),
        ({"query": "ATT(Y(t), A(t))"}, "subgroups go by baseline variables"),
        ({"query": "P(Y(t)|do(A(t)=rule(A(t))))"}, "as it would be by itself"),
        ({"query": "P(Y(t)|do(A(t)=rule(Y(t))))"}, "comes after a treatment"),
        ({"query": "P(Y(t)|do(A(t)=rule(L(t+1))))"}, "not known by then"),
        ({"data": "P(W,L(t),A(t)|Y(t))"}, "was sampled by Y.t."),
        ({"data": "P(W,L(t),A(t),Y(t),lost(t))"}, "the name of a loss to follow-up"),
        ({"missing_data": "R : L(t)"}, "for baseline variables alone"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(arguments, message):
    with pytest.raises(InputError, match=message):
        dosearch(**{"data": DATA, "query": SUSTAINED, "graph": GRAPH} | arguments)


def test_a_measurement_that_death_cuts_short_is_refused():
    data, graph = "P(W,L(t),A(t),D(t),Y(t))", GRAPH + "; L(t) -> D(t)"
    with pytest.raises(InputError, match="does not exist after D"):
        with_events(dosearch(data, SUSTAINED, graph), "D(t)")
    assert with_events(dosearch(data, "P(Y(t)|do(A(t),D(t)))", graph), "D(t)").verify()


@pytest.mark.parametrize("method", ["bounds", "suggest", "fragility", "test_graph", "counterexample"])
def test_methods_that_take_no_time_say_so(method):
    with pytest.raises(InputError, match="over time"):
        getattr(dosearch(DATA, SUSTAINED, GRAPH), method)()


def test_several_graphs_take_no_time():
    with pytest.raises(InputError, match="over time"):
        dosearch_graphs(DATA, SUSTAINED, GRAPH, maybe="W -> L(t)")


def test_a_loss_under_another_name_and_a_misspelt_covariate_are_warned_of():
    with pytest.warns(DosearchWarning, match=r"C\(t\) is in no source.*call it lost\(t\)"):
        dosearch(DATA, SUSTAINED, GRAPH + "; U -> C(t)")
    with pytest.warns(DosearchWarning, match="cd4 is in the data but not in the graph, and the graph's CD4"):
        dosearch("P(cd4(t),A(t),Y(t))", SUSTAINED, "CD4(t) -> A(t) -> Y(t); CD4(t) -> Y(t)")


def test_a_confounder_between_two_treatments_is_named():
    estimand = dosearch(
        "P(A(t),L(t),B(t),Y(t))", "P(Y(t)|do(A(t),B(t)))", "A(t) -> L(t) -> B(t) -> Y(t); L(t) -> Y(t)"
    )
    assert estimand.status == "undecided" and "L(t) lies between two treatments" in estimand.reason
