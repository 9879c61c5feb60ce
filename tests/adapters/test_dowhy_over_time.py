"""Follow-up over time through DoWhy gives the numbers of the plain API, at the last horizon."""

import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from dowhy import CausalModel
from dowhy.causal_refuters import refute_data_subset
from pgmpy.base import DAG

from dosearch_bridge import Source, dosearch
from dosearch_bridge.adapters import PgmpyIdentifier, from_dowhy
from dosearch_bridge.errors import EstimationError, InputError, NotIdentifiedError, PositivityError

pytestmark = pytest.mark.filterwarnings("ignore")

EDGES = [
    ("W", "A(t)"),
    ("W", "Y(t)"),
    ("A(t-1)", "L(t)"),
    ("L(t)", "A(t)"),
    ("L(t)", "Y(t)"),
    ("A(t)", "Y(t)"),
]
TEXT = "; ".join(f"{tail} -> {head}" for tail, head in EDGES)
DOT = "digraph {" + "; ".join(f'"{tail}" -> "{head}"' for tail, head in EDGES) + "}"
AT_BASELINE = "digraph { W -> A; W -> Y; A -> Y }"
SUSTAINED = "P(Y(t) | do(A(t)))"


def follow(is_sustained, size=900):
    rng = np.random.default_rng(0)
    w = rng.integers(2, size=size)
    a, is_followed, periods = rng.binomial(1, 0.3 + 0.4 * w), np.ones(size, bool), []
    for period in (1, 2):
        marker = rng.binomial(1, 0.5 - 0.2 * a * (period > 1))
        if is_sustained:
            a = rng.binomial(1, 0.3 + 0.2 * w + 0.2 * marker)
        d = rng.binomial(1, 0.05, size)
        y = rng.binomial(1, 0.25 + 0.1 * w + 0.1 * marker - 0.2 * a) * (1 - d)
        columns = {"id": range(size), "period": period, "W": w, "L": marker, "A": a, "D": d, "Y": y}
        periods.append(pd.DataFrame(columns)[is_followed])
        is_followed = is_followed & (y + d == 0) & (rng.random(size) < 0.9)
    return pd.concat(periods, ignore_index=True).assign(surname="Featherstonehaugh")


def by_visit(frame, **design):
    return Source(frame, ["W", "L", "A"], unit="id", time="period", event="Y", competing="D", **design)


VISITS, ONCE = follow(True), follow(False)
PEOPLE = ONCE.groupby("id").last().reset_index()
LAYOUTS = {
    "visits": Source(ONCE, unit="id", time="period", event="Y"),
    "durations": Source(PEOPLE, duration="period", event="Y"),
    "spells": Source(ONCE.eval("begin = period - 1"), unit="id", start="begin", stop="period", event="Y"),
}


class Analysis:
    def __init__(self, source, graph, **keywords):
        self.model = CausalModel(source.data, "A", "Y", graph=graph)
        self.estimand = self.model.identify_effect(method="dosearch", **{"data": source} | keywords)

    def estimate(self, at=None, method="counts", **keywords):
        keywords["method_params"] = {"at": at, "method": method}
        return self.model.estimate_effect(self.estimand, method_name="dosearch", **keywords)

    def refute(self, estimate, name, **keywords):
        return self.model.refute_estimate(self.estimand, estimate, name, random_state=0, **keywords)


def plain(query=SUSTAINED, source=None, graph=TEXT, **keywords):
    return dosearch([source or by_visit(VISITS)], query, graph).estimate(
        **{"method": "counts", "random_state": 0} | keywords
    )


@pytest.fixture(scope="module")
def sustained():
    return Analysis(by_visit(VISITS), DOT)


@pytest.fixture(scope="module")
def always(sustained):
    return sustained.estimate(method=None, confidence_intervals=True)


def test_the_figures_are_those_of_the_last_period(always):
    expected = plain(method=None).difference.to_frame()
    found = [always.value, *always.get_confidence_intervals(), always.get_standard_error()]
    assert [*found, always.test_stat_significance()["p_value"]] == pytest.approx(list(expected.loc[2]))
    assert always.dosearch.value.tolist() == pytest.approx(expected["estimate"].tolist())
    assert always.horizon == 2
    assert "Horizon: t = 2" in str(always)
    assert always.target_estimand.dosearch.text in str(always.target_estimand)


