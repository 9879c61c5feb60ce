"""The page of each kind of result says what was done, and no more."""

import pickle
import re
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from report_pages import Page
from sklearn.linear_model import LinearRegression

from dosearch_bridge import Distribution, Estimand, Graph, Source, dosearch, dosearch_graphs
from dosearch_bridge._cli import main
from dosearch_bridge._rendering.diagram import MOST_NODES
from dosearch_bridge.errors import InputError, OverlapWarning

pytestmark = pytest.mark.filterwarnings("ignore::dosearch_bridge.errors.DosearchWarning")
RELEASED = Path(__file__).parents[1] / "saved" / "pickles" / "0.1.0"
FRONT = ["top", "question", "graph", "sources", "assumptions", "formula"]
OF_AN_EFFECT = [*FRONT, "estimate", "diagnostics", "tests", "sensitivity", "methods", "versions"]
OF_A_NO = [*FRONT, "bounds", "tests", "next", "methods", "versions"]
QUICK = {"test_graph": False, "sensitivity": False}
FORK, BOW = "sex -> X -> D; sex -> D", "Z -> X -> D; X <-> D"


def people(n=400):
    rng = np.random.default_rng(0)

    def coin(chance):
        return (rng.random(n) < chance).astype(int)

    age, sex, Z = rng.normal(size=n), coin(0.5), coin(0.5)
    X = coin(0.15 + 0.3 * sex + 0.4 * Z)
    M, dose = coin(0.3 + 0.4 * X), age / 2 + rng.normal(size=n)
    D, Y = coin(0.1 + 0.2 * X + 0.3 * M + 0.2 * sex), X + age + dose + rng.normal(size=n)
    columns = {"age": age, "sex": sex, "Z": Z, "X": X, "M": M, "dose": dose, "D": D, "Y": Y}
    return pd.DataFrame(columns | {"w": 1 + 2 * (np.arange(n) % 2), "clinic": np.arange(n) % 25})


PEOPLE = people()


def ask(columns, query, graph, **design):
    return dosearch([Source(PEOPLE, columns.split(), **design)], query, graph)


@pytest.fixture
def page(tmp_path):
    def written(write, *sources, **arguments):
        write(tmp_path / "page.html", *sources, **arguments)
        return Page(tmp_path / "page.html")

    return written


@pytest.fixture
def without_plots(monkeypatch):
    """As without the extra. It is quick, too."""
    for module in ("matplotlib", "matplotlib.figure", "matplotlib.style", "matplotlib.pyplot"):
        monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.setenv("PATH", "")


def cited(found):
    """The first author and the year of each reference, which the paragraph must cite, and no others."""
    paragraph, _, references = found["methods"].partition(" References ")
    listed = sorted(
        re.findall(r"([A-Z][a-z][A-Za-z]*) [A-Z]{1,2}(?:, [A-Z][a-z]+ [A-Z]{1,2})* \((\d{4})\)", references)
    )
    assert listed == sorted(re.findall(r"[(;] ?([A-Z][a-z][A-Za-z]*)[A-Za-z ,.]*, (\d{4})", paragraph))
    return {f"{author} {year}" for author, year in listed} - {"Tikka 2021", "Pearl 1995"}


