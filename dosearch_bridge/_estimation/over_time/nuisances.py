"""The models of one cohort: of its hazards, treatments and losses, and the regressions between periods."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from dosearch_bridge._cached import cached_property
from dosearch_bridge._estimation.fitting.regressions import Fitter, Learned, Regression, Strata
from dosearch_bridge._estimation.options import Options
from dosearch_bridge._estimation.over_time.cohort import Cohort, Features
from dosearch_bridge._estimation.over_time.regimes import Assignment
from dosearch_bridge._learners.many_targets import ManyTargets, balancing_weights
from dosearch_bridge._learners.scikit import Scikit
from dosearch_bridge._learners.task import Columns, Predictor, Task
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.model.names import quote

# The places of the treatments' values among their labels, or None for the values that each row has.
Treated = tuple[int, ...] | None
Predict = Callable[[Columns, Array], Array]


class Nuisances:
    """If `is_saturated`, each is the mean of the rows with the same history, and NaN where there are none.

    Otherwise a row is judged by models that never saw its unit. Few units follow a regime for long, so the
    models learn from all, and from all periods together.
    """

    def __init__(
        self, cohort: Cohort, assignments: Sequence[Assignment], options: Options, is_saturated: bool
    ) -> None:
        self.cohort, self.options, self.is_saturated = cohort, options, is_saturated
        self._assignments = assignments
        baseline = cohort.baseline
        self._fitter = Fitter(baseline, baseline.folds, options.fit_seed, options.runner)
        self.past = cohort.whole_past() if is_saturated else cohort.summarised_past()
        self.after = cohort.features(cohort.recursion.after)
        self.learned: list[Learned] = []
        self._hazards: dict[tuple[str, Treated], Array] = {}

    def known(self, treated: Treated = None, with_after: bool = True) -> Features:
        """All that is known once a row has had these treatments."""
        treatments = self.cohort.features(self.cohort.roles.treatments)
        if treated is not None:
            pairs = zip(treatments, treated, strict=True)
            treatments = [
                (predictor, np.broadcast_to(value, column.shape)) for (predictor, column), value in pairs
            ]
        return self.past + treatments + (self.after if with_after else [])

    def hazard(self, event: str, treated: Treated = None) -> Array:
        """For each row, the chance of the event if none came before it, in that period or earlier."""
        if (event, treated) not in self._hazards:
            predicted = self._predict(self._hazard_models[event], self.known(treated))
            self._hazards[event, treated] = predicted[:, 0]
        return self._hazards[event, treated]

    @cached_property
    def staying(self) -> Array:
        """For each row, the chance of being followed into the next period if no event ends this one."""
        cohort = self.cohort
        could_leave = cohort.survives & (cohort.period < cohort.count - 1)
        return 1 - self.chance(cohort.roles.lost, self.known(), ~cohort.stays, could_leave)

    @cached_property
    def propensities(self) -> list[Array]:
        """For each treatment and row, the chance of each value, given all that came before."""
        cohort, tables = self.cohort, []
        treatments = cohort.features(cohort.roles.treatments)
        for place, (predictor, column) in enumerate(treatments):
            features, labels = self.past + treatments[:place] + self._rules(place), predictor.labels or ()
            target = column[:, None] == (np.arange(len(labels)) if len(labels) != 2 else [1])
            table = np.empty(target.shape)
            # Starting a treatment is seldom decided as changing it is, so the first period has its own model.
            for rows in filter(np.any, (cohort.period == 0, cohort.period > 0)):
                fit = self._fit(predictor.name, features, target, rows, are_classes=True)
                table[rows] = fit.fitted
            table = np.hstack([1 - table, table]) if len(labels) == 2 else table
            tables.append(table / table.sum(1, keepdims=True).clip(1e-300))
        return tables

    def chance(self, name: str, features: Features, happens: Array, rows: Array) -> Array:
        """In every row, as learned from those `rows` in which it could happen."""
        if not (happens & rows).any():
            return np.zeros(len(rows))
        return self._predict(self._fit(name, features, happens[:, None], rows), features)[:, 0]

    def regression(self, features: Features, rows: Array, target: Array) -> Predict:
        """The mean of each column of the target, among these rows of one period."""
        task = self._task("the later outcomes", features, rows, target)
        if self.is_saturated:
            return Strata(task).predict
        if self.options.regressor is None:
            return ManyTargets(task, self.cohort.folds[rows], self._fitter.folds).predict
        users = Scikit(self.options.regressor, False, self.options.sklearn_settings)
        fit = self._fitter.learn(task, self.cohort.folds[rows], users)
        return lambda columns, folds: fit.predict(columns, folds).clip(target.min(0), target.max(0))

    def balancing(self, assignment: Assignment, rows: slice, arrived: Array) -> Array:
        """Weights under which all rows of a period resemble those who `arrived`, once treated as assigned."""
        task = self._task("", self.known(with_after=False), rows, arrived)
        wanted = []
        for treated in assignment.assigned:
            columns = [column[rows] for _, column in self.known(treated, with_after=False)]
            wanted.append((columns, task.mass * arrived * assignment.chance_of(treated, rows)))
        return balancing_weights(task, wanted)

    @cached_property
    def _hazard_models(self) -> dict[str, Regression]:
        cohort, models = self.cohort, {}
        for place, event in enumerate(cohort.roles.events):
            at_risk = cohort.at_risk & cohort.is_spared(place)
            models[event] = self._fit(event, self.known(), (cohort.ending == place)[:, None], at_risk)
        return models

    def _rules(self, place: int) -> Features:
        """What a rule would assign. Doctors may follow it roughly, and its step is hard to learn."""
        tables = [each.chances[place] for each in self._assignments if each.chances and not self.is_saturated]
        name = quote(self.cohort.roles.treatments[place])
        return [
            (Predictor(f"rule {number} for {name}", None, True), np.array(table[:, -1]))
            for number, table in enumerate(tables, 1)
            if np.ptp(table[:, -1])
        ]

    def _fit(
        self, name: str, features: Features, target: Array, rows: Array, are_classes: bool = False
    ) -> Regression:
        task = replace(self._task(quote(name), features, rows, 1.0 * target[rows]), is_probability=True)
        if self.is_saturated:
            return Strata(task)
        model = self.options.model(name, is_continuous=False)
        users = None if model is None else Scikit(model, True, self.options.sklearn_settings)
        if name in self.cohort.roles.events:
            self.learned.append(self._fitter.learn(task, self.cohort.folds[rows], users))
        else:
            self.learned.append(self._fitter.for_weights(task, self.cohort.folds[rows], users, are_classes))
        return self.learned[-1]

    def _task(self, name: str, features: Features, rows: Array | slice, target: Array) -> Task:
        predictors, columns = [each for each, _ in features], [column[rows] for _, column in features]
        mass = self.cohort.mass[rows]
        return Task(name, predictors, columns, target, mass, np.ones(len(mass)))

    def _predict(self, fit: Regression, features: Features) -> Array:
        return fit.predict([column for _, column in features], self.cohort.folds)
