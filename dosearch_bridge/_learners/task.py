"""A regression to be learned, and what every fitted model offers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from dosearch_bridge._tables.tensor import Array

Columns = Sequence[Array]


class Predictor(NamedTuple):
    """A column of numbers or, with `labels`, of places among them. A treatment's effect is never shrunk."""

    name: str
    labels: Sequence[Any] | None = None
    is_treatment: bool = False


@dataclass(frozen=True)
class Task:
    """Learn the mean of `target`, which `name` describes, given the `columns` of the `predictors`.

    A row stands for `sizes` units, which together weigh `mass`. With `is_probability`, the target lies
    between 0 and 1, and so must the predictions.
    """

    name: str
    predictors: Sequence[Predictor]
    columns: Columns
    target: Array
    mass: Array
    sizes: Array
    is_probability: bool = False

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


class Model(Protocol):
    """A fitted regression. `method` names it in tables."""

    @property
    def method(self) -> str: ...
    def predict(self, columns: Columns) -> Array: ...
