"""Standardisation: the functional under the user's models, with a bootstrap that refits them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from dosearch_bridge._data.dataset import Dataset
from dosearch_bridge._estimation.bootstrap import with_draws
from dosearch_bridge._estimation.fitting.fitted import FittedFunctional
from dosearch_bridge._estimation.fitting.points import Origin, Points, anywhere
from dosearch_bridge._estimation.fitting.regressions import Fitter
from dosearch_bridge._estimation.formula.functional import OWN, Function, Mean, Number, Slot
from dosearch_bridge._estimation.functional_estimator import FunctionalEstimator, slot_of
from dosearch_bridge._estimation.options import STANDARDIZATION, Options
from dosearch_bridge._estimation.parallel import ALONE
from dosearch_bridge._estimation.question import Question
from dosearch_bridge._estimation.results.quantity import Estimates
from dosearch_bridge._learners.scikit import quantile_positions
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import PositivityError

DRAWS, BATCH = 200, 5
GOLDEN = (math.sqrt(5) - 1) / 2


class Standardization(FunctionalEstimator):
    method = STANDARDIZATION

    def is_modelled(self, name: str) -> bool:
        return self.options.model(name, name in self.dataset.continuous) is not None

    def measure(self, question: Question, outcomes: Sequence[Function]) -> Estimates:
        options = self.options
        work = _Work(
            self.dataset,
            replace(options, runner=ALONE),
            self.asked(question, includes_continuous=True),
            [self._part(part, outcomes) for part in question.parts()],
        )
        fitted = work.fit(self.dataset, options.fit_seed)
        self.fitted = vars(self).get("fitted", fitted)
        count = DRAWS if options.draws is None else options.draws
        point = work.values(fitted)
        return Estimates(
            with_draws(
                point, partial(work.draws, point.shape), BATCH, count, options.draw_seed, options.runner
            )
        )

    def _part(self, part: Question, outcomes: Sequence[Function]) -> _Part:
        scenarios = part.scenarios(self.dataset)
        columns = {slot_of(name, part): np.array([s[name] for s in scenarios]) for name in scenarios[0]}
        return _Part(
            [self.functional(part, outcome) for outcome in outcomes], columns, len(scenarios), [*self.free]
        )


class _Part(NamedTuple):
    """Functionals, and the values of their slots in each of so many scenarios."""

    functionals: list[Function]
    columns: dict[Slot, Array]
    scenarios: int
    free: list[Slot]


@dataclass
class _Work:
    """All that a worker needs to refit the functionals."""

    dataset: Dataset
    options: Options
    asked: dict[Slot, Array]
    parts: list[_Part]

    def fit(self, dataset: Dataset, seed: int) -> FittedFunctional:
        return _Simulating(Fitter(dataset, 1, seed, ALONE), self.options, self.asked)

    def values(self, fitted: FittedFunctional) -> Array:
        """By scenario and column. A free variable is averaged where the formula is defined."""
        return np.vstack([fitted.settled(partial(self._values, fitted, part)) for part in self.parts])

    def _values(self, fitted: FittedFunctional, part: _Part) -> Array:
        for functional in part.functionals:
            fitted.locate(functional)
        points = anywhere(1).repeated(part.scenarios).having(part.columns, Origin.EVERY_VALUE)
        points = fitted.attach(points, part.free)
        values = np.hstack([fitted.value(functional, points) for functional in part.functionals])
        by_free = np.ma.masked_invalid(values.reshape(part.scenarios, -1, values.shape[1]))
        return np.asarray(by_free.mean(1).filled(np.nan))

    def draws(self, shape: tuple[int, ...], count: int, rng: np.random.Generator) -> Array:
        results = np.full((count, *shape), np.nan)
        for result in results:
            try:
                result[:] = self.values(self.fit(self.dataset.resampled(rng), int(rng.integers(2**31))))
            except PositivityError:
                continue
        return results


class _Simulating(FittedFunctional):
    """A continuous variable with a model of its own is its prediction plus one of the model's residuals."""

    def mean_at(self, mean: Mean, points: Points) -> Array:
        slot = mean.drawn[0]
        is_own_mean = mean.body == Number(slot)
        if (
            not mean.given
            or is_own_mean
            or slot.name not in self.dataset.continuous
            or not self.learner(slot.name, False)
        ):
            return super().mean_at(mean, points)
        own = Slot(slot.name, OWN - 1)
        model = Mean(mean.law, (own,), mean.given, Number(own))
        self.fits[mean] = self.fit(model)
        rows = self.rows_of(model)
        residuals = rows.values[own] - self.value(model, rows)[:, 0]
        order = np.argsort(residuals)
        copies = self.copies_for(points)
        # A row gets the same residuals in every scenario, so their noise cancels in contrasts.
        starts = (points.rows * GOLDEN * (1 + slot.copy) + self.rng(slot).random()) % 1
        shares = (self.rng((slot, copies)).permutation(copies) + starts[:, None]) / copies
        drawn = (residuals - rows.mass @ residuals)[order][quantile_positions(rows.mass[order], shares)]
        values = (self.value(model, points) + drawn).ravel()
        simulated = points.repeated(copies).having({slot: values}, Origin.PARTNER)
        simulated = replace(simulated, rows=simulated.rows * copies + np.tile(np.arange(copies), len(points)))
        return np.asarray(self.value(mean.body, simulated).reshape(len(points), copies, -1).mean(1))
