"""The doubly robust estimator on formulas of every shape, against the exact contraction and known truth."""

import numpy as np
import pandas as pd
import pytest
import random_problems
from influence_oracle import largest_gaps
from worlds import CONFOUNDED, QUERY, assert_near, coin

from dosearch_bridge import dosearch

SHAPES = [
    (("P(X,M,Y)", QUERY, "X -> M; M -> Y; X <-> Y"), {}),
    (("P(W,X,Y,Z)", QUERY, "W -> Z; Z -> X; X -> Y; W <-> X; W <-> Y"), {}),
    (("P(W,X,Y,Z)", "P(Y|do(X),W)", f"{CONFOUNDED}; Y -> W"), {}),
    ((["P(X,Z|Y)", "P(Y)"], QUERY, CONFOUNDED), {}),
    ((["P(X,Z|Y)", "P(Y|X)"], QUERY, CONFOUNDED), {}),
    (("P(X,Y,Z*,R)", QUERY, f"{CONFOUNDED}; Y -> R"), {"missing_data": "R : Z"}),
    (("P(X*,Y*,R,Q)", "P(X,Y)", "X -> Y; X -> Q; Y -> R"), {"missing_data": "R : X, Q : Y"}),
    (("P(A,X,Y)", QUERY, "X -> Y; A -> X; A -> Y; U -> X : A = 0; U -> Y : A = 1"), {}),
]


@pytest.mark.parametrize(("arguments", "special"), SHAPES)
def test_influence_values_are_the_derivative_of_the_formula(arguments, special):
    point, influence = largest_gaps(dosearch(*arguments, **special))
    assert point < 1e-9
    assert influence < 1e-5


def test_influence_values_of_random_formulas():
    estimands = [dosearch(**random_problems.ordinary(seed), control={"warn": False}) for seed in range(150)]
    gaps = [largest_gaps(estimand) for estimand in estimands if estimand.identifiable]
    assert len(gaps) > 25
    assert (np.max(gaps, axis=0) < [1e-9, 1e-5]).all()


def test_a_condition_that_only_the_design_put_there_is_no_obstacle(rng):
    """The second trial set Y, which W does not depend on, so the two factors seem to wait for each other."""
    W, X = rng.normal(size=3000), rng.integers(2, size=3000)
    first = pd.DataFrame({"W": W, "X": X, "Y": X * W**2 + rng.normal(size=3000)})
    second = pd.DataFrame({"W": rng.normal(size=3000), "Y": rng.normal(size=3000)})
    estimand = dosearch(["P(Y|do(X),W)", "P(W|do(Y))"], QUERY, "W -> Y; X -> Y")
    assert_near(estimand.estimate([first, second], random_state=0), 1, 0.07)


def test_two_treatments_in_sequence(rng):
    def world(n, set_to=None):
        U, L1, *noise = rng.normal(size=(4, n))
        A1 = coin(0.3 + 0.4 * (L1**2 > 0.5), rng) if set_to is None else set_to
        L2 = np.sin(2 * L1) + A1 + U + noise[0]
        A2 = coin(0.3 + 0.4 * (L2 > 0.5), rng) if set_to is None else set_to
        Y = A1 + A2 * np.abs(L2) + L1**2 + U + noise[1]
        return pd.DataFrame({"L1": L1, "A1": A1, "L2": L2, "A2": A2, "Y": Y})

    graph = "L1 -> A1 -> L2 -> A2 -> Y; L1 -> L2 -> Y; L1 -> Y; A1 -> Y; L2 <-> Y"
    effect = dosearch([world(4000)], "P(Y|do(A1,A2))", graph).estimate(random_state=0)
    assert_near(effect, world(500_000, 1).Y.mean() - world(500_000, 0).Y.mean(), 0.12)
