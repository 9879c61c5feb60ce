"""Standardisation: the functional under the user's models, with a bootstrap that refits them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from dosearch_bridge._data.dataset import Dataset
from dosearch_bridge._estimation.estimate import Estimate
from dosearch_bridge._estimation.fitting.fitted import FittedFunctional
from dosearch_bridge._estimation.fitting.points import Points, Provenance
from dosearch_bridge._estimation.fitting.regressions import Fitter
from dosearch_bridge._estimation.formula.choice import Formula
from dosearch_bridge._estimation.formula.functional import OWN, Function, Mean, Number, Slot
from dosearch_bridge._estimation.options import STANDARDIZATION, Options
from dosearch_bridge._estimation.parallel import ALONE
from dosearch_bridge._estimation.plans.draws import bootstrap
from dosearch_bridge._estimation.plans.modelled import Modelled, PlugIn
from dosearch_bridge._estimation.target import Target
from dosearch_bridge._learners.scikit import quantile_positions
from dosearch_bridge._learners.threads import blas_alone
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import PositivityError

DRAWS, BATCH = 200, 5
GOLDEN = (math.sqrt(5) - 1) / 2


class Standardization(Modelled):
    method = STANDARDIZATION

    def __init__(self, formula: Formula, dataset: Dataset, target: Target, options: Options) -> None:
        super().__init__(formula, dataset.in_order(), target, options)

    def is_modelled(self, name: str) -> bool:
        return self.options.model(name, name in self.dataset.continuous) is not None

    def measure(self, target: Target, outcomes: Sequence[Function]) -> Estimate:
        plug_in, options = self.plug_in(target, outcomes), replace(self.options, runner=ALONE)
        fitted = _Simulating.of(plug_in, self.dataset, options, options.fit_seed)
        if not hasattr(self, "fitted"):
            self.fitted = fitted
        with blas_alone():
            point = plug_in.values(fitted)
            refit = partial(_refits, plug_in, self.dataset, options, point.shape)
            return bootstrap(point, refit, BATCH, DRAWS, self.options)


def _refits(
    plug_in: PlugIn,
    dataset: Dataset,
    options: Options,
    shape: tuple[int, ...],
    count: int,
    rng: np.random.Generator,
) -> Array:
    """So many bootstrap draws. One whose rows lack what the formula needs is NaN."""
    results = np.full((count, *shape), np.nan)
    for result in results:
        try:
            result[:] = plug_in.values(
                _Simulating.of(plug_in, dataset.resampled(rng), options, int(rng.integers(2**31)))
            )
        except PositivityError:
            continue
    return results


class _Simulating(FittedFunctional):
    """A continuous variable with a model of its own is its prediction plus one of the model's residuals."""

    @classmethod
    def of(cls, plug_in: PlugIn, dataset: Dataset, options: Options, seed: int) -> _Simulating:
        return cls(Fitter(dataset, 1, seed, ALONE), options, plug_in.scenarios, plug_in.free)

    def needs_fit(self, node: Function) -> bool:
        if not isinstance(node, Mean) or not node.given or node.body == Number(node.drawn[0]):
            return node.is_fitted
        name = node.drawn[0].name
        return name not in self.dataset.continuous or self.learner(name, False) is None

    def mean_at(self, mean: Mean, points: Points) -> Array:
        if self.needs_fit(mean):
            return super().mean_at(mean, points)
        slot = mean.drawn[0]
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
        values = self.value(model, points) + drawn
        is_undefined, values = np.isnan(values).any(1, keepdims=True), np.nan_to_num(values).ravel()
        simulated = points.repeated(copies).having({slot: values}, Provenance.PARTNER)
        simulated = replace(simulated, rows=simulated.rows * copies + np.tile(np.arange(copies), len(points)))
        means = self.value(mean.body, simulated).reshape(len(points), copies, -1).mean(1)
        return np.where(is_undefined, np.nan, means)
