"""Gradient boosting: of what an additive model leaves unexplained, or of the target itself."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from sklearn import config_context
from sklearn.ensemble import HistGradientBoostingRegressor

from dosearch_bridge._learners.additive import AdditiveModel
from dosearch_bridge._learners.task import Columns, Learner, Model, Task
from dosearch_bridge._learners.threads import openmp_alone
from dosearch_bridge._tables.tensor import Array

FEWEST_ROWS, MOST_ROWS = 300, 200_000
# Our own calls of scikit-learn must not depend on how the user has configured it.
_PLAIN = {"enable_metadata_routing": False, "transform_output": "default"}


class Boosting(Learner):
    """Trees for the steps and the interactions of three or more predictors that the additive model lacks.

    A sharp step is easier to find before it has been smoothed, so the trees can also stand `alone`.
    """

    refines = True
    least_gain = 0.01

    def __init__(self, alone: bool) -> None:
        self._alone = alone

    def suits(self, task: Task) -> bool:
        return not task.is_smooth and len(task) >= FEWEST_ROWS

    def fit(self, task: Task, seed: int, start: Model | None) -> Model:
        assert isinstance(start, AdditiveModel), "boosting comes right after the additive learners"
        with openmp_alone():
            return BoostedModel(start, task, np.random.default_rng(seed), self._alone)


class BoostedModel:
    def __init__(self, additive: AdditiveModel, task: Task, rng: np.random.Generator, alone: bool) -> None:
        self.additive, self._alone = additive, alone
        if len(task) > MOST_ROWS:
            task = task.take(rng.permutation(len(task))[:MOST_ROWS])
        index = self._index(task.columns)
        residuals, weights = additive.working_residuals(task, index)
        # Ordered by their mean target, categories can be split like numbers.
        self._scores = {
            i: np.bincount(column, task.mass * task.target, len(labels))
            / (np.bincount(column, task.mass, len(labels)) + task.mass.mean())
            for i, (column, (_, labels, _)) in enumerate(zip(task.columns, task.predictors, strict=True))
            if labels is not None and len(labels) > 2
        }
        # scikit-learn would sort a column anew for each of its weighted quantiles, which takes half of a fit.
        bins = 63 if len(task) < 20_000 else 255
        self._edges = [_edges(column, bins) for column in self._numbers(task.columns, index)]
        self._trees = HistGradientBoostingRegressor(
            learning_rate=0.15,
            max_iter=200,
            max_leaf_nodes=8 if len(task) < 20_000 else 31,
            max_bins=bins,
            early_stopping=True,
            validation_fraction=0.2,
            n_iter_no_change=8,
            random_state=int(rng.integers(2**31)),
        )
        with config_context(**_PLAIN):
            scaled = weights / weights.mean() if np.ptp(weights) else None
            self._trees.fit(self._inputs(task.columns, index), residuals, sample_weight=scaled)

    @property
    def method(self) -> str:
        return "boosting" if self._alone else f"{self.additive.method} with boosting"

    def predict(self, columns: Columns) -> Array:
        index = self._index(columns)
        with config_context(**_PLAIN):
            return self.additive.response(index + self._trees.predict(self._inputs(columns, index)))

    def deviations(self, parts: Sequence[tuple[Columns, Array]]) -> Array:
        """Those of the additive part. Trees have no such measure."""
        return self.additive.deviations(parts)

    def _index(self, columns: Columns) -> Array:
        """Where the trees start from."""
        return np.full(len(columns[0]), self.additive.start) if self._alone else self.additive.index(columns)

    def _numbers(self, columns: Columns, index: Array) -> list[Array]:
        scored = [
            self._scores[i][column] if i in self._scores else column for i, column in enumerate(columns)
        ]
        return [*scored, index]

    def _inputs(self, columns: Columns, index: Array) -> Array:
        return np.column_stack(list(map(np.searchsorted, self._edges, self._numbers(columns, index))))


def _edges(column: Array, bins: int) -> Array:
    """Where to cut a column into bins of equal size, or between its values if those are few."""
    values = np.unique(column).astype(float)
    if len(values) <= bins:
        return np.asarray(values[:-1] + np.diff(values) / 2)
    return np.unique(np.quantile(column, np.arange(1, bins) / bins))


LEARNERS = [Boosting(alone=False), Boosting(alone=True)]
