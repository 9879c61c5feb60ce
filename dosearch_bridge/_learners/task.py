"""A regression to be learned."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from dosearch_bridge._tables.tensor import Array

Columns = Sequence[Array]
# Beyond this many units, more weight would only make the equations harder to solve.
MOST_UNITS = 1e7
# With ten controls for each case, nine tenths of the information are kept. Small tasks keep all their rows.
COMMON_FOR_EACH_RARE, TELLING_ROWS = 10, 10_000


class Predictor(NamedTuple):
    """A column of numbers or, with `labels`, of places among them. A treatment's effect is never shrunk."""

    name: str
    labels: Sequence[object] | None = None
    is_treatment: bool = False


@dataclass(frozen=True)
class Task:
    """Learn the mean of `target`, which `name` describes, given the `columns` of the `predictors`.

    A row stands for `sizes` units, which together weigh `mass`. With `is_probability`, the target lies
    between 0 and 1, and so must the predictions. A target that `is_smooth`, as the predictions of another
    model are, does not repay a slow and flexible learner. For the numbers at some places, which may be the
    codes of small groups, `group_means` gives further columns.
    """

    name: str
    predictors: Sequence[Predictor]
    columns: Columns
    target: Array
    mass: Array
    sizes: Array
    is_probability: bool = False
    is_smooth: bool = False
    group_means: Mapping[int, Callable[[Array], list[Array]]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.mass)

    @property
    def is_binary(self) -> bool:
        return self.is_probability and bool(((self.target == 0) | (self.target == 1)).all())

    def take(self, rows: Array | slice) -> Task:
        columns = [column[rows] for column in self.columns]
        return replace(
            self, columns=columns, target=self.target[rows], mass=self.mass[rows], sizes=self.sizes[rows]
        )

    def loss(self, predicted: Array) -> float:
        """The log loss of probabilities, and else the squared error."""
        if self.is_probability:
            chance = predicted.clip(1e-9, 1 - 1e-9)
            losses = -self.target * np.log(chance) - (1 - self.target) * np.log1p(-chance)
        else:
            losses = (self.target - predicted) ** 2
        return float(np.average(losses, weights=self.mass))

    def on_scale_of_units(self) -> Task:
        """With weights that add up to the effective number of units, which tells how much to believe them."""
        units = min(self.mass.sum() ** 2 / (self.mass**2 / self.sizes).sum(), MOST_UNITS)
        return replace(self, mass=self.mass * (units / self.mass.sum()))

    def sample(self, most: int, rng: np.random.Generator) -> tuple[Task, Array | slice]:
        """At most about so many rows, weighted to stand for all, and which they are.

        Of a 0/1 target, the rarer value carries most of the information, so fewer of the other will do.
        """
        chances = np.full(len(self), min(most / len(self), 1))
        if self.is_binary and self.target.ndim == 1:
            values = self.target.astype(np.intp)
            counts = np.bincount(values, minlength=2).clip(1)
            enough = max(TELLING_ROWS, COMMON_FOR_EACH_RARE * counts.min())
            rarer = min(counts.min(), most / 2)
            wanted = np.where(counts > counts.min(), min(most - rarer, enough), rarer)
            chances = np.minimum(wanted / counts, 1)[values]
        if (chances == 1).all():
            return self, slice(None)
        kept = np.flatnonzero(rng.random(len(self)) < chances)
        sample, factors = self.take(kept), chances.max() / chances[kept]
        return replace(sample, mass=sample.mass * factors, sizes=sample.sizes * factors), kept
