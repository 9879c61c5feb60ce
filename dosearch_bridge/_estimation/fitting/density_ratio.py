"""The ratio of two densities, from a classifier that tells their points apart. No density is fitted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dosearch_bridge._data.rows import number_rows
from dosearch_bridge._estimation.fitting.points import Points, Provenance
from dosearch_bridge._estimation.fitting.regressions import Fitter, Learned, Regression, Strata
from dosearch_bridge._estimation.formula.functional import Slot
from dosearch_bridge._learners.scikit import Scikit
from dosearch_bridge._learners.task import Predictor, Task
from dosearch_bridge._tables.tensor import Array

# The classifier sees no more than so many points for each row of data.
MOST_COPIES = 3


class LearnedRatio:
    """The density of the slots among the points `above`, which weigh `mass`, over that `below`."""

    def __init__(
        self,
        fitter: Fitter,
        above: Points,
        mass: Array,
        below: Points,
        slots: Sequence[Slot],
        users: Scikit | None,
    ) -> None:
        self.slots = list(slots)
        self._doses = self._dose_models(fitter, above, below)
        predictors = fitter.predictors([slot.name for slot in slots])
        for dose in self._doses:
            predictors += [Predictor(f"expected {dose.name}"), Predictor(f"unexpected {dose.name}")]
        sides = [self._side(above, mass, 1), self._side(below, below.mass, 0)]
        *columns, target, weights, sizes, folds = (np.concatenate(pair) for pair in zip(*sides, strict=True))
        task = Task("the density ratio", predictors, columns, target[:, None], weights, sizes, True)
        task = replace(task, is_smooth=True)
        self.classifier: Regression = (
            Strata(task) if fitter.suits_strata(task) else fitter.for_weights(task, folds, users)
        )
        self._most = (
            1 - 1 / (2 * np.sqrt(below.sizes.sum()) + 1) if isinstance(self.classifier, Learned) else 1
        )

    def at(self, points: Points) -> Array:
        columns = self._columns(points.columns(self.slots), points.folds)
        chance = self.classifier.predict(columns, points.folds).clip(1 - self._most, self._most)
        return np.asarray(chance / (1 - chance))

    def _dose_models(self, fitter: Fitter, above: Points, below: Points) -> dict[Slot, Regression]:
        """A dose that is set above, and only observed below, is told by its residual."""
        models: dict[Slot, Regression] = {}
        for slot in self.slots:
            others = [other for other in self.slots if other != slot]
            is_only_change = all(above.origins[other] is Provenance.ROW for other in others)
            is_set = is_only_change or slot.name in fitter.dataset.problem.query.actions
            is_dose = is_set and slot.name in fitter.dataset.continuous
            if (
                is_dose
                and others
                and above.origins[slot] in (Provenance.PARTNER, Provenance.RULE)
                and below.origins[slot] is Provenance.ROW
            ):
                predictors = fitter.predictors([other.name for other in others])
                target = below.values[slot][:, None]
                task = Task(slot.name, predictors, below.columns(others), target, below.mass, below.sizes)
                models[slot] = fitter.learn(replace(task, is_smooth=True), below.folds, None)
        return models

    def _columns(self, columns: list[Array], folds: Array) -> list[Array]:
        residuals = []
        for dose, model in self._doses.items():
            place = self.slots.index(dose)
            expected = model.predict(columns[:place] + columns[place + 1 :], folds)[:, 0]
            residuals += [expected, columns[place] - expected]
        return columns + residuals

    def _side(self, points: Points, mass: Array, label: float) -> list[Array]:
        """One class of the training data. Copies of a row that agree on the slots are merged."""
        attached = [points.values[slot] for slot in self.slots if points.origins[slot] is not Provenance.ROW]
        groups, examples = number_rows([points.rows, points.folds, *attached], len(points))
        weights = np.bincount(groups, mass)
        sizes: Array = np.bincount(groups, points.sizes * (mass > 0))
        kept = np.flatnonzero(weights > 0)
        most = MOST_COPIES * len(np.unique(points.rows))
        if Provenance.PARTNER in [points.origins[slot] for slot in self.slots] and len(kept) > most:
            sizes = sizes * len(kept) / most
            kept = np.random.default_rng(0).choice(kept, most, replace=False)
        rows = examples[kept]
        columns = self._columns([column[rows] for column in points.columns(self.slots)], points.folds[rows])
        return [
            *columns,
            np.full(len(kept), 1.0 * label),
            weights[kept] / weights[kept].sum(),
            sizes[kept],
            points.folds[rows],
        ]
