"""Sensitivity beside DoubleML's, with the same learners and folds, and under causes of known strength.

pip install doubleml; python benchmarks/sensitivity.py
"""

import sys
import warnings

import numpy as np
import pandas as pd
from doubleml import DoubleMLData, DoubleMLIRM
from scipy.special import expit
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

from dosearch_bridge import dosearch

GRAPH = "A -> X; A -> Y; B -> X; B -> Y; X -> Y"
ROWS, WORLDS, MOST_DIFFERENCE = 4000, 40, 0.03


def world(seed):
    """The frame, whose true effect is 1, and the two shares of its hidden cause."""
    rng = np.random.default_rng(seed)
    on_treatment, on_outcome = rng.uniform(0.2, 0.8, 2)
    A, B, noise = rng.normal(size=(3, ROWS))
    U = rng.choice([-1, 1], ROWS)
    chance, other = (expit(A / 2 - B / 3 + on_treatment * u) for u in (U, -U))
    X = 1 * (rng.random(ROWS) < chance)
    frame = pd.DataFrame({"A": A, "B": B, "X": X, "Y": X + A + X * B + on_outcome * U + noise})
    seen = (chance + other) / 2
    # The chance of the row's own U, given what was measured.
    own = np.where(X, chance / seen, (1 - chance) / (1 - seen)) / 2
    explained = np.mean(4 * on_outcome**2 * own * (1 - own))
    weight_share = 1 - np.mean(1 / (seen * (1 - seen))) / np.mean(1 / (chance * (1 - chance)))
    return frame, (explained / (explained + 1), weight_share)


def estimate(frame, **options):
    return dosearch([frame], "P(Y|do(X))", GRAPH).estimate(random_state=0, n_jobs=1, **options)


def beside_double_ml(frame):
    """One regression with every product of X is two regressions, one in each arm, as DoubleML fits them."""
    products = PolynomialFeatures(2, interaction_only=True, include_bias=False)
    regressor, classifier = make_pipeline(products, LinearRegression()), LogisticRegression()
    effect = estimate(frame, regressor=regressor, classifier=classifier, method="doubly_robust")
    ours = effect.sensitivity([])
    folds = effect._findings.plan.dataset.rows[0].folds
    theirs = DoubleMLIRM(DoubleMLData(frame, "Y", "X"), LinearRegression(), classifier, normalize_ipw=True)
    theirs.set_sample_splitting([(np.flatnonzero(folds != k), np.flatnonzero(folds == k)) for k in range(5)])
    # Its level is one-sided.
    found = theirs.fit().sensitivity_analysis(0.1, 0.1, level=0.975).sensitivity_params
    return {
        "lower bound": (ours.bounds(0.1, 0.1)[0], found["theta"]["lower"][0]),
        "upper bound": (ours.bounds(0.1, 0.1)[1], found["theta"]["upper"][0]),
        "lower end of its interval": (ours.interval(0.1, 0.1)[0], found["ci"]["lower"][0]),
        "share that reaches zero": (ours.to_zero, found["rv"][0]),
        "share at which the interval does": (ours.interval_to_zero, found["rva"][0]),
    }


def main():
    warnings.simplefilter("ignore")
    pairs = pd.DataFrame([beside_double_ml(world(seed)[0]) for seed in range(5)])
    differences = pairs.map(lambda pair: abs(pair[0] / pair[1] - 1)).max()
    print(
        "The largest relative difference from DoubleML:",
        differences.map("{:.2%}".format).to_string(),
        sep="\n",
    )
    inside = []
    for frame, shares in map(world, range(WORLDS)):
        effect = estimate(frame)
        ends = effect.interval, effect.sensitivity([]).interval(*shares)
        inside.append([low < 1 < high for low, high in ends])
    plain, bounded = np.sum(inside, axis=0)
    print(f"Of {WORLDS} worlds, the plain interval holds the truth in {plain}, and the bound's in {bounded}.")
    return int(differences.max() > MOST_DIFFERENCE or bounded < 0.9 * WORLDS)


if __name__ == "__main__":
    sys.exit(main())
