"""One ridge regression for many targets at once, on the additive model's columns.

It does not choose its terms for each target, so it fits less well than that model. But a hundred targets
cost little more than one.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import linalg

from dosearch_bridge._learners.basis import Basis, Expansion, ModelTerm
from dosearch_bridge._learners.task import Columns, Task
from dosearch_bridge._tables.tensor import Array

# Up to so many predictors, every two get a surface; and up to so many, a plain product, which a
# treatment always gets.
MOST_FOR_SURFACES, MOST_FOR_PRODUCTS = 5, 12
# In units. Each target takes the one that predicts its held-out rows best.
PENALTIES = (0.3, 3, 30, 300, 3000)
# Weights have no target to choose by, so they take the middle one.
BALANCING_PENALTY = PENALTIES[2]
_RELATIVE_PENALTY = {"line": 0.01, "categories": 0.1, "curve": 1, "product": 1, "surface": 3}


class ManyTargets:
    """Learns each column of `task.target`. A row is predicted by the fit that never saw its fold.

    The last column chooses the penalty for all, which suits columns that are alike, as later horizons are.
    """

    def __init__(self, task: Task, folds: Array, count: int) -> None:
        self._equations = equations = _Equations(task, folds % count, count)
        last = task.target[:, -1]
        losses = [task.mass @ (last - equations.predictions(p, [-1])[:, 0]) ** 2 for p in PENALTIES]
        self._coefficients = equations.coefficients(PENALTIES[np.argmin(losses)], slice(None))

    def predict(self, columns: Columns, folds: Array) -> Array:
        equations = self._equations
        x = Expansion(equations.basis, columns, len(folds)).matrix(equations.terms)
        predicted = _by_fold(x, folds % len(self._coefficients), self._coefficients)
        return np.asarray(predicted.clip(*equations.ends))


def balancing_weights(task: Task, wanted: Sequence[tuple[Columns, Array]]) -> Array:
    """Weights under which the task's rows have the totals of the `wanted` points, in every column.

    Each of those comes with its mass. The weights are those that the regression itself gives to its rows when
    it predicts that total (Chernozhukov, Newey and Singh, 2022), so they may be negative.
    """
    basis = Basis(task)
    terms = _terms(basis)
    expansion = Expansion(basis, task.columns, len(task))
    x = expansion.matrix(terms)
    totals = sum(mass @ Expansion(basis, columns, len(mass)).matrix(terms) for columns, mass in wanted)
    factor = _factor(x.T @ (x * task.mass[:, None]), BALANCING_PENALTY * _scales(expansion, terms))
    return np.asarray(x @ linalg.cho_solve(factor, totals))


def cross_fit_many(task: Task, folds: Array) -> Array:
    """Predictions of each column of `task.target`, each from the rows of the other folds."""
    equations = _Equations(task, folds, int(folds.max()) + 1)
    best, least = np.zeros(task.target.shape), np.full(task.target.shape[1], np.inf)
    for penalty in PENALTIES:
        predicted = equations.predictions(penalty, slice(None))
        losses = task.mass @ (task.target - predicted) ** 2
        best[:, losses < least] = predicted[:, losses < least]
        least = np.minimum(least, losses)
    return best


class _Equations:
    """The normal equations without each fold."""

    def __init__(self, task: Task, folds: Array, count: int) -> None:
        self.basis, self._folds = Basis(task), folds
        self.terms, self.ends = _terms(self.basis), np.array([task.target.min(0), task.target.max(0)])
        expansion = Expansion(self.basis, task.columns, len(task))
        self._x = x = expansion.matrix(self.terms)
        self._scales = _scales(expansion, self.terms)
        xx, xy = [], []
        for fold in range(count):
            root = np.sqrt(task.mass[folds == fold, None])
            scaled = x[folds == fold] * root
            xx.append(scaled.T @ scaled)
            xy.append(scaled.T @ (task.target[folds == fold] * root))
        self._xx, self._xy = sum(xx) - np.array(xx), sum(xy) - np.array(xy)

    def coefficients(self, penalty: float, targets: slice | list[int]) -> list[Array]:
        return [
            linalg.cho_solve(_factor(xx, penalty * self._scales), xy[:, targets], check_finite=False)
            for xx, xy in zip(self._xx, self._xy, strict=True)
        ]

    def predictions(self, penalty: float, targets: slice | list[int]) -> Array:
        predicted = _by_fold(self._x, self._folds, self.coefficients(penalty, targets))
        return np.asarray(predicted.clip(*self.ends[:, targets]))


def _scales(expansion: Expansion, terms: Sequence[ModelTerm]) -> Array:
    widths = [1, *[expansion.block(term).shape[1] for term in terms]]
    return np.repeat([1e-6, *[_RELATIVE_PENALTY[term.shape] for term in terms]], widths)


def _factor(xx: Array, penalties: Array) -> tuple[Array, bool]:
    """The small addition keeps collinear columns solvable where the data swamp the penalty."""
    factor: tuple[Array, bool]
    factor = linalg.cho_factor(xx + np.diag(penalties + 1e-10 * np.diag(xx)), check_finite=False)
    return factor


def _by_fold(x: Array, folds: Array, coefficients: list[Array]) -> Array:
    if coefficients[0].shape[1] == 1:  # Every fold's prediction costs less than copying its rows.
        return np.asarray((x @ np.hstack(coefficients))[np.arange(len(x)), folds, None])
    predicted = np.empty((len(x), coefficients[0].shape[1]))
    for fold, own in enumerate(coefficients):
        predicted[folds == fold] = x[folds == fold] @ own
    return predicted


def _terms(basis: Basis) -> list[ModelTerm]:
    terms = [term for term in basis.main_effects() if not basis.is_sparse(term)]
    count = len(basis.in_products)
    for pair in itertools.combinations(basis.in_products, 2):
        if count <= MOST_FOR_PRODUCTS or any(basis.predictors[i].is_treatment for i in pair):
            terms += [
                t for t in basis.interaction(*pair) if t.shape == "product" or count <= MOST_FOR_SURFACES
            ]
    return terms
