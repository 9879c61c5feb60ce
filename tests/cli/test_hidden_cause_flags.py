"""Bounds, the effect among compliers and sensitivity with --estimate."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dosearch_bridge._cli import main

BOW, INSTRUMENT, ADJUSTED = "X -> Y; X <-> Y", "Z -> X -> Y; X <-> Y", "Z -> X -> Y; Z -> Y"
TABLE = pd.DataFrame({"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [400, 100, 200, 300]})


def people(strength=2.0, n=2000):
    """The effect is 2 for everybody."""
    rng = np.random.default_rng(0)
    z, u = rng.integers(2, size=n), rng.uniform(-2, 2, n)
    x = 1 * (strength * z + u > 1)
    return pd.DataFrame({"Z": z, "X": x, "Y": 2 * x + u})


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    """Gives the exit code and the strict JSON; with `text`, what was printed."""
    monkeypatch.chdir(tmp_path)

    def call(frame, graph, *flags, query="P(Y|do(X))", text=False):
        frame.to_csv("data.csv", index=False)
        shared = ["--graph", graph, "--query", query, "--estimate=data.csv", "--seed=0", "--jobs=1"]
        code = main([*shared, *flags, *["--counts=n"] * ("n" in frame), *["--format=json"] * (not text)])
        printed = capsys.readouterr().out
        return code, printed if text else json.loads(printed, parse_constant=pytest.fail)

    return call


def ends(document):
    return [end for row in document["bounds"]["results"] for end in (row["lower"], row["upper"])]


def test_bounds_in_every_form_keep_the_verdicts_exit_code(run):
    code, found = run(TABLE, BOW, "--bounds", "--table=t.csv", "--plot=estimates=b.svg")
    assert (code, ends(found)) == (3, pytest.approx([-0.3, 0.7]))
    assert pd.read_csv("t.csv").to_dict("records") == [pytest.approx(found["bounds"]["results"][0])]
    assert "<svg" in Path("b.svg").read_text()
    assert "Bounds on P(Y|do(X))" in run(TABLE, BOW, "--bounds", text=True)[1]
    code, found = run(TABLE, "X -> Y", "--bounds")
    assert (code, ends(found)) == (0, pytest.approx([0.4, 0.4]))


def test_monotone_edges_narrow_bounds_or_are_refuted(run):
    assert ends(run(TABLE, BOW, "--bounds", "--monotone=X->Y")[1]) == pytest.approx([0, 0.7])
    assert ends(run(TABLE, BOW, "--bounds", "--monotone=X -> Y=decreasing")[1]) == pytest.approx([-0.3, 0])
    code, found = run(TABLE, "X -> Y", "--bounds", "--monotone=X -> Y=decreasing")
    assert code == 6
    assert "decreasing" in found["error"]


def test_bounds_by_a_condition_that_is_called_like_a_column(run):
    frame = pd.concat([TABLE.assign(lower="a"), TABLE.assign(lower="b", Y=1 - TABLE.Y)])
    found = run(frame, BOW + "; lower -> Y", "--bounds", query="P(Y|do(X),lower)")[1]
    assert [row["lower_value"] for row in found["bounds"]["results"]] == ["a", "b"]
    assert ends(found) == pytest.approx([-0.3, 0.7, -0.7, 0.3])


def test_a_mean_is_unbounded_without_its_range(run):
    found = run(people(), BOW, "--bounds", "--table=t.csv")[1]
    assert ends(found) == [None, None]
    assert "--outcome-range" in " ".join(found["bounds"]["notes"])
    assert pd.read_csv("t.csv")["lower"][0] == -np.inf
    lower, upper = ends(run(people(), BOW, "--bounds", "--outcome-range", "-2", "4")[1])
    assert lower < 2 < upper == pytest.approx(lower + 6)


def test_the_effect_among_compliers(run):
    frame = people()
    labels = frame.assign(X=frame.X.map({0: "none", 1: "drug"}))
    code, found = run(labels, INSTRUMENT, "--instrument=Z", "--treatment-value=drug", "--table=t.csv")
    first = found["estimate"]["results"][0]
    assert (code, found["estimate"]["instrument"], first["quantity"]) == (3, "Z", "effect among compliers")
    assert 1.5 < first["lower"] < 2 < first["upper"] < 2.5
    assert pd.read_csv("t.csv")["estimate"][0] == pytest.approx(first["estimate"])


@pytest.mark.filterwarnings("ignore:.*weak instrument")
def test_a_weak_instruments_interval_is_valid_json(run):
    first = run(people(0), INSTRUMENT, "--instrument=Z")[1]["estimate"]["results"][0]
    assert (first["lower"], first["upper"]) == (None, None)


def test_a_no_points_to_the_flags(run):
    code, found = run(people(), INSTRUMENT)
    assert code == 3
    assert "--bounds gives" in found["error"]
    assert "--instrument Z gives" in found["error"]
    printed = run(people(), INSTRUMENT, "--explain", text=True)[1]
    assert "bounds()" not in printed
    assert "instrument=" not in printed


def test_sensitivity(run):
    frame = people().eval("Y = 1 * (Y > 0.5)")
    flags = "--show=sensitivity", "--plot=sensitivity=s.svg", "--table=t.csv"
    found = run(frame, ADJUSTED, *flags)[1]["estimate"]["sensitivity"]
    assert found["covered"] == ["X <-> Y"]
    assert 0 < found["interval_to_zero"] < found["to_zero"] < 1
    assert found["covariates"][0]["covariate"] == "Z"
    rows = pd.read_csv("t.csv").set_index("quantity")
    assert rows.loc["sensitivity", "to_zero"] == pytest.approx(found["to_zero"])
    assert "<svg" in Path("s.svg").read_text()
    assert "would have to explain" in run(frame, ADJUSTED, flags[0], text=True)[1]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--monotone=X -> Y"], "--monotone needs --bounds"),
        (["--bounds", "--monotone=Y -> X"], "--monotone names 'Y -> X'"),
        (["--bounds", "--outcome-range", "0", "1"], "--outcome-range is 0 to 1, but"),
        (["--bounds", "--adjust=Z"], "--adjust is for an estimate"),
        (["--bounds", "--plot=curve=c.png"], "only the estimates"),
        (["--instrument=Y"], "Y is no instrument"),
        (["--instrument=Z", "--show=quantiles"], "without the quantiles"),
    ],
)
def test_bad_flags(run, flags, message):
    code, found = run(people(n=100), INSTRUMENT, *flags)
    assert code == 2
    assert message in found["error"]
