"""Events that end follow-up, censoring, and registries of cases."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.special import expit
from worlds import CONFOUNDED, QUERY, adjusted, assert_near, coin

from dosearch_bridge import PositivityError, Source, dosearch

pytestmark = pytest.mark.filterwarnings("error")
PERIODS = 3


def followed(rng, n, is_discrete, a=None):
    """In each period a marker L, a treatment A and an event Y. After the event, L and A are 0 and Y is 1."""
    frame, event, treated = {}, np.zeros(n, int), np.zeros(n, int)
    for k in range(1, PERIODS + 1):
        marker = rng.normal(-treated / 2)
        marker = frame[f"L{k}"] = (1 * (marker > 0) if is_discrete else marker) * (1 - event)
        chosen = coin(0.25 + 0.3 * (marker > 0) + 0.3 * treated, rng) if a is None else a
        treated = frame[f"A{k}"] = chosen * (1 - event)
        event = frame[f"Y{k}"] = event | coin(expit(marker - treated - 1.5), rng)
    return pd.DataFrame(frame)


def follow_up_graph(has_labels=True):
    lines = ["L1 -> A1", "L1 -> Y1", "A1 -> Y1"]
    for k in range(2, PERIODS + 1):
        label = f" : Y{k - 1} = 1" * has_labels
        lines += [f"Y{k - 1} -> {v}{k}" for v in "LAY"] + [f"A{k - 1} -> {v}{k}" for v in "LA"]
        lines += [f"L{k} -> A{k}", f"L{k} -> Y{k}{label}", f"A{k} -> Y{k}{label}"]
    return "\n".join(lines)


@pytest.mark.parametrize("is_discrete", [True, False])
def test_nobody_need_be_treated_after_the_event(rng, is_discrete):
    effect = adjusted(followed(rng, 8000, is_discrete), follow_up_graph(), "P(Y1,Y2,Y3|do(A1,A2,A3))")
    risks = [followed(rng, 400_000, is_discrete, a)[["Y1", "Y2", "Y3"]].mean() for a in (0, 1)]
    assert_near(effect, (risks[1] - risks[0]).to_numpy(), 0.025)
    assert "By the labels A2 has no effect at some values of Y1" in str(effect)


def test_without_the_labels_those_strata_are_needed(rng):
    with pytest.raises(PositivityError, match="is empty"):
        adjusted(followed(rng, 8000, True), follow_up_graph(False), "P(Y3|do(A1,A2,A3))")


def test_a_label_does_not_excuse_a_stratum_where_the_treatment_still_acts(rng):
    with pytest.raises(PositivityError, match="is empty"):
        adjusted(followed(rng, 8000, True), follow_up_graph() + "\nA2 -> Y3", "P(Y3|do(A1,A2,A3))")


def test_tables_of_probabilities_need_no_such_strata_either(rng):
    frame = followed(rng, 20_000, True)
    estimand = dosearch([frame], "P(Y3|do(A1,A2,A3))", follow_up_graph())
    table = estimand.evaluate([frame.value_counts(normalize=True)])
    assert table.index.names == ["Y3", "A1", "A2", "A3"]
    assert table[1, 1, 1, 1] == pytest.approx(followed(rng, 400_000, True, 1).Y3.mean(), abs=0.02)


@pytest.mark.parametrize("is_discrete", [True, False])
def test_a_registry_of_cases_with_a_survey(rng, is_discrete):
    def people(n):
        Z = rng.integers(2, size=n) if is_discrete else rng.uniform(-1, 2, n)
        X = coin(expit(Z - 0.5), rng)
        return pd.DataFrame({"Z": Z, "X": X, "Y": coin(expit(X + Z - 4), rng)})

    everybody = people(60_000)
    registry = Source(everybody.query("Y == 1"), fixed="Y")
    sources = [registry, people(5000)[["Z", "X"]], Source.prevalence("Y", everybody.Y.mean(), size=60_000)]
    effect = dosearch(sources, QUERY, CONFOUNDED).estimate(random_state=0)
    assert_near(effect.means, [expit(everybody.Z - 4).mean(), expit(everybody.Z - 3).mean()], 0.005)
    with pytest.raises(PositivityError):
        dosearch(sources, QUERY, CONFOUNDED).estimate(outcome_value=0)
    with pytest.raises(PositivityError):
        dosearch([registry, sources[2]], QUERY, CONFOUNDED).estimate()


def test_censoring_as_missing_data_gives_risk_curves(rng):
    L = rng.normal(size=4000)
    frame, edges = {"L": L, "A": coin(expit(L), rng)}, ["L -> A"]
    event, seen = np.zeros(4000, int), np.ones(4000, int)
    for k in range(1, 5):
        seen = seen * (event | coin(expit(2.5 - L), rng))
        event = event | coin(expit(L - frame["A"] - 2), rng)
        frame[f"Y{k}"] = np.where(seen, event, np.nan)
        edges += [f"{v} -> {w}{k}" for v in ("L", "A", *[f"Y{k - 1}"] * (k > 1)) for w in "YR"]
        edges += [f"R{k - 1} -> R{k}"] * (k > 1)
    censoring = ", ".join(f"R{k} : Y{k}" for k in range(1, 5))
    estimand = dosearch(
        [pd.DataFrame(frame)], "P(Y1,Y2,Y3,Y4|do(A))", "; ".join(edges), missing_data=censoring
    )
    effect = estimand.estimate(random_state=0)
    assert_near(effect.means, [1 - np.mean(expit(2 + a - L) ** k) for k in range(1, 5) for a in (0, 1)], 0.02)
    lines = effect.plot_risks([1, 2, 5, 10], Figure().subplots()).lines
    assert list(lines[1].get_xdata()) == [1, 2, 5, 10]
    assert list(lines[1].get_ydata()) == effect.means.value.xs(1, level="A").tolist()


@pytest.mark.parametrize("is_discrete", [True, False])
def test_a_rule_need_not_spare_those_who_have_had_the_event(rng, is_discrete):
    frame, graph = followed(rng, 4000, is_discrete), follow_up_graph()
    always = adjusted(frame, graph, "P(Y2|do(A1=rule(), A2=rule(L2)))", treatment_value=[1, lambda marker: 1])
    assert_near(always, followed(rng, 400_000, is_discrete, 1).Y2.mean(), 0.015)


@pytest.mark.parametrize("is_discrete", [True, False])
def test_events_censoring_and_treatments_in_sequence(rng, is_discrete):
    frame = followed(rng, 8000, is_discrete)
    stays = np.ones(8000, bool)
    lines, censoring = [follow_up_graph()], []
    for k in range(1, PERIODS + 1):
        has_ended = frame[f"Y{k - 1}"] == 1 if k > 1 else False
        stays &= has_ended | (coin(expit(2.5 - 1.5 * frame.L1), rng) == 1)
        frame[f"Y{k}"] = frame[f"Y{k}"].where(stays)
        lines += [f"L1 -> R{k}", *[f"R{k - 1} -> R{k}; Y{k - 1} -> R{k}"] * (k > 1)]
        censoring.append(f"R{k} : Y{k}")
    estimand = dosearch(
        [frame], "P(Y1,Y2,Y3|do(A1,A2,A3))", "\n".join(lines), missing_data=", ".join(censoring)
    )
    risks = [followed(rng, 400_000, is_discrete, a)[["Y1", "Y2", "Y3"]].mean() for a in (0, 1)]
    assert_near(estimand.estimate(random_state=0), (risks[1] - risks[0]).to_numpy(), 0.03)
