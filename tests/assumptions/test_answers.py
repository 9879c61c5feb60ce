"""What `assume=` proves, says and refuses, before any estimate."""

import json
import pickle
from dataclasses import replace

import pytest

from dosearch_bridge import Estimand, InputError, NotIdentifiedError, dosearch, dosearch_many
from dosearch_bridge.model import Assumption, Status, Use

EFFECT = "P(Y|do(A))"
TRENDS = "P(W,Y0,A,Y)", "ATT(Y, A)", "W -> A -> Y; W -> Y; U -> A; U -> Y0; U -> Y"
PROXIES = "P(Z,N,A,Y)", EFFECT, "U -> Z -> A -> Y; U -> N; U -> A; U -> Y"
RECORD = ["P(W,R,Y)", "P(R|A)"], EFFECT, "W -> A -> Y; W -> Y; A -> R"
INSTRUMENT = "P(W,Z,A,Y)", EFFECT, "W -> Z -> A -> Y; W -> Y; A <-> Y"
CARRIED = ["P(Y,W|do(A),T)", "P(W)"], EFFECT, "T -> W -> Y; T -> Y; A -> Y", "T"
CASES = {
    "parallel_trends(Y0, Y)": TRENDS,
    "proxies(Z, N)": PROXIES,
    "measures(R, A)": RECORD,
    "constant_effect(A, Y)": INSTRUMENT,
    "same_effect(T, difference)": CARRIED,
}


def asked(assume, more="", case=None):
    data, query, graph, *rest = case or CASES[assume]
    return dosearch(data, query, f"{graph}; {more}", *rest, assume=assume, control={"warn": False})


@pytest.mark.parametrize("assume", CASES)
def test_every_output_says_what_the_answer_rests_on(assume):
    estimand = asked(assume)
    assert estimand.status == "identified" and estimand.verify() and estimand.expression is None
    for copy in Estimand.from_json(estimand.to_json()), pickle.loads(pickle.dumps(estimand)):
        assert copy == estimand and copy.verify() and copy.text.endswith(f"assuming {assume}")
    for text in str(estimand), estimand.explain(), estimand.explain().text:
        assert f"This rests on {assume}: that " in text
    assert "assuming" in estimand.formula and "Proof of the premise" in estimand.explain()
    assert "join the premises" in estimand.derivation_dot
    for call in (lambda: estimand.evaluate([None]), estimand.fragility):
        with pytest.raises(NotIdentifiedError, match="rests on an assumption"):
            call()


@pytest.mark.parametrize("assume", CASES)
def test_a_no_points_the_way(assume):
    plain = dosearch(*CASES[assume], control={"warn": False})
    assert not plain and f"assume={assume!r} says that" in plain.explain()
    found = plain.suggest()
    assert asked(assume) in found.assumptions and assume in str(found)
    assert not plain.suggest(assume=False).assumptions


@pytest.mark.parametrize(
    ("assume", "more", "path"),
    [
        ("parallel_trends(Y0, Y)", "A -> Y0", "A -> Y0"),
        ("parallel_trends(Y0, Y)", "Y0 -> A", "Y0 -> A"),
        ("proxies(Z, N)", "Z -> M -> Y", "Z -> M -> Y"),
        ("proxies(Z, N)", "A -> N", "A -> N"),
        ("proxies(Z, N)", "Z <-> N", "N <-> Z"),
        ("measures(R, A)", "Y -> R", "R <- Y"),
        ("measures(R, A)", "Y <-> R", "R <-> Y"),
    ],
)
def test_a_graph_that_contradicts_one(assume, more, path):
    with pytest.raises(InputError, match=rf"The graph contradicts .*, but the graph has {path}\."):
        asked(assume, more)


@pytest.mark.parametrize(
    ("assume", "more", "why"),
    [
        ("proxies(Z, N)", "H -> A; H -> Y", "the graph has A <- H -> Y"),
        ("measures(R, A)", "A <-> Y", "the graph has A <-> Y"),
        ("constant_effect(A, Y)", "Z <-> Y", "the graph has Z <-> Y"),
        ("constant_effect(A, Y)", "Z -> Y", "no measured cause of A can be an instrument"),
    ],
)
def test_one_that_does_not_help_leaves_no_proved_no(assume, more, why):
    estimand = asked(assume, more)
    assert estimand.status == "not_found" and why in estimand.reason and not estimand.verify()
    assert Estimand.from_json(estimand.to_json()) == estimand
    with pytest.raises(InputError, match="need not obey"):
        estimand.with_counterexample()
    proved = dosearch(*CASES[assume][:2], f"{CASES[assume][2]}; {more}", control={"warn": False})
    assert not replace(proved, assumed=estimand.assumed).verify()


def test_trends_give_only_the_effect_on_the_treated():
    assert "Ask for ATT(Y, A)" in asked("parallel_trends(Y0, Y)", case=(TRENDS[0], EFFECT, TRENDS[2])).reason


def test_covariates_are_never_dropped_in_silence():
    case = [CARRIED[0][0], "P(V)"], *CARRIED[1:]
    assert "it needs P(W)" in asked("same_effect(T)", case=case).reason
    assert asked("same_effect(T | )", case=case).assumed.use == Use()


