"""The two means that scale the bias: of the squared residuals, and of the squared weights.

A cause left out of a regression biases the estimate by at most the root of their product, times its
strength (Chernozhukov, Cinelli, Newey, Sharma and Syrgkanis, 2022).
"""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from dosearch_bridge._data.rows import Rows, by_member
from dosearch_bridge._estimation.fitting.representer import Representer
from dosearch_bridge._estimation.plans.doubly_robust import DoublyRobust
from dosearch_bridge._tables.tensor import Array


class Scale(NamedTuple):
    """`error` is the standard error of `size`, and `correlation` is that of `size` with the estimate."""

    residuals: float
    weights: float
    error: float
    correlation: float

    @property
    def size(self) -> float:
        return float(np.sqrt(self.residuals * self.weights))


def scale_of(plan: DoublyRobust, multipliers: Array) -> Scale:
    """For the difference that these multipliers make of the plan's totals."""
    fitted, dataset, target = plan.fitted, plan.dataset, plan.target
    ((_, one_step),) = plan.one_steps(target, target.functions())
    representer = Representer(fitted, one_step, multipliers, target.slot(target.responses[0].outcome))
    mean, rows, wanted = representer.mean, representer.rows, representer.wanted
    squares = (fitted.value(mean.body, rows) - fitted.value(mean, rows))[:, 0] ** 2
    own = representer.at(rows) ** 2
    # The mean of the squared weights is also the contrast of the weights. Twice that, less the mean
    # itself, does not feel a small error in them.
    contrast = representer.own_difference()
    terms = [(wanted, 2 * contrast), (rows, -own)]
    if sum(points.mass @ values for points, values in terms) <= 0:
        terms = [(rows, own)]
    residuals, weights = rows.mass @ squares, sum(points.mass @ values for points, values in terms)
    size = np.sqrt(residuals * weights)
    slopes = [(rows, squares * weights), *[(points, values * residuals) for points, values in terms]]
    parts: dict[Rows, Array] = defaultdict(lambda: np.zeros(1))
    for points, values in slopes:
        if points.law is not None and size > 0:
            source = dataset.rows_of(points.law.source)
            centred = points.mass * (values - points.mass @ values) / (2 * size)
            parts[source] = parts[source] + np.bincount(points.rows, centred, len(source))
    covariance, parts = np.zeros((2, 2)), by_member(parts)
    for design in dataset.designs:
        both = {}
        for member in design.members:
            of_estimate = (
                one_step.contributions.get(member, np.zeros((len(member), len(multipliers)))) @ multipliers
            )
            both[member] = np.column_stack([of_estimate, parts.get(member, np.zeros(len(member)))])
        deviations = np.nan_to_num(design.deviations(both))
        covariance += deviations.T @ deviations
    errors = np.sqrt(np.diag(covariance))
    correlation = covariance[0, 1] / errors.prod() if errors.all() else 0
    return Scale(float(residuals), float(weights), float(errors[1]), float(correlation))
