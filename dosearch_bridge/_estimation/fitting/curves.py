"""Estimates along a continuous treatment or condition.

No single value of such a variable has rows of its own. But the curve's coefficients on an orthonormal
basis are weighted means, which have influence values like any other. They are then shrunk as a smoothing
spline shrinks them. The intervals allow for the roughest curve that the data leave plausible, and so
for what the smoothing may have hidden (after Wahba, 1983). That holds on average along a curve, but not at a
corner, so at each value the curve may also have a corner right there, as sharp as the data suggest.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy import linalg, special
from scipy.interpolate import CubicSpline

from dosearch_bridge._tables.tensor import Array

FEWEST_KNOTS, MOST_KNOTS = 6, 20
# With several variables, the highest total degree of a term.
MOST_DEGREE = 4
SKEWED, TAIL = 1.0, 0.015
# A term's prior variance falls as its roughness to this power. Under 1, it leaves room for sharp bends.
DECAY = 0.75
# The prior variances that are tried for the first bend, in units of its squared standard error.
SCALES = np.logspace(-2, 8, 61)
# A scale is plausible if its log likelihood is this near the best.
PLAUSIBLE = 2
# A corner's coefficients are found on so many quantiles.
QUANTILES = 400


class _Terms:
    """Ever rougher functions of one variable, with prior `variances`. That of a line is infinite."""

    def __init__(self, column: Array, mass: Array) -> None:
        self.centre = mass @ column
        self.spread = np.sqrt(mass @ (column - self.centre) ** 2) or 1.0
        self.ends = column.min(), column.max()
        # A skewed variable mostly acts through its logarithm.
        self.shift: float | None = None
        if mass @ ((column - self.centre) / self.spread) ** 3 > SKEWED:
            self.shift = np.quantile(column[column > self.ends[0]] - self.ends[0], 0.05) - self.ends[0]
        self.variances = [math.inf] * (2 if self.shift is None else 3)
        self._bends: CubicSpline | None = None
        count = int(np.clip(2.2 * len(column) ** 0.25, FEWEST_KNOTS, MOST_KNOTS))
        shares = special.ndtr(np.linspace(-2.3, 2.3, count))
        self._knots = np.unique(np.quantile(self._warp(column), shares, method="nearest"))
        if len(self._knots) > 2:
            self._order_by_roughness(self._warp(column), mass)

    def at(self, column: Array) -> list[Array]:
        # Beyond the data only the line goes on.
        warped = self._warp(column.clip(*self.ends))
        lines = [np.ones(len(column)), (column - self.centre) / self.spread]
        lines += [] if self.shift is None else [warped]
        return lines + ([] if self._bends is None else list(self._natural(self._bends, warped).T))

    def _order_by_roughness(self, warped: Array, mass: Array) -> None:
        """Natural splines that are orthogonal in the data and in curvature (Demmler and Reinsch, 1975)."""
        knots = self._knots
        splines = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
        values = self._natural(splines, warped)
        curvature = splines((knots[:-1] + knots[1:]) / 2, 2)
        penalty = curvature.T @ (curvature * np.diff(knots)[:, None])
        penalty += (change := np.diff(splines(knots, 2), axis=0)).T @ (change * np.diff(knots)[:, None]) / 12
        roughness, vectors = linalg.eigh(
            penalty, values.T @ (values * mass[:, None]) + 1e-12 * np.eye(len(knots))
        )
        self._bends = CubicSpline(knots, vectors[:, 2:], bc_type="natural")
        self.variances += ((roughness[2] / roughness[2:]) ** DECAY).tolist()

    def _natural(self, splines: CubicSpline, warped: Array) -> Array:
        inside = warped.clip(self._knots[0], self._knots[-1])
        return np.asarray(splines(inside) + splines(inside, 1) * (warped - inside)[:, None])

    def _warp(self, column: Array) -> Array:
        return (column - self.centre) / self.spread if self.shift is None else np.log(column + self.shift)


class CurveBasis:
    """Functions of some columns that are orthonormal under `mass`, the smoothest first.

    The far tails have the wildest weights, so they are left out, as far as no value there is `wanted`.
    """

    def __init__(self, columns: Sequence[Array], mass: Array, wanted: Sequence[Array]) -> None:
        self._windows = []
        for column, values in zip(columns, wanted, strict=True):
            shares = np.array([mass @ (column < values.min()), mass @ (column > values.max())])
            low, high = np.minimum(shares / 2, TAIL).clip(0, 1)
            self._windows.append(np.quantile(column, [low, 1 - high], weights=mass, method="inverted_cdf"))
        inside = self._is_inside(columns)
        columns, mass = [column[inside] for column in columns], mass[inside]
        self._terms = [_Terms(column, mass / mass.sum()) for column in columns]
        self._orders: list[tuple[int, ...]] = [()]
        highest = MOST_DEGREE if len(columns) > 1 else math.inf
        for terms in self._terms:
            degrees = range(len(terms.variances))
            self._orders = [
                (*order, k) for order in self._orders for k in degrees if sum(order) + k <= highest
            ]
        self._orders.sort(key=sum)
        weighted = self._raw(columns) * np.sqrt(mass)[:, None]
        # A variable with few distinct values cannot carry every term.
        lengths = np.linalg.norm(weighted, axis=0)[: len(mass)]
        is_new = np.abs(np.diag(np.linalg.qr(weighted, "r"))) > 1e-7 * lengths
        self._orders = list(itertools.compress(self._orders, is_new))
        self._orthonormal = np.linalg.inv(np.linalg.qr(weighted[:, np.flatnonzero(is_new)], "r"))
        self._variances = np.array([self._variance(order) for order in self._orders])
        shares = (np.arange(QUANTILES) + 0.5) / QUANTILES
        self._typical = np.quantile(columns[0], shares, weights=mass, method="inverted_cdf")

    def __len__(self) -> int:
        return len(self._orders)

    def at(self, columns: Sequence[Array]) -> Array:
        return np.asarray(self._raw(columns) @ self._orthonormal)

    def weights(self, columns: Sequence[Array]) -> Array:
        """What a curve is multiplied by, at these points, for its mean to be each coefficient."""
        return np.asarray(self.at(columns) * self._is_inside(columns)[:, None])

    def smoothed(self, rows: Array, columns: Sequence[Array]) -> Array:
        """From rows of coefficients, by term and column, to rows of values, by point and column.

        The rows are the estimate, the plug-in value, and then deviations. All columns are shrunk alike.
        """
        terms, bends = self.at(columns), np.isfinite(self._variances)
        errors = np.linalg.norm(rows[2:], axis=0)
        usable = (errors > 0).all(0) & np.isfinite(rows[0]).all(0)
        if not bends.any() or not usable.any():
            return np.asarray(terms @ rows)
        corners, errors = self._corners(columns), np.where(usable, errors, np.inf)[bends]
        noise = ((errors / errors[0])[:, usable] ** 2).mean(1)
        inflation = 1 + SCALES[:, None] * self._variances[bends] / noise
        # By scale, term and column: the precision of a coefficient, if it is a smooth bend plus noise.
        precision, coefficients = 1 / (inflation[..., None] * errors**2), np.where(usable, rows[0, bends], 0)
        smooth = -(np.log(inflation) + (precision * coefficients**2)[..., usable].mean(2)).sum(1) / 2
        # By scale, point and column: the evidence for a corner, whose own variance is chosen by the data too.
        information = corners[:, bends] ** 2 @ precision + 1e-300
        chi_squared = ((corners[:, bends] @ (precision * coefficients)) ** 2 / information).clip(1)
        # As in Akaike's criterion, a further parameter must gain more than 1.
        gain = ((chi_squared - 1 - np.log(chi_squared))[..., usable].mean(2) / 2 - 1).clip(0)
        best, points = (smooth[:, None] + gain).argmax(0), np.arange(len(terms))
        kept, doubted = np.ones((2, *terms.shape))
        kept[:, bends] = 1 - 1 / inflation[best]
        doubted[:, bends] = np.sqrt(1 - 1 / inflation[np.flatnonzero(smooth >= smooth.max() - PLAUSIBLE)[-1]])
        values = np.concatenate([terms * kept @ rows[:2], terms * doubted @ rows[2:]])
        # A corner is 0 at its own point, so all that the smoother makes of it there is an error.
        sharpness = np.einsum(
            "pt,ptk,rtk->rpk", corners[:, bends], precision[best], np.nan_to_num(rows[:, bends])
        )
        sharpness /= information[best, points]
        believed = (1 - 1 / chi_squared[best, points]) * (gain[best, points] > 0)[:, None]
        values[:2] -= believed * sharpness[:2] * (terms * kept * corners).sum(1)[:, None]
        values[2:] -= np.sqrt(believed) * sharpness[2:] * (terms * doubted * corners).sum(1)[:, None]
        return values

    def _corners(self, columns: Sequence[Array]) -> Array:
        """For each point, the coefficients of a V there. A surface of several variables is given none."""
        if len(columns) > 1:
            return np.zeros((len(columns[0]), len(self)))
        distances = np.abs(self._typical[:, None] - columns[0]) / (np.ptp(self._typical) or 1)
        corners = np.linalg.lstsq(self.at([self._typical]), distances)[0].T
        # Beyond the data a V is a line, which no bend can show.
        return np.asarray(
            corners * ((self._typical[0] < columns[0]) & (columns[0] < self._typical[-1]))[:, None]
        )

    def _is_inside(self, columns: Sequence[Array]) -> Array:
        pairs = zip(columns, self._windows, strict=True)
        return np.asarray(
            np.all([(low <= column) & (column <= high) for column, (low, high) in pairs], axis=0)
        )

    def _variance(self, order: tuple[int, ...]) -> float:
        variances = [terms.variances[k] for terms, k in zip(self._terms, order, strict=True)]
        finite = [variance for variance in variances if variance < math.inf]
        return math.prod(finite) if finite else math.inf

    def _raw(self, columns: Sequence[Array]) -> Array:
        terms = [own.at(column) for own, column in zip(self._terms, columns, strict=True)]
        return np.column_stack(
            [np.prod([own[k] for own, k in zip(terms, order, strict=True)], axis=0) for order in self._orders]
        )
