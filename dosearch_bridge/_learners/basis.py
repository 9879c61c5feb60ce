"""The columns of an additive model: lines, curves, categories, and products of two of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from numbers import Real
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse, special

from dosearch_bridge._learners.task import Columns, Predictor, Task
from dosearch_bridge._tables.tensor import Array

# A predictor with more values than this is held as a sparse matrix, and takes no part in products.
MOST_DENSE_VALUES = 32
# Whole numbers may be codes if each value has so many rows on average.
ROWS_FOR_A_CODE = 1.5
MOST_WAVES, WAVES_IN_PRODUCTS = 24, 4
# Knots at evenly spaced normal scores undo skew, and still reach into the tails.
_KNOT_SHARES = special.ndtr(np.linspace(-3, 3, 25))


class ModelTerm(NamedTuple):
    """Columns whose coefficients share one penalty. `of` holds the positions of one or two predictors."""

    shape: Literal["line", "curve", "categories", "product", "surface"]
    of: tuple[int, ...]


class _Encoder:
    """How one predictor is expanded, as the training rows decide."""

    def __init__(self, predictor: Predictor, column: Array, mass: Array) -> None:
        self.codes: Array | None = None  # the distinct values, where each may have an effect of its own
        self.numbers: Array | None = None  # of a discrete predictor, the number behind each label
        self.waves = 0
        if predictor.labels is None:
            distinct = np.unique(column)
            if 2 < len(distinct) <= len(column) / ROWS_FOR_A_CODE and not (distinct % 1).any():
                self.codes = distinct
            self._place_knots(column)
        else:
            self.codes = np.unique(column) if len(predictor.labels) > 2 else None
            if len(predictor.labels) <= 2:
                self.numbers = np.arange(2.0)
            elif all(isinstance(label, Real) for label in predictor.labels):
                self.numbers = np.array(predictor.labels, float)
        self.has_line = predictor.labels is None or self.numbers is not None
        self.is_sparse = self.codes is not None and len(self.codes) > MOST_DENSE_VALUES
        if self.has_line:
            values = column if self.numbers is None else self.numbers[column]
            self.centre = np.average(values, weights=mass)
            self.spread = np.sqrt(np.average((values - self.centre) ** 2, weights=mass))
            self.spread = self.spread if np.ptp(values) else np.inf
        if self.codes is not None:
            self.shares = np.bincount(self.places(column), mass, len(self.codes)) / mass.sum()
        self._wave_means: Array | float = 0.0
        if self.waves:
            self._wave_means = np.average(self.curve(column[:5000]), axis=0)

    def line(self, column: Array) -> Array:
        values = column if self.numbers is None else self.numbers[column]
        return np.asarray((values - self.centre) / self.spread)[:, None]

    def curve(self, column: Array) -> Array:
        """Cosines of the position among the knots. Faster waves are smaller, so they are shrunk more."""
        waves = np.empty((self.waves + 1, len(column)))
        waves[0], waves[1] = 1, np.cos(np.interp(column, self._knots, self._angles))
        twice_first = 2 * waves[1]
        for k in range(2, self.waves + 1):
            waves[k] = twice_first * waves[k - 1] - waves[k - 2]
        return np.asarray(waves[1:].T * (3 / np.arange(1, self.waves + 1).clip(2) ** 1.5) - self._wave_means)

    def places(self, column: Array) -> Array:
        """Each value's position among `codes`, or -1 if no training row had it."""
        assert self.codes is not None
        places = np.searchsorted(self.codes, column).clip(max=len(self.codes) - 1)
        return np.where(self.codes[places] == column, places, -1)

    def categories(self, column: Array) -> Array:
        return np.asarray((self.places(column)[:, None] == np.arange(len(self.shares))) - self.shares)

    def _place_knots(self, column: Array) -> None:
        self._knots, tied = np.unique(
            np.quantile(column, _KNOT_SHARES, method="nearest"), return_inverse=True
        )
        if len(self._knots) > 2:
            middle = np.bincount(tied, np.arange(len(tied))) / np.bincount(tied)
            self._angles = np.pi * (middle - middle[0]) / (middle[-1] - middle[0])
            self.waves = min(round(2.3 * len(column) ** 0.2), MOST_WAVES, len(self._knots) - 1)


