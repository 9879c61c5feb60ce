"""The columns of an additive model: lines, curves, categories, and products of two of them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from numbers import Real
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse, special
from scipy.spatial import distance

from dosearch_bridge._cached import cached_property
from dosearch_bridge._learners.task import Columns, Predictor, Task
from dosearch_bridge._tables.tensor import Array

# A predictor with more values than this is held as a sparse matrix, and takes no part in products.
MOST_DENSE_VALUES = 32
# A value stands out if it is so many times as common as most.
SPIKE = 10
LANDMARKS = 200
MOST_WAVES, WAVES_IN_PRODUCTS = 24, 4
# Knots at evenly spaced normal scores undo skew, and still reach into the tails.
_KNOT_SHARES = special.ndtr(np.linspace(-3, 3, 25))


class ModelTerm(NamedTuple):
    """Columns whose coefficients share one penalty. `of` holds the positions of their predictors."""

    shape: Literal[
        "line", "rank", "curve", "categories", "group means", "product", "rank product", "surface", "kernel"
    ]
    of: tuple[int, ...]
    width: float = 0.0  # of a kernel


class _Encoder:
    """How one predictor is expanded, as the training rows decide."""

    def __init__(self, predictor: Predictor, column: Array, mass: Array, sizes: Array) -> None:
        self.codes: Array | None = None  # the distinct values, where each may have an effect of its own
        self.numbers: Array | None = None  # of a discrete predictor, the number behind each label
        self.waves = 0
        if predictor.labels is None:
            distinct, counts = np.unique(column, return_counts=True)
            # Copies of one row share their numbers too, but that makes no group of them.
            if may_be_codes(counts) and may_be_codes(np.bincount(np.searchsorted(distinct, column), sizes)):
                self.codes = distinct
            self._place_knots(distinct, counts)
        else:
            self.codes = np.unique(column) if len(predictor.labels) > 2 else None
            if len(predictor.labels) <= 2:
                self.numbers = np.arange(2.0)
            elif all(isinstance(label, Real) and math.isfinite(label) for label in predictor.labels):
                self.numbers = np.array(predictor.labels, float)
        self.has_line = predictor.labels is None or self.numbers is not None
        self.is_sparse = self.codes is not None and len(self.codes) > MOST_DENSE_VALUES
        if self.has_line:
            values = column if self.numbers is None else self.numbers[column]
            self.centre = np.average(values, weights=mass)
            self.spread = np.sqrt(np.average((values - self.centre) ** 2, weights=mass))
            self.spread = self.spread if np.ptp(values) and self.spread else np.inf
        if self.codes is not None:
            self.shares = np.bincount(self.places(column), mass, len(self.codes)) / mass.sum()
        self._wave_means: Array | float = 0.0
        if self.waves:
            self._wave_means = np.average(self.curve(column[:5000]), axis=0)

    def line(self, column: Array) -> Array:
        values = column if self.numbers is None else self.numbers[column]
        return np.asarray((values - self.centre) / self.spread)[:, None]

    def rank(self, column: Array) -> Array:
        """The normal score of the value's rank, which no outlier can make large."""
        return np.interp(column, self._knots, self._scores)[:, None] if self.waves else self.line(column)

    def curve(self, column: Array) -> Array:
        """Cosines of the normal score. Faster waves are smaller, so they are shrunk more."""
        waves = np.empty((self.waves + 1, len(column)))
        waves[0], waves[1] = 1, np.cos(np.interp(column, self._knots, self._angles))
        twice_first = 2 * waves[1]
        for k in range(2, self.waves + 1):
            np.multiply(twice_first, waves[k - 1], out=waves[k])
            waves[k] -= waves[k - 2]
        curve = waves[1:].T
        curve *= 3 / np.arange(1, self.waves + 1).clip(2) ** 1.5
        curve -= self._wave_means
        return curve

    def places(self, column: Array) -> Array:
        """Each value's position among `codes`, or -1 if no training row had it."""
        assert self.codes is not None
        places = np.searchsorted(self.codes, column).clip(max=len(self.codes) - 1)
        return np.where(self.codes[places] == column, places, -1)

    def categories(self, column: Array) -> Array:
        return np.asarray((self.places(column)[:, None] == np.arange(len(self.shares))) - self.shares)

    def _place_knots(self, distinct: Array, counts: Array) -> None:
        shares = np.cumsum(counts) / counts.sum()
        places, tied = np.unique(np.searchsorted(shares, _KNOT_SHARES), return_counts=True)
        # A value that many rows share, such as no spending at all, is set apart from its neighbours.
        spikes = places[(tied > 1) & (counts[places] > np.median(counts) * SPIKE)]
        places = np.unique(np.r_[places, spikes - 1, spikes + 1].clip(0, len(distinct) - 1))
        self._knots = distinct[places]
        if len(places) > 2:
            self._scores = special.ndtri(shares[places] - counts[places] / (2 * counts.sum())).clip(-3, 3)
            self._angles = np.pi * (self._scores - self._scores[0]) / np.ptp(self._scores)
            self.waves = min(round(2.3 * counts.sum() ** 0.2), MOST_WAVES, len(places) - 1)


def may_be_codes(counts: Array) -> bool:
    """Whether most rows share their number with another, given how many have each. The commonest may be 0."""
    return len(counts) > 2 and bool(2 * counts[counts < 1.5].sum() < counts.sum() - counts.max())


