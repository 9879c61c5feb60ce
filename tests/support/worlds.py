"""Small simulated studies whose effects are known, for the tests of estimation."""

import numpy as np
import pandas as pd
from scipy.special import expit

from dosearch_bridge import dosearch

QUERY = "P(Y|do(X))"
CONFOUNDED = "Z -> X; Z -> Y; X -> Y"


def coin(p, rng):
    return (rng.random(len(p)) < p) * 1


def star(*confounders):
    """The graph in which each of these causes both X and Y."""
    return "; ".join(["X -> Y", *(f"{name} -> X; {name} -> Y" for name in confounders)])


def curved(rng, n=2000):
    """Z acts through its square, so a linear adjustment fails. The effect is 1 + Z, and 1 on average."""
    Z = rng.normal(size=n)
    X = coin(0.1 + 0.8 * expit(Z**2 - 1), rng)
    return pd.DataFrame({"Z": Z, "X": X, "Y": X * (1 + Z) + Z**2 + rng.normal(size=n)})


def adjusted(source, graph=CONFOUNDED, query=QUERY, **options):
    return dosearch([source], query, graph).estimate(**{"random_state": 0} | options)


def assert_near(quantity, truth, most_error):
    """The estimate lies within 3.5 standard errors of the truth, and those are small."""
    errors = np.asarray(quantity.standard_error)
    assert (errors < most_error).all(), quantity
    assert (np.abs(np.asarray(quantity.value) - truth) < 3.5 * errors).all(), (quantity, truth)
