"""A trial is preferred to an observational source that gives the same effect."""

import numpy as np
import pandas as pd
import pytest
from worlds import QUERY, assert_near, coin

from dosearch_bridge import Source, dosearch
from dosearch_bridge.errors import DisagreementWarning

pytestmark = pytest.mark.filterwarnings("error")


def people(rng, n, is_trial, frailty=0.0, mean_age=0.0, is_binary=False):
    """The effect is 1 + age, or 0.2 on a risk. `frailty` is the strength of a hidden confounder."""
    age, hidden = rng.normal(mean_age, 1, n), rng.integers(2, size=n)
    X = coin(np.full(n, 0.5) if is_trial else 0.2 + 0.6 * hidden, rng)
    Y = age + X * (1 + age) + frailty * hidden + rng.normal(size=n)
    if is_binary:
        age, Y = 1 * (age > 0), coin(0.1 + 0.1 * (age > 0) + 0.2 * X + frailty / 4 * hidden, rng)
    return pd.DataFrame({"age": age, "X": X, "Y": Y})


def estimand(rng, order, frailty, elsewhere, query=QUERY, is_binary=False):
    trial = people(rng, 1500, True, frailty, 0.5 * elsewhere, is_binary)
    sources = {
        "trial": Source(trial, randomized="X", population="T" if elsewhere else ()),
        "registry": people(rng, 5000, False, frailty, 0, is_binary),
    }
    graph = "age -> Y; age -> X -> Y" + "; T -> age" * elsewhere
    return dosearch(dict(list(sources.items())[::order]), query, graph)


@pytest.mark.parametrize("is_binary", [False, True])
@pytest.mark.parametrize("elsewhere", [False, True])
@pytest.mark.parametrize("order", [1, -1])
def test_the_trial_is_used_and_a_registry_that_disagrees_is_warned_of(rng, order, elsewhere, is_binary):
    with pytest.warns(DisagreementWarning):
        effect = estimand(rng, order, 1.5, elsewhere, is_binary=is_binary).estimate(random_state=0)
    assert_near(effect, 0.2 if is_binary else 1, 0.03 if is_binary else 0.1)
    assert any("read from trial, and not from registry" in note for note in effect.notes)


@pytest.mark.parametrize(
    ("query", "options"),
    [(QUERY, {}), (QUERY, {"adjust": ["age"]}), ("ATT(Y,X)", {}), ("P(Y|do(X=rule()))", {})],
)
def test_sources_that_agree_give_no_warning(rng, query, options):
    values = {"treatment_value": 1, "control_value": 0}
    effect = estimand(rng, -1, 0, True, query).estimate(random_state=0, **values, **options)
    assert_near(effect, 1, 0.1)
    assert effect.factors.query("factor.str.startswith('P(Y')")["source"].tolist() == ["trial"]


def test_the_registry_supplies_the_arm_that_a_trial_lacks(rng):
    trial = Source(people(rng, 400, True).query("X == 1"), randomized="X")
    sources = {"trial": trial, "registry": people(rng, 3000, False)}
    effect = dosearch(sources, QUERY, "age -> Y; age -> X -> Y").estimate(random_state=0)
    assert_near(effect, 1, 0.1)
    assert effect.factors.query("factor.str.startswith('P(Y')")["source"].tolist() == ["registry", "trial"]
    assert any("The outcome at X = 1 is read from trial" in note for note in effect.notes)