BOOTSTRAP, DOUBLY_ROBUST = (
    {"Efron 1979"},
    {"Chernozhukov 2018", "Chernozhukov 2022", "Breiman 1996", "Athey 2018"},
)
KINDS = {
    "counts": (("sex X D", "P(D|do(X))", FORK), {}, "compare X = 1 with X = 0", BOOTSTRAP),
    "no intervals": (("sex X D", "P(D|do(X))", FORK), {"bootstrap": 0}, "There are no intervals", set()),
    "dose": (
        ("age dose Y", "P(Y|do(dose))", "age -> dose -> Y; age -> Y"),
        {"treatment_value": 1, "control_value": 0},
        "The curve as a table",
        DOUBLY_ROBUST,
    ),
    "standardisation": (
        ("sex X Y", "P(Y|do(X))", "sex -> X -> Y; sex -> Y"),
        {"regressor": LinearRegression(), "method": "standardization", "bootstrap": 3},
        "regressor LinearRegression()",
        BOOTSTRAP | {"Robins 1986"},
    ),
    "outcomes and conditions": (
        ("sex X M D", "P(D,M|do(X),sex)", FORK + "; X -> M -> D"),
        {},
        "the effect of X on D and M, within levels of sex",
        BOOTSTRAP,
    ),
    "mediation": (
        ("sex X M D", "NIE(D,X,M)", FORK + "; X -> M -> D"),
        {},
        "cross-world assumption",
        BOOTSTRAP | {"Fieller 1954"},
    ),
    "policy": (
        ("sex X D", "P(D|do(X=rule(sex)))", FORK),
        {"treatment_value": lambda sex: sex, "control_value": 0},
        "X were assigned by a rule that reads sex",
        BOOTSTRAP,
    ),
    "odds ratio": (("sex X D", "OR(D,X|sex)", FORK), {}, "pooled over the levels of sex", BOOTSTRAP),
    "counterfactual": (
        ("sex X D", "P(D[X=0]=1|X=1)", FORK),
        {},
        "D would be 1 had X been set to 0",
        BOOTSTRAP,
    ),
    "no treatment": (("sex X D", "P(D|sex)", FORK), {}, "the distribution of D", BOOTSTRAP),
}


@pytest.mark.parametrize(("problem", "arguments", "words", "works"), KINDS.values(), ids=KINDS)
def test_every_kind_of_effect_has_its_page(page, without_plots, problem, arguments, words, works):
    effect = ask(*problem).estimate(**arguments)
    found = page(effect.report, **QUICK)
    assert list(found.parts) == OF_AN_EFFECT
    assert words in found.text
    for figure in effect.to_frame()[["estimate", "lower", "upper"]].stack().dropna():
        assert figure in [pytest.approx(shown, rel=1e-3, abs=1e-9) for shown in found.figures("estimate")]
    assert cited(found) == works
    assert "switched off" in found["sensitivity"]
    assert "A plot is left out" in found["estimate"] and len(found.pictures) == 1
    assert Page(effect._repr_html_()).figures("top")


CONDITIONAL, DOSE = ("sex X D", "P(D|do(X),sex)", FORK), KINDS["dose"][0]
CHOICES = {
    "a stratum": (CONDITIONAL, {"at": {"sex": 1}}, "The figures are at sex = 1."),
    "an event": (CONDITIONAL, {"outcome_value": 0}, "The event is D = 0."),
    "a direction": (CONDITIONAL, {"treatment_value": 0, "control_value": 1}, "X = 0 with X = 1"),
    "one dose": (DOSE, {"at": {"dose": pd.Series([1.5])}}, "The figures are at dose = 1.5."),
    "one rule": (KINDS["policy"][0], {"treatment_value": {0: 0.3, 1: 0.7}}, "rule is {0: 0.3, 1: 0.7}"),
    "a necessary cause": (
        ("X D", "PN(D,X)", "X -> D"),
        {"treatment_value": 0, "control_value": 1},
        "The treatment value is 0. The control value is 1.",
    ),
    "compliers": (
        ("Z X D", "P(D|do(X))", BOW),
        {"instrument": "Z", "treatment_value": 0, "control_value": 1},
        "X = 0 with X = 1",
    ),
}


@pytest.mark.parametrize(("problem", "arguments", "words"), CHOICES.values(), ids=CHOICES)
def test_a_figure_stands_with_the_choices_that_it_depends_on(page, without_plots, problem, arguments, words):
    found = page(ask(*problem).write_report, **arguments, **QUICK)
    assert all(words in found[section] for section in ("top", "question", "methods"))
    assert ("smooth curve in dose" in found["methods"]) == (problem is DOSE)


