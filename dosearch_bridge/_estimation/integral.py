"""Runs a plan on the data under one set of weights."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from dosearch_bridge._estimation.learners import Learner
from dosearch_bridge._estimation.plan import Conditional, Divide, Plan, Slot, Spread, Step, each_step
from dosearch_bridge._estimation.points import Points
from dosearch_bridge._estimation.sample import number_rows
from dosearch_bridge._estimation.strata import Strata
from dosearch_bridge._estimation.study import Study
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import PositivityError

# How many points an integral in a denominator gets, for each value that it is needed at.
INNER_POINTS = 100
# A sum is taken exactly while that needs at most so many times the usual number of points.
EXACT_ROWS, EXACT_VALUES = 4, 16


class Integral:
    """Fits each conditional once, when first needed. Extrapolations are added to `cautions`, if given."""

    def __init__(
        self,
        study: Study,
        fitters: Mapping[Conditional, Strata | Learner],
        weights: Mapping[int, Array],
        samples: int,
        rng: np.random.Generator,
        cautions: list[str] | None = None,
    ) -> None:
        self.study, self.fitters, self.weights, self.samples = study, fitters, weights, samples
        self.rng, self.cautions = rng, cautions
        self._usual = max(samples, *map(len, weights.values()))
        self._fits: dict[Conditional, Any] = {}
        self._uniforms: dict[tuple[Slot, int], Array] = {}

    def run(self, plan: Plan, start: dict[Slot, Array], count: int = 1) -> Points:
        points = Points(start, np.ones(count), np.arange(count))
        least = max(self.samples, INNER_POINTS * count)
        for step in plan:
            if not len(points):
                break
            if isinstance(step, Spread):
                size = len(self.study.levels.labels[step.slot[0]])
                _branch(points, step.slot, np.ones((len(points), size)))
            elif isinstance(step, Divide):
                self._divide(step, points)
            elif step.action == "rows":
                self._take_rows(step, points, least)
            elif step.action == "weigh":
                self._weigh(step, points)
            else:
                self._draw(step, points, least)
        return points

    def _predict(self, step: Step, points: Points) -> Array:
        conditional = step.conditional
        fitter, inputs = self.fitters[conditional], [points.values[slot] for slot in step.inputs]
        if conditional not in self._fits:
            self._fits[conditional] = fitter.fit(self.weights[conditional.source], self.rng)
        if self.cautions is not None and isinstance(fitter, Learner):
            self.cautions += fitter.extrapolations(inputs, points.weights)
        return np.asarray(self._fits[conditional].predict(inputs, len(points)))

    def _uniform(self, slot: Slot, count: int) -> Array:
        """Evenly spread numbers, shuffled. All scenarios share them, so their noise cancels in contrasts."""
        if (slot, count) not in self._uniforms:
            self._uniforms[slot, count] = (self.rng.permutation(count) + self.rng.random()) / count
        return self._uniforms[slot, count]

    def _weigh(self, step: Step, points: Points) -> None:
        predicted = self._predict(step, points)
        values = points.values[step.targets[0]] if step.value is None else step.value
        if predicted.ndim == 1:
            likelihood = self._fits[step.conditional].density(values - predicted)
        else:
            likelihood = predicted[np.arange(len(points)), values]
        if step.power < 0 and not likelihood.all():
            raise self._zero([step])
        points.weigh(likelihood**step.power)

    def _draw(self, step: Step, points: Points, least: int) -> None:
        slot = step.targets[0]
        if slot[0] in self.study.continuous:
            points.means[slot] = self._predict(step, points)
            points.grow(least)
            residuals = self._fits[step.conditional].residuals(self._uniform(slot, len(points)))
            points.values[slot] = points.means[slot] + residuals
        elif len(points) * len(self.study.levels.labels[slot[0]]) <= EXACT_VALUES * self._usual:
            _branch(points, slot, self._predict(step, points))
        else:
            points.grow(least)
            running = self._predict(step, points).cumsum(1)
            points.values[slot] = (running[:, :-1] <= self._uniform(slot, len(points))[:, None]).sum(1)

    def _take_rows(self, step: Step, points: Points, least: int) -> None:
        strata = self.fitters[step.conditional]
        assert isinstance(strata, Strata)
        shares = strata.shares(self.weights[step.conditional.source])
        found = strata.find([points.values[slot] for slot in step.inputs], len(points))
        sizes = np.diff(strata.starts)[found]
        if sizes.sum() <= EXACT_ROWS * self._usual:
            points.repeat(sizes)
            rows = np.arange(len(points)) + np.repeat(strata.starts[found] - (sizes.cumsum() - sizes), sizes)
            points.weights = points.weights * shares[rows]
        else:
            points.grow(least)
            found = np.repeat(found, len(points) // len(found))
            # The shares of each stratum sum to 1, so stratum s is where they run from s to s + 1.
            rows = np.searchsorted(shares.cumsum(), found + self._uniform(step.targets[0], len(points)))
            rows = rows.clip(strata.starts[found], strata.starts[found + 1] - 1)
            if len(step.targets) == 1:
                points.means[step.targets[0]] = np.bincount(strata.of_row, shares * strata.targets[0])[found]
        points.values.update(zip(step.targets, [column[rows] for column in strata.targets], strict=True))

    def _divide(self, step: Divide, points: Points) -> None:
        kinds, examples = number_rows([points.values[slot] for slot in step.inputs], len(points))
        inner = self.run(
            step.steps, {slot: points.values[slot][examples] for slot in step.inputs}, len(examples)
        )
        totals = np.bincount(inner.origins, inner.weights, len(examples))
        if not totals.all():
            raise self._zero(list(each_step(step.steps)))
        points.weigh(1 / totals[kinds])

    def _zero(self, steps: list[Step]) -> PositivityError:
        factors = dict.fromkeys(
            f"{step.factor.term} in {self.study.titles[step.factor.source]}" for step in steps
        )
        return PositivityError(f"The formula divides by zero, in a denominator made of {'; '.join(factors)}.")


def _branch(points: Points, slot: Slot, probabilities: Array) -> None:
    """Gives every point each value of the slot, weighted by its row of `probabilities`."""
    count, size = probabilities.shape
    points.repeat(size)
    points.values[slot] = np.tile(np.arange(size), count)
    points.weigh(probabilities.ravel())
