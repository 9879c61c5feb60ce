"""Errors and notes point to rows and quote cells. A page is passed around, so it leaves them out."""

import pickle
import re
import sys

import numpy as np
import pandas as pd
import pytest
from report_pages import Page
from sklearn.linear_model import LinearRegression

from dosearch_bridge import Source, dosearch
from dosearch_bridge._cli import main

pytestmark = pytest.mark.filterwarnings("ignore::dosearch_bridge.errors.DosearchWarning")
PRIVATE = re.compile(r"patient-|Mrs Smith|98,?765|9\.87\d*e")
FORK = "Z -> X -> Y; Z -> Y"


@pytest.fixture(autouse=True)
def without_plots(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)


def people(**first_row):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.integers(0, 2, (200, 2)), [f"patient-{i}" for i in range(200)], ["Z", "X"])
    frame = frame.assign(Y=frame["X"] + rng.normal(size=200), W=rng.normal(size=200), w=1.0)
    for column, cell in first_row.items():
        frame[column] = [cell, *frame[column].iloc[1:]]
    return frame


def beside(source):
    """The estimate does not use the second source, but the page describes it, and the tests read it."""
    return dosearch([Source(people(), ["Z", "X", "Y"]), source], "P(Y|do(X))", FORK + "; W")


FAULTS = {
    "a missing weight": (
        lambda: beside(Source(people(w=np.nan), ["Z", "W"], weights="w")),
        "w is missing in 1",
    ),
    "text for a weight": (
        lambda: beside(Source(people(w="Mrs Smith"), ["Z", "W"], weights="w")),
        "finite number",
    ),
    "a missing cluster": (
        lambda: beside(Source(people(w=None), ["Z", "W"], cluster="w")),
        "w is missing in 1",
    ),
    "a missing value": (lambda: beside(Source(people(W=np.nan), ["Z", "W"])), "W is missing in 1"),
    "a missing shared value": (lambda: beside(Source(people(Z=np.nan), ["Z"])), "Z is missing in 1"),
    "an infinite value": (lambda: beside(Source(people(W=np.inf), ["Z", "W"])), "finite number"),
}


@pytest.mark.parametrize("test_graph", [True, False])
@pytest.mark.parametrize(("ask", "words"), FAULTS.values(), ids=FAULTS)
def test_a_fault_in_a_source_is_told_without_its_row(tmp_path, ask, words, test_graph):
    effect = ask().estimate(random_state=0, continuous=["Y", "W"])
    effect.report(tmp_path / "page.html", test_graph=test_graph, sensitivity=False)
    found = Page(tmp_path / "page.html")
    assert words in found.text or not test_graph
    assert not PRIVATE.search(found.source + effect._repr_html_())
    assert b"patient-" not in pickle.dumps(effect) and b"Mrs Smith" not in pickle.dumps(effect)


def test_a_spike_is_told_without_its_value(tmp_path):
    frame = people()
    frame.iloc[:6, frame.columns.get_loc("Y")] = -98765.0
    effect = dosearch([Source(frame, ["Z", "X", "Y"])], "P(Y|do(X))", FORK).estimate(random_state=0)
    assert any(PRIVATE.search(note) for note in effect.notes)
    for each in effect, pickle.loads(pickle.dumps(effect)):
        each.report(tmp_path / "page.html", test_graph=False, sensitivity=False)
        found = Page(tmp_path / "page.html")
        assert "extreme" in found["top"] and not PRIVATE.search(found.source)


class Indiscreet(LinearRegression):
    def fit(self, X, y, sample_weight=None):
        raise ValueError("could not convert 'Mrs Smith'")


def test_the_error_of_a_users_model_is_not_quoted(tmp_path):
    estimand = dosearch([Source(people(), ["W", "X", "Y"])], "P(Y|do(X))", "W -> X -> Y; W -> Y")
    estimand.write_report(tmp_path / "page.html", regressor=Indiscreet(), test_graph=False)
    found = Page(tmp_path / "page.html")
    assert "There is no estimate" in found["top"] and not PRIVATE.search(found.source)


def test_nor_does_the_command_line_put_a_cell_in(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    frame = people()[["X", "Y"]]
    frame.iloc[:6, 1] = -98765.0
    frame.to_csv("rows.csv", index=False)
    problem = ["--data", "P(X,Y)", "--query", "P(Y|do(X))", "--graph", "X -> Y", "--estimate", "rows.csv"]
    for flags in [], ["--bounds"]:
        main([*problem, "--report", "page.html", "--report-without", "sensitivity", *flags])
        assert PRIVATE.search("".join(capsys.readouterr()))
        assert not PRIVATE.search(Page(tmp_path / "page.html").source)
