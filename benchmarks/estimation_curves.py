"""Coverage for doses, for effects along a condition, and for quantiles, in nonlinear worlds.

python benchmarks/estimation_curves.py [--worlds 100]
"""

import argparse
import sys
import warnings

import numpy as np
import pandas as pd
from scipy.special import expit

from dosearch_bridge import dosearch

ROWS, LEAST_COVERAGE = 2000, 0.9
GRAPH = "C -> X; C -> Y; W -> X; W -> Y; X -> Y"
SHAPES = (lambda v: v, lambda v: np.sin(1.5 * v), lambda v: v**2 / 2, lambda v: np.tanh(2 * v), np.abs)


def holds(ends, truth):
    return bool(np.all((ends[0] < truth) & (truth < ends[1])))


def one_world(seed):
    """Whether each interval or band holds the truth."""
    rng = np.random.default_rng(seed)
    response, bend = (SHAPES[k] for k in rng.integers(len(SHAPES), size=2))
    C, W, noise = rng.normal(size=(3, ROWS))
    many = np.random.default_rng(0).normal(size=(3, 200_000))
    background, typical = bend(C) + W / 2 + noise, bend(many[0]) + many[1] / 2 + many[2]

    def estimate(query, X, Y, **options):
        frame = pd.DataFrame({"C": C, "W": W, "X": X, "Y": Y})
        return dosearch([frame], query, GRAPH).estimate(random_state=0, n_jobs=1, **options)

    dose = 0.4 * bend(C) + 0.3 * W + rng.normal(size=ROWS)
    dosed = estimate("P(Y|do(X))", dose, response(dose) + background, treatment_value=1, control_value=0)
    X = 1 * (rng.random(ROWS) < 0.1 + 0.8 * expit(bend(C) + W))
    along = estimate("P(Y|do(X),W)", X, X * response(W) + background, at={"W": 1})
    quantiles = estimate("P(Y|do(X))", X, X * response(W) + background).quantiles.against({"X": 0})
    shares = quantiles.value.index.get_level_values("quantile")
    shifts = np.quantile(response(many[1]) + typical, shares) - np.quantile(typical, shares)
    return {
        "contrast of two doses": holds(dosed.interval, response(1) - response(0)),
        "dose-response band": holds(
            dosed.curve.band, response(dosed.curve.value.index.to_numpy()) + typical.mean()
        ),
        "effect at one value of a condition": holds(along.interval, response(1)),
        "band along a condition": holds(along.curve.band, response(along.curve.value.index.to_numpy())),
        "band over five quantiles": holds(quantiles.band, shifts),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--worlds", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    coverage = pd.DataFrame(map(one_world, range(options.first, options.first + options.worlds))).mean()
    print(coverage.to_string(float_format="{:.0%}".format))
    return int(coverage.min() < LEAST_COVERAGE)


if __name__ == "__main__":
    sys.exit(main())