@pytest.mark.parametrize("effect", [("A", "Y"), ("A(t)", "Y(t)")])
@pytest.mark.parametrize("graph", [DOT, TEXT, nx.DiGraph(EDGES), "".join(nx.generate_gml(nx.DiGraph(EDGES)))])
def test_each_form_of_a_graph_with_time(graph, effect):
    model, source = CausalModel(VISITS, *effect, graph=graph), by_visit(VISITS)
    found = model.identify_effect(method="dosearch", data=source).dosearch
    assert found.text == dosearch([source], SUSTAINED, TEXT).text
    assert not from_dowhy(model).latent


def test_a_treatment_that_is_drawn_with_a_lag_alone():
    estimand = Analysis(by_visit(VISITS), 'digraph { "A(t-1)" -> "Y(t)" }').estimand
    assert str(estimand.dosearch.problem.query) == "P(Y(t)|do(A(t)))"


def test_events_and_times_are_no_missing_confounders():
    model = CausalModel(
        VISITS.drop(columns="surname"), "A", "Y", graph=DOT, missing_nodes_as_confounders=True
    )
    found = model.identify_effect(method="dosearch", data=by_visit(VISITS)).dosearch
    assert found.problem.graph.directed == set(EDGES)


def test_columns_with_such_names_stay_ordinary():
    frame = PEOPLE.rename(columns={"A": "A(t-1)", "Y": "Y(t)"})
    model = CausalModel(frame, "A(t-1)", "Y(t)", graph='digraph { W -> "A(t-1)" -> "Y(t)"; W -> "Y(t)" }')
    assert model.identify_effect(method="dosearch").get_backdoor_variables() == ["W"]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_treatment_at_baseline_needs_no_time_in_the_graph(layout):
    estimate = Analysis(LAYOUTS[layout], AT_BASELINE).estimate(at={"t": [1]})
    expected = plain("P(Y | do(A))", LAYOUTS[layout], AT_BASELINE)
    assert (estimate.horizon, estimate.value) == (1, pytest.approx(expected.value[1]))


@pytest.mark.parametrize("regime", [[1, 0], "natural", {0: 0.3, 1: 0.7}, {"A": [0, 1]}])
def test_regimes(sustained, regime):
    expected = plain(treatment_value=regime, control_value=0).value[2]
    assert sustained.estimate(treatment_value=regime).value == pytest.approx(expected)


@pytest.mark.parametrize(
    ("query", "regime"), [("P(Y(t) | do(A(t) = rule(L(t))))", lambda marker: marker), ("P(Y | do(A, D))", 1)]
)
def test_queries(query, regime):
    estimate = Analysis(by_visit(VISITS), DOT, query=query).estimate(treatment_value=regime)
    assert estimate.value == pytest.approx(plain(query, treatment_value=regime, control_value=0).value[2])


def test_do(sustained, always):
    assert sustained.model.do(1, sustained.estimand, "dosearch") == pytest.approx(
        always.dosearch.means.value[1, 2]
    )


def test_another_population():
    sources = [by_visit(VISITS, population="T"), pd.DataFrame({"W": [0] * 30 + [1] * 270})]
    analysis = Analysis(sources[0], f"{TEXT}; T -> W", data=sources)
    expected = dosearch(sources, SUSTAINED, f"{TEXT}; T -> W").estimate(method="counts").value[2]
    estimate = analysis.estimate()
    assert estimate.value == pytest.approx(expected)
    unchanged = analysis.refute(estimate, "data_subset_refuter", subset_fraction=1, num_simulations=1)
    assert unchanged.new_effect == pytest.approx(expected)


def test_subgroups(sustained):
    expected = plain("P(Y(t) | do(A(t)), W)").value.xs(2, level="t")
    assert sustained.estimate(effect_modifiers=["W"]).conditional_estimates.to_dict() == pytest.approx(
        expected.to_dict()
    )
    rows = sustained.estimate(target_units=pd.DataFrame({"W": [0, 1, 1]}))
    assert rows.value == pytest.approx(expected[[0, 1, 1]].mean())
    assert sustained.estimate(target_units=lambda frame: frame.W == 1).value == pytest.approx(
        expected[1], abs=0.02
    )


