"""Several studies in the report and on the command line."""

import json

import numpy as np
import pandas as pd
import pytest
from report_pages import Page
from study_worlds import DESIGNS, GRAPH, QUERY, elsewhere, here, in_one_frame, people, trial

from dosearch_bridge import Source, dosearch
from dosearch_bridge._cli import main

pytestmark = pytest.mark.filterwarnings("ignore::dosearch_bridge.errors.DisagreementWarning")
TRIAL, ELSEWHERE, SURVEY = "P(Y,age,late|do(A))", "P(Y,age,late|do(A),T)", "P(age,late)"


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("far-controls", ["It holds A = 1.", "source 2 held A = 0", "Proof for A = 0"]),
        ("effects-differ", ["We combined 6 studies", "DerSimonian", "The estimate without each study"]),
        ("published-arm", ["A published summary of 400 units", "Signorovitch", "effective sample size"]),
        ("survival-with-outside-controls", ["source 2 held A = 0", "A = 1: Σ"]),
    ],
)
@pytest.mark.filterwarnings("ignore::dosearch_bridge.errors.OverlapWarning")
def test_the_report(rng, tmp_path, name, said):
    effect = DESIGNS[name](rng).estimate()
    effect.report(tmp_path / "page.html", sensitivity=False)
    page = Page(tmp_path / "page.html")
    assert [words for words in said if words not in page.text] == []
    assert any("trial 6" in picture for picture in page.pictures) == bool(effect.routes)


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    """Takes each input with its frame, or the text of its file. Gives the JSON that is printed."""
    monkeypatch.chdir(tmp_path)

    def call(inputs, *flags, graph=GRAPH):
        flags = ["--graph", graph, "--query", QUERY, "--transportability", "T", "--seed", "0", *flags]
        for number, (term, table) in enumerate(inputs):
            text = table if isinstance(table, str) else table.to_csv(index=False)
            (tmp_path / f"{number}.csv").write_text(text)
            flags += ["--data", term, "--estimate", f"{number}.csv"]
        main([*flags, "--format", "json"])
        return json.loads(capsys.readouterr().out)

    return call


def assert_same(found, effect):
    assert [row["lower"] for row in found["estimate"]["results"]] == pytest.approx(
        list(effect.to_frame().lower)
    )


def test_files_that_hold_different_arms(run, rng):
    ours, theirs = trial(rng, 300, 0, [1]), trial(rng, 600, 0.5, [0])
    found = run([(TRIAL, ours), (ELSEWHERE, theirs)], "--save-weights", "w.csv", "--verify")
    assert found["text"].endswith("P1(Y|do(A)) at A = 1") and found["verified"]
    assert_same(found, dosearch([here(ours), elsewhere(theirs)], QUERY, GRAPH).estimate(random_state=0))
    assert list(pd.read_csv("w.csv")) == ["source", "row", "A = 0", "A = 1"]
    found = run([(TRIAL, ours), (ELSEWHERE, theirs)], graph=GRAPH + "; T -> Y")
    assert found["status"] == "not_found" and "A = 0" in found["error"]


def test_a_file_of_many_trials(run, rng, tmp_path):
    trials, survey = in_one_frame([trial(rng, 200, shift) for shift in (-0.3, 0, 0.3)]), people(rng, 500)
    flags = "--study", "trial", "--plot", "routes=forest.svg", "--report", "page.html"
    found = run([(ELSEWHERE, trials.data), (SURVEY, survey)], *flags)
    assert_same(found, dosearch([trials, survey], QUERY, GRAPH).estimate(random_state=0))
    assert [row["without"] for row in found["estimate"]["leave_one_out"]] == [
        f"trial {i} of 0.csv" for i in "123"
    ]
    assert (tmp_path / "forest.svg").exists() and "We combined 3 studies" in Page(tmp_path / "page.html").text


def test_files_that_share_no_arm(run, rng):
    inputs = [(TRIAL, trial(rng, 200)), (ELSEWHERE, trial(rng, 200, 0, [2, 3]))]
    assert "list them in --arms" in run(inputs, "--treatment-value", "3")["error"]
    arms = [flag for arm in "0123" for flag in ("--arms", arm)]
    assert "error" not in run(inputs, "--treatment-value", "3", "--control-value", "0", *arms)


@pytest.mark.parametrize(
    "text",
    [
        "n,age,age_sd,late\n400,0.1,0.9,0.4\n",
        "n,mean_age,age_std,late\n400,0.1,0.9,0.4\n",
        "Table 1\n\nN;Age mean;Age SD;late=1;late=0\n400;0,1;0,9;0,4;0,6\n\n",
    ],
)
def test_a_papers_table(run, rng, text):
    rows = trial(rng, 500, 0.5)
    paper = Source.summary(counts=400, means={"age": 0.1, "late": 0.4}, sds={"age": 0.9})
    found = run([(ELSEWHERE, rows), (SURVEY, text)], "--summary", "1.csv")
    assert_same(found, dosearch([elsewhere(rows), paper], QUERY, GRAPH).estimate(random_state=0))


def test_a_rivals_paper_under_an_assumption(run, rng):
    rows, text = trial(rng, 500, 0.3), "A,n,age,late,Y,Y_sd\n0,200,0.1,0.4,0.5,1.2\n2,210,0.2,0.4,1.5,1.3\n"
    flags = (
        "--summary",
        "1.csv",
        "--assume",
        "same_effect(T)",
        "--treatment-value",
        "1",
        "--control-value",
        "2",
    )
    found = run([(ELSEWHERE, rows), (TRIAL, text)], *flags, graph=GRAPH + "; T -> Y")
    paper = Source.summary(pd.read_csv("1.csv"), counts="n", sds={"Y": "Y_sd"}, randomized="A")
    estimand = dosearch([elsewhere(rows), paper], QUERY, GRAPH + "; T -> Y", assume="same_effect(T)")
    assert_same(found, estimand.estimate(treatment_value=1, control_value=2, random_state=0))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("n,age,late\n400,0.1,40%\n", "late is 40%. Give a share"),
        ("n,age\n400,0.1\n", "no column for late"),
        ("age,late\n0.1,0.4\n", "no column n"),
        ("n,age,age_se,late\n400,0.1,0.05,0.4\n", "age_se cannot be used"),
        ("n,age_q1,late\n400,0.1,0.4\n", "both quartiles"),
    ],
)
def test_a_bad_table(run, rng, text, words):
    assert words in run([(ELSEWHERE, trial(rng, 100)), (SURVEY, text)], "--summary", "1.csv")["error"]


@pytest.mark.parametrize("cell", ["-99", "-99.0"])
def test_a_code_for_a_missing_value_is_no_published_figure(run, rng, cell):
    text = f"A,n,age,late,Y,Y_sd\n2,210,0.2,0.4,{cell},1.3\n"
    flags = "--summary", "1.csv", "--na=-99", "--treatment-value", "1", "--control-value", "2"
    found = run([(ELSEWHERE, trial(rng, 500, 0.3)), (TRIAL, text)], *flags)
    assert "Y is -99, which --na calls missing" in found.get("error", found)
