"""What is left of some variables once a set of conditions has explained what it can."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dosearch_bridge._data.rows import normal_scores, number_rows
from dosearch_bridge._estimation.fitting.regressions import Fitter, Strata
from dosearch_bridge._graph_testing.neighbours import Neighbours
from dosearch_bridge._graph_testing.sample import FOLDS, Feature, Sample
from dosearch_bridge._graph_testing.sampled_graph import DesignNode
from dosearch_bridge._learners.basis import MOST_DENSE_VALUES
from dosearch_bridge._learners.cross_fitting import cross_fit
from dosearch_bridge._learners.many_targets import cross_fit_many
from dosearch_bridge._learners.splits import Splits
from dosearch_bridge._learners.task import Task
from dosearch_bridge._learners.terms import clustering
from dosearch_bridge._tables.tensor import Array

# So large a share of the units may have a number that recurs in another cluster, as by rounding.
MOST_SPLIT = 0.1
# Numbers act as labels if rows with the same one are this much alike, as a squared z statistic.
ALIKE = 12


@dataclass(eq=False)
class Residual:
    """A feature, and its `fitted` mean given the conditions. With `is_final`, no better fit is to be had.

    `unexplained` is the share of its variance that the first fit left or, for a spread, at most its level's.
    """

    feature: Feature
    fitted: Array
    is_final: bool
    unexplained: float
    error_left: float = 0.0  # in squares, of a shape that only flexible learners could follow

    @property
    def values(self) -> Array:
        return np.asarray(self.feature.values - self.fitted)


class Residuals:
    """The features of these variables, in the rows `inside`, each regressed on the variables `given`.

    Well-filled strata give exact means. Otherwise all features first share one quick fit, and `refit` gives
    one of them the estimator's own learners. `recurring` lists the numbers that were taken as labels.
    """

    def __init__(
        self, sample: Sample, names: Sequence[str | DesignNode], given: Sequence[str], inside: Array
    ) -> None:
        self.sample, self.given, self.inside = sample, given, inside
        self.mass, self.sizes = sample.mass[inside], sample.sizes[inside]
        self.recurring: list[str] = []
        fitter = Fitter(sample.dataset, FOLDS, sample.options.fit_seed, sample.options.runner)
        features = {name: sample.features(name, inside) for name in names}
        targets = np.column_stack([feature.values for own in features.values() for feature in own])
        # Whether a condition is the query's treatment has no bearing on a test.
        predictors = [each._replace(is_treatment=False) for each in fitter.predictors(given)]
        columns = [sample.column(name)[inside] for name in given]
        self._task = Task("the graph's tests", predictors, columns, targets, self.mass, self.sizes)
        by_strata = self.by_strata = fitter.suits_strata(self._task)
        if by_strata:
            fitted, self._groups = Strata(self._task).fitted, [number_rows(columns, len(targets))[0]]
        else:
            fitted = self._quick_fit()
            self._groups = list(self._small_groups(targets - fitted))
            fitted = self._within_groups(targets, fitted)
        totals = self.mass @ (targets - np.average(targets, 0, self.mass)) ** 2
        left = self.mass @ (targets - fitted) ** 2 / np.where(np.ptp(targets, axis=0) > 0, totals, np.inf)
        self.of: dict[Hashable, list[Residual]] = {name: [] for name in features}
        for place, (name, feature) in enumerate((name, f) for name, own in features.items() for f in own):
            # A spread follows the level of its variable.
            unexplained = min(left[place - 1], left[place]) if feature.is_spread else left[place]
            self.of[name].append(Residual(feature, fitted[:, place], by_strata, unexplained))
        # A mean that was taken from a row's own group hides this much of the variance.
        means = sum(own.max() + 1 for own in self._groups)
        self.inflation = self.sizes.sum() / max(self.sizes.sum() - means, 1)

    def refit(self, residual: Residual) -> None:
        feature, options = residual.feature, self.sample.options
        task = replace(self._task, target=feature.values, is_probability=feature.is_share)
        mapper = options.runner.mapper(len(task) * len(task.columns), task.name)
        folds, seed = self.sample.folds[self.inside], options.fit_seed % 2**30
        fit, learned = cross_fit(task, folds, Splits(FOLDS), seed, mapper)
        fitted = self._within_groups(feature.values[:, None], learned[:, None])[:, 0]
        if self.mass @ (feature.values - fitted) ** 2 < self.mass @ residual.values**2:
            residual.fitted, residual.error_left = fitted, fit.left
        residual.is_final = True

    def overlapping(self, source: Hashable) -> float:
        """How many units' conditions would suit the other source at least as well."""
        return float(self.sizes[np.abs(self.of[source][0].values) > 0.49].sum())

    @cached_property
    def neighbours(self) -> Neighbours | None:
        """None where the fit is exact, or a row is a whole cell of a table."""
        folds = self.sample.folds[self.inside]
        if self.by_strata or self.sizes.max() > 1 or len(np.unique(folds)) < 2:
            return None
        features = [each for name in self.given for each in self.sample.features(name, self.inside)]
        # A share has about half the spread of a normal score.
        points = np.column_stack(
            [each.values * (2 if each.is_share else 1) for each in features if not each.is_spread]
        )
        return Neighbours(points, self.mass, folds, np.random.default_rng(self.sample.options.fit_seed))

    def _small_groups(self, residuals: Array) -> Iterator[Array]:
        """The groups of each condition with many labels, or with numbers that recur and act as labels."""
        for predictor, column in zip(self._task.predictors, self._task.columns, strict=True):
            groups, examples = number_rows([column], len(column))
            if len(examples) <= MOST_DENSE_VALUES:
                continue
            if predictor.labels is not None:
                yield groups
                continue
            are_alike = any(clustering(each, groups) > ALIKE for each in residuals.T)
            if are_alike and not self._in_clusters(groups):
                self.recurring.append(predictor.name)
                yield groups

    def _in_clusters(self, groups: Array) -> bool:
        """Whether two sources are compared, and nearly every group lies within one cluster of one of them.

        The variance then allows for what a group shares. Its mean would give away the source, and leave
        nothing to compare.
        """
        clusters = [rows.clusters for rows in self.sample.dataset.rows.values() if rows.clusters is not None]
        if len(clusters) < 2:
            return False
        columns = [groups, np.concatenate(clusters)[self.inside], self.sample.is_first[self.inside]]
        examples = number_rows(columns, len(groups))[1]
        is_split = np.bincount(groups[examples])[groups] > 1
        return bool(np.average(is_split, weights=self.sizes) <= MOST_SPLIT)

    def _quick_fit(self) -> Array:
        task = self._task
        columns = [
            normal_scores(column, self.sizes) if predictor.labels is None else column
            for predictor, column in zip(task.predictors, task.columns, strict=True)
        ]
        return cross_fit_many(replace(task, columns=columns), self.sample.folds[self.inside])

    def _within_groups(self, targets: Array, fitted: Array) -> Array:
        """A learner shrinks the effects of small groups, and what it left would look like dependence."""
        for groups in self._groups:
            left = replace(self._task, columns=[groups], target=targets - fitted)
            fitted = fitted + Strata(left).fitted
        return fitted