class Basis:
    """The terms that a task allows, and their columns at any rows."""

    def __init__(self, task: Task) -> None:
        self.predictors = task.predictors
        self.encoders = [
            _Encoder(*pair, task.mass) for pair in zip(task.predictors, task.columns, strict=True)
        ]
        # The predictors with many values that a model has taken in. It adds to this list.
        self.sparse: list[int] = []
        self.in_products = [i for i, e in enumerate(self.encoders) if e.has_line or not e.is_sparse]

    def main_effects(self) -> Iterator[ModelTerm]:
        for i, encoder in enumerate(self.encoders):
            if encoder.has_line:
                yield ModelTerm("line", (i,))
            if encoder.waves:
                yield ModelTerm("curve", (i,))
            if encoder.codes is not None:
                yield ModelTerm("categories", (i,))

    def interaction(self, i: int, j: int) -> Iterator[ModelTerm]:
        """The plain product of two predictors, and whatever more their shapes allow."""
        encoders = self.encoders[i], self.encoders[j]
        if all(encoder.has_line for encoder in encoders):
            yield ModelTerm("product", (i, j))
        if any(e.waves > 1 or (e.codes is not None and not e.is_sparse) for e in encoders):
            yield ModelTerm("surface", (i, j))

    def sparse_widths(self) -> list[int]:
        return [len(self.encoders[i].shares) for i in self.sparse]


class Expansion:
    """A basis at some rows. Each block of columns is computed once."""

    def __init__(self, basis: Basis, columns: Columns, length: int) -> None:
        self.basis, self.columns, self.length = basis, columns, length
        self._blocks: dict[ModelTerm, Array] = {}

    def matrix(self, terms: Sequence[ModelTerm]) -> Array:
        """The intercept, and then the terms' columns."""
        return np.concatenate([np.ones((1, self.length)), *[self.block(term).T for term in terms]]).T

    def block(self, term: ModelTerm) -> Array:
        if term not in self._blocks:
            self._blocks[term] = self._compute(term)
        return self._blocks[term]

    def rough(self, i: int, waves: int = WAVES_IN_PRODUCTS) -> Array:
        """The few columns by which a predictor enters products. The first wave is nearly the line."""
        encoder = self.basis.encoders[i]
        if not encoder.waves and encoder.codes is not None and not encoder.is_sparse:
            return self.block(ModelTerm("categories", (i,)))
        line = self.block(ModelTerm("line", (i,))).clip(-4, 4)
        return np.hstack([line, self.block(ModelTerm("curve", (i,)))[:, 1:waves]]) if encoder.waves else line

    def indicators(self) -> sparse.csr_array:
        """A 0/1 column for each value of the predictors that have many."""
        blocks = []
        for i, width in zip(self.basis.sparse, self.basis.sparse_widths(), strict=True):
            places = self.basis.encoders[i].places(self.columns[i])
            seen = np.flatnonzero(places >= 0)
            blocks.append(sparse.csr_array((np.ones(len(seen)), (seen, places[seen])), (self.length, width)))
        return sparse.csr_array(sparse.hstack(blocks))

    def _compute(self, term: ModelTerm) -> Array:
        if term.shape == "product":
            left, right = (self.block(ModelTerm("line", (i,))) for i in term.of)
            return np.asarray(left * right)
        if term.shape == "surface":
            left, right = map(self.rough, term.of)
            # Beside a 0/1 predictor there is room for the other's whole curve.
            if min(left.shape[1], right.shape[1]) == 1:
                left, right = (self.rough(i, MOST_WAVES) for i in term.of)
            return np.asarray((left.T[:, None] * right.T[None]).reshape(-1, self.length).T)
        (i,) = term.of
        return np.asarray(getattr(self.basis.encoders[i], term.shape)(self.columns[i]))
