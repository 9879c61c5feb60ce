"""Whatever the data lack, a call ends in a finite answer or in an error of ours that names the cause."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import binomtest
from sklearn.linear_model import LinearRegression, LogisticRegression
from worlds import coin

from dosearch_bridge import DosearchError, Source, dosearch

pytestmark = pytest.mark.filterwarnings("ignore::dosearch_bridge.DosearchWarning", "error::RuntimeWarning")

BACK_DOOR = "Z -> X -> Y; Z -> Y; W -> X; W -> Y"
MEDIATED = "Z -> X -> M -> Y; Z -> M; Z -> Y; X -> Y"
SEQUENCE = "Z -> X -> M -> B -> Y; Z -> M -> Y; X -> B; X -> Y; Z -> Y"
RULES = {"treatment_value": lambda value: value > 0, "control_value": 0}
# The columns, the query, the graph, and the arguments of `estimate`.
QUESTIONS = {
    "effect": ("ZWXY", "P(Y|do(X))", BACK_DOOR, {}),
    "subgroups": ("ZWXY", "P(Y|do(X),W)", BACK_DOOR, {}),
    "treated": ("ZWXY", "ATT(Y,X)", BACK_DOOR, {}),
    "untreated by subgroup": ("ZWXY", "ATC(Y,X|W)", BACK_DOOR, {}),
    "odds ratio": ("ZWXY", "OR(Y,X|Z,W)", BACK_DOOR, {}),
    "policy": ("ZWXY", "P(Y|do(X=rule(Z)))", BACK_DOOR, RULES),
    "dose": ("WZY", "P(Y|do(Z))", "W -> Z -> Y; W -> Y", {"treatment_value": 1, "control_value": 0}),
    "natural effect": ("ZXMY", "NIE(Y,X,M)", MEDIATED, {}),
    "controlled effect": ("ZXMY", "CDE(Y,X,M)", MEDIATED, {"at": {"M": 1}}),
    "front door": ("XMY", "P(Y|do(X))", "X -> M -> Y; X <-> Y", {}),
    "two periods": ("ZXMBY", "P(Y|do(X,B))", SEQUENCE, {}),
    "three periods": ("ZXMBCY", "P(Y|do(X,B,C))", SEQUENCE + "; B -> C -> Y; M -> C", {}),
    "rule of the past": ("ZXMBY", "P(Y|do(X=rule(Z),B=rule(M)))", SEQUENCE, RULES),
    "compliers": ("ZXBY", "P(Y|do(B))", "X -> B -> Y; B <-> Y; Z -> X; Z -> Y", {"instrument": "X"}),
    "standardisation": (
        "ZWXY",
        "P(Y|do(X),W)",
        BACK_DOOR,
        {"regressor": LinearRegression(), "classifier": LogisticRegression(), "method": "standardization"},
    ),
    "own models": ("ZWXY", "P(Y|do(X))", BACK_DOOR, {"regressor": LinearRegression()}),
    "carried": ("ZWXY", "P(Y|do(X))", "T -> Z -> Y; T -> W -> Y; X -> Y", {}),
    "pooled": ("ZWXY", "P(Y|do(X))", BACK_DOOR + "; T -> Z", {"pool": True}),
    "missing": ("ZWXY", "P(Y|do(X))", BACK_DOOR + "; X -> R; Z -> R", {}),
}


def sparse_rows(rng):
    """B and C never stop once X has started. A subgroup or an arm may lack treatment or events."""
    n, is_discrete = rng.choice([12, 12, 30, 120]), rng.random(3) < 0.5
    Z, W = rng.normal(size=n), rng.choice(3, n, p=[0.6, 0.3, 0.1])
    X = coin(np.full(n, rng.choice([0.15, 0.5, 0.9])), rng) * (rng.choice([2, -1, -1]) != W)
    M = X + rng.normal(size=n)
    B = X | coin(np.full(n, rng.choice([0, 0.3, 0.3])), rng)
    C = B | coin(np.full(n, 0.2), rng)
    Y = Z + M + rng.normal(size=n)
    Z, M, Y = (1 * (v > 0.5) if cut else v for v, cut in zip((Z, M, Y), is_discrete, strict=True))
    Y = Y * (rng.choice([0, 1, -1, -1]) != X) * (rng.random() < 0.9)
    return pd.DataFrame({"Z": Z, "W": W, "X": X, "M": M, "B": B, "C": C, "Y": Y})


def sources(kind, columns, rng):
    rows = sparse_rows(rng)[list(columns)]
    if kind == "missing":
        return [rows.assign(Y=rows.Y.where(rng.random(len(rows)) < 0.7))], {"missing_data": "R : Y"}
    if kind in ("carried", "pooled"):
        other = rows.sample(frac=1, replace=True, random_state=0).assign(W=rng.choice(3, len(rows)))
        other = other.assign(Y=other.Y.to_numpy()[::-1]) if kind == "pooled" else other[["Z", "W"]]
        return [Source(rows, randomized="X", population="T"), other], {}
    return [rows], {}


def outcome_of(kind, seed):
    columns, query, graph, options = QUESTIONS[kind]
    data, declared = sources(kind, columns, np.random.default_rng([seed, len(kind)]))
    try:
        draws = 10 if kind == "standardisation" else None
        return dosearch(data, query, graph, **declared).estimate(random_state=0, bootstrap=draws, **options)
    except DosearchError as error:
        return error


def check(kind, seeds):
    answers = 0
    for seed in seeds:
        found = outcome_of(kind, seed)
        if isinstance(found, DosearchError):
            names = re.findall(r"\w+", str(found))
            assert set(QUESTIONS[kind][0] + "R").intersection(names), (seed, found)
            continue
        answers += 1
        assert np.isfinite(found.value).all(), (seed, found)
        assert not np.isnan(found.interval).any(), (seed, found)
        assert str(found)
    return answers


@pytest.mark.parametrize("kind", QUESTIONS)
def test_a_finite_answer_or_a_named_cause(kind):
    assert check(kind, range(8)) > 0


@pytest.mark.slow
@pytest.mark.parametrize("kind", QUESTIONS)
def test_many_more_draws(kind):
    assert check(kind, range(8, 28)) > 0


@pytest.mark.parametrize("method", ["counts", "doubly_robust", "standardization"])
@pytest.mark.parametrize("always", [0, 1])
def test_an_arm_without_events_gets_the_exact_interval(method, always):
    trial = pd.DataFrame({"X": [1] * 40 + [0] * 60, "Y": [always] * 40 + [0, 1] * 30})
    estimand = dosearch([Source(trial, randomized="X")], "P(Y|do(X))", "X -> Y")
    effect = estimand.estimate(method=method, bootstrap=999, random_state=0)
    exact = binomtest(40 * always, 40).proportion_ci()
    assert [end[1] for end in effect.means.interval] == pytest.approx(exact, abs=0.002)
    assert [end[1, 1] for end in effect.distribution.interval] == pytest.approx(exact, abs=0.002)


def test_no_events_in_either_arm_is_no_proof_of_no_effect():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"Z": rng.normal(size=100), "X": [0, 1] * 50, "Y": 0, "site": np.arange(100) // 10})
    options = {"levels": {"Y": [0, 1]}, "random_state": 0}
    alone, clustered = (
        dosearch([Source(rows, list("ZXY"), **design)], "P(Y|do(X))", "Z -> X -> Y; Z -> Y").estimate(
            **options
        )
        for design in ({}, {"cluster": "site"})
    )
    assert alone.interval == pytest.approx((-0.065, 0.065), abs=0.015)
    assert clustered.interval[1] > 0.2


def test_a_known_risk_of_zero_is_not_doubted():
    known = pd.DataFrame({"X": [0, 0, 1], "Y": [0, 1, 0], "p": [0.3, 0.2, 0.5]}).set_index(["X", "Y"]).p
    effect = dosearch([Source(known)], "P(Y|do(X))", "X -> Y").estimate()
    assert [end[1] for end in effect.means.interval] == [0, 0]


def test_the_interval_of_a_risk_difference_ends_at_one():
    rng = np.random.default_rng(0)
    Z, X = rng.normal(size=500), rng.uniform(0, 10, 500)
    rows = pd.DataFrame({"Z": Z, "X": X, "Y": coin(expit(2 * X - 8 + Z), rng)})
    estimand = dosearch([rows], "P(Y|do(X))", "Z -> X -> Y; Z -> Y")
    assert estimand.estimate(treatment_value=9, control_value=1, random_state=0).interval[1] == 1


@pytest.mark.parametrize("text", ["nan", "NA", ""])
def test_text_for_a_missing_number_is_no_label(text):
    rows = pd.DataFrame({"Z": [0, 1, text] * 40, "X": [0, 1] * 60, "Y": [0, 0, 1, 1] * 30})
    with pytest.raises(DosearchError, match="missing"):
        dosearch([rows], "P(Y|do(X))", "Z -> X -> Y; Z -> Y").estimate()