def test_do_calculus_is_cited_only_if_it_was_used(page, without_plots):
    assert "Pearl" not in page(dosearch("P(X,D)", "P(D|X)", "X -> D").write_report)["methods"]
    cases = dosearch(["P(X|D=1)", "P(D)", "P(X)"], "P(D|do(X))", "X -> D", control={"con_vars": ["D"]})
    said = page(cases.write_report)["methods"]
    assert "do-calculus (Pearl, 1995)" in said and "restricted to D = 1" in said


def test_a_formula_for_several_graphs_claims_no_single_one(page, without_plots):
    source = Source(PEOPLE, ["sex", "Z", "X", "D"])
    answers = dosearch_graphs([source], "P(D|do(X))", FORK + "; Z -> X", maybe=["Z -> sex", "sex -> Z"])
    found = page(answers.estimate().effects[0].report, sensitivity=False)
    assert "The graph is right" not in found.text and "several graphs" in found["graph"]
    assert "a set of causal graphs" in found["methods"] and "of one of the graphs" in found["methods"]


def test_a_warning_stands_at_the_top_and_a_mere_note_does_not(page, without_plots):
    frame = PEOPLE[["age", "Y"]].assign(X=1 * (PEOPLE["age"] + 0.3 * PEOPLE["dose"] > 0.5))
    frame.loc[frame["age"].idxmin(), "X"] = 1
    with pytest.warns(OverlapWarning) as caught:
        effect = dosearch([frame], "P(Y|do(X))", "age -> X -> Y; age -> Y").estimate(random_state=0)
    for each in effect, pickle.loads(pickle.dumps(effect)):
        found = page(each.report, **QUICK)
        assert str(caught[0].message) in found["top"] and "Taken as continuous" not in found["top"]
        assert "which a reader should be told of" in found["methods"]
        assert f"cut off up to {effect.diagnostics.overlap['capped'].max():.1%}" in found["methods"]


def test_bounds_list_the_assumptions_that_they_used(page, without_plots):
    def said(frame, graph, **arguments):
        found = page(dosearch([frame], "P(D|do(X))", graph).bounds(**arguments).report, test_graph=False)
        return found["assumptions"], found["methods"], found

    frame, bow = PEOPLE[["X", "D"]], "X -> D; X <-> D"
    assert all("X -> D is increasing" in words for words in said(frame, bow, monotone="X -> D")[:2])
    for unused in "X -> D", bow + "; X -> U -> D":
        assert all("X -> D" not in words for words in said(frame, unused, monotone="X -> D")[:2])
    *both, found = said(frame.assign(D=PEOPLE["D"] + PEOPLE["M"]), bow, confidence_level=0.9)
    assert all("D is taken to lie from 0 to 2" in words for words in both)
    assert "too narrow" in found["top"] and "confidence_level 0.9" in found["versions"]


def test_the_sources_are_described_and_keyed(page, without_plots):
    incomplete = PEOPLE.assign(sex=PEOPLE["sex"].where(PEOPLE.index % 10 > 0))
    data = {
        "cohort": Source(incomplete, ["sex", "X", "D"], weights="w", cluster="clinic"),
        "census": Source.prevalence("Z", 0.5),
    }
    estimand = dosearch(data, "P(D|do(X))", FORK + "; D -> R; Z", missing_data="R : sex")
    found = page(estimand.write_report, **QUICK)
    # Weights of 1 and 3 are worth 800² / 2000 units.
    for words in ("400", "effective size of 320", "25 clusters", "sex in 40 (10.0%)", "does not use it"):
        assert words in found["sources"]
    assert "P1 is a probability in source 1 (cohort)" in found["formula"]
    assert "Whether sex is recorded depends directly only on D" in found["assumptions"]
    for words in ("allow for clustering", "sex missing in 40", "Up to 40 units with missing values"):
        assert words in found["methods"]


