"""Coverage for the treated, natural effects and policies, in random nonlinear worlds.

python benchmarks/estimation_questions.py [--worlds 100] [--only TEXT]
"""

import argparse
import sys
import warnings

import numpy as np
import pandas as pd
from scipy.special import expit

from dosearch_bridge import Source, dosearch

ROWS, MANY, LEAST_COVERAGE = 2000, 200_000, 0.9
SHAPES = (
    lambda v: v,
    lambda v: 1.3 * np.sin(1.5 * v),
    lambda v: np.minimum(v**2, 4) - 1,
    lambda v: 1.2 * np.tanh(2 * v),
    lambda v: 1.5 * np.abs(v) - 1.2,
)
MEDIATED = "C -> X -> M -> Y; C -> M; C -> Y; X -> Y"


class World:
    """Three random curves. The truth comes from running the world under each setting, on the same noise."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.f, self.g, self.h = (SHAPES[k] for k in self.rng.integers(len(SHAPES), size=3))

    def noise(self, n):
        return (self.rng if n == ROWS else np.random.default_rng(0)).normal(size=(6, n))

    def coin(self, signal, noise):
        return 1 * (expit(1.7 * noise) < 0.1 + 0.8 * expit(1.2 * signal))

    def mediated(self, n, x=None, x_for_m=None, abroad=0):
        C, *noise = self.noise(n)
        C = C + 0.4 * abroad
        X = self.coin(self.f(C), noise[0]) if x is None else x
        M = (0.8 - 0.4 * abroad) * (X if x_for_m is None else x_for_m) + self.f(C) / 2 + noise[1]
        Y = X * (0.5 + np.tanh(M) / 2 + self.h(C) / 2) + self.g(M) + self.f(C) + noise[2]
        return pd.DataFrame({"C": C, "X": X, "M": M, "Y": Y})

    def periods(self, n, rule=None):
        U, L1, *noise = self.noise(n)
        A1 = self.coin(self.f(L1), noise[0]) if rule is None else 1 * rule(L1)
        L2 = 0.7 * (self.f(L1) + A1 + U + noise[1])
        A2 = self.coin(self.g(L2) / 2, noise[2]) if rule is None else 1 * rule(L2)
        Y = A1 * np.tanh(L1) + A2 * self.h(L2) + self.g(L2) + self.f(L1) + U / 2 + noise[3]
        return pd.DataFrame({"L1": L1, "A1": A1, "L2": L2, "A2": A2, "Y": Y})

    def dosed(self, n, shift=0):
        C, *noise = self.noise(n)
        X = self.f(C) / 2 + noise[0] + shift
        return pd.DataFrame({"C": C, "X": X, "Y": self.g(X) + X * np.tanh(C) / 2 + self.f(C) + noise[1]})

    def natural_effects(self):
        means = [self.mediated(MANY, *pair).Y.mean() for pair in ((0, 0), (1, 0), (1, 1))]
        return np.diff(means)


def estimate(sources, query, graph, **options):
    return dosearch(sources, query, graph).estimate(random_state=0, n_jobs=1, check=False, **options)


def treated(world):
    is_treated = world.mediated(MANY).X == 1
    truth = (world.mediated(MANY, 1).Y - world.mediated(MANY, 0).Y)[is_treated].mean()
    yield (
        "the treated",
        estimate([world.mediated(ROWS)], "ATT(Y, X)", MEDIATED).difference.to_frame().iloc[0],
        truth,
    )


def natural(world):
    found = estimate([world.mediated(ROWS)], "NIE(Y, X, M)", MEDIATED).mediation.to_frame()
    for name, truth in zip(("direct", "indirect"), world.natural_effects(), strict=True):
        yield f"natural {name}", found.loc[name], truth


def carried(world):
    """The outcome is measured only abroad, where the covariate and the mediator behave otherwise."""
    sources = [Source(world.mediated(ROWS, abroad=1), population="T"), world.mediated(ROWS)[["C", "X", "M"]]]
    found = estimate(sources, "NIE(Y, X, M)", f"{MEDIATED}; T -> C; T -> M").mediation.to_frame()
    for name, truth in zip(("direct", "indirect"), world.natural_effects(), strict=True):
        yield f"natural {name}, carried to another population", found.loc[name], truth


def rule(world):
    def above(level):
        return level > 0

    graph = "L1 -> A1 -> L2 -> A2 -> Y; L1 -> L2 -> Y; L1 -> Y; A1 -> Y; L2 <-> Y"
    query = "P(Y | do(A1 = rule(L1), A2 = rule(L2)))"
    found = estimate([world.periods(ROWS)], query, graph, treatment_value=above, control_value=0)
    truth = world.periods(MANY, above).Y.mean() - world.periods(MANY, lambda level: 0).Y.mean()
    yield "a two-period rule, against never treating", found.difference.to_frame().iloc[0], truth


def shift(world):
    rules = {"treatment_value": lambda x: x + 0.5, "control_value": lambda x: x}
    found = estimate([world.dosed(ROWS)], "P(Y | do(X = rule(X)))", "C -> X -> Y; C -> Y", **rules)
    yield (
        "a shifted dose",
        found.difference.to_frame().iloc[0],
        (world.dosed(MANY, 0.5).Y - world.dosed(MANY).Y).mean(),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--worlds", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--only", default="", help="the studies whose function's name holds this text")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print("| question | covers | RMSE | width |\n|---|---|---|---|")
    lowest = 1
    for study in [each for each in (treated, natural, carried, rule, shift) if options.only in each.__name__]:
        records = [
            (name, row.lower < truth < row.upper, (row.estimate - truth) ** 2, row.upper - row.lower)
            for seed in range(options.first, options.first + options.worlds)
            for name, row, truth in study(World(seed))
        ]
        for name, covers, square, width in pd.DataFrame(records).groupby(0).mean().itertuples():
            print(f"| {name} | {covers:.0%} | {square**0.5:.3f} | {width:.3f} |", flush=True)
            lowest = min(lowest, covers)
    return int(lowest < LEAST_COVERAGE)


if __name__ == "__main__":
    sys.exit(main())