class Basis:
    """The terms that a task allows, and their columns at any rows."""

    def __init__(self, task: Task) -> None:
        self.predictors = task.predictors
        self.encoders = [
            _Encoder(*pair, task.mass, task.sizes) for pair in zip(task.predictors, task.columns, strict=True)
        ]
        self.group_means = task.group_means
        chosen = np.linspace(0, len(task) - 1, min(len(task) // 4, LANDMARKS)).astype(np.intp)
        self._landmarks = [column[chosen] for column in task.columns]
        self._kernels: dict[ModelTerm, tuple[Array, Array]] = {}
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

    def straight(self, i: int, by_rank: bool) -> ModelTerm:
        """A dose keeps its own scale, on which its effect is asked for."""
        return ModelTerm("rank" if by_rank and not self.predictors[i].is_treatment else "line", (i,))

    def kernel(self, term: ModelTerm, points: Array) -> Array:
        """Bumps around some rows, mixed so that equal penalties make a Gaussian process (Nyström)."""

        def bumps(at: Array, centres: Array) -> Array:
            return np.asarray(np.exp(-distance.cdist(at, centres, "sqeuclidean") / (2 * term.width**2)))

        if term not in self._kernels:
            centres = np.hstack([self.encoders[i].rank(self._landmarks[i]) for i in term.of])
            variances, directions = np.linalg.eigh(bumps(centres, centres))
            kept = variances > 1e-6 * variances.max()
            self._kernels[term] = centres, directions[:, kept] / np.sqrt(variances[kept])
        centres, mixing = self._kernels[term]
        return np.asarray(bumps(points, centres) @ mixing)

    def is_sparse(self, term: ModelTerm) -> bool:
        return term.shape == "categories" and self.encoders[term.of[0]].is_sparse

    def is_of_treatment(self, term: ModelTerm) -> bool:
        return any(self.predictors[i].is_treatment for i in term.of)


class Design(NamedTuple):
    """The columns of a model: the intercept and the `dense` terms, and then the `sparse` ones, if any."""

    dense: Array
    sparse: sparse.csr_array | None

    def times(self, coefficients: Array) -> Array:
        width = self.dense.shape[1]
        product = self.dense @ coefficients[:width]
        return np.asarray(product if self.sparse is None else product + self.sparse @ coefficients[width:])

    def totals(self, weights: Array) -> Array:
        """Each column's total under each column of weights."""
        return np.vstack([block.T @ weights for block in self if block is not None])

    def take(self, rows: Array) -> Design:
        return Design(self.dense.T.take(rows, axis=1).T, None if self.sparse is None else self.sparse[rows])


class Expansion:
    """A basis at some rows. Each block of columns is computed once."""

    def __init__(self, basis: Basis, columns: Columns, length: int) -> None:
        self.basis, self.columns, self.length = basis, columns, length
        self._blocks: dict[ModelTerm, Array] = {}

    def matrix(self, terms: Sequence[ModelTerm]) -> Array:
        """The intercept, and then the terms' columns."""
        return np.concatenate([np.ones((1, self.length)), *[self.block(term).T for term in terms]]).T

    def design(self, terms: Sequence[ModelTerm]) -> Design:
        """The sparse terms must come last."""
        blocks = [self._indicators(term.of[0]) for term in terms if self.basis.is_sparse(term)]
        dense = self.matrix(terms[: len(terms) - len(blocks)])
        return Design(dense, sparse.csr_array(sparse.hstack(blocks)) if blocks else None)

    def width(self, term: ModelTerm) -> int:
        if self.basis.is_sparse(term):
            return len(self.basis.encoders[term.of[0]].shares)
        return int(self.block(term).shape[1])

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

    @cached_property
    def rough_columns(self) -> tuple[Array, Array]:
        """Those of all predictors, in single precision for speed, and where each predictor's start."""
        blocks = [self.rough(i) for i in self.basis.in_products]
        return np.hstack(blocks, dtype=np.float32), np.cumsum([0, *[block.shape[1] for block in blocks[:-1]]])

    def _indicators(self, i: int) -> sparse.csr_array:
        """A 0/1 column for each value of a predictor that has many."""
        encoder = self.basis.encoders[i]
        places = encoder.places(self.columns[i])
        seen = np.flatnonzero(places >= 0)
        return sparse.csr_array(
            (np.ones(len(seen)), (seen, places[seen])), (self.length, len(encoder.shares))
        )

    def _compute(self, term: ModelTerm) -> Array:
        if term.shape == "kernel":
            return self.basis.kernel(term, np.hstack([self.block(ModelTerm("rank", (i,))) for i in term.of]))
        if term.shape == "group means":
            means = self.basis.group_means[term.of[0]]
            return np.column_stack(means(self.columns[term.of[0]]))
        if term.shape in ("product", "rank product"):
            left, right = (self.block(self.basis.straight(i, term.shape != "product")) for i in term.of)
            return np.asarray(left * right)
        if term.shape == "surface":
            left, right = map(self.rough, term.of)
            # Beside a 0/1 predictor there is room for the other's whole curve.
            if min(left.shape[1], right.shape[1]) == 1:
                left, right = (self.rough(i, MOST_WAVES) for i in term.of)
            return np.asarray((left.T[:, None] * right.T[None]).reshape(-1, self.length).T)
        (i,) = term.of
        return np.asarray(getattr(self.basis.encoders[i], term.shape)(self.columns[i]))
