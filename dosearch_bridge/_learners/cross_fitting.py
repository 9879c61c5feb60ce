"""Fits a regression once for each fold, on the other folds, with the learner that predicts best."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from dosearch_bridge._learners.additive import AdditiveModel
from dosearch_bridge._learners.defaults import LEARNERS
from dosearch_bridge._learners.task import Columns, Learner, Mapper, Model, Task
from dosearch_bridge._tables.tensor import Array

# To choose a learner once, so many rows with each value of a 0/1 target are enough.
TELLING_ROWS = 10_000
# Learners that are fitted in turn, each starting from the model of the one before.
Recipe = tuple[Learner, ...]


class Constant(NamedTuple):
    """The model of a target that never varies."""

    value: float
    method: str = "constant"

    def predict(self, columns: Columns) -> Array:
        return np.full(len(columns[0]), self.value)


@dataclass
class CrossFit:
    """`models[k]` never saw fold k, unless it is the only one.

    `explained` is the share of a constant's loss that the models remove on held-out rows. A classifier
    `overfits` if its probabilities are too sure on those rows. They are scaled around `_mean` by the factor
    `_slope`, on the scale of log odds.
    """

    models: list[Model]
    explained: float = np.nan
    overfits: bool = False
    _mean: float = 0.5
    _slope: float = 1.0

    @property
    def method(self) -> str:
        methods = [model.method for model in self.models]
        return max(methods, key=methods.count)

    def predict(self, columns: Columns, folds: Array) -> Array:
        """Each row by the model of its fold. A classifier of many classes gives a column for each."""
        predicted = np.empty(0)
        for fold, model in enumerate(self.models):
            if (rows := np.flatnonzero(folds == fold)).size:
                own = model.predict([column[rows] for column in columns])
                if not predicted.size:
                    predicted = np.empty((len(folds), *own.shape[1:]))
                predicted[rows] = own
        return predicted if self._slope == 1 else _shrunk(predicted, self._mean, self._slope)

    def deviations(self, parts: Sequence[tuple[Columns, Array]]) -> Array:
        """How uncertain weighted totals of the predictions are: a matrix with their covariance as its square.

        Each part has rows, and a column of weights on them for each total. A model that cannot say this
        itself is judged by the jackknife, since each fold's model leaves out one fold.
        """
        if own := getattr(self.models[0], "deviations", None):
            return np.asarray(own(parts))
        totals = np.array(
            [sum(model.predict(at) @ weights for at, weights in parts) for model in self.models]
        )
        return np.asarray((totals - totals.mean(0)) * np.sqrt(1 - 1 / len(totals)))


def cross_fit(
    task: Task,
    folds: Array,
    count: int,
    seed: int,
    mapper: Mapper,
    learners: Sequence[Learner] = LEARNERS,
    tunes_once: bool = False,
) -> tuple[CrossFit, Array]:
    """The models, and their predictions for the task's own rows. With one fold, nothing is held out.

    With `tunes_once`, the learners compete on a sample, and an additive model keeps the terms and penalties
    that it won with. That suits the many rows of a model that is pooled over periods.
    """
    recipe: Recipe = (learners[0],)
    models: list[Model] = []
    starts: Sequence[Model] = ()
    if len(learners) > 1 and (folds == 0).any() and (folds != 0).any():
        sample, own = _telling_rows(task, folds, seed) if tunes_once else (task, folds)
        recipe, candidates = _choose(sample.take(own != 0), sample.take(own == 0), learners, seed)
        if not tunes_once:
            models.append(candidates[recipe])
        elif isinstance(tuned := candidates[recipe[:1]], AdditiveModel):
            starts = tuned.without_each_fold(task, folds, count, mapper)
    work = partial(_fit_without, task, folds, recipe, seed, starts)
    models += starts if starts and len(recipe) == 1 else mapper(work, range(len(models), count))
    result = CrossFit(models)
    predicted = result.predict(task.columns, folds)
    if task.is_probability:
        predicted = predicted.clip(0, 1)
    if count > 1 and task.target.ndim == 1 and np.ptp(task.target):
        mean = float(np.average(task.target, weights=task.mass))
        slope = _calibration(task, predicted, mean) if task.is_binary else 1
        if abs(slope - 1) > 0.1:
            result, predicted = replace(result, _mean=mean, _slope=slope), _shrunk(predicted, mean, slope)
        result.explained = 1 - task.loss(predicted) / task.loss(np.full(len(task), mean))
        result.overfits = slope < 0.9
    elif count > 1 and task.target.ndim == 2:
        own, constant = (
            (task.target * np.log(p.clip(1e-9))).sum(1) for p in (predicted, task.target.mean(0))
        )
        result.overfits = bool(task.mass @ own < task.mass @ constant)
    return result, predicted


def _telling_rows(task: Task, folds: Array, seed: int) -> tuple[Task, Array]:
    """A sample of a 0/1 target, with its folds. The rarer value carries most of the information."""
    if len(task) <= 2 * TELLING_ROWS or not task.is_binary:
        return task, folds
    ones = task.target.astype(np.intp)
    chances = np.minimum(TELLING_ROWS / np.bincount(ones, minlength=2).clip(1), 1)
    kept = np.random.default_rng(seed).random(len(task)) < chances[ones]
    sample, factors = task.take(kept), chances.max() / chances[ones[kept]]
    return replace(sample, mass=sample.mass * factors, sizes=sample.sizes * factors), folds[kept]


def _choose(
    training: Task, held_out: Task, learners: Sequence[Learner], seed: int
) -> tuple[Recipe, dict[Recipe, Model]]:
    """The recipe with the least loss on the held-out rows, and the model of each."""
    if not np.ptp(training.target):
        return (learners[0],), {(learners[0],): Constant(float(training.target[0]))}
    models: dict[Recipe, Model] = {}
    losses: dict[Recipe, float] = {}
    for learner in [learner for learner in learners if learner.suits(training)]:
        start: Recipe = ()
        if learner.refines:
            start = min((recipe for recipe in losses if len(recipe) == 1), key=losses.__getitem__)
        model = models[(*start, learner)] = learner.fit(training, seed, models.get(start))
        losses[(*start, learner)] = held_out.loss(model.predict(held_out.columns)) / (1 - learner.least_gain)
    return min(losses, key=losses.__getitem__), models


def _fit_without(
    task: Task, folds: Array, recipe: Recipe, seed: int, starts: Sequence[Model], fold: int
) -> Model:
    if (folds != fold).any():
        task = task.take(folds != fold)
    if not np.ptp(task.target):
        return Constant(float(task.target[0]))
    model = starts[fold] if starts else recipe[0].fit(task, seed + fold, None)
    for learner in recipe[1:]:
        model = learner.fit(task, seed + fold, model)
    return model


def _calibration(task: Task, predicted: Array, mean: float) -> float:
    """How much of their spread the log odds keep on held-out rows. Under 1, the models overfit."""
    rows = slice(None, None, len(task) // 50_000 + 1)
    sample = task.take(rows)

    def loss(slope: float) -> float:
        return sample.loss(_shrunk(predicted[rows], mean, slope))

    return float(optimize.minimize_scalar(loss, bounds=(0, 1.3), method="bounded", options={"xatol": 0.02}).x)


def _shrunk(probabilities: Array, mean: float, slope: float) -> Array:
    log_odds = special.logit(probabilities.clip(1e-9, 1 - 1e-9))
    return np.asarray(special.expit(slope * log_odds + (1 - slope) * special.logit(mean)))
