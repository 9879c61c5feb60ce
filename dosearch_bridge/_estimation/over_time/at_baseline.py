"""Hands the corrected outcomes to the ordinary estimator, which averages them by the formula at baseline."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.dataset import Dataset, read_dataset
from dosearch_bridge._estimation.estimate import Estimate
from dosearch_bridge._estimation.fitting.fitted import Computed
from dosearch_bridge._estimation.fitting.influence import mere_noise
from dosearch_bridge._estimation.fitting.points import Points
from dosearch_bridge._estimation.formula.choice import Formula
from dosearch_bridge._estimation.formula.functional import Function, Slot
from dosearch_bridge._estimation.options import DOUBLY_ROBUST, Options
from dosearch_bridge._estimation.planner import Planner
from dosearch_bridge._estimation.plans.draws import apart_from
from dosearch_bridge._estimation.target import Target
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.model import Problem
from dosearch_bridge.model.time.variables import is_timed


@dataclass(frozen=True, eq=False)
class CorrectedOutcomes:
    """The outcome's column numbers the units, and `table` has a row for each: by course, kind and horizon."""

    outcome: str
    table: Array

    def function(self) -> Function:
        return Computed(frozenset([Slot(self.outcome)]), self._at)

    def means(self, measured: Estimate) -> Estimate:
        """From the function's columns to courses and horizons.

        As without time, what only the large weights correct is dropped unless it stands out from its noise.
        The draws keep that noise, and allow for its having been no noise.
        """
        table = measured[..., ::-1].reshape(*measured.point.shape[:-1], *self.table.shape[1:])
        full, moderate = table[..., 0, :], table[..., 1, :]
        excess, courses = full - moderate, self.table.shape[1]
        dropped = mere_noise(np.array([excess.point, excess.error**2]))
        doubts = np.zeros((len(full.values), courses, 1))
        doubts[1:, :, 0] = apart_from(full.draws[..., -1].reshape(len(full.draws), -1), courses)
        return full - dropped + dropped * np.expand_dims(doubts, tuple(range(1, full.values.ndim - 2)))

    def _at(self, points: Points) -> Array:
        # The last horizon comes first, since the diagnostics look at the first column.
        units = points.values[Slot(self.outcome)].astype(np.intp)
        return self.table[units].reshape(len(units), -1)[:, ::-1]


@dataclass(frozen=True)
class _TargetOfCorrected(Target):
    corrected: CorrectedOutcomes | None = None

    def functions(self) -> list[Function]:
        assert self.corrected is not None
        return [self.corrected.function()]


@dataclass(frozen=True)
class BaselinePlanner(Planner):
    """It plans the means of the `corrected` outcomes."""

    corrected: CorrectedOutcomes | None = field(default=None)

    def dataset(
        self, problem: Problem, sources: Mapping[int, SourceColumns], needed: Mapping[int, set[str]]
    ) -> Dataset:
        outcomes, options = set(self.query.outcomes), self.options
        continuous, discrete = outcomes.union(options.continuous or ()), options.discrete(problem) - outcomes
        return read_dataset(problem, sources, needed, continuous, discrete, options.levels)

    def target(self, formula: Formula, dataset: Dataset) -> Target:
        return _TargetOfCorrected(**vars(super().target(formula, dataset)), corrected=self.corrected)


def options_at_baseline(options: Options, problem: Problem) -> Options:
    """Those that concern baseline variables. Only the doubly robust method takes a table of outcomes.

    The estimate depends on the draws, so there always are some, and they repeat as the folds do.
    """
    names = {name for name in problem.variables if not is_timed(name)}
    adjust = None if options.adjust is None else tuple(filter(names.__contains__, options.adjust))
    return replace(
        options,
        method=DOUBLY_ROBUST,
        draws=options.draws or None,
        draw_seed=options.fit_seed,
        adjust=adjust if problem.query.actions else None,
        continuous=(options.continuous & names or None) if options.continuous else options.continuous,
        levels={name: values for name, values in (options.levels or {}).items() if name in names},
        models={name: model for name, model in options.models.items() if name in names},
    )
