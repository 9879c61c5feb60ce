"""The page of an effect over time has its numbers, and a methods paragraph that is true of the case."""

import pickle

import numpy as np
import pandas as pd
import pytest
from report_pages import Page

from dosearch_bridge import Source, dosearch
from dosearch_bridge._report.words import number

pytestmark = pytest.mark.filterwarnings("ignore::dosearch_bridge.errors.DosearchWarning")
UNITS, PERIODS = 900, 3
VISITS = "W -> A(t); W -> Y(t); L(t) -> A(t) -> Y(t); L(t) -> Y(t); A(t-1) -> L(t); A(t-1) -> A(t)"
FORK = "W -> X -> Y(t); W -> Y(t)"


def cohorts():
    """A row for each unit and period; and one for each unit."""
    rng, parts = np.random.default_rng(0), []

    def coin(chance):
        return (rng.random(UNITS) < chance).astype(int)

    W, age, A, followed = coin(0.5), rng.normal(size=UNITS), np.zeros(UNITS), np.ones(UNITS, bool)
    X, ids = coin(0.3 + 0.3 * W), [f"patient{i}" for i in range(UNITS)]
    for t in range(1, PERIODS + 1):
        L = coin(0.6 - 0.3 * A)
        A = coin(0.1 + 0.7 * A + 0.1 * L + 0.3 * (t == 1))
        D = coin(0.04)
        Y, M = coin(0.1 + 0.1 * L + 0.05 * W - 0.06 * A) * (1 - D), A + rng.normal(size=UNITS)
        row = {"id": ids, "visit": t, "W": W, "age": age, "X": X, "L": L, "A": A, "D": D, "Y": Y, "M": M}
        parts.append(pd.DataFrame(row)[followed])
        followed &= (D + Y == 0) & (coin(0.05) == 0)
    rows = pd.concat(parts, ignore_index=True)
    return rows, rows.groupby("id").last().reset_index()


ROWS, PEOPLE = cohorts()


def visits(columns="W L A", **more):
    return Source(ROWS, columns.split(), unit="id", time="visit", **{"event": "Y"} | more)


def people(columns="W X", frame=PEOPLE, **more):
    return Source(frame, columns.split(), duration="visit", event="Y", **more)


def estimated(sources, query, graph, missing_data=None, **arguments):
    return dosearch(sources, query, graph, missing_data=missing_data).estimate(random_state=0, **arguments)


@pytest.fixture
def page(tmp_path):
    def written(write, *sources, **arguments):
        write(tmp_path / "page.html", *sources, **arguments)
        return Page(tmp_path / "page.html")

    return written


@pytest.fixture(scope="module")
def sustained():
    return estimated([visits()], "P(Y(t) | do(A(t)))", VISITS, method="doubly_robust")


def test_the_page_has_the_numbers_of_the_effect(page, sustained):
    found = page(sustained.report)
    assert f"Risk difference by t = 3: {number(sustained.value[3])} (95% interval" in found["top"]
    assert f"Risk by t = 3, with A(t) = 0: {number(sustained.means.value[0, 3])}" in found["top"]
    assert "compare A(t) = 1 in every period with A(t) = 0 in every period" in found["top"]
    assert f"hazard ratio {number(sustained.hazard_ratio.value)}" in found["estimate"]
    assert f"restricted mean 1 {number(sustained.restricted_mean.value[1])}" in found["estimate"]
    treated_first = ROWS.query("visit == 1 and A == 1")
    assert f"A(t) = 1 1 {UNITS} {len(treated_first)} {treated_first.Y.sum()} " in found["diagnostics"]
    assert number(sustained.diagnostics.natural_course["modelled"].iloc[-1]) in found["diagnostics"]
    graph, curves = found.pictures[:2]
    assert {"A(t-1)", "A(t)"} <= set(graph.split("\n"))
    assert {"at risk", str(len(treated_first)), "risk, with 95% bands"} <= set(curves.split("\n"))
    assert "Πt≤K" in found["formula"] and "Y(<t)" in found["formula"]
    assert (
        f" {UNITS} Observational data. A row for each unit and period. It has 3 periods" in found["sources"]
    )
    assert f"{ROWS.Y.sum()} events of Y" in found["sources"] and f"{len(ROWS):,}" not in found.text
    for section in ("tests", "sensitivity"):
        assert found[section].endswith("not available for a problem over time.")
        assert found[section].count(".") == 1
    assert "patient" not in found.source


