import pickle

import pytest
from explain_judges import counterexample_gap

from dosearch_bridge import InputError, dosearch
from dosearch_bridge._advice.attempts import Attempts
from dosearch_bridge._advice.counterexample import find_counterexample
from dosearch_bridge._advice.small_models import SmallModels

GAPS = {"missing_data": "R : X"}
BOW = ("P(X,Y)", "P(Y|do(X))", "X -> Y; X <-> Y")
UNIDENTIFIED = {
    "bow": (BOW, {}),
    "instrument": (("P(X,Y,Z)", "P(Y|do(X))", "Z -> X -> Y; X <-> Y"), {}),
    "unmeasured": (("P(X)", "P(Y|do(X))", "X -> Y"), {}),
    "identified in almost every model": (("P(Z|Y)\nP(Z)", "P(Y)", "Y -> Z"), {}),
    "two margins": (("P(X)\nP(Y)", "P(Y|X)", "X -> Y"), {}),
    "selection": (("P(X,Y|S)", "P(Y|do(X))", "X -> Y -> S"), {"selection_bias": "S"}),
    "transport": (("P(Y|do(X),T)", "P(Y|do(X))", "X -> Y; T -> Y"), {"transportability": "T"}),
    "transport outward": (("P(Y|do(X))", "P(Y|do(X),T)", "X -> Y; T -> Y"), {"transportability": "T"}),
    "self-censoring": (("P(X*,R)", "P(X)", "X -> R"), GAPS),
    "the missing rows": (("P(X*,R)", "P(X|R=0)", "X <-> R"), GAPS),
    "a proxy asked for": (("P(R)", "P(X*)", "X -> R"), GAPS),
    "labels": (("P(A,X,Y)", "P(Y|do(X),A=0)", "X -> Y : A = 1\nA -> Y\nL -> X\nL -> Y : A = 1"), {}),
}
IDENTIFIED = {
    "front door": (("P(X,Y,Z)", "P(Y|do(X))", "X -> Z -> Y; X <-> Y"), {}),
    "meet": (("P(X|Y)\nP(Y|X)", "P(Y)", "X -> Y"), {}),
    "selection": (("P(X,Y|S)", "P(Y|do(X))", "X -> Y; X -> S"), {"selection_bias": "S"}),
    "transport": (("P(X,Y|T)", "P(Y|do(X))", "X -> Y; T -> X"), {"transportability": "T"}),
    "missing at random": (("P(X*,Y,R)", "P(X)", "X -> Y -> R"), GAPS),
    "labels": (("P(A,X,Y)", "P(Y|do(X))", "X -> Y : A = 1\nL -> X : A = 0\nL -> Y\nA -> X\nA -> Y"), {}),
}


@pytest.mark.parametrize("name", UNIDENTIFIED)
def test_two_models_agree_on_the_inputs_and_not_on_the_query(name):
    arguments, special = UNIDENTIFIED[name]
    estimand = dosearch(*arguments, **special)
    found = estimand.counterexample()
    assert counterexample_gap(estimand.problem, found) >= 0.01
    assert f"{found.values[0]:.3f}" in str(found)


@pytest.mark.parametrize("name", IDENTIFIED)
def test_the_numbers_alone_never_refute_a_formula(name):
    arguments, special = IDENTIFIED[name]
    estimand = dosearch(*arguments, **special)
    assert estimand and estimand.counterexample() is None
    assert find_counterexample(SmallModels(estimand.problem, Attempts(0.7), seed=0)) is None


def test_a_small_cause_is_found_in_a_large_graph():
    names = [f"v{i}" for i in range(60)]
    estimand = dosearch(f"P({','.join(names)})", "P(v59|do(v58))", " -> ".join(names) + "; v58 <-> v59")
    first, _ = estimand.counterexample().models
    assert {v for v, table in first.items() if table.index.nlevels > 1} == {"v58", "v59"}


def test_it_repeats_from_its_seed_and_pickles():
    found = dosearch(*BOW).counterexample(random_state=3)
    assert pickle.loads(pickle.dumps(found)).values == dosearch(*BOW).counterexample(random_state=3).values
    assert found.values != dosearch(*BOW).counterexample(random_state=4).values


def test_no_time_gives_none():
    assert dosearch(*BOW).counterexample(seconds=1e-9) is None


@pytest.mark.parametrize(
    "bad", [{"seconds": 0}, {"seconds": "1"}, {"seconds": float("nan")}, {"random_state": -1}]
)
def test_bad_arguments(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        dosearch(*BOW).counterexample(**bad)
