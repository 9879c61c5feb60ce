"""Any scikit-learn model as a learner, fitted on the rows as the user knows them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from sklearn import config_context
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from dosearch_bridge._learners.learner import FoldByFold, Model
from dosearch_bridge._learners.task import Columns, Predictor, Task
from dosearch_bridge._messages import Message, Private
from dosearch_bridge._tables.tensor import Array, check_size
from dosearch_bridge.errors import EstimationError, InputError

# A table of counts is written out as rows, up to this many. A larger one is scaled down.
MOST_ROWS = 2_000_000
# XGBoost and LightGBM refuse these characters in a column's name.
_REFUSED = str.maketrans('[]{}<,:"\n\r\0', "()()‹;;'   ")


@dataclass(eq=False)
class Scikit(FoldByFold):
    """An unfitted `estimator`, with scikit-learn's `settings` to fit it under.

    One that `is_classifier` takes a 0/1 target, or one with a 0/1 column for each of many classes.
    """

    estimator: BaseEstimator
    is_classifier: bool = False
    settings: Mapping[str, object] = field(default_factory=dict)

    def suits(self, task: Task) -> bool:
        return task.is_binary or not self.is_classifier

    def fit(self, task: Task, seed: int) -> Model:
        return ScikitModel(self, task, np.random.default_rng(seed))


class ScikitModel:
    """A fitted copy. Its DataFrame has the continuous predictors, and 0/1 columns for the discrete ones."""

    def __init__(self, learner: Scikit, task: Task, rng: np.random.Generator) -> None:
        self._learner, self._predictors, self._columns = learner, task.predictors, task.target.shape[1:]
        self.estimator = _seeded(clone(learner.estimator, safe=False), int(rng.integers(2**31)))
        rows, weights = _unit_rows(task)
        keyword = _weight_keyword(self.estimator)
        if weights is not None and keyword is None:
            rows, weights = rows[systematic_sample(weights, len(rows), rng)], None
        target = task.target[rows]
        if learner.is_classifier:
            classes = target.argmax(1) if self._columns else target.astype(int)
            # XGBoost takes only classes that count from 0 without a gap.
            self._seen, target = np.unique(classes, return_inverse=True)
            if len(self._seen) == 1:
                return
        frame = _frame(self._predictors, [column[rows] for column in task.columns])
        settings, weighting = dict(learner.settings), {}
        if weights is not None:
            # With routing on, a model refuses weights that it was not told to ask for.
            settings["enable_metadata_routing"], weighting[str(keyword)] = False, weights
        try:
            with config_context(**settings):
                self.estimator.fit(frame, target, **weighting)
        except Exception as error:  # Each library has errors of its own, which may quote the rows.
            text = "The model of {name} could not be fitted{cause}"
            raise EstimationError(Message(text, name=task.name, cause=Private(f": {error}", "."))) from error
        # A stack has its methods only once it is fitted.
        kind, needed = ("discrete", "predict_proba") if learner.is_classifier else ("continuous", "predict")
        if not hasattr(self.estimator, needed):
            raise InputError(
                f"{task.name} is {kind}, so its model needs `{needed}`, which {learner.estimator!r} lacks."
            )

    @property
    def method(self) -> str:
        return type(self.estimator).__name__

    def predict(self, columns: Columns) -> Array:
        """The mean or, of a classifier, the probability of each column of the target."""
        frame = _frame(self._predictors, columns)
        with config_context(**self._learner.settings):
            if not self._learner.is_classifier:
                return np.asarray(self.estimator.predict(frame), float).ravel()
            chances = self.estimator.predict_proba(frame) if len(self._seen) > 1 else 1
        table = np.zeros((len(frame), *(self._columns or [2])))
        table[:, self._seen] = chances
        return table if self._columns else table[:, 1]


def systematic_sample(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Positions, in order, that are drawn in proportion to the weights with as little noise as can be."""
    return quantile_positions(weights, (np.arange(count) + rng.uniform(0.01, 0.99)) / count)


def quantile_positions(weights: Array, shares: Array) -> Array:
    """The positions at which the running share of the weights passes each of `shares`."""
    running = np.cumsum(weights)
    return np.asarray(np.searchsorted(running, shares * running[-1], "right").clip(max=len(weights) - 1))


def _seeded(estimator: BaseEstimator, seed: int) -> BaseEstimator:
    """The estimator, with this seed wherever it has none: in its steps, its splitters and its grid too."""
    for part in _parts(estimator):
        if hasattr(part, "get_params"):
            if part.get_params(deep=False).get("random_state", seed) is None:
                part.set_params(random_state=seed)
        elif getattr(part, "random_state", seed) is None:
            part.random_state = seed
    return estimator


def _parts(thing: BaseEstimator) -> Iterator[BaseEstimator]:
    if isinstance(thing, type):
        return
    yield thing
    inner = thing.get_params(deep=False) if hasattr(thing, "get_params") else thing
    if isinstance(inner, dict | list | tuple):
        for each in inner.values() if isinstance(inner, dict) else inner:
            yield from _parts(each)


def _unit_rows(task: Task) -> tuple[Array, Array | None]:
    """Each row once for every unit that it stands for, with the units' weights if they differ."""
    shrink = min(max(MOST_ROWS, len(task)) / task.sizes.sum(), 1)
    copies = np.maximum(np.round(task.sizes * shrink), 1).astype(np.intp)
    rows = np.repeat(np.arange(len(task)), copies)
    weights = (task.mass / copies)[rows]
    return rows, weights / weights.mean() if np.ptp(weights) > 1e-9 * weights.mean() else None


def _weight_keyword(model: BaseEstimator) -> str | None:
    if isinstance(model, Pipeline):
        step, final = model.steps[-1]
        inner = _weight_keyword(final)
        return inner and f"{step}__{inner}"
    return "sample_weight" if has_fit_parameter(model, "sample_weight") else None


def _frame(predictors: Sequence[Predictor], columns: Columns) -> pd.DataFrame:
    """A discrete predictor's first value has no column."""
    named = []
    for (name, labels, _), column in zip(predictors, columns, strict=True):
        if labels is None:
            named.append((name, column))
        else:
            check_size({name: len(labels) * len(column)})
            named += [(f"{name}={labels[place]}", 1.0 * (column == place)) for place in range(1, len(labels))]
    frame: dict[str, Array] = {}
    taken = set()
    for name, column in named or [("constant", np.zeros(len(columns[0])))]:
        name = name.translate(_REFUSED)
        while name.replace(" ", "_") in taken:  # LightGBM reads a space as an underscore.
            name += "'"
        taken.add(name.replace(" ", "_"))
        frame[name] = column
    return pd.DataFrame(frame)