def test_the_methods_tell_the_assumptions_and_the_estimator(page, sustained):
    methods = page(sustained.report)["methods"]
    assert "under the regime, given W at baseline and the history of L(t) and A(t)" in methods
    for words in ("3 periods of follow-up", "Bang H, Robins JM (2005)", "by unit", "Westling T", "Cox DR"):
        assert words in methods
    for words in ("Young", "bootstrap", "Kaplan", "grouped"):
        assert words not in methods


def test_a_pickle_gives_the_same_page_and_display(page, sustained):
    stored = pickle.loads(pickle.dumps(sustained))
    assert page(stored.report).source == page(sustained.report).source
    assert f"hazard ratio {number(sustained.hazard_ratio.value)}" in Page(stored._repr_html_()).text
    assert "The natural course" in Page(stored.diagnostics._repr_html_()).text


SUSTAINED, AT_BASELINE = "P(Y(t) | do(A(t)))", "P(Y(t) | do(X))"
COMPETING = VISITS + "; A(t) -> D(t)"
JITTERED = PEOPLE.assign(visit=PEOPLE.visit - np.linspace(0, 0.9, UNITS))
LATE = PEOPLE.assign(entry=(PEOPLE.visit > 1) * (np.arange(UNITS) % 4 == 0))
# The arguments of `estimated`; what the methods say; and what they must not.
CASES = {
    "Kaplan-Meier": (
        ([people("X", randomized="X")], AT_BASELINE, "X -> Y(t)"),
        {},
        ["assignment of X is random", "Kaplan-Meier estimator", "influence values"],
        ["Bang", "bootstrap", "isotonic", "sequential"],
    ),
    "Aalen-Johansen": (
        ([people("", competing="D")], "P(Y(t))", "Y(t); D(t)"),
        {"bootstrap": 0},
        ["the risk of Y(t) over time.", "Aalen-Johansen estimator", "No confidence intervals"],
        ["Kaplan", "hazard ratio", "bands"],
    ),
    "counted within strata": (
        ([people()], AT_BASELINE, FORK),
        {"method": "counts"},
        ["counting histories", "each value of X", "would have under each treatment, given W;"],
        ["Kaplan", "Bang"],
    ),
    "a front door at baseline": (
        ([people()], "P(Y(t) | do(W))", "W -> X -> Y(t); W <-> Y(t)"),
        {},
        ["the effect of W on the risk of Y(t)"],
        ["the choice of W"],
    ),
    "sequence": (
        ([visits()], SUSTAINED, VISITS),
        {"treatment_value": [1, 1], "control_value": "natural"},
        ["the treatment sequence ([1, 1]) with the natural course of A(t)", "horizon of t = 2"],
        ["every period with"],
    ),
    "rule": (
        ([visits()], "P(Y(t) | do(A(t) = rule(L(t))))", VISITS),
        {"treatment_value": lambda sick: sick, "control_value": 0},
        ["a rule that reads L(t)", "set by the treatment rule (a function without a name) with A(t) = 0"],
        ["Kaplan"],
    ),
    "total": (
        ([visits(competing="D")], SUSTAINED, COMPETING),
        {},
        ["cumulative incidence", "Young JG", "Fine JP"],
        ["Cox", "prevented"],
    ),
    "prevented": (
        ([visits(competing="D")], "P(Y(t) | do(A(t), D(t)))", COMPETING),
        {},
        ["effect of A(t) on the risk of Y(t) over time, had D(t) been prevented", "being spared D(t)", "Cox"],
        ["cumulative incidence", "Fine"],
    ),
    "measurement": (
        ([visits("A M", event=None)], "P(M(t) | do(A(t)))", "A(t-1) -> A(t) -> M(t)"),
        {},
        ["the course of M(t)", "Bang"],
        ["hazard", "monotone", "restricted"],
    ),
    "carried": (
        (
            [people(population="T"), Source(PEOPLE.iloc[:300], ["W"])],
            AT_BASELINE,
            FORK + "; T -> W",
        ),
        {},
        ["in the population T", "in source 1, a loss to follow-up", "(n = 300)"],
        ["in source 2,", "Kaplan"],
    ),
    "missing": (
        (
            [people(frame=PEOPLE.assign(W=PEOPLE.W.mask(np.arange(UNITS) % 10 == 0)))],
            AT_BASELINE,
            FORK,
            "R : W",
        ),
        {},
        ["W missing in 90", "missing completely at random"],
        [],
    ),
    "subgroups": (([people()], "P(Y(t) | do(X), W)", FORK), {}, ["within levels of W"], []),
    "pooled": (
        ([people(frame=PEOPLE[::2]), people(frame=PEOPLE[1::2])], AT_BASELINE, FORK),
        {"pool": True},
        ["2 studies", "in source 2, the choice of X", "n = 450"],
        [],
    ),
    "late entry": (
        ([Source(LATE, ["W", "X"], start="entry", stop="visit", event="Y")], AT_BASELINE, FORK),
        {},
        [f"{LATE.entry.sum()} units of input 1 entered late"],
        [],
    ),
    "cut times": (
        ([people("X age", JITTERED, period=1)], AT_BASELINE, "age -> X -> Y(t); age -> Y(t)"),
        {"at": {"t": [2]}},
        ["Times were grouped", "horizon of t = 2"],
        ["treatment after the first period"],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_methods_are_those_of_the_case(page, case):
    problem, arguments, said, unsaid = CASES[case]
    effect = estimated(*problem, **arguments)
    found = page(effect.report)
    assert [words for words in said if words not in found["methods"]] == []
    assert [words for words in unsaid if words in found["methods"]] == []
    last = number(np.ravel(effect.value)[-1])
    assert f": {last} (" in found["top"] and last in found["estimate"]
    assert last in Page(effect._repr_html_()).text


def test_a_problem_stated_as_text_is_shown_with_the_events_of_its_sources(page):
    estimand = dosearch("P(W,L(t),A(t),D(t),Y(t))", SUSTAINED, COMPETING)
    bare = page(estimand.write_report)
    assert (
        "No data were given" in bare["estimate"] and "read as a repeated measurement" in bare["assumptions"]
    )
    found = page(estimand.write_report, visits(competing="D"), random_state=0)
    assert "Whoever has D(t) first" in found["assumptions"] and "repeated measurement" not in found.text
    assert f"n = {UNITS}," in found["methods"]


def test_the_assumptions_name_the_covariates_that_were_adjusted_for(page):
    effect = estimated([people("W X L")], AT_BASELINE, FORK + "; L -> Y(t); lost(t)", adjust=["W"])
    assert "without it, given W and X at baseline" in page(effect.report)["assumptions"]


@pytest.mark.parametrize(
    ("graph", "verdict"),
    [
        (VISITS + "; A(t) <-> Y(t)", "Not identifiable."),
        ("A(t) -> L(t) -> Y(t); A(t) <-> Y(t); W", "Undecided. No g-formula was found"),
    ],
)
def test_a_page_without_a_formula(page, graph, verdict):
    found = page(dosearch([visits()], SUSTAINED, graph).write_report)
    assert verdict in found["top"] and "limit" not in found["top"] + found["methods"]
    assert f"n = {UNITS}," in found["methods"] and "exchangeability" not in found.text
    assert all("not available for a problem over time" in found[part] for part in ("bounds", "tests", "next"))


def test_a_horizon_that_is_refused_is_told(page):
    found = page(dosearch([people()], AT_BASELINE, FORK).write_report, at={"t": [9]})
    assert "The last time that can be estimated is t = 3" in found["top"] and "bounds" not in found.parts


def test_names_stay_text_and_a_fault_names_no_unit(page):
    name = "<script>x"
    source = Source(PEOPLE.rename(columns={"W": name}), [name, "X"], duration="visit", event="Y", name="<b>")
    effect = estimated([source], AT_BASELINE, FORK.replace("W", f'"{name}"'))
    assert name in page(effect.report)["methods"] and name in Page(effect._repr_html_()).text
    twice = Source(pd.concat([ROWS, ROWS[:1]]), ["A"], unit="id", time="visit", event="Y")
    found = page(dosearch([twice], SUSTAINED, "A(t) -> Y(t); A(t) <-> Y(t)").write_report)
    assert "there are two rows" in found["sources"] and "patient" not in found.source
