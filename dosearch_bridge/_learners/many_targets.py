"""One ridge regression for many targets at once, on the additive model's columns.

It does not choose its terms for each target, so it fits less well than that model. But a hundred targets
cost little more than one.
"""

from __future__ import annotations

import itertools

import numpy as np
from scipy import linalg

from dosearch_bridge._learners.basis import Basis, Expansion, ModelTerm
from dosearch_bridge._learners.task import Task
from dosearch_bridge._tables.tensor import Array

# Up to so many predictors, every two get a surface; and up to so many, a plain product.
MOST_FOR_SURFACES, MOST_FOR_PRODUCTS = 5, 12
# In units. Each target takes the one that predicts its held-out rows best.
PENALTIES = (0.3, 3, 30, 300, 3000)
_RELATIVE_PENALTY = {"line": 0.01, "categories": 0.1, "curve": 1, "product": 1, "surface": 3}


def cross_fit_many(task: Task, folds: Array) -> Array:
    """Predictions of each column of `task.target`, each from the rows of the other folds."""
    basis = Basis(task)
    terms = _terms(basis)
    expansion = Expansion(basis, task.columns, len(task))
    x = expansion.matrix(terms)
    widths = [1, *[expansion.block(term).shape[1] for term in terms]]
    scales = np.repeat([1e-6, *[_RELATIVE_PENALTY[term.shape] for term in terms]], widths)
    parts = [np.flatnonzero(folds == fold) for fold in np.unique(folds)]
    weighted = [x[rows] * task.mass[rows, None] for rows in parts]
    xx = [own.T @ x[rows] for own, rows in zip(weighted, parts, strict=True)]
    xy = [own.T @ task.target[rows] for own, rows in zip(weighted, parts, strict=True)]
    best, least = np.zeros(task.target.shape), np.full(task.target.shape[1], np.inf)
    for penalty in PENALTIES:
        predicted = np.empty(task.target.shape)
        for rows, own_xx, own_xy in zip(parts, xx, xy, strict=True):
            others = sum(xx) - own_xx
            # The small addition keeps collinear columns solvable where the data swamp the penalty.
            system = others + np.diag(penalty * scales + 1e-10 * np.diag(others))
            predicted[rows] = x[rows] @ linalg.cho_solve(linalg.cho_factor(system), sum(xy) - own_xy)
        predicted = predicted.clip(task.target.min(0), task.target.max(0))
        losses = task.mass @ (task.target - predicted) ** 2
        best[:, losses < least] = predicted[:, losses < least]
        least = np.minimum(least, losses)
    return best


def _terms(basis: Basis) -> list[ModelTerm]:
    terms = [
        t for t in basis.main_effects() if t.shape != "categories" or not basis.encoders[t.of[0]].is_sparse
    ]
    count = len(basis.in_products)
    for pair in itertools.combinations(basis.in_products, 2) if count <= MOST_FOR_PRODUCTS else ():
        terms += [t for t in basis.interaction(*pair) if t.shape == "product" or count <= MOST_FOR_SURFACES]
    return terms
