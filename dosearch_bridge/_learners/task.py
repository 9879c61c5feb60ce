"""A regression to be learned, what learns it, and the model that comes of it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from dosearch_bridge._tables.tensor import Array

Columns = Sequence[Array]
Result = TypeVar("Result")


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
    model are, does not repay a slow and flexible learner.
    """

    name: str
    predictors: Sequence[Predictor]
    columns: Columns
    target: Array
    mass: Array
    sizes: Array
    is_probability: bool = False
    is_smooth: bool = False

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


class Mapper(Protocol):
    """Does some work for each of these folds."""

    def __call__(self, work: Callable[[int], Result], folds: Sequence[int], /) -> Iterable[Result]: ...


class Model(Protocol):
    """A fitted regression. `method` names it in tables."""

    @property
    def method(self) -> str: ...
    def predict(self, columns: Columns) -> Array: ...


class Learner(ABC):
    """A way to fit a regression. A `Scikit` makes one of any scikit-learn model.

    A learner that `refines` is given the best model of the learners before it, to start from.
    """

    refines = False
    # The share by which it must lower the loss on held-out rows, to be worth its time and its noise.
    least_gain = 0.0

    def suits(self, task: Task) -> bool:
        """Whether it is worth trying."""
        return True

    @abstractmethod
    def fit(self, task: Task, seed: int, start: Model | None) -> Model:
        """The task's target varies. One seed must always give the same model."""