def test_sensitivity_is_given_or_its_absence_explained(page, without_plots):
    effect = ask("sex X D", "P(D|do(X))", FORK).estimate(random_state=1)
    found = page(effect.report, test_graph=False)
    assert f"{effect.sensitivity().to_zero:.1%}" in found["sensitivity"]
    assert f"E-value is {effect.sensitivity().e_value:.3g}" in found["sensitivity"]
    assert cited(found) == BOOTSTRAP | {"Chernozhukov 2022", "VanderWeele 2017"}
    several = page(ask("sex X D", "P(D|do(X),sex)", FORK).write_report, test_graph=False)
    assert "Sensitivity is for one difference" in several["sensitivity"]
    assert cited(several) == BOOTSTRAP


def test_a_graph_is_refuted_or_not_but_never_confirmed(page, without_plots):
    def tested(graph, columns="sex Z X M"):
        return page(ask(columns, "P(M|do(X))", graph).write_report, sensitivity=False, random_state=0)

    true, false = tested("sex -> X -> M; Z -> X"), tested("sex -> X -> M; Z -> M")
    assert "not rejected" in true["tests"] and "does not confirm" in true["tests"]
    assert "contradict" not in true.text and "Shah 2020" in cited(true)
    assert all("contradict" in false[section] for section in ("top", "tests", "methods"))
    assert "Z -> X" in false["tests"]
    nothing = tested("X -> M", "X M")
    assert "Nothing was tested" in nothing["tests"] and "Shah 2020" not in cited(nothing)
    assert "fails" in Page(ask("Z X M", "P(M|do(X))", "X -> M; Z").test_graph()._repr_html_()).text


def test_the_page_is_of_the_data_as_they_were(page, without_plots):
    frame = PEOPLE[["Z", "X", "M"]].copy()
    effect = dosearch([frame], "P(M|do(X))", "Z -> X -> M").estimate()
    before = page(effect.report, sensitivity=False)
    frame["Z"] = frame["M"].where(frame.index > 9)
    assert page(effect.report, sensitivity=False).source == before.source


@pytest.mark.parametrize(
    ("state", "words"), [(None, "it was drawn"), (7, "is 7"), (np.random.default_rng(0), "A generator")]
)
def test_the_seed_on_the_page_gives_the_numbers_again(page, without_plots, state, words):
    estimand = ask("age X Y", "P(Y|do(X))", "age -> X -> Y; age -> Y")
    effect = estimand.estimate(random_state=state)
    said = page(effect.report, **QUICK)["versions"]
    again = estimand.estimate(random_state=int(re.search(r"random_state=(\d+)", said)[1]))
    assert words in said and f"numpy {np.__version__}" in said
    assert again.value == effect.value and np.array_equal(again.draws, effect.draws)