def test_the_treated():
    estimate = Analysis(LAYOUTS["durations"], AT_BASELINE).estimate(target_units="att")
    assert estimate.value == pytest.approx(plain("ATT(Y, A)", LAYOUTS["durations"], AT_BASELINE).value[2])


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"target_units": "att"}, "a treatment at baseline"),
        ({"target_units": lambda frame: frame.L == 1}, "L, which has time"),
        ({"effect_modifiers": ["L"]}, "L has time"),
        ({"evaluate_effect_strength": True}, "no effect strength"),
    ],
)
def test_what_needs_baseline_variables_is_refused(sustained, keywords, cause):
    with pytest.raises((InputError, EstimationError), match=cause):
        sustained.estimate(**keywords)


@pytest.mark.parametrize("method", ["backdoor.linear_regression", "iv.instrumental_variable"])
def test_the_estimators_of_dowhy_are_refused(method):
    analysis = Analysis(LAYOUTS["durations"], AT_BASELINE)
    with pytest.raises(EstimationError, match="losses to follow-up"):
        analysis.model.estimate_effect(analysis.estimand, method_name=method)


def test_rows_without_their_times_are_refused():
    with pytest.raises(InputError, match="`unit` and `time`"):
        Analysis(by_visit(VISITS), DOT, data=None).estimate()


def test_a_hidden_confounder():
    with pytest.raises(NotIdentifiedError, match="unmeasured confounder"):
        Analysis(by_visit(VISITS), f"{TEXT}; A(t) <-> Y(t)").estimate()


@pytest.mark.parametrize("name", ["data_subset_refuter", "bootstrap_refuter", "random_common_cause"])
def test_refuters_draw_whole_units(sustained, always, name):
    """Single rows would be refused as skipped or repeated periods."""
    found = sustained.refute(always, name, num_simulations=3).new_effect
    assert 0 < abs(found - always.value) < 2 * always.get_standard_error()


@pytest.mark.parametrize("layout", ["visits", "durations"])
def test_a_placebo_at_baseline(layout):
    analysis = Analysis(LAYOUTS[layout], AT_BASELINE)
    estimate = analysis.estimate()
    assert estimate.value < -0.2
    assert abs(analysis.refute(estimate, "placebo_treatment_refuter", num_simulations=3).new_effect) < 0.06


def test_a_simulation_keeps_the_horizon(sustained, always):
    with pytest.raises(PositivityError, match="Too few reach t = 2"):
        sustained.refute(always, "data_subset_refuter", subset_fraction=0.05, num_simulations=3)


@pytest.mark.parametrize(
    ("name", "keywords", "cause"),
    [
        ("placebo_treatment_refuter", {}, "a treatment at baseline"),
        ("bootstrap_refuter", {"noise": 0.1}, "no noise"),
        ("dummy_outcome_refuter", {}, "whole units"),
        ("add_unobserved_common_cause", {}, "whole units"),
    ],
)
def test_other_refuters_are_refused(sustained, always, name, keywords, cause):
    with pytest.raises(EstimationError, match=cause):
        sustained.refute(always, name, **keywords)


def test_the_refuting_functions_are_refused(sustained, always):
    with pytest.raises(EstimationError, match="whole units"):
        refute_data_subset(VISITS, sustained.estimand, always, num_simulations=1)


def test_a_pickle_keeps_only_declared_columns():
    estimate = Analysis(LAYOUTS["visits"], AT_BASELINE).estimate()
    stored = pickle.dumps(estimate)
    assert b"Featherstonehaugh" not in stored
    assert pickle.loads(stored).get_confidence_intervals() == pytest.approx(
        estimate.get_confidence_intervals()
    )


def test_pgmpy_gets_no_adjustment_set():
    graph = DAG([("W", "A"), ("W", "Y"), ("A", "Y")], exposures={"A"}, outcomes={"Y"})
    with_roles, is_identified = PgmpyIdentifier([LAYOUTS["durations"]]).identify(graph)
    assert (is_identified, with_roles.get_role("adjustment")) == (True, [])
