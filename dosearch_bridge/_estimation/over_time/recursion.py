"""The iterated regressions of the g-formula, from the last period back, for all horizons and regimes at once.

Each unit gets a corrected outcome: its predicted value at the start, plus the weighted error of every later
prediction (Bang and Robins, 2005; Rotnitzky, Robins and Babino, 2017). Given baseline variables, the mean of
that is the outcome under the regime if either the regressions or the weights are right.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from dosearch_bridge._estimation.over_time.cohort import Cohort, Features
from dosearch_bridge._estimation.over_time.nuisances import Nuisances, Predict, Treated
from dosearch_bridge._estimation.over_time.regimes import Assignment
from dosearch_bridge._estimation.over_time.weighting import LEAST_CHANCE, Entry, Stage, Weights
from dosearch_bridge._tables.tensor import Array


class Recursor:
    """Its arrays of values are by row of one period, by regime, and by horizon from that period on.

    Each regime but those at the end has several kinds of `weights`, and gets a corrected outcome for each.
    """

    def __init__(
        self,
        models: Nuisances,
        assignments: Sequence[Assignment],
        weights: Sequence[Sequence[Weights]],
        numbers: Sequence[float],
    ) -> None:
        self.models, self.cohort, self.assignments = models, models.cohort, assignments
        self._weights, self.horizon = weights, self.cohort.count
        self._measurements = None if self.cohort.roles.is_event else self.cohort.measurements(numbers)
        self._corrected = np.zeros((len(self.cohort.units), len(weights), len(weights[0]), self.horizon))

    def run(self) -> tuple[Array, Array]:
        """The corrected outcomes, by unit, regime, kind and horizon; and the values in the first period."""
        value = np.zeros((0, len(self.assignments), 0))
        for period in self.models.options.runner.watched(range(self.horizon)[::-1], "Periods"):
            value = self._step(period, value)
        self._corrected[self.cohort.unit[self.cohort.rows(0)]] += value[:, : len(self._weights), None]
        return self._corrected, value

    def _step(self, period: int, following: Array) -> Array:
        """The value at the start of the period, from that at the start of the next."""
        models, rows = self.models, self.cohort.rows(period)
        later_at = self._later(period, following)
        later = later_at(None)
        observed = self._with_period(rows, later, None)
        self._correct_period(period, observed, later, following)
        if not models.after:
            return self._under_regimes(rows, observed, lambda a: self._with_period(rows, later_at(a), a))
        # What was measured after the treatment is averaged over, given the treatment and the past.
        fit = self._regress(models.known(with_after=False), np.arange(rows.start, rows.stop), observed)
        expected = fit(models.known(with_after=False), rows)
        self._correct(rows, period, Stage.TREATED, observed - expected)
        return self._under_regimes(rows, expected, lambda a: fit(models.known(a, with_after=False), rows))

    def _later(self, period: int, following: Array) -> Callable[[Treated], Array]:
        """The value at the next period, as expected at the end of this one by those who come through it."""
        cohort, models, rows = self.cohort, self.models, self.cohort.rows(period)
        if period == self.horizon - 1:
            return lambda _: np.zeros((rows.stop - rows.start, len(self.assignments), 0))
        if cohort.is_static:
            return lambda _: following
        fit = self._regress(models.known(), cohort.previous[cohort.rows(period + 1)], following)
        return lambda treated: fit(models.known(treated), rows)

    def _with_period(self, rows: slice, later: Array, treated: Treated) -> Array:
        """The value once the period's variables are known: a further horizon, and its events."""
        value = np.empty((*later.shape[:2], later.shape[2] + 1))
        if self._measurements is not None:
            value[..., 0], value[..., 1:] = self._measurements[rows, None], later
            return value
        risk, survival = self._chances(rows, treated)
        value[..., 0] = risk[:, None]
        value[..., 1:] = risk[:, None, None] + _times(survival[:, None, None], later)
        return value

    def _correct_period(self, period: int, observed: Array, later: Array, following: Array) -> None:
        """Adds the errors in predicting the period's events, and then the next period's value."""
        cohort, rows = self.cohort, self.cohort.rows(period)
        if cohort.roles.is_event:
            errors = cohort.has_outcome[rows, None, None] - observed
            errors[..., 1:] += _times(cohort.survives[rows][:, None, None], later)
            self._correct(rows, period, Stage.SPARED, errors)
        if following.shape[2] and not cohort.is_static:
            stayers = cohort.previous[cohort.rows(period + 1)]
            self._correct(stayers, period + 1, Stage.STAYED, following - later[stayers - rows.start])

    def _correct(self, rows: slice | Array, first_horizon: int, stage: Stage, errors: Array) -> None:
        units = self.cohort.unit[rows]
        for regime, kinds in enumerate(self._weights):
            weights = np.column_stack([kind.values[stage, rows] for kind in kinds])
            used = np.flatnonzero(weights[:, 0])
            corrections = weights[used, :, None] * errors[used, regime, None]
            self._corrected[units[used], regime, :, first_horizon:] += corrections

    def _under_regimes(self, rows: slice, observed: Array, value_at: Callable[[Treated], Array]) -> Array:
        """Each regime's value, averaged over the treatments that it assigns."""
        value = observed.copy()
        value[:, [bool(each.chances) for each in self.assignments]] = 0
        for treated in dict.fromkeys(values for each in self.assignments for values in each.assigned):
            there = value_at(treated)
            for regime, assignment in enumerate(self.assignments):
                if treated in assignment.assigned:
                    value[:, regime] += _times(assignment.chance_of(treated, rows)[:, None], there[:, regime])
        return value

    def _chances(self, rows: slice, treated: Treated) -> tuple[Array, Array]:
        """Those of having the outcome in the period, and of having no event. The outcome comes last."""
        roles = self.cohort.roles
        survival = risk = np.ones(rows.stop - rows.start)
        for event in roles.events[len(roles.prevented) :]:
            risk = _times(survival, self.models.hazard(event, treated)[rows])
            survival = survival - risk
        return risk, survival

    def _regress(self, features: Features, rows: Array, values: Array) -> Callable[[Features, slice], Array]:
        fit: Predict = self.models.regression(features, rows, values.reshape(len(values), -1))

        def at(there: Features, own: slice) -> Array:
            predicted = fit([column[own] for _, column in there], self.cohort.folds[own])
            return predicted.reshape(len(predicted), *values.shape[1:])

        return at


def with_late_entrants(
    corrected: Array, first: Array, cohort: Cohort, static: Nuisances, entry: Entry
) -> Array:
    """One more step back, to the baseline, which is all that is known of those who entered late."""
    present, everybody = cohort.unit[cohort.rows(0)], static.cohort.rows(0)
    values = first[:, : corrected.shape[1]].reshape(len(present), -1)
    fit = static.regression(static.past, present, values)
    expected = fit([column[everybody] for _, column in static.past], static.cohort.folds[everybody])
    expected = np.repeat(expected.reshape(*corrected.shape[:2], 1, -1), corrected.shape[2], axis=2)
    chance = entry.chance[0, present].clip(LEAST_CHANCE)[:, None, None, None]
    expected[present] += (corrected[present] - expected[present]) / chance
    return expected


def _times(chance: Array, value: Array) -> Array:
    """What has no chance is not needed, and may be undefined."""
    product = chance * value
    return np.where(chance == 0, 0.0, product) if np.isnan(product.sum()) else np.asarray(product)
