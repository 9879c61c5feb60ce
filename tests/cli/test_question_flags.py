"""Mediation, odds ratios, risk curves and policies with --estimate."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dosearch_bridge._cli import main

GRAPH, RULE = "L -> A -> M -> Y; L -> Y; A -> Y", "P(Y | do(A = rule(L)))"


def people(n=4000):
    """The direct effect is 1 for the severe and -1 for the mild, and 0.5 more passes through M."""
    rng = np.random.default_rng(0)
    level = rng.integers(2, size=n)
    a = rng.binomial(1, 0.3 + 0.4 * level)
    m = rng.binomial(1, 0.2 + 0.5 * a)
    return pd.DataFrame({"L": level, "A": a, "M": m, "Y": a * (2 * level - 1) + m + rng.normal(0, 0.2, n)})


def in_words(frame):
    return frame.assign(L=frame.L.map({0: "mild", 1: "severe"}), A=frame.A.map({0: "none", 1: "drug"}))


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    """Gives the JSON of the estimate, or else the error; with `text`, what was printed."""
    monkeypatch.chdir(tmp_path)

    def call(frame, query, *flags, graph=GRAPH, text=False):
        if frame is not None:
            frame.to_csv("data.csv", index=False)
            flags = (*flags, "--estimate", "data.csv")
        code = main(
            [
                "--graph",
                graph,
                "--query",
                query,
                "--seed=0",
                "--jobs=1",
                *flags,
                *["--format=json"] * (not text),
            ]
        )
        printed = capsys.readouterr().out
        if text:
            return printed
        document = json.loads(printed)
        assert bool(code) == ("error" in document)
        return document.get("error") or document["estimate"]

    return call


def values(records, quantity="difference"):
    return [record["estimate"] for record in records if record["quantity"] == quantity]


def test_mediation_in_json_a_table_and_text(run):
    estimate = run(people().query("L == 1"), "NIE(Y, A, M)", "--table=out.csv", graph="A -> M -> Y; A -> Y")
    found = {record["quantity"]: record["estimate"] for record in estimate["mediation"]}
    truth = {"direct effect": 1, "indirect effect": 0.5, "total effect": 1.5, "proportion mediated": 1 / 3}
    assert found == pytest.approx(truth, abs=0.06)
    table = pd.read_csv("out.csv")
    assert list(table.columns) == list(estimate["results"][0])
    assert table.tail(4).set_index("quantity").estimate.to_dict() == pytest.approx(found)
    assert run(people(), "NDE(Y, A, M)", text=True).count("proportion mediated") == 1


def test_mediation_in_subgroups_by_value_labels(run):
    people().to_stata("data.dta", write_index=False, value_labels={"A": {0: "none", 1: "drug"}})
    flags = ["--estimate=data.dta", "--treatment-value=drug", "--control-value=none", "--against=L=0"]
    estimate = run(None, "NDE(Y, A, M | L)", *flags)
    assert values(estimate["mediation"], "direct effect") == pytest.approx([-1, 1], abs=0.06)
    assert values(estimate["against"], "difference against reference") == pytest.approx([2], abs=0.06)


def test_the_effect_on_the_treated(run):
    assert values(run(people(), "ATT(Y, A)")["results"]) == pytest.approx([0.9], abs=0.08)


def test_the_odds_ratio_of_a_case_control_study(run):
    cells = pd.MultiIndex.from_product([[0, 1]] * 3, names=list("LAY")).to_frame(index=False)
    table = cells.assign(n=[200, 100, 100, 100, 150, 50, 100, 200])
    flags, graph = ["--data=P(A,Y,L|S)", "--selection-bias=S", "--counts=n"], "L -> A -> Y -> S; L -> Y"
    pooled = run(table, "OR(Y, A | L)", *flags, "--table=out.csv", "--plot=estimates=or.svg", graph=graph)
    assert values(pooled["results"], "odds ratio") == pytest.approx([(20_000 + 30_000) / (10_000 + 5_000)])
    assert pd.read_csv("out.csv").quantity.tolist() == ["odds ratio"]
    within = run(table, "OR(Y, A | L)", *flags, "--at=L=0", "--at=L=1", "--against=L=0", graph=graph)
    assert values(within["against"], "odds ratio against reference") == pytest.approx([6 / 2])


def test_a_risk_curve_with_censoring(run):
    rng = np.random.default_rng(0)
    a = rng.integers(2, size=3000)
    periods, followed = rng.geometric(0.3 - 0.2 * a), rng.geometric(0.2, 3000) - 1
    known = {f"Y{k}": np.where(followed >= np.minimum(periods, k), periods <= k, np.nan) for k in (1, 2)}
    flags = ["--data=P(A,Y1*,Y2*,R1,R2)", "--missing-data=R1:Y1,R2:Y2", "--plot=risks=risks.svg"]
    graph = "A -> Y1 -> Y2; A -> Y2; Y1 -> R2; R1 -> R2"
    estimate = run(pd.DataFrame({"A": a, **known}), "P(Y1,Y2|do(A))", *flags, graph=graph)
    assert values(estimate["results"], "mean") == pytest.approx([0.3, 0.1, 0.51, 0.19], abs=0.04)
    assert "risk, with 95% bands" in Path("risks.svg").read_text()
    assert "as in P(Y1,Y2,Y3|do(X))" in run(people(), "P(M|do(A))", "--plot=risks=risks.svg")


@pytest.mark.parametrize(
    ("rule", "truth"),
    [
        ("drug", 0.5),
        ("none:0.5, drug:0.5", 0.25),
        ("drug if L=severe else none", 0.75),
        ("none if L != severe else none:0.6,drug:0.4", 0.3),
        ("@fixed.csv", 0.75),
        ("@chances.csv", 0.3),
    ],
)
def test_rules(run, rule, truth):
    Path("fixed.csv").write_text("L,A\nmild,none\nsevere,drug\n")
    Path("chances.csv").write_text("L,A,chance\nmild,none,1\nsevere,none,0.6\nsevere,drug,0.4\n")
    estimate = run(
        in_words(people()), RULE, "--treatment-value", rule, "--control-value=none", "--bootstrap=0"
    )
    assert values(estimate["results"]) == pytest.approx([truth], abs=0.05)
    assert estimate["rules"] == {"treatment": [rule], "control": ["none"]}


def test_a_threshold_and_a_shift_of_measurements(run):
    rng = np.random.default_rng(0)
    level, noise, error = rng.normal(size=(3, 1500))
    frame, graph = pd.DataFrame({"L": level, "A": level / 2 + noise}), "L -> A -> Y; L -> Y"
    flags = ["--treatment-value=A + 0.5", "--control-value=A"]
    shifted = run(frame.assign(Y=2 * frame.A + level + error / 4), "P(Y|do(A=rule(A)))", *flags, graph=graph)
    assert values(shifted["results"]) == pytest.approx([1], abs=0.06)
    frame = frame.assign(A=1 * (frame.A > 0), Y=(frame.A > 0) * level + error / 4)
    flags = ["--treatment-value=1 if L>0 else 0", "--control-value=0"]
    assert values(run(frame, RULE, *flags, graph=graph)["results"]) == pytest.approx([0.4], abs=0.06)
    assert "The treatment rule: 1 if L>0 else 0" in run(frame, RULE, *flags, graph=graph, text=True)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (None, "needs a rule in --treatment-value"),
        ("__import__('os')", "which is no value of A in the data"),
        ("drug if M>0 else none", "Write do(A = rule(L, M))"),
        ("A+1", "Write do(A = rule(L, A))"),
        ("drug if L>0 else none", "takes L for a number, but it has the value 'mild'"),
        ("drug if L=Severe else none", "none of its values in the data"),
        ("drug:0.5,none:0.4", "do not sum to 1"),
        ("drug:0.5,drug:0.5", "gives one value of A twice"),
        ("@short.csv", "has no row in short.csv for L = "),
        ("@absent.csv", "absent.csv"),
    ],
)
def test_rules_that_are_refused(run, rule, message):
    Path("short.csv").write_text("L,A\nmild,none\n")
    assert message in run(in_words(people(400)), RULE, *[f"--treatment-value={rule}"] * bool(rule))
