"""The weight that a row of the outcome has in a difference: its Riesz representer."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dosearch_bridge._estimation.fitting.fitted import FittedFunctional
from dosearch_bridge._estimation.fitting.influence import OneStep
from dosearch_bridge._estimation.fitting.points import Points
from dosearch_bridge._estimation.formula.functional import Slot
from dosearch_bridge._tables.tensor import Array


class Representer:
    """For the regression `mean` of the outcome, which has `rows` and is `wanted` at other points.

    The difference is the sum of the step's totals, each times its multiplier.
    """

    def __init__(self, fitted: FittedFunctional, step: OneStep, multipliers: Array, outcome: Slot) -> None:
        self._fitted, self._multipliers = fitted, multipliers
        self._each = [w for w in step.weightings if outcome in w.mean.drawn and multipliers[w.total]]
        first = self._each[0]
        self.mean, self.rows, self.wanted = first.mean, first.found.points, first.wanted.points

    def at(self, points: Points) -> Array:
        """The weight that a row with these values would have."""
        parts = [
            self._multipliers[each.total] * replace(each.found, points=points).values(self._fitted)[:, 0]
            for each in self._each
        ]
        return np.asarray(np.nan_to_num(sum(parts), posinf=0, neginf=0))

    def own_difference(self) -> Array:
        """At the wanted points, the terms of the difference had the weights been the outcome.

        Their mean is that of the squared weights. In an adjustment they add up to 1/p + 1/(1 - p).
        """
        parts = [
            self._multipliers[each.total] * each.wanted.values(self._fitted)[:, 0] for each in self._each
        ]
        return np.asarray(self.at(self.wanted) * sum(parts))