def test_one_that_is_not_needed_is_not_used():
    for query in (EFFECT, "NDE(Y, A, M)"):
        plain = dosearch("P(Z,A,M,Y)", query, "Z -> A -> M -> Y")
        estimand = dosearch(plain.problem, assume="constant_effect(A, Y)")
        assert estimand.text == plain.text and Estimand.from_json(estimand.to_json()).verify()
        assert "does not need constant_effect(A, Y)" in str(estimand)
    both = dosearch(*INSTRUMENT, assume=["monotone(Z -> A)", "constant_effect(A, Y)"])
    assert both.assumed.used == (1,) and "does not need monotone(Z, A, increasing)" in str(both)


@pytest.mark.parametrize(
    ("assume", "words"),
    [
        ("no_defiers(Z)", "No assumption is called 'no_defiers'.* same_effect.*parallel_trends.*proxies"),
        ("proxis(Z, N)", "Did you mean proxies"),
        ("proxies(Z)", r"too few variables. It is written proxies\(negative_control_exposure"),
        ("proxies(Z, Z)", "names Z twice"),
        ("proxies(Z, n)", "n is in neither the graph nor the data. Did you mean N"),
        ("proxies(A, N)", "A is in the query"),
        ("proxies(Z, N | Y)", "Y is in the query"),
        ("proxies Z, N", r"'\('"),
        ("same_effect(Z)", "Z marks no population"),
        ("same_effect(Z, scale=odds)", "takes difference or ratio, and not 'odds'"),
        ("measures(Z, A)", "A does not affect Z. The record comes first"),
        ("monotone(Y, A)", "Y -> A is no edge"),
        (3, "`assume` takes text"),
    ],
)
def test_bad_input(assume, words):
    with pytest.raises(InputError, match=words):
        dosearch(*PROXIES, assume=assume)


def test_other_questions_are_refused_by_name():
    with pytest.raises(InputError, match=r"No assumption bears on ATC\(Y,A\)"):
        dosearch(TRENDS[0], "ATC(Y, A)", TRENDS[2], assume="parallel_trends(Y0, Y)")


def test_the_checker_refuses_a_forged_use():
    estimand = asked("constant_effect(A, Y)")
    assumed, other = estimand.assumed, asked("proxies(Z, N)").assumed
    unadjusted = dosearch(*INSTRUMENT[:2], "Z -> A -> Y; A <-> Y", assume="constant_effect(A, Y)").assumed
    confounded = dosearch(*INSTRUMENT[:2], INSTRUMENT[2] + "; Z <-> Y").problem
    in_that = [
        replace(
            each, answer=replace(each.answer, problem=replace(confounded, query=each.answer.problem.query))
        )
        for each in assumed.premises
    ]
    for forged in (
        replace(estimand, assumed=unadjusted),
        replace(estimand, assumed=replace(assumed, premises=assumed.premises[1:])),
        replace(estimand, assumed=replace(assumed, premises=other.premises)),
        replace(estimand, assumed=replace(assumed, use=replace(assumed.use, via="W"))),
        replace(estimand, assumed=replace(assumed, stated=(Assumption("instrument", ("Z",)),))),
        replace(estimand, problem=confounded, assumed=replace(assumed, premises=tuple(in_that))),
        replace(estimand, status=Status.NOT_IDENTIFIABLE),
    ):
        assert not forged.verify()
    saved = json.loads(estimand.to_json())
    saved["assumed"]["use"]["via"] = "Q"
    with pytest.raises(InputError, match="no use of an assumption that was stated"):
        Estimand.from_json(json.dumps(saved))


@pytest.mark.parametrize(
    ("query", "graph", "assume"),
    [
        (EFFECT, "X -> Z; X -> A -> Y; X -> Y; A <-> Y", "constant_effect(A, Y, Z)"),
        ("P(Y|do(A),X)", "Z -> X -> A -> Y; A <-> Y", "constant_effect(A, Y)"),
        (EFFECT, "U -> W -> Z; U -> X; U -> A -> Y; U -> Y", "proxies(Z, X | W)"),
    ],
)
def test_what_the_graph_makes_irrelevant_identifies_nothing(query, graph, assume):
    estimand = dosearch("P(W,X,Z,A,Y)", query, graph, assume=assume, control={"warn": False})
    assert estimand.status == "not_found" and "no open path" in estimand.reason


def test_an_instrument_that_is_valid_given_what_it_affects():
    graph = "Z -> A -> Y; Z -> X -> Y; A <-> Y"
    assert dosearch("P(X,Z,A,Y)", EFFECT, graph, assume="constant_effect(A, Y, Z | X)").verify()
    assert not dosearch("P(X,Z,A,Y)", EFFECT, graph + "; X <-> Y", assume="constant_effect(A, Y, Z | X)")


def test_in_a_batch():
    problem = dict(zip(("data", "query", "graph"), PROXIES, strict=True)) | {"assume": "proxies(Z, N)"}
    assert dosearch_many([problem]) == [asked("proxies(Z, N)")]
