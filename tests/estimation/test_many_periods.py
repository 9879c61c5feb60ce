"""The cost of a sequence of treatments follows its length. It is counted in the rows that models see."""

from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.linear_model import LinearRegression, LogisticRegression
from worlds import assert_near, coin

from dosearch_bridge import dosearch

ROWS = 1500


class Counted(LinearRegression):
    rows: ClassVar = []

    def fit(self, X, y, sample_weight=None):
        self.rows.append(len(X))
        return super().fit(X, y, sample_weight)


def visits(rng, periods, n, has_events, dose=None):
    """A marker L and a treatment A, seldom changed. Y is an event at each visit, or a final score."""
    frame, ended, A, L = {}, np.zeros(n, int), coin(np.full(n, 0.5), rng), np.zeros(n)
    for k in range(1, periods + 1):
        L = frame[f"L{k}"] = (L / 2 - (k > 1) * A / 2 + rng.normal(size=n)) * (1 - ended)
        A = coin(expit(L / 2 + 4.5 * (2 * A - 1)), rng) if dose is None else np.full(n, dose)
        A = frame[f"A{k}"] = A * (1 - ended)
        if has_events:
            ended = frame[f"Y{k}"] = ended | coin(expit(L / 2 - A / 2 - 3), rng)
    frame = pd.DataFrame(frame)
    return (
        frame if has_events else frame.assign(**{f"Y{periods}": frame.sum(axis=1) / 4 + rng.normal(size=n)})
    )


def estimated(rng, periods, has_events, is_rule=False):
    """The effect of always against never, and its truth."""
    edges, last = [], f"Y{periods}"
    for k in range(1, periods + 1):
        outcome, label = (f"Y{k}", f" : Y{k - 1} = 1" * (k > 1)) if has_events else (last, "")
        edges += [f"L{k} -> A{k}", f"L{k} -> {outcome}{label}", f"A{k} -> {outcome}{label}"]
        edges += [f"L{k - 1} -> L{k}", f"A{k - 1} -> L{k}", f"A{k - 1} -> A{k}"] * (k > 1)
        edges += [f"Y{k - 1} -> {name}{k}" for name in "LAY"] * (k > 1 and has_events)
    do = ",".join(f"A{k}" + f"=rule(L{k})" * is_rule for k in range(1, periods + 1))
    estimand = dosearch([visits(rng, periods, ROWS, has_events)], f"P({last}|do({do}))", edges)
    effect = estimand.estimate(
        treatment_value=(lambda marker: 1) if is_rule else 1,
        control_value=0,
        regressor=Counted(),
        classifier=LogisticRegression(),
        random_state=0,
    )
    always, never = (visits(rng, periods, 50_000, has_events, dose)[last].mean() for dose in (1, 0))
    return effect, always - never


@pytest.mark.parametrize(("has_events", "is_rule"), [(False, False), (False, True), (True, False)])
@pytest.mark.slow
def test_each_period_adds_one_regression_for_each_regime(rng, has_events, is_rule):
    Counted.rows.clear()
    effect, truth = estimated(rng, 7, has_events, is_rule)
    assert_near(effect, truth, 0.04 if has_events else 0.15)
    # Each is fitted in five folds, and on the rows themselves: no history is tabulated.
    assert 0 < len(Counted.rows) <= 5 * 2 * 7
    assert max(Counted.rows) < ROWS


@pytest.mark.slow
def test_thirty_periods_meet_no_limit(rng):
    assert_near(*estimated(rng, 30, has_events=False), 0.6)
