"""The effect for each row, crossed with the designs, in worlds where that is known."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from worlds import QUERY, adjusted, assert_near, coin, star

from dosearch_bridge import EstimationError, InputError, Source, dosearch
from dosearch_bridge.errors import DisagreementWarning, OverlapWarning, SparseDataWarning

pytestmark = pytest.mark.filterwarnings("error::dosearch_bridge.DosearchWarning", "error::RuntimeWarning")
GRAPH = star("A", "B", "C")


def effect_at(rows):
    return 1 + rows.A + np.tanh(2 * rows.B)


def people(rng, n, shift=0.0):
    return pd.DataFrame(rng.normal([shift, 0, 0], size=(n, 3)), columns=[*"ABC"])


def observed(rng, rows, is_trial=False, effect=effect_at):
    X = coin(np.full(len(rows), 0.5) if is_trial else expit(0.5 * rows.A + 0.5 * rows.C), rng)
    return rows.assign(X=X, Y=X * effect(rows) + rows.A + np.abs(rows.C) + rng.normal(size=len(rows)))


def assert_learned(found, population, truth, most=0.2):
    """The line is that of the population, whose effects are the `truth`."""
    columns = population[list(found.modifiers)]
    design = np.column_stack([np.ones(len(truth)), columns - columns.mean()])
    assert_near(found.linear, np.linalg.lstsq(design, truth)[0], 0.12)
    typical = (columns.abs() < 2.5).all(axis=1) & (np.arange(len(truth)) < 2000)
    assert np.sqrt(np.mean((found.predict(columns[typical]) - truth[typical]) ** 2)) < most
    assert_near(found.average(columns[typical]), truth[typical].mean(), 0.15)
    assert_near(found.groups, [part.mean() for part in np.array_split(np.sort(truth), 5)], 0.25)
    assert found.p_value < 1e-6


def test_one_cohort(rng):
    found, everyone = adjusted(observed(rng, people(rng, 4000)), GRAPH).heterogeneity(), people(rng, 100_000)
    assert_learned(found, everyone, effect_at(everyone))
    assert found.modifiers == ("A", "B", "C") and "By predicted effect" in str(found)
    assert copy.deepcopy(found).predict(everyone[5:8]).index.tolist() == [5, 6, 7]
    stored = pickle.loads(pickle.dumps(found))
    assert str(stored) == str(found)
    with pytest.raises(EstimationError, match="stored without its model"):
        stored.predict(everyone)


def test_fewer_modifiers_average_over_the_rest(rng):
    """B goes with A, so the effect at a value of A is not that with B held fixed."""
    rows, everyone = (people(rng, n).eval("B = 0.8 * A + 0.6 * B") for n in (6000, 100_000))
    effect = adjusted(observed(rng, rows, effect=lambda r: r.A + r.B), f"{GRAPH}; A -> B")
    assert_learned(effect.heterogeneity("A"), everyone, 1.8 * everyone.A)


def test_a_trial_carried_to_other_people(rng):
    trial = Source(observed(rng, people(rng, 4000), True), randomized="X", population="T")
    graph = "X -> Y; T -> A -> Y; B -> Y; C -> Y"
    effect = dosearch([trial, people(rng, 20_000, 0.5)], QUERY, graph).estimate(random_state=0)
    everyone = people(rng, 100_000, 0.5)
    assert_learned(effect.heterogeneity(), everyone, effect_at(everyone))
    assert_learned(effect.heterogeneity("B"), everyone, 1.5 + np.tanh(2 * everyone.B))


def test_among_the_treated(rng):
    effect = adjusted(observed(rng, people(rng, 6000)), GRAPH, "ATT(Y, X)")
    treated = observed(rng, people(rng, 200_000)).query("X == 1").reset_index()
    assert_learned(effect.heterogeneity(), treated, effect_at(treated))


def test_by_the_front_door(rng):
    rows, hidden, everyone = people(rng, 8000), rng.normal(size=8000), people(rng, 100_000)
    X = coin(expit(hidden), rng)
    M = coin(0.15 + 0.7 * X, rng)
    rows = rows.assign(X=X, M=M, Y=M * effect_at(rows) + hidden + rng.normal(size=8000))
    effect = adjusted(rows, "X -> M -> Y; X <-> Y; A -> Y; B -> Y")
    assert_learned(effect.heterogeneity(["A", "B"]), everyone, 0.7 * effect_at(everyone))


def test_a_dose(rng):
    rows, everyone = people(rng, 6000), people(rng, 100_000)
    X = 0.3 * rows.C + rng.normal(size=6000)
    rows = rows.assign(X=X, Y=X * effect_at(rows) + rows.C + rng.normal(size=6000))
    effect = adjusted(rows, GRAPH, treatment_value=0.5, control_value=-0.5)
    assert_learned(effect.heterogeneity(), everyone, effect_at(everyone), 0.3)


def test_weights_clusters_and_missing_outcomes(rng):
    rows, everyone = observed(rng, people(rng, 14_000), True), people(rng, 100_000)
    chance = 0.3 + 0.4 * (rows.A > 0)
    rows = rows.assign(w=1 / chance, ward=rows.index // 20)[coin(chance, rng) == 1]
    rows["Y"] = rows.Y.where(coin(expit(1.5 + 0.5 * rows.B), rng) == 1)
    source = Source(rows, randomized="X", weights="w", cluster="ward")
    estimand = dosearch([source], QUERY, "X -> Y; A -> Y; C -> Y; R <- B -> Y", missing_data="R : Y")
    assert_learned(estimand.estimate(random_state=0).heterogeneity(), everyone, effect_at(everyone))


def wards(rng, count, size):
    """Each has an effect of its own around 1, which neither its A nor its region explains."""
    ward = np.repeat(np.arange(count), size)
    rows = pd.DataFrame(
        {"ward": ward, "A": rng.normal(size=count)[ward], "X": rng.integers(2, size=len(ward))}
    )
    rows["Y"] = rows.X * (1 + rng.normal(size=count)[ward]) + rng.normal(size=len(ward))
    return rows


def test_a_clusters_own_effect_does_not_pass_for_a_modifiers(rng):
    rejected, held = 0, []
    for _ in range(12):
        found = adjusted(Source(wards(rng, 30, 40), cluster="ward"), "A -> Y; X -> Y").heterogeneity("A")
        lower, upper = found.groups.interval
        rejected += found.p_value < 0.15
        held += list((lower < 1) & (upper > 1))
    assert rejected <= 3 and np.mean(held) > 0.85


def test_labels_and_groups_need_several_clusters(rng):
    rows = wards(rng, 22, 50)
    rows["A"] = np.select([rows.ward < 10, rows.ward < 20], ["east", "north"], "west")
    found = adjusted(Source(rows, cluster="ward"), "A -> Y; X -> Y").heterogeneity("A")
    assert list(found.linear.value.index) == ["average", "A=north"] and len(found.groups.value) == 4


def test_the_frame_may_change_after_the_estimate(rng):
    rows = observed(rng, people(rng, 1000), is_trial=True)
    estimand = dosearch([rows], QUERY, "X -> Y; A -> Y; B -> Y; C -> Y")
    first, second = (estimand.estimate(random_state=0, bootstrap=0, adjust=["A"]) for _ in range(2))
    expected = first.heterogeneity(["A", "B"]).linear.to_frame()
    rows["Y"] = rows.Y * 100
    pd.testing.assert_frame_equal(second.heterogeneity(["A", "B"]).linear.to_frame(), expected)


def test_studies_that_share_a_fit(rng):
    rows, everyone = observed(rng, people(rng, 4000), True), people(rng, 100_000)
    source = Source(rows.assign(site=rows.index % 3), randomized="X", study="site")
    effect = adjusted(source, "X -> Y; A -> Y; B -> Y; C -> Y")
    assert_learned(effect.heterogeneity(), everyone, effect_at(everyone))
    assert effect.heterogeneity().linear.standard_error["average"] >= 0.999 * effect.standard_error


def test_labels_in_a_table_of_counts_and_a_column_that_the_graph_lacks(rng):
    region = rng.choice(["east", "north", "west", "tiny"], 30_000, p=[0.4, 0.3, 0.2995, 0.0005])
    X, Z = rng.integers(2, size=(2, 30_000))
    Y = coin(0.2 + 0.1 * Z + X * np.where(region == "west", 0.4, 0.1), rng)
    table = pd.DataFrame({"region": region, "Z": Z, "X": X, "Y": Y}).value_counts().reset_index(name="n")
    effect = adjusted(Source(table, counts="n"))
    with pytest.warns(SparseDataWarning, match="'tiny' is thin"):
        found = effect.heterogeneity(["region", "Z"], groups=3)
    assert effect.method == "counts" and len(found.groups.value) == 3
    assert found.linear.value.index.tolist() == ["average", "region=north", "region=west", "Z=1"]
    assert_near(found.linear, [0.19, 0, 0.3, 0], 0.015)
    new = pd.DataFrame({"region": ["west", "east"], "Z": 0})
    assert found.predict(new).tolist() == pytest.approx([0.4, 0.1], abs=0.03)


def test_the_cells_of_a_table_are_not_sorted_by_their_outcome(rng):
    cells = pd.MultiIndex.from_product([[0, 1]] * 3, names=[*"AXY"]).to_frame()
    risk = 0.3 + 0.1 * cells.X + 0.2 * cells.A
    chances = risk.where(cells.Y == 1, 1 - risk) / 4
    exact = adjusted(Source(chances), "A -> Y; X -> Y").heterogeneity("A")
    assert exact.groups.value.tolist() == pytest.approx([0.1] * 5) and exact.p_value > 0.5
    for _ in range(10):
        table = cells.assign(n=rng.multinomial(20_000, chances)).reset_index(drop=True)
        assert_near(
            adjusted(Source(table, counts="n"), "A -> Y; X -> Y").heterogeneity("A").groups, 0.1, 0.03
        )


def test_the_interval_at_some_rows_allows_for_a_subgroup_that_the_learner_missed(rng):
    def is_inside(rows):
        return (rows.A > 0.5) & (rows.B > 0.5)

    held = 0
    for _ in range(12):
        rows = observed(rng, people(rng, 1000), effect=lambda rows: 1 + is_inside(rows))
        lower, upper = adjusted(rows, GRAPH).heterogeneity().average(rows[is_inside(rows)]).interval
        held += lower < 2 < upper
    assert held >= 10


@pytest.mark.parametrize("bootstrap", [None, 0], ids=["with draws", "without, as in DoWhy"])
def test_studies_that_disagree_show_no_modifier(rng, bootstrap):
    """Each has an effect of its own, and an age of its own. Within a study, age modifies nothing."""
    study = np.repeat(np.arange(8), 400)
    rows = pd.DataFrame(
        {"study": study, "A": study / 4 + rng.normal(size=3200), "X": rng.integers(2, size=3200)}
    )
    rows["Y"] = rows.X * np.array([0, 1, 0, 1, 0, 1, 1, 1])[study] + rng.normal(size=3200)
    sources = [Source(rows, randomized="X", study="study", population="T"), people(rng, 1000, 1)[["A"]]]
    with pytest.warns(DisagreementWarning):
        effect = dosearch(sources, QUERY, "T -> A -> Y; X -> Y").estimate(random_state=0, bootstrap=bootstrap)
    found = effect.heterogeneity()
    assert found.p_value > 0.1
    lower, upper = found.linear.interval
    assert lower["A"] < 0 < upper["A"]


def test_a_studys_own_effect_makes_no_groups_and_hides_no_modifier(rng):
    def varying(rows):
        source = Source(rows, randomized="X", study="ward")
        with pytest.warns(DisagreementWarning):
            effect = adjusted(source, "A -> Y; B -> Y; X -> Y")
        return effect.heterogeneity(["A", "B"])

    held = []
    for _ in range(20):
        rows = wards(rng, 12, 150).assign(B=rng.normal(size=1800))
        rows["A"] += 0.1 * rng.normal(size=1800)
        lower, upper = varying(rows).groups.interval
        held += list((lower < 1) & (upper > 1))
    assert np.mean(held) > 0.85
    found = varying(rows.eval("Y = Y + 0.4 * X * B"))
    assert found.p_value < 0.01 and 0 < found.linear.interval[0]["B"] < 0.4 < found.linear.interval[1]["B"]


def test_a_pattern_that_no_line_shows(rng):
    found = adjusted(observed(rng, people(rng, 3000), effect=lambda r: r.A * r.B), GRAPH).heterogeneity()
    assert found.p_value < 1e-6 and (found.linear.p_value > 0.001).all()


def test_a_repeated_column_has_no_slope_of_its_own(rng):
    rows = observed(rng, people(rng, 1000)).eval("D = 2 * A + 1")
    found = adjusted(rows, star(*"ABCD")).heterogeneity()
    assert found.linear.value.index.tolist() == ["average", "A", "B", "C"]


@pytest.mark.slow
def test_noise_is_not_taken_for_heterogeneity(rng):
    found = [
        adjusted(observed(rng, people(rng, 500), effect=lambda rows: 1), GRAPH).heterogeneity()
        for _ in range(80)
    ]
    assert np.mean([each.p_value < 0.05 for each in found]) <= 0.09
    ends = np.array([each.groups.interval for each in found])
    assert np.mean((ends[:, 0] < 1) & (ends[:, 1] > 1)) > 0.92
    assert abs(np.mean([each.groups.value[5] - each.groups.value[1] for each in found])) < 0.15


def test_what_is_refused(rng):
    rows = observed(rng, people(rng, 400)).assign(M=rng.normal(size=400))
    effect = adjusted(rows, f"{GRAPH}; X -> M")
    for arguments, message in (
        ({"modifiers": "M"}, "affected by the treatment"),
        ({"modifiers": "a"}, "neither the graph nor the data"),
        ({"modifiers": []}, "Name the baseline variables"),
        ({"groups": 50}, "from 2 to 13"),
    ):
        with pytest.raises(InputError, match=message):
            effect.heterogeneity(**arguments)
    for new, message in (
        (rows[["A"]], "column 'B'"),
        (rows.assign(A="old"), "finite number for A"),
        (1, "DataFrame"),
    ):
        with pytest.raises(InputError, match=message):
            effect.heterogeneity().predict(new)
    with pytest.warns(OverlapWarning, match="In 400 of these rows, A is unlike"):
        effect.heterogeneity().predict(rows.assign(A=40))
    with pytest.raises(InputError, match="back-door path open"):
        adjusted(rows, f"{GRAPH}; X <-> M; M <-> Y").heterogeneity("M")
    with pytest.raises(EstimationError, match="no ratio"):
        adjusted(rows.assign(Z=rows.X), "Z -> X -> Y; X <-> Y", instrument="Z").heterogeneity("A")
    with pytest.raises(EstimationError, match="stored without its heterogeneity"):
        pickle.loads(pickle.dumps(effect)).heterogeneity()


@pytest.mark.parametrize("modifiers", [None, [*"ABC"]])
def test_a_frame_of_customers_in_dowhy(rng, modifiers, tmp_path):
    dowhy = pytest.importorskip("dowhy")
    edges = "; ".join(f"{name} -> X; {name} -> Y" for name in "ABC")
    model = dowhy.CausalModel(
        observed(rng, people(rng, 4000)), "X", "Y", graph=f"digraph {{ X -> Y; {edges} }}"
    )
    estimand, customers = model.identify_effect(method="dosearch"), people(rng, 300, 0.5).clip(-3, 3)
    found = model.estimate_effect(estimand, "dosearch", target_units=customers, effect_modifiers=modifiers)
    assert np.sqrt(np.mean((found.cate_estimates - effect_at(customers)) ** 2)) < 0.2
    assert found.value == pytest.approx(found.cate_estimates.mean())
    lower, upper = found.get_confidence_intervals()
    assert lower < effect_at(customers).mean() < upper < lower + 0.4
    assert pickle.loads(pickle.dumps(found)).estimator.estimate_confidence_intervals() == (lower, upper)
    found.dosearch.report(tmp_path / "page.html", test_graph=False, sensitivity=False)
    assert "learned from doubly robust outcomes" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_a_few_rows_have_an_effect_but_no_interval(rng):
    """With an effect in steps, the interval at one row would hold in four worlds of five."""
    dowhy = pytest.importorskip("dowhy")
    rows = observed(rng, people(rng, 1000)).assign(D=rng.normal(size=1000), E=rng.normal(size=1000))
    edges = "; ".join(f"{name} -> X; {name} -> Y" for name in "ABCDE")
    model = dowhy.CausalModel(rows, "X", "Y", graph=f"digraph {{ X -> Y; {edges} }}")
    estimand, few = model.identify_effect(method="dosearch"), rows[[*"ABCDE"]].head(9)
    found = model.estimate_effect(estimand, "dosearch", target_units=few)
    with pytest.raises(EstimationError, match="under 10 rows has no interval"):
        found.get_confidence_intervals()
    varying = found.dosearch.heterogeneity()
    assert varying.average(few).value == pytest.approx(found.value)
    assert varying.average(few).interval is None
    assert varying.average(rows.head(10)).interval is not None
