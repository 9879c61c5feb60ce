"""Gradient boosting: of what the best additive model leaves unexplained, or of the target itself."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from dosearch_bridge._learners.learner import Batch, Job, Learner, Mapper, Member, batches
from dosearch_bridge._learners.penalised import Penalised
from dosearch_bridge._learners.task import Task
from dosearch_bridge._learners.trees import Bins, Ensemble, Growth
from dosearch_bridge._tables.tensor import Array

FEWEST_ROWS, MOST_ROWS = 200, 200_000
# The number of trees is chosen on the first folds that together hold out so many rows.
TRIAL_ROWS = 1500
# The held-out loss is looked at after so many trees, each half as many again as the last.
ROUNDS = (4, 8, 12, 18, 27, 40, 60, 90, 135, 200, 300)
# Trees stop when they trail the additive model by so many times their last gain.
TOO_FAR_BEHIND = 3


class Boosting(Learner):
    """Trees for the steps and the interactions of three or more predictors that the additive model lacks.

    A sharp step is easier to find before it has been smoothed, so the trees can also stand `alone`.
    """

    def __init__(self, alone: bool) -> None:
        self._alone = alone

    def cross_fit(self, job: Job) -> Member | None:
        if job.task.is_smooth or len(job.task) < FEWEST_ROWS or job.splits.folds == 1:
            return None
        base = min([member for member in job.members if isinstance(member, Penalised)], key=job.loss)
        rows = job.shared((Boosting, base), partial(_Rows, job, base))
        enough = int(np.searchsorted(np.cumsum(np.bincount(rows.models[0])), TRIAL_ROWS)) + 1
        trial = [rows.start(model, self._alone) for model in range(min(enough, job.splits.folds))]
        if not (grown := _best_length(trial, rows, job.mapper)):
            return None
        rounds = len(grown[0].ensemble.trees)
        others = [rows.start(model, self._alone) for model in range(len(trial), job.splits.models)]
        grown += job.mapper(partial(_grown, others, rounds), range(len(others)))
        return Boosted(base, self._alone, rows.bins, rows.orders, [growth.ensemble for growth in grown])


def _best_length(trial: list[Growth], rows: _Rows, mapper: Mapper) -> list[Growth]:
    """The first folds' ensembles, grown while their held-out loss falls. None, if they add nothing."""
    inside = np.flatnonzero(rows.models[0] < len(trial))
    task, models = rows.task.take(inside), rows.models[0, inside]

    def held_out(each: Sequence[Growth]) -> Array:
        return rows.link.response(np.array([growth.index for growth in each])[models, inside])

    rival = rows.link.response(rows.indices[inside, models])
    rounds, least, to_beat = 0, task.loss(held_out(trial)), task.loss(rival)
    for more in ROUNDS:
        further = list(mapper(partial(_grown, trial, more - rounds), range(len(trial))))
        gain = least - task.loss(held_out(further))
        if gain <= 0:
            break
        trial, rounds, least = further, more, least - gain
        if least - to_beat > TOO_FAR_BEHIND * gain:
            break
    # A step from the rival toward the trees must gain a standard error, or the stack would ignore them.
    gains = task.mass * (held_out(trial) - rival) * (task.target - rival)
    return trial if rounds and gains.sum() > np.sqrt((gains**2 / task.sizes).sum()) else []


def _grown(each: Sequence[Growth], rounds: int, place: int) -> Growth:
    return each[place].grown(rounds)


class _Rows:
    """The rows that the trees learn from, in bins, with each model's additive index."""

    def __init__(self, job: Job, base: Penalised) -> None:
        self.task, kept = job.task.sample(MOST_ROWS, np.random.default_rng(job.seed))
        self._splits, self._cells, self.link = job.splits, job.cells[kept], base.link
        self.models = job.splits.holding_out(self._cells)
        own = job.batches() if self.task is job.task else batches(self.task.columns, self._cells, job.splits)
        self.indices = np.concatenate([base.indices(batch) for _, batch in own])
        self.bins = [Bins(column) for column in [*self.task.columns, self.indices[:, 0]]]
        self._binned = _binned(self.bins, self.task.columns)
        self.orders: dict[int, dict[int, Array]] = {}

    def start(self, model: int, alone: bool) -> Growth:
        task, link = self.task, self.link
        weights = task.mass * ~self._splits.is_held_out(self._cells, model)
        orders = self.orders.setdefault(model, _orders(task, weights))
        index = np.full(len(task), link.start) if alone else self.indices[:, model]
        bins = _for_model(self._binned, task.columns, orders, self.bins[-1].of(index))
        return Growth(bins, link.standard(task.target), weights, index, Ensemble.empty(link.name))


def _orders(task: Task, weights: Array) -> dict[int, Array]:
    """The bin of each label. Ordered by their mean target, categories can be split like numbers."""
    orders, deviations = {}, task.target - np.average(task.target, weights=weights)
    for i, (column, (_, labels, _)) in enumerate(zip(task.columns, task.predictors, strict=True)):
        if labels is not None and len(labels) > 2:
            totals = np.bincount(column, weights * deviations, len(labels))
            sizes = np.bincount(column, weights, len(labels))
            means = totals / (sizes + weights.mean())
            orders[i] = Bins(means).of(means)
    return orders


def _binned(bins: Sequence[Bins], columns: Sequence[Array]) -> Array:
    """With room for the index, in a last column."""
    binned = np.zeros((len(columns[0]), len(bins)), np.uint8)
    for i, column in enumerate(columns):
        binned[:, i] = bins[i].of(column)
    return binned


def _for_model(
    binned: Array, columns: Sequence[Array] | dict[int, Array], orders: dict[int, Array], index: Array
) -> Array:
    own = binned.copy()
    own[:, -1] = index
    for i, order in orders.items():
        own[:, i] = order[columns[i]]
    return own


@dataclass(frozen=True, eq=False)
class Boosted:
    """An ensemble for each model. The last of the `bins` are those of the additive index."""

    base: Penalised
    is_alone: bool
    bins: Sequence[Bins]
    orders: dict[int, dict[int, Array]]
    ensembles: Sequence[Ensemble]

    @property
    def method(self) -> str:
        return "boosting" if self.is_alone else f"{self.base.method} with boosting"

    @property
    def plain(self) -> Penalised:
        return self.base.plain or self.base

    def predict(self, batch: Batch) -> Array:
        return batch.shared(self, partial(self._predict, batch))

    def _predict(self, batch: Batch) -> Array:
        binned = batch.shared(id(self.bins), partial(_binned, self.bins, batch.columns))

        def index_of(model: int, rows: Array) -> Array:
            link, orders = self.base.link, self.orders[model]
            index = np.full(len(rows), link.start) if self.is_alone else self.base.indices(batch)[rows, model]
            labels = {i: batch.columns[i][rows] for i in orders}
            return self.ensembles[model].added_to(
                index, _for_model(binned[rows], labels, orders, self.bins[-1].of(index))
            )

        return self.base.link.response(batch.by_model(index_of))


LEARNERS = [Boosting(alone=False), Boosting(alone=True)]
