"""Models and data that the DoWhy tests share."""

import warnings
from contextlib import contextmanager

import numpy as np
import pandas as pd

from dosearch_bridge import Source

BACK_DOOR = "digraph { Z -> X; Z -> Y; X -> Y }"
FRONT_DOOR = "digraph { U -> X; U -> Y; X -> M; M -> Y }"
BOW = "digraph { U -> X; U -> Y; X -> Y }"
REGISTRY = "digraph { E -> X; E -> Y; A -> B; A -> X; X -> B; X -> Y; B -> Y }"
# The true effects of the simulations below.
BACK_DOOR_EFFECT, FRONT_DOOR_EFFECT, REGISTRY_EFFECT = 0.2, 0.6 * 0.4, 0.2 + 0.3 * 0.3


def model_of(data, graph=None, treatment="X", outcome="Y", **more):
    """`data` is a frame, or the names of its columns."""
    from dowhy import CausalModel  # Tests that run without DoWhy use the data of this module too.

    if not isinstance(data, pd.DataFrame):
        data = pd.DataFrame({name: [0, 1] for name in data})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*variables are assumed unobserved")
        return CausalModel(data, treatment, outcome, graph=graph, **more)


def identify(frame, graph, /, **keywords):
    return model_of(frame, graph).identify_effect(method="dosearch", **keywords)


@contextmanager
def unregistered():
    from dosearch_bridge.adapters.dowhy import register, unregister

    unregister()
    try:
        yield
    finally:
        register()


def back_door(n=4000, seed=0):
    rng = np.random.default_rng(seed)
    z = rng.binomial(1, 0.5, n)
    x = rng.binomial(1, 0.2 + 0.6 * z)
    return pd.DataFrame({"Z": z, "X": x, "Y": rng.binomial(1, 0.1 + 0.2 * x + 0.5 * z)})


def front_door(n=8000, seed=0):
    rng = np.random.default_rng(seed)
    u = rng.binomial(1, 0.5, n)
    x = rng.binomial(1, 0.2 + 0.6 * u)
    m = rng.binomial(1, 0.2 + 0.6 * x)
    return pd.DataFrame({"X": x, "M": m, "Y": rng.binomial(1, 0.1 + 0.4 * m + 0.4 * u)})


def registry_and_survey(registry=8000, survey=2000, seed=0):
    rng, n = np.random.default_rng(seed), registry + survey
    a, e = rng.binomial(1, 0.5, (2, n))
    x = rng.binomial(1, 0.1 + 0.4 * a + 0.4 * e)
    b = rng.binomial(1, 0.1 + 0.5 * a + 0.3 * x)
    y = rng.binomial(1, 0.1 + 0.2 * x + 0.3 * b + 0.3 * e)
    people = pd.DataFrame({"A": a, "B": b, "E": e, "X": x, "Y": y})
    return people[["Y", "B", "E", "X"]].iloc[:registry], people[["A", "B", "X"]].iloc[registry:]


def analysis(frame, graph, treatment="X", outcome="Y", *, identify=None, **keywords):
    """A model, its estimand and its estimate. `identify` holds the keywords of `identify_effect`."""
    model = model_of(frame, graph, treatment, outcome)
    estimand = model.identify_effect(method="dosearch", **identify or {})
    return model, estimand, model.estimate_effect(estimand, "dosearch", **keywords)


def count_table(frame):
    return Source(frame.value_counts().reset_index(), counts="count")
