"""The user's scikit-learn models, fitted on the rows as the user knows them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn import config_context
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from dosearch_bridge._learners.task import Columns, Predictor, Task
from dosearch_bridge._tables.tensor import Array, check_size
from dosearch_bridge.errors import EstimationError, InputError

# A table of counts is written out as rows, up to this many. A larger one is scaled down.
MOST_ROWS = 2_000_000


class UsersLearner(NamedTuple):
    """An unfitted model, and scikit-learn's settings to fit it under."""

    model: Any
    configuration: Mapping[str, Any]

    def check(self, name: str, is_discrete: bool) -> None:
        if not hasattr(self.model, needed := "predict_proba" if is_discrete else "predict"):
            kind = "discrete" if is_discrete else "continuous"
            raise InputError(f"{name} is {kind}, so its model needs `{needed}`, which {self.model!r} lacks.")


class UsersModel:
    """A fitted copy. It gets a DataFrame of the continuous predictors, and 0/1 columns for the discrete ones.

    With `classes`, the target holds places among that many labels.
    """

    def __init__(self, learner: UsersLearner, task: Task, classes: int, rng: np.random.Generator) -> None:
        self._predictors, self._configuration, self._classes = task.predictors, learner.configuration, classes
        self.estimator = clone(learner.model, safe=False)
        if hasattr(self.estimator, "get_params"):
            parameters = self.estimator.get_params()
            unseeded = [
                key for key, value in parameters.items() if key.endswith("random_state") and value is None
            ]
            self.estimator.set_params(**dict.fromkeys(unseeded, int(rng.integers(2**31))))
        rows, weights = _unit_rows(task)
        keyword = _weight_keyword(self.estimator)
        if weights is not None and keyword is None:
            rows, weights = rows[systematic_sample(weights, len(rows), rng)], None
        target = task.target[rows].astype(int) if classes else task.target[rows]
        self._seen = np.unique(target) if classes else None
        if self._seen is not None and len(self._seen) == 1:
            return
        # With routing on, a model refuses weights that it was not told to ask for.
        configuration = dict(self._configuration) | (
            {} if weights is None else {"enable_metadata_routing": False}
        )
        try:
            with config_context(**configuration):
                frame = _frame(self._predictors, [column[rows] for column in task.columns])
                self.estimator.fit(frame, target, **({} if weights is None else {str(keyword): weights}))
        except (ValueError, TypeError) as error:
            raise EstimationError(f"The model of {task.name} could not be fitted: {error}") from error

    @property
    def method(self) -> str:
        return type(self.estimator).__name__

    def predict(self, columns: Columns) -> Array:
        """The mean or, of a classifier, the probability of the second class."""
        if self._classes:
            return self.probabilities(columns)[:, 1]
        with config_context(**self._configuration):
            return np.asarray(self.estimator.predict(_frame(self._predictors, columns)), float).ravel()

    def probabilities(self, columns: Columns) -> Array:
        assert self._seen is not None
        table = np.zeros((len(columns[0]), self._classes))
        with config_context(**self._configuration):
            is_constant = len(self._seen) == 1
            table[:, self._seen] = (
                1 if is_constant else self.estimator.predict_proba(_frame(self._predictors, columns))
            )
        return table


def systematic_sample(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Positions, in order, that are drawn in proportion to the weights with as little noise as can be."""
    return quantile_positions(weights, (np.arange(count) + rng.uniform(0.01, 0.99)) / count)


def quantile_positions(weights: Array, shares: Array) -> Array:
    """The positions at which the running share of the weights passes each of `shares`."""
    running = np.cumsum(weights)
    return np.asarray(np.searchsorted(running, shares * running[-1], "right").clip(max=len(weights) - 1))


def _unit_rows(task: Task) -> tuple[Array, Array | None]:
    """Each row once for every unit that it stands for, with the units' weights if they differ."""
    shrink = min(max(MOST_ROWS, len(task)) / task.sizes.sum(), 1)
    copies = np.maximum(np.round(task.sizes * shrink), 1).astype(np.intp)
    rows = np.repeat(np.arange(len(task)), copies)
    weights = (task.mass / copies)[rows]
    return rows, weights / weights.mean() if np.ptp(weights) > 1e-9 * weights.mean() else None


def _weight_keyword(model: Any) -> str | None:
    if isinstance(model, Pipeline):
        step, final = model.steps[-1]
        inner = _weight_keyword(final)
        return inner and f"{step}__{inner}"
    return "sample_weight" if has_fit_parameter(model, "sample_weight") else None


def _frame(predictors: Sequence[Predictor], columns: Columns) -> pd.DataFrame:
    """A discrete predictor's first value has no column."""
    frame = {}
    for (name, labels, _), column in zip(predictors, columns, strict=True):
        if labels is None:
            frame[name] = column
        else:
            check_size({name: len(labels) * len(column)})
            frame |= {
                f"{name}={label}": 1.0 * (column == place) for place, label in enumerate(labels) if place
            }
    return pd.DataFrame(frame or {"constant": np.zeros(len(columns[0]))})
