"""Fits a regression once for each fold, on the other folds, with the learner that predicts best."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import optimize, special
from threadpoolctl import ThreadpoolController

from dosearch_bridge._learners.additive import AdditiveModel, Link
from dosearch_bridge._learners.boosting import BoostedModel
from dosearch_bridge._learners.task import Columns, Model, Task
from dosearch_bridge._learners.users import UsersLearner, UsersModel
from dosearch_bridge._tables.tensor import Array

# Boosting is tried from this many rows, and kept if it lowers the loss on held-out rows by this share.
FEWEST_TO_BOOST, LEAST_GAIN = 300, 0.01
# A target that is never negative may be multiplicative if it is at least this skewed.
SKEWED = 1.0

Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]


class Recipe(NamedTuple):
    """The user's learner, or else the additive model with this link."""

    users: UsersLearner | None = None
    link: Link = "identity"
    trees: Literal["none", "added", "alone"] = "none"


class Constant(NamedTuple):
    """The model of a target that never varies."""

    value: float
    method: str = "constant"

    def predict(self, columns: Columns) -> Array:
        return np.full(len(columns[0]), self.value)


@dataclass
class CrossFit:
    """`models[k]` never saw fold k, unless it is the only one.

    `explained` is the share of a constant's loss that the models remove on held-out rows. Probabilities
    are scaled around `_mean` by the factor `_slope`, on the scale of log odds.
    """

    models: list[Model]
    explained: float = np.nan
    _mean: float = 0.5
    _slope: float = 1.0

    @property
    def method(self) -> str:
        return max(methods := [model.method for model in self.models], key=methods.count)

    def predict(self, columns: Columns, folds: Array) -> Array:
        predicted = np.empty(len(folds))
        for fold, model in enumerate(self.models):
            if (rows := np.flatnonzero(folds == fold)).size:
                predicted[rows] = model.predict([column[rows] for column in columns])
        return predicted if self._slope == 1 else _shrunk(predicted, self._mean, self._slope)


def cross_fit(
    task: Task,
    folds: Array,
    count: int,
    seed: int,
    mapper: Mapper,
    users: UsersLearner | None = None,
    may_boost: bool = True,
) -> tuple[CrossFit, Array]:
    """The models, and their predictions for the task's own rows. With one fold, nothing is held out."""
    recipe = Recipe(users, "logit" if task.is_probability else "identity")
    fitted = []
    if users is None and count > 1 and (folds == 0).any() and (folds != 0).any():
        recipe, first = _choose(task.take(folds != 0), task.take(folds == 0), recipe, seed, may_boost)
        fitted.append(first)
    fitted += mapper(partial(_fit_without, task, folds, recipe, seed), range(len(fitted), count))
    result = CrossFit(fitted)
    predicted = result.predict(task.columns, folds)
    if task.is_probability:
        predicted = predicted.clip(0, 1)
    mean = float(np.average(task.target, weights=task.mass))
    if count > 1 and np.ptp(task.target):
        if users is None and task.is_binary and abs((slope := _calibration(task, predicted, mean)) - 1) > 0.1:
            result, predicted = replace(result, _mean=mean, _slope=slope), _shrunk(predicted, mean, slope)
        result.explained = 1 - task.loss(predicted) / task.loss(np.full(len(task), mean))
    return result, predicted


@cache
def thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _choose(
    training: Task, held_out: Task, recipe: Recipe, seed: int, may_boost: bool
) -> tuple[Recipe, Model]:
    """The recipe with the least loss on the held-out rows, and its model."""
    recipes = [recipe, *([recipe._replace(link="log")] if _may_be_multiplicative(training) else [])]
    models = {each: _fit(training, each, seed) for each in recipes}
    losses = {each: held_out.loss(model.predict(held_out.columns)) for each, model in models.items()}
    best = min(losses, key=losses.__getitem__)
    additive = models[best]
    if may_boost and isinstance(additive, AdditiveModel) and len(training) >= FEWEST_TO_BOOST:
        for each in (best._replace(trees="added"), best._replace(trees="alone")):
            models[each] = _boosted(additive, training, each, np.random.default_rng(seed))
            losses[each] = held_out.loss(models[each].predict(held_out.columns)) / (1 - LEAST_GAIN)
        best = min(losses, key=losses.__getitem__)
    return best, models[best]


def _may_be_multiplicative(task: Task) -> bool:
    deviations = task.target - task.target.mean()
    is_skewed = (deviations**3).mean() > SKEWED * (deviations**2).mean() ** 1.5
    return bool(not task.is_probability and task.target.min() >= 0 and is_skewed)


def _fit_without(task: Task, folds: Array, recipe: Recipe, seed: int, fold: int) -> Model:
    others = folds != fold
    return _fit(task.take(others) if others.any() else task, recipe, seed + fold)


def _fit(task: Task, recipe: Recipe, seed: int) -> Model:
    rng = np.random.default_rng(seed)
    if not np.ptp(task.target):
        return Constant(float(task.target[0]))
    if recipe.users is not None:
        return UsersModel(recipe.users, task, 2 if task.is_binary else 0, rng)
    additive = AdditiveModel(task, recipe.link, rng)
    return additive if recipe.trees == "none" else _boosted(additive, task, recipe, rng)


def _boosted(additive: AdditiveModel, task: Task, recipe: Recipe, rng: np.random.Generator) -> Model:
    # The folds run side by side, so threads within a fit would only compete with them.
    with thread_pools().limit(limits=1, user_api="openmp"):
        return BoostedModel(additive, task, rng, alone=recipe.trees == "alone")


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
