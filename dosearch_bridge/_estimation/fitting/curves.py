"""Estimates along a continuous treatment or condition.

No single value of such a variable has rows of its own. But the curve's coefficients on an orthonormal
basis are weighted means, which have influence values like any other. The curve keeps the terms that the
data can tell from zero, and one more, so that what is left out is small beside the band.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from dosearch_bridge._tables.tensor import Array

# Each knot halves a stretch between earlier ones, so every prefix of the basis is a spline.
KNOT_SHARES = (1 / 2, 1 / 4, 3 / 4, 1 / 8, 7 / 8, 3 / 8, 5 / 8)
# With several variables, the highest total degree of a term.
MOST_DEGREE = 4
SIGNIFICANT = 2.7
SKEWED = 1.0


class _Terms:
    """Ever finer functions of one variable: 1, a line, powers, then cubic pieces."""

    def __init__(self, column: Array, mass: Array) -> None:
        self.centre = mass @ column
        self.spread = np.sqrt(mass @ (column - self.centre) ** 2) or 1.0
        self.ends = column.min(), column.max()
        # A skewed variable mostly acts through its logarithm.
        self.shift: float | None = None
        if mass @ ((column - self.centre) / self.spread) ** 3 > SKEWED:
            self.shift = np.quantile(column[column > self.ends[0]] - self.ends[0], 0.05) - self.ends[0]
        warped = self._warp(column)
        self.warp_centre, self.warp_spread = mass @ warped, warped.std() or 1.0
        self.knots = np.quantile((warped - self.warp_centre) / self.warp_spread, KNOT_SHARES)

    def at(self, column: Array) -> list[Array]:
        # Beyond the data only the line goes on.
        u = (self._warp(column.clip(*self.ends)) - self.warp_centre) / self.warp_spread
        first = [
            np.ones(len(column)),
            (column - self.centre) / self.spread,
            *([] if self.shift is None else [u]),
        ]
        return [*first, u * u, u * u * u, *[np.abs(u - knot) ** 3 for knot in self.knots]]

    def _warp(self, column: Array) -> Array:
        return column if self.shift is None else np.log(column + self.shift)


class CurveBasis:
    """Functions of some columns that are orthonormal under `mass`, in order of their `degrees`."""

    def __init__(self, columns: Sequence[Array], mass: Array) -> None:
        self._terms = [_Terms(column, mass) for column in columns]
        orders = itertools.product(
            *[range(len(t.at(c[:1]))) for t, c in zip(self._terms, columns, strict=True)]
        )
        self._orders = sorted((o for o in orders if len(columns) == 1 or sum(o) <= MOST_DEGREE), key=sum)
        weighted = self._raw(columns) * np.sqrt(mass)[:, None]
        # A variable with few distinct values cannot carry every term.
        is_new = (
            np.abs(np.diag(np.linalg.qr(weighted, "r")))
            > 1e-7 * np.linalg.norm(weighted, axis=0)[: len(mass)]
        )
        self._orders = list(itertools.compress(self._orders, is_new))
        self._orthonormal = np.linalg.inv(np.linalg.qr(weighted[:, np.flatnonzero(is_new)], "r"))
        self.degrees = np.array([sum(order) for order in self._orders])

    def at(self, columns: Sequence[Array]) -> Array:
        return np.asarray(self._raw(columns) @ self._orthonormal)

    def kept(self, coefficients: Array, errors: Array) -> Array:
        """Which terms a curve keeps. The arguments have a row for each term."""
        # With many columns, as for a distribution function, some would pass by chance.
        threshold = np.sqrt(SIGNIFICANT**2 + 2 * np.log(coefficients.shape[1]))
        is_clear = (np.abs(coefficients) > threshold * errors).any(axis=1)
        return np.asarray(self.degrees <= max(self.degrees[is_clear].max(initial=0), 1) + 1)

    def _raw(self, columns: Sequence[Array]) -> Array:
        terms = [own.at(column) for own, column in zip(self._terms, columns, strict=True)]
        return np.column_stack(
            [np.prod([own[k] for own, k in zip(terms, order, strict=True)], axis=0) for order in self._orders]
        )