def test_a_no_gets_its_reason_its_bounds_and_its_next_steps(page, without_plots):
    table = pd.DataFrame({"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [400, 100, 200, 300]})
    estimand = dosearch("P(X,Y)", "P(Y|do(X))", "U -> X -> Y; U -> Y")
    source = Source(table, counts="n")
    for found in page(estimand.write_report, source), page(estimand.bounds(source).report):
        assert list(found.parts) == OF_A_NO
        assert "−0.3 to 0.7" in found["top"] and "−0.3 to 0.7" in found["bounds"]
        assert "Measure U" in found["next"] and "of 1,000 units" in found["sources"]
        assert "Efron 1979" not in cited(found)
    assert "0 to 0.7" in page(estimand.write_report, source, monotone="X -> Y")["top"]
    assert "No data were given" in page(estimand.write_report)["bounds"]


def test_the_three_noes_stay_different(page, without_plots):
    not_found = dosearch(["P(X)", "P(Y)"], "P(Y|do(X))", "X -> Y")
    undecided = Estimand(not_found.problem, type(not_found.status).UNDECIDED, reason="Time ran out.")
    phrases = ["proved not to be identifiable", "does not prove", "is not known"]
    for estimand, own in zip([not_found.with_counterexample(), not_found, undecided], phrases, strict=True):
        found = page(estimand.write_report)
        assert [phrase for phrase in phrases if phrase in found["methods"]] == [own]
        assert ("Not identifiable" in found["top"]) == (own == phrases[0])


def test_compliers_are_not_taken_for_the_population(page, without_plots):
    estimand = ask("Z X D", "P(D|do(X))", BOW)
    found = page(estimand.write_report, instrument="Z", test_graph=False)
    means = PEOPLE.groupby("Z")[["X", "D"]].mean().diff().iloc[1]
    assert f"Effect among compliers: {means['D'] / means['X']:.4g}" in found["top"]
    assert "Not identifiable" in found["top"] and "Bounds on the difference" in found["top"]
    assert {"Imbens 1994", "Fieller 1954", "Balke 1997"} <= cited(found)
    assert "write_report" in page(estimand.estimate(instrument="Z").report, **QUICK)["bounds"]


def test_a_pooled_effect_shows_each_route(page, without_plots):
    table = pd.DataFrame({"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [80, 20, 60, 40]})

    def pooled(counts):
        cohort = Source(table.assign(n=counts), counts="n")
        data = {"trial": Source(table, counts="n", randomized="X"), "<cohort>": cohort}
        return dosearch(data, "P(Y|do(X))", "X -> Y").estimate(pool=True, random_state=0)

    effect = pooled(3 * table["n"])
    found = page(effect.report, test_graph=False)
    assert "25%" in found["estimate"] and "75%" in Page(effect.routes._repr_html_()).text
    for section in ("formula", "diagnostics", "sensitivity"):
        assert "route by trial" in found[section] and "route by <cohort>" in found[section]
    assert "does not use" not in found["sources"] and "disagree" not in found["top"]
    assert "Meier 1953" in cited(found) and "pool True" in found["versions"]
    assert page(pickle.loads(pickle.dumps(effect)).report)["estimate"] == found["estimate"]
    assert "disagree" in page(pooled([240, 60, 30, 270]).report, **QUICK)["top"]


def test_data_that_give_no_answer_are_reported(page, without_plots):
    empty = dosearch([PEOPLE.query("sex == 0 or X == 1")[["sex", "X", "D"]]], "P(D|do(X))", FORK)
    found = page(empty.write_report, **QUICK)
    assert "There is no estimate" in found["top"] and "Bounds on the difference" in found["top"]
    defiant = dosearch([PEOPLE.assign(X=1 - PEOPLE["Z"])[["Z", "X", "D"]]], "P(D|do(X))", BOW)
    found = page(defiant.write_report, monotone="Z -> X", test_graph=False)
    assert "There are no bounds" in found["bounds"] and "contradicted" in found["methods"]
    assert "Z -> X" in found["assumptions"]


def test_a_formula_that_is_a_constant_has_diagnostics(page, without_plots):
    effect = ask("X D", "P(D[X=1]=1, X=1 | X=0)", "X -> D").estimate()
    assert effect.formula == "0" and "no weights" in page(effect.report, **QUICK)["diagnostics"]


def test_a_covariate_that_a_trial_set_is_not_left_out_for_comparison(page, without_plots):
    data = [Source(PEOPLE, ["D"], randomized=["X", "sex"], selection="S"), PEOPLE[["sex"]]]
    effect = dosearch(data, "P(D|do(X))", FORK + "; sex -> S").estimate()
    assert effect.sensitivity().covered and effect.sensitivity().covariates.empty
    assert "would have to explain" in page(effect.report, test_graph=False)["sensitivity"]


def test_a_fault_in_one_section_spares_the_rest(tmp_path, without_plots):
    effect = ask("sex X D", "P(D|do(X))", FORK).estimate()
    effect.sensitivity = lambda: {}["a cell"]
    with pytest.warns(UserWarning, match="unexpected KeyError"):
        effect.report(tmp_path / "page.html", test_graph=False)
    written = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "unexpected KeyError" in written and "a cell" not in written and "Risk difference" in written


def test_bad_arguments_are_refused_and_idle_ones_named(page, without_plots):
    estimand = ask("sex X D", "P(D|do(X))", FORK)
    with pytest.raises(InputError, match="Did you mean control_value"):
        page(estimand.write_report, control_vale=0)
    with pytest.raises(InputError, match="`title` must be text"):
        page(estimand.write_report, title=3)
    with pytest.raises(InputError, match="Cannot write the file"):
        estimand.write_report("no/such/folder.html", **QUICK)
    assert "had no use here: monotone" in page(estimand.write_report, monotone="X -> D", **QUICK)["top"]


def test_a_proof_that_fails_gets_no_page(tmp_path):
    honest = dosearch("P(X,Y)", "P(Y|do(X))", "X -> Y")
    confounded = replace(honest.problem, graph=Graph(directed=[("X", "Y")], bidirected=[("X", "Y")]))
    with pytest.raises(InputError, match="verify"):
        Estimand(confounded, honest.status, honest.expression, honest.derivation).write_report(tmp_path / "a")
    assert not (tmp_path / "a").exists()


def test_names_and_labels_stay_text(page):
    x, y = "<script>alert(1)</script>", "a&b \"q\" 's'"
    others = {"$x$ $\\frac$": "age", "גיל": "sex", "治療\u202e": "Z", "_" + "long" * 60: "M"}
    labels = ["</td><b>$a$\x01", "שלום"]
    frame = pd.DataFrame({x: np.take(labels, PEOPLE["X"]), y: PEOPLE["Y"]})
    frame = frame.assign(**{name: PEOPLE[column] for name, column in others.items()})
    graph = Graph(directed=[(x, y), *[(name, end) for name in others for end in (x, y)]])
    estimand = dosearch({'<i onclick="f()">': frame}, Distribution((y,), (x,)), graph)
    effect = estimand.estimate(treatment_value=labels[0], control_value=labels[1])
    found = page(effect.report, title="</title><script>", sensitivity=False)
    for words in (
        x,
        y,
        "$x$ $\\frac$",
        "long" * 60,
        "</td><b>$a$\\x01",
        '<i onclick="f()">',
        "</title><script>",
    ):
        assert words in found.text
    assert "<bdi>גיל</bdi>" in found.source and "\u202e" not in found.source
    assert sum("$x$ $\\frac$" in picture for picture in found.pictures) >= 2
    for result in (effect, effect.diagnostics):
        assert x in Page(result._repr_html_()).text and "tex2jax_ignore" in result._repr_html_()


def test_a_legend_shows_a_name_that_starts_with_an_underscore():
    from matplotlib.figure import Figure

    frame = PEOPLE[["X", "M", "D"]].rename(columns={"X": "_x"})
    ax = dosearch([frame], "P(M,D|do(_x))", "_x -> M -> D").estimate().plot_risks(ax=Figure().subplots())
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["_x = 0", "_x = 1"]


def test_no_row_is_on_the_page_or_in_a_pickle(page, without_plots):
    frame = PEOPLE.set_axis([f"patient-{i}" for i in PEOPLE.index]).assign(clinic=lambda f: "ward-" + f.index)
    frame = frame.assign(spare=frame["age"].where(frame["sex"] == 1), secret=123456.789)
    data = [Source(frame, ["sex", "X", "D"], cluster="clinic"), Source(frame, ["spare"], weights="spare")]
    effect = dosearch(data, "P(D|do(X))", FORK + "; spare").estimate(check=False)
    found = page(effect.report, sensitivity=False)
    assert "spare is missing in" in found["sources"]
    assert not re.search("patient-|ward-|123456", found.source)
    assert not re.search(b"patient-|ward-", pickle.dumps(effect))


def test_an_unpickled_effect_says_what_it_lacks(page, without_plots):
    effect = ask("sex X D", "P(D|do(X))", FORK, name="cohort").estimate()
    before, after = page(effect.report, **QUICK), page(pickle.loads(pickle.dumps(effect)).report)
    for section in OF_AN_EFFECT:
        if section in ("tests", "sensitivity"):
            assert "pickle, which keeps no rows" in after[section]
        else:
            assert after[section] == before[section]
    bounds = pickle.loads(pickle.dumps(ask("Z X D", "P(D|do(X))", BOW).bounds()))
    assert "pickle" in page(bounds.report)["graph"] and "bounds" in page(bounds.report).parts


@pytest.mark.parametrize("file", sorted(RELEASED.glob("effect-*.pickle")), ids=lambda file: file.stem)
def test_an_effect_of_the_release_has_its_page(page, without_plots, file):
    effect = pickle.loads(file.read_bytes())
    found = page(effect.report)
    assert list(found.parts) == OF_AN_EFFECT
    assert np.ravel(effect.value)[0] in [pytest.approx(each, rel=1e-3) for each in found.figures("estimate")]
    assert "Identified" not in found["top"] and "not stored" in found["versions"]
    assert all("pickle" in found[section] for section in ("graph", "sources", "assumptions", "tests"))
    assert Page(effect._repr_html_()).figures("top")


def test_a_graph_too_large_to_draw_is_listed(page, without_plots):
    chain = " -> ".join(f"V{i}" for i in range(MOST_NODES + 1))
    found = page(dosearch("P(V0,V80)", "P(V80|do(V0))", chain).write_report, **QUICK)
    assert "too large to draw" in found["graph"] and "V79 → V80" in found["graph"]


def test_dowhy_reaches_it(page):
    from dowhy import CausalModel

    model = CausalModel(PEOPLE[["sex", "X", "D"]], "X", "D", graph="digraph { sex -> X -> D; sex -> D }")
    estimand = model.identify_effect(method="dosearch")
    estimate = model.estimate_effect(estimand, method_name="dosearch", confidence_intervals=True)
    low, high = estimate.get_confidence_intervals()
    assert (
        f"{estimate.value:.4g} (95% interval {low:.4g} to {high:.4g})"
        in page(estimate.dosearch.report, **QUICK)["top"]
    )
    assert "Risk difference" in page(estimand.dosearch.write_report, **QUICK)["top"]


def test_dowhy_target_units_are_described(page, request):
    from dowhy import CausalModel

    request.getfixturevalue("without_plots")  # Only now, since DoWhy imports matplotlib.
    model = CausalModel(PEOPLE[["age", "X", "Y"]], "X", "Y", graph="digraph { age -> X -> Y; age -> Y }")
    estimand = model.identify_effect(method="dosearch")

    def reported(units):
        estimate = model.estimate_effect(
            estimand, method_name="dosearch", target_units=units, confidence_intervals=True
        )
        found = page(pickle.loads(pickle.dumps(estimate.dosearch)).report)
        low, high = estimate.get_confidence_intervals()
        assert f"{estimate.value:.4g} (95% interval {low:.4g} to {high:.4g})" in found["top"]
        return found

    assert "among the treated" in reported("att")["top"]
    assert "subgroup was added to the graph" in reported(lambda frame: frame["age"] > 0)["methods"]
    found = reported(pd.DataFrame({"age": [0.31415, 0.27182]}))
    assert "averaged over the values of age in the 2 rows" in found["methods"]
    assert not re.search("31415|27182", found.source)


def test_the_command_line_writes_it(tmp_path, monkeypatch, capsys, without_plots):
    monkeypatch.chdir(tmp_path)
    PEOPLE[["sex", "X", "D"]].to_csv("all.csv", index=False)
    PEOPLE.query("sex == 0 or X == 1")[["sex", "X", "D"]].to_csv("thin.csv", index=False)

    def run(graph, *flags, query="P(D|do(X))"):
        Path("a.html").unlink(missing_ok=True)
        problem = ["--data", "P(sex,X,D)", "--query", query, "--graph", graph]
        code = main([*problem, "--report", "a.html", "--report-without", "sensitivity", *flags])
        return code, Page(Path("a.html"))

    code, found = run(FORK, "--estimate", "all.csv", "--seed", "3")
    assert code == 0 and "Risk difference" in found["top"] and "switched off" in found["sensitivity"]
    assert found.source == run(FORK, "--estimate", "all.csv", "--seed", "3")[1].source
    code, found = run(FORK + "; X <-> D", "--estimate", "all.csv")
    assert code == 3 and "Bounds on the difference" in found["top"]
    code, found = run(FORK + "; X <-> D")
    assert code == 3 and "No data were given" in found["bounds"]
    code, found = run(FORK, "--estimate", "thin.csv")
    assert code == 6 and "There is no estimate" in found["top"]
    flags = ["--estimate", "all.csv", "--test-graph", "--significance-level", "1e-30"]
    for more in [], ["--bounds"]:
        assert (
            "not rejected by 1 test, at a level of 1e-30" in run("sex -> X -> D", *flags, *more)[1]["tests"]
        )
    code, found = run("sex -> X -> D", "--estimate", "all.csv", "--bounds", "--monotone", "X -> D=decreasing")
    assert "decreasing" in found["assumptions"] and "contradicted the assumptions" in found["methods"]
    rule = ["--treatment-value", "1 if sex>0 else 0", "--control-value", "0"]
    assert (
        "(1 if sex>0 else 0)"
        in run(FORK, "--estimate", "all.csv", *rule, query="P(D|do(X=rule(sex)))")[1].text
    )
    assert main(["--data", "P(X)", "--query", "P(X)", "--graph", "X", "--report", "all.csv"]) == 2
    assert "writes a .html" in capsys.readouterr().err


def test_a_notebook_can_break_a_long_formula():
    names = [f"covariate_{i}, {{" for i in range(6)]
    graph = Graph(directed=[("X", "Y"), *[(name, end) for name in names for end in "XY"]])
    estimand = dosearch([Distribution(("X", "Y", *names))], "P(Y|do(X))", graph)
    line = next(line for line in estimand._repr_markdown_().splitlines() if r"\sum" in line)
    pieces = [piece.removeprefix(r"\displaystyle ") for piece in line.strip("$ ").split("$ $")]
    assert len(pieces) > len(names)
    assert all(len(re.findall(r"(?<!\\){", piece)) == len(re.findall(r"(?<!\\)}", piece)) for piece in pieces)
    assert "".join(pieces).replace(" ", "").endswith(estimand.formula.replace(r"\,", "").replace(" ", ""))


def test_an_estimands_search_record_points_to_the_page():
    with pytest.raises(InputError, match="write_report"):
        dosearch("P(X,Y)", "P(Y|do(X))", "X -> Y").report("analysis.html")


def test_the_methods_count_the_graph_and_not_the_columns(page, without_plots):
    effect = dosearch([PEOPLE], "P(D|do(X))", "age -> X -> D; age -> D").estimate(random_state=0)
    methods = page(effect.report, **QUICK)["methods"]
    assert "a causal graph of 3 variables." in methods
    assert "with these learners: additive logistic regression" in methods


@pytest.mark.parametrize(
    ("graph", "sentence"),
    [
        ("X -> D", "We assumed that values of D were missing completely at random."),
        ("X -> D; X -> R", "The graph included the causes of missing values in D."),
    ],
)
def test_the_methods_say_what_was_assumed_of_missing_values(page, without_plots, graph, sentence):
    cohort = Source(PEOPLE.assign(D=PEOPLE.D.where(PEOPLE.Z == 1)), ["X", "D"])
    effect = dosearch([cohort], "P(D|do(X))", graph, missing_data="R : D").estimate(random_state=0)
    assert f"of 3 variables. {sentence} We assessed" in page(effect.report, **QUICK)["methods"]
