"""Worlds in which each unit's effect is known. Four are those of Nie and Wager (2021), in their order."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

Function = Callable[[np.ndarray], np.ndarray]


class World(NamedTuple):
    """Each function takes the covariates, by column. `outcome` draws Y around its mean."""

    count: int
    propensity: Function
    baseline: Function
    effect: Function
    covariates: str = "standard_normal"
    outcome: Callable[[np.random.Generator, np.ndarray], np.ndarray] = lambda rng, mean: rng.normal(mean)

    @property
    def names(self) -> list[str]:
        return [f"V{number}" for number in range(self.count)]

    @property
    def graph(self) -> str:
        return "; ".join(["X -> Y", *[f"X <- {name} -> Y" for name in self.names]])

    def draw(self, rng: np.random.Generator, size: int) -> tuple[pd.DataFrame, np.ndarray]:
        """The rows, and the effect in each."""
        v = getattr(rng, self.covariates)(size=(self.count, size))
        treated, effect = 1 * (rng.random(size) < self.propensity(v)), self.effect(v) * np.ones(size)
        outcome = self.outcome(rng, self.baseline(v) + (treated - 0.5) * effect)
        return pd.DataFrame(v.T, columns=self.names).assign(X=treated, Y=outcome), effect


def _softplus(x: np.ndarray) -> np.ndarray:
    return np.log1p(np.exp(x))


def _step(x: np.ndarray) -> np.ndarray:
    return 1 + expit(20 * (x - 1 / 3))


WORLDS = {
    "hard nuisances": World(
        6,
        lambda v: np.sin(np.pi * v[0] * v[1]).clip(0.1, 0.9),
        lambda v: np.sin(np.pi * v[0] * v[1]) + 2 * (v[2] - 0.5) ** 2 + v[3] + v[4] / 2,
        lambda v: (v[0] + v[1]) / 2,
        "random",
    ),
    "a trial": World(
        6,
        lambda v: 0.5,
        lambda v: np.maximum(v[0] + v[1], v[2]).clip(0) + (v[3] + v[4]).clip(0),
        lambda v: v[0] + _softplus(v[1]),
    ),
    "a constant effect": World(
        6, lambda v: expit(-v[1] - v[2]), lambda v: 2 * _softplus(v[0] + v[1] + v[2]), lambda v: 1
    ),
    "unrelated arms": World(
        6,
        lambda v: 1 / (1 + np.exp(-v[0]) + np.exp(-v[1])),
        lambda v: (v[:3].sum(0).clip(0) + (v[3] + v[4]).clip(0)) / 2,
        lambda v: v[:3].sum(0).clip(0) - (v[3] + v[4]).clip(0),
    ),
    "all linear": World(
        5, lambda v: expit(v[0] / 2), lambda v: v.sum(0), lambda v: 1 + np.linspace(0.2, 1, 5) @ v
    ),
    "steps": World(
        5, lambda v: 0.2 + 0.6 * v[2], lambda v: 2 * v[2], lambda v: _step(v[0]) * _step(v[1]), "random"
    ),
    "a product": World(8, lambda v: expit(v[2]), lambda v: v[2] + np.abs(v[3]), lambda v: v[0] * v[1]),
    "thirty covariates": World(
        30, lambda v: expit(v[:5].sum(0) / 3), lambda v: v.sum(0) / 3, lambda v: 1 + v[0] + (v[1] > 0)
    ),
    "skewed costs": World(
        5,
        lambda v: expit(v[0] - 1),
        lambda v: 2 + v[0] + np.sqrt(v[1]),
        lambda v: 2 * np.tanh(v[1]),
        "standard_exponential",
        lambda rng, mean: rng.gamma(4, mean / 4),
    ),
    "a risk": World(
        5,
        lambda v: expit(v[0]),
        lambda v: 0.2 + 0.5 * expit(v[0] + v[2]),
        lambda v: 0.3 * expit(2 * v[1]),
        outcome=lambda rng, mean: rng.binomial(1, mean),
    ),
}
