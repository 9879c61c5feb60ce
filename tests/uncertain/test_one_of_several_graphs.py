"""An answer's estimand holds one graph, and must not claim for all what holds for that one."""

import itertools
import pickle

import pandas as pd
import pytest

from dosearch_bridge import (
    DosearchWarning,
    Estimand,
    EstimationError,
    InputError,
    NotIdentifiedError,
    Source,
    dosearch,
    dosearch_graphs,
)

EFFECT = "P(Y|do(X))"


@pytest.fixture(scope="module")
def cohort():
    """X nearly always follows Z."""
    cells = pd.DataFrame(itertools.product([0, 1], repeat=3), columns=["Z", "X", "Y"])
    return [Source(cells.assign(n=[3600, 900, 150, 350, 400, 100, 1350, 3150]), counts="n")]


@pytest.fixture(scope="module")
def no():
    """Z is an instrument only where it causes X."""
    (answer,) = dosearch_graphs("P(X,Y,Z)", EFFECT, "X -> Y; X <-> Y", maybe="X -- Z").answers
    assert answer.count == 2
    return answer


def width(estimand, cohort):
    bounds = estimand.bounds(cohort, random_state=0)
    return bounds.upper - bounds.lower


def test_the_bounds_of_one_graph_are_refused(no, cohort):
    widths = [width(dosearch("P(X,Y,Z)", EFFECT, graph), cohort) for graph in no.graphs()]
    assert sorted(widths) == pytest.approx([0.2, 1], abs=0.01)
    for estimand in (
        no.estimand,
        Estimand.from_json(no.estimand.to_json()),
        pickle.loads(pickle.dumps(no.estimand)),
    ):
        with pytest.raises(EstimationError, match="too narrow for another"):
            estimand.bounds(cohort)


def test_bounds_hold_for_the_parts_of_a_graph(cohort):
    (answer,) = dosearch_graphs("P(X,Y,Z)", EFFECT, "Z -> X -> Y; X <-> Y", maybe="Z -> Y").answers
    assert width(answer.estimand, cohort) == pytest.approx(1)


def test_the_instrument_of_one_graph_is_neither_offered_nor_used(cohort):
    (answer,) = dosearch_graphs("P(A,X,Y)", EFFECT, "X -> Y; X <-> Y", maybe="A -- X").answers
    estimand, rows = answer.estimand, [Source(cohort[0].data.rename(columns={"Z": "A"}), counts="n")]
    assert dosearch(estimand.problem).instruments() == ("A",)
    assert "instrument" not in estimand.explain() and "several graphs" in estimand.explain()
    with pytest.raises(NotIdentifiedError) as raised:
        estimand.estimate(rows)
    assert "instrument" not in str(raised.value)
    with pytest.raises(InputError, match="stands for several"):
        estimand.estimate(rows, instrument="A")


def test_advice_says_that_it_is_for_one_graph(no, cohort):
    (yes,) = dosearch_graphs("P(X,Y,Z)", EFFECT, "X -> Y", maybe="X -- Z").answers
    (open_,) = dosearch_graphs(["P(X,Z)", "P(Y)"], EFFECT, "X -> Y; Z; W", maybe="W -- Z").answers
    calls = [no.estimand.instruments, no.estimand.suggest, no.estimand.counterexample, yes.estimand.fragility]
    calls += [open_.estimand.with_counterexample, yes.estimand.estimate(cohort, random_state=0).sensitivity]
    for call in calls:
        with pytest.warns(DosearchWarning, match=rf"{call.__name__}\(\) speaks of only one") as caught:
            call()
        assert caught[0].filename == __file__


def test_a_report_says_so_at_its_top_and_has_no_bounds(no, cohort, tmp_path):
    no.estimand.write_report(tmp_path / "page.html", cohort, test_graph=False, random_state=0)
    top, rest = (tmp_path / "page.html").read_text(encoding="utf-8").split("</header>")
    assert "stands for several graphs" in top and "Bounds on the" not in top
    assert "too narrow for another" in rest


def test_studies_are_not_solved_anew_in_one_graph(cohort):
    """That would adjust for Z, which in the other graph is an effect of the outcome."""
    table = cohort[0].data
    sites = Source(pd.concat([table.assign(site=1), table.assign(site=2)]), counts="n", study="site")
    (answer,) = dosearch_graphs("P(X,Y,Z)", EFFECT, "X -> Y", maybe="Y -- Z").answers
    with pytest.raises(InputError, match="stands for several graphs"):
        answer.estimand.estimate([sites])
