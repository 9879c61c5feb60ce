"""What a learner is given, and what it gives back: a member of a stack, with a model for each fold."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple, Protocol, TypeVar, cast

import numpy as np

from dosearch_bridge._learners.splits import Splits
from dosearch_bridge._learners.task import Columns, Task
from dosearch_bridge._tables.tensor import Array

Result = TypeVar("Result")
ROWS_IN_THE_SAMPLE = 30_000
# The columns of so many rows stay in the processor's cache.
ROWS_IN_A_BATCH = 5000


class Mapper(Protocol):
    """Does some work for each of these models."""

    def __call__(self, work: Callable[[int], Result], models: Sequence[int], /) -> Iterable[Result]: ...


@dataclass
class Sharing:
    """Keeps what several learners need, so that it is computed once."""

    _kept: dict[Hashable, object] = field(default_factory=dict, init=False)

    def shared(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        if key not in self._kept:
            self._kept[key] = compute()
        return cast(Result, self._kept[key])

    def forget(self) -> None:
        """What is kept may refer back to its keeper, and would then hold its memory for long."""
        self._kept.clear()


@dataclass
class Batch(Sharing):
    """Some rows to predict. `models` has, for each split and row, the model that is to do so."""

    columns: Columns
    models: Array

    def __len__(self) -> int:
        return int(self.models.shape[1])

    def by_model(self, predict: Callable[[int, Array], Array]) -> Array:
        """Puts together what each model predicts for its own rows."""
        predicted: Array = np.empty(0)
        for split, models in enumerate(self.models):
            for model in np.flatnonzero(np.bincount(models)).tolist():
                own = predict(model, rows := np.flatnonzero(models == model))
                if not predicted.size:
                    predicted = np.empty(self.models.shape + own.shape[1:])
                predicted[split, rows] = own
        return predicted


def batches(columns: Columns, cells: Array, splits: Splits) -> Iterator[tuple[slice, Batch]]:
    for start in range(0, len(cells), ROWS_IN_A_BATCH):
        rows = slice(start, start + ROWS_IN_A_BATCH)
        yield rows, Batch([column[rows] for column in columns], splits.holding_out(cells[rows]))


class Member(Protocol):
    """One learner's models of one regression. `method` names it in tables."""

    @property
    def method(self) -> str: ...

    def predict(self, batch: Batch) -> Array:
        """By split and row. A classifier of many classes has a further axis for them."""


def plain_form(member: Member) -> Member:
    """The sum of simple terms that a flexible member improves on. Any other member is its own."""
    return getattr(member, "plain", None) or member


@dataclass
class Job(Sharing):
    """A task with the cell of each row, and the members that earlier learners made for it.

    Members are tuned and compared on a `sample`, which is all of a small task, and has the rows of `batch`.
    """

    task: Task
    cells: Array
    splits: Splits
    seed: int
    mapper: Mapper
    members: list[Member] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.sample, rows = self.task.sample(ROWS_IN_THE_SAMPLE, np.random.default_rng(self.seed))
        self.batch = Batch(self.sample.columns, self.splits.holding_out(self.cells[rows]))

    def batches(self) -> Iterable[tuple[slice, Batch]]:
        if self.sample is self.task:
            return [(slice(None), self.batch)]
        return batches(self.task.columns, self.cells, self.splits)

    def held_out(self, member: Member) -> Array:
        """Its predictions for the sample, each from the models that never saw the row."""
        return self.shared(id(member), lambda: np.asarray(member.predict(self.batch).mean(0)))

    def loss(self, member: Member) -> float:
        return self.sample.loss(self.held_out(member))


class Learner(ABC):
    """A way to fit a regression. A `Scikit` makes one of any scikit-learn model."""

    @abstractmethod
    def cross_fit(self, job: Job) -> Member | None:
        """None if it does not suit the task, or has nothing to add. One seed always gives the same member."""


class Model(Protocol):
    """A regression that was fitted once."""

    @property
    def method(self) -> str: ...
    def predict(self, columns: Columns) -> Array: ...


class Constant(NamedTuple):
    """The model of a target that never varies."""

    value: float
    method: str = "constant"

    def predict(self, columns: Columns) -> Array:
        return np.full(len(columns[0]), self.value)


class Models(NamedTuple):
    """A member whose models share nothing."""

    models: Sequence[Model]

    @property
    def method(self) -> str:
        methods = [model.method for model in self.models]
        return max(methods, key=methods.count)

    def predict(self, batch: Batch) -> Array:
        return batch.by_model(
            lambda model, rows: self.models[model].predict([c[rows] for c in batch.columns])
        )


class FoldByFold(Learner):
    """A learner that fits each fold's model from the start."""

    def suits(self, task: Task) -> bool:
        return True

    @abstractmethod
    def fit(self, task: Task, seed: int) -> Model:
        """The task's target varies."""

    def cross_fit(self, job: Job) -> Member | None:
        if job.members and not self.suits(job.task):
            return None
        work = partial(self._fit_without, job.task, job.cells, job.splits, job.seed)
        return Models(list(job.mapper(work, range(job.splits.models))))

    def _fit_without(self, task: Task, cells: Array, splits: Splits, seed: int, model: int) -> Model:
        task = task.take(~splits.is_held_out(cells, model))
        return self.fit(task, seed + model) if np.ptp(task.target) else Constant(float(task.target[0]))
