"""A report changes nothing in the program that asks for it, and speaks as its front end does."""

import inspect
import pickle
import re
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from report_pages import Page

from dosearch_bridge import Source, dosearch
from dosearch_bridge._cli import main
from dosearch_bridge._report import methods, methods_over_time
from dosearch_bridge.model.questions import QUESTIONS, named_question

SAVED = Path(__file__).parents[1] / "saved" / "pickles" / "0.2.0"
FORK, BOW = "Z -> X -> Y; Z -> Y", "X -> Y; X <-> Y"
CELLS = pd.MultiIndex.from_product([[0, 1]] * 3, names=["Z", "X", "Y"]).to_frame(index=False)
COUNTS = CELLS.assign(n=[80, 20, 30, 20, 30, 20, 40, 60])
ROWS = CELLS.loc[CELLS.index.repeat(COUNTS["n"])]


def estimated(query="P(Y|do(X))", graph=FORK):
    return dosearch([Source(COUNTS, counts="n")], query, graph).estimate(random_state=0, bootstrap=50)


def global_state():
    return dict(dict.items(matplotlib.rcParams)), list(warnings.filters), pyplot.get_fignums()


def test_threads_write_the_same_page_and_leave_global_state_alone(tmp_path):
    effect = estimated()
    effect.report(tmp_path / "alone.html")
    before = global_state()
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(effect.report, [tmp_path / f"{i}.html" for i in range(3)]))
    assert global_state() == before
    assert len({file.read_text(encoding="utf-8") for file in tmp_path.iterdir()}) == 1


def test_no_setting_changes_even_while_a_plot_is_drawn(tmp_path):
    effect, seen = estimated(), []
    draw = effect.plot

    def watched(ax):
        seen.append(global_state())
        draw(ax).figure.canvas.mpl_connect("draw_event", lambda _: seen.append(global_state()))

    effect.plot = watched
    effect.report(tmp_path / "page.html", test_graph=False, sensitivity=False)
    assert len(seen) > 1 and all(state == global_state() for state in seen)


@pytest.mark.filterwarnings("error")
def test_the_page_itself_warns_of_nothing(tmp_path):
    """Matplotlib's fonts lack these letters, and the tests of the graph have a warning among their notes."""
    frame = ROWS.rename(columns={"X": "治療"}).assign(W=np.where(ROWS["Z"] == 1, np.nan, 1))
    estimand = dosearch([frame], "P(Y|do(治療))", "Z -> 治療 -> Y; W")
    with pytest.warns(UserWarning, match="No test has W"):
        estimand.test_graph()
    effect = estimand.estimate(random_state=0, check=False)
    effect.report(tmp_path / "page.html", sensitivity=False)
    found = Page(tmp_path / "page.html")
    assert "mean of Y, 治療 = 1" in found.pictures[1] and "No test has W" in found["tests"]


@pytest.mark.parametrize("setting", ["text.usetex", "axes.formatter.use_mathtext"])
def test_a_plot_is_drawn_whatever_the_settings_for_text(tmp_path, monkeypatch, setting):
    monkeypatch.setenv("PATH", "")
    with matplotlib.rc_context({setting: True}):
        estimated().report(tmp_path / "page.html", test_graph=False, sensitivity=False)
    assert "estimate and 95% interval" in Page(tmp_path / "page.html").pictures[1]


@pytest.fixture
def without_plots(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)


def test_a_page_from_the_command_line_names_flags(tmp_path, monkeypatch, without_plots):
    monkeypatch.chdir(tmp_path)
    ROWS.to_csv("rows.csv", index=False)
    ROWS.assign(Y=ROWS["Y"] + ROWS["Z"]).to_csv("scores.csv", index=False)

    def text(graph, *flags):
        main(["--data", "P(Z,X,Y)", "--query", "P(Y|do(X))", "--graph", graph, "--report", "a.html", *flags])
        found = Page(Path("a.html")).text
        assert not re.findall(r"`\w+`|\w+\(\)|random_state|\w+\(instrument=", found)
        return found

    estimate = text(FORK, "--estimate", "rows.csv", "--seed", "3", "--bootstrap", "0")
    assert "--seed 3 gives these numbers again" in estimate and "made with --bootstrap 0" in estimate
    assert "give --outcome-range" in text(FORK + "; X <-> Y", "--estimate", "scores.csv")
    assert "--instrument Z gives the effect among compliers" in text("Z -> " + BOW)
    assert "--bounds gives them" in text("Z -> " + BOW, "--estimate", "rows.csv", "--instrument", "Z")


def test_bounds_on_the_page_are_rounded_outward(tmp_path, without_plots):
    table = pd.DataFrame({"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [200, 100, 100, 200]})
    bounds = dosearch([Source(table, counts="n")], "P(Y|do(X))", BOW).bounds(random_state=0)
    bounds.report(tmp_path / "page.html", test_graph=False)
    found = Page(tmp_path / "page.html")
    # They are exactly -1/3 and 2/3.
    for text in found["top"], found["bounds"], Page(bounds._repr_html_()).text:
        assert "−0.3334 to 0.6667" in text


def test_pickled_bounds_still_state_what_they_assumed(tmp_path, without_plots):
    bounds = dosearch([Source(COUNTS, counts="n")], "P(Y|do(X))", BOW + "; Z").bounds(monotone="X -> Y")
    pickle.loads(pickle.dumps(bounds)).report(tmp_path / "page.html")
    found = Page(tmp_path / "page.html")
    assert all("X -> Y is increasing" in found[section] for section in ("assumptions", "methods"))


@pytest.mark.parametrize(
    ("name", "formula"),
    [("among-compliers", "Δ[P(Y | Z)] / Δ[P(X | Z)]"), ("of-routes", "ΣZ P2(Y | X, Z) P2(Z)")],
)
def test_what_the_last_release_pickled_shows_the_formula_that_it_estimated(
    tmp_path, without_plots, name, formula
):
    effect = pickle.loads((SAVED / f"effect-{name}.pickle").read_bytes())
    effect.report(tmp_path / "page.html")
    assert formula in Page(tmp_path / "page.html")["formula"]
    assert b"<var>" not in pickle.dumps(effect)


def test_a_new_question_needs_only_its_row_in_the_table(tmp_path, monkeypatch, without_plots):
    words = "the gain in {outcome} of those who took {treatment}"
    monkeypatch.setitem(QUESTIONS, "GAIN", replace(QUESTIONS["ATT"], title="the gain", words=words))
    estimated(named_question("GAIN", ["Y", "X"])).report(
        tmp_path / "page.html", test_graph=False, sensitivity=False
    )
    found = Page(tmp_path / "page.html")
    assert "Our target was the gain in Y of those who took X." in found["methods"]
    assert "It asks for the gain" in found["formula"]


def test_every_work_that_can_be_cited_has_its_reference():
    source = inspect.getsource(methods) + inspect.getsource(methods_over_time)
    cited = set(re.findall(r"""["']([A-Z][A-Za-z ,.]+, \d{4})["']""", source))
    assert cited == set(methods._REFERENCES)
