"""Learns the effect as a function of the modifiers, from each row's doubly robust outcome (Kennedy, 2023).

One regression learns that outcome afresh. Another learns only what it adds to the effect by the formula's own
models, which is less noisy where those are good. Either is right if the models or the weights are, and their
errors differ, so the two are averaged.
"""

from __future__ import annotations

import numpy as np

from dosearch_bridge._estimation.fitting.regressions import Learned
from dosearch_bridge._estimation.heterogeneity.scores import Scores
from dosearch_bridge._learners.task import Columns, Task
from dosearch_bridge._tables.tensor import Array

# The models of the folds are compared on so many rows.
ROWS_COMPARED = 1000
# Rows that train one another's models double the variance of a held-out score, if those models are noise.
SHARED_NOISE = 2


class EffectModel:
    """`held_out` ranks the rows, each by models that never saw it. `noise` is the share of error in that."""

    def __init__(self, scores: Scores) -> None:
        self._scores, self._fitter = scores, scores.plan.fitted.fitter
        self._by_models = self._learn("the effect by the models", scores.by_models, scores.mass)
        start = np.where(scores.mass > 0, scores.by_models, self._at_rows(self._by_models))
        weights = scores.stand_in + scores.mass * scores.population_has_outcomes
        parts = (scores.parts + scores.mass * (scores.average - start)) * weights.sum()
        corrections = np.divide(parts, weights, out=np.zeros(len(weights)), where=weights > 0)
        weights = weights * self._precision()
        self._afresh = self._learn("the effect", start + corrections, weights)
        self._added = self._learn("what the effect adds to the models", corrections, weights)
        self._level = float(np.average(corrections, weights=weights))
        self._kept = self._believed(corrections - self._level, weights)
        self._levels, self.noise = self._compare_folds(self._afresh)
        self.held_out = self.ranking(scores.columns, scores.cells)

    def ranking(self, columns: Columns, cells: Array) -> Array:
        """By the models that never saw each cell."""
        return np.asarray(self._afresh.predict(columns, cells)[:, 0] - self._levels[cells])

    def by_fold(self, columns: Columns) -> Array:
        """The effect at these values, with a row for the models of each fold."""
        rows = []
        for fold in range(self._fitter.folds):
            afresh, by_models, added = (
                fit.predict(columns, np.full(len(columns[0]), fold))[:, 0]
                for fit in (self._afresh, self._by_models, self._added)
            )
            rows.append((afresh + by_models + self._level + self._kept * (added - self._level)) / 2)
        return np.array(rows)

    def variance(self, by_fold: Array) -> Array:
        """Of a number that each fold's models give, by the jackknife. Repeated splits average some away."""
        return np.asarray(by_fold.var(0) * (self._fitter.folds - 1) * self._afresh.fits[0].splits.repeats)

    def _precision(self) -> Array:
        """A row counts less where one arm is rare. Weights that only the modifiers decide bias nothing."""
        scores = self._scores
        if scores.variances is None:
            return np.ones(len(scores.mass))
        precision = 1 / scores.variances
        seen = precision[scores.mass > 0]
        fit = self._learn("the precision of the effect", precision, scores.mass, is_smooth=True)
        return self._at_rows(fit).clip(max(seen.min(), seen.mean() / 100), seen.max())

    def _believed(self, corrections: Array, weights: Array) -> float:
        """How much of what was added to keep: none if it is noise, and more the clearer it is (a garrote)."""
        scores = self._scores
        added = self._at_rows(self._added) - self._compare_folds(self._added)[0][scores.cells]
        terms = weights * added * corrections
        variance = SHARED_NOISE * (terms**2 / scores.sizes).sum()
        return float(max(1 - variance / terms.sum() ** 2, 0)) if terms.sum() > 0 else 0.0

    def _compare_folds(self, fit: Learned) -> tuple[Array, float]:
        """By cell, the mean that its models give; and the share of noise in what they give besides.

        That mean is high where the cell's own rows are low, so it must not rank them.
        """
        scores = self._scores
        sample = np.random.default_rng(self._fitter.seed).choice(
            len(scores.mass), ROWS_COMPARED, p=scores.mass
        )
        columns, cells = [column[sample] for column in scores.columns], np.arange(scores.cells.max() + 1)
        repeated = [np.tile(column, len(cells)) for column in columns]
        by_cell = fit.predict(repeated, np.repeat(cells, len(sample))).reshape(len(cells), -1)
        levels = by_cell.mean(1)
        by_cell = by_cell - levels[:, None]
        return levels, min(float(self.variance(by_cell).mean() / max(by_cell.var(), 1e-300)), 1)

    def _learn(self, name: str, target: Array, weights: Array, is_smooth: bool = False) -> Learned:
        scores, used = self._scores, weights > 0
        mass = weights / weights.sum()
        task = Task(
            name, scores.predictors, scores.columns, target[:, None], mass, scores.sizes, False, is_smooth
        )
        return self._fitter.learn(task.take(used), scores.cells[used], None)

    def _at_rows(self, fit: Learned) -> Array:
        return fit.predict(self._scores.columns, self._scores.cells)[:, 0]
