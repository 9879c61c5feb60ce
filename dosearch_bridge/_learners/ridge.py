"""Ridge regression whose penalties, one for each group of columns, are learned from the data.

A group's coefficients are taken to be normal around 0, and its variance is chosen by MacKay's (1992)
update of the marginal likelihood. A group that explains nothing shrinks away.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from dosearch_bridge._tables.tensor import Array

# For a target of variance 1, or on the scale of log odds.
LEAST_VARIANCE, MOST_VARIANCE, LEAST_NOISE = 1e-10, 100.0, 1e-7
# How far a pooled group's variance leans to the others', so that many weak effects do not all vanish.
POOLING = 0.3


@dataclass
class Moments:
    """The weighted cross-products of dense columns X, sparse columns Z and the target y."""

    xx: Array
    xy: Array
    yy: float
    zz: sparse.csc_array | None = None
    zx: Array | None = None
    zy: Array | None = None

    @classmethod
    def of(cls, x: Array, z: sparse.csr_array | None, y: Array, weights: Array) -> Moments:
        root = np.sqrt(weights)
        scaled, target = x * root[:, None], y * root
        moments = cls(scaled.T @ scaled, target @ scaled, float(target @ target))
        if z is not None:
            z = sparse.csr_array(z * root[:, None])
            moments.zz, moments.zx, moments.zy = sparse.csc_array(z.T @ z), z.T @ scaled, z.T @ target
        return moments

    def __add__(self, other: Moments) -> Moments:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Moments(*[None if a is None else a + b for a, b in pairs])  # type: ignore[arg-type]

    @property
    def diagonal(self) -> Array:
        return np.concatenate([np.diag(self.xx), () if self.zz is None else self.zz.diagonal()])


class Posterior:
    """The coefficients, dense and then sparse, given the prior variance of each and the noise."""

    def __init__(self, moments: Moments, variances: Array, noise: float) -> None:
        self._noise, self._dense = noise, len(moments.xy)
        # The small addition keeps collinear columns solvable where the data swamp the prior.
        penalties = noise / variances + 1e-11 * moments.diagonal
        xx, xy = moments.xx + np.diag(penalties[: self._dense]), moments.xy
        self._sparse_precision, self._through_sparse = np.zeros(0), np.zeros((0, self._dense))
        direct = np.zeros(0)
        if moments.zz is not None:
            assert moments.zx is not None and moments.zy is not None
            zz = sparse.csc_array(moments.zz + sparse.diags_array(penalties[self._dense :]))
            solver = splu(zz, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
            self._sparse_precision = zz.diagonal()
            self._through_sparse, direct = solver.solve(moments.zx), solver.solve(moments.zy)
            xx, xy = xx - self._through_sparse.T @ moments.zx, xy - self._through_sparse.T @ moments.zy
        lower = linalg.cholesky(xx, lower=True, check_finite=False)
        self._root = linalg.lapack.dtrtri(lower, lower=True)[0]
        dense = self._root.T @ (self._root @ xy)
        self.coefficients: Array = np.concatenate([dense, direct - self._through_sparse @ dense])
        products = np.concatenate([moments.xy, () if moments.zy is None else moments.zy])
        self.squared_error = moments.yy - self.coefficients @ (products + penalties * self.coefficients)
        uncertainty = np.concatenate([(self._root**2).sum(0), 1 / self._sparse_precision])
        # Between 0, where the prior decides a coefficient, and 1, where the data do.
        self.freedom: Array = (1 - penalties * uncertainty).clip(1e-12, 1)

    def deviations(self, totals: Array) -> Array:
        """A matrix whose cross-product is the covariance of these combinations of the coefficients."""
        dense, rest = totals[: self._dense], totals[self._dense :]
        parts = [
            self._root @ (dense - self._through_sparse.T @ rest),
            rest / np.sqrt(self._sparse_precision)[:, None],
        ]
        return np.asarray(np.sqrt(self._noise) * np.vstack(parts))


def updated_variances(posterior: Posterior, groups: Array, pooled: Array) -> Array:
    """Each group's prior variance after one update. `groups` gives each coefficient's group."""
    squares = np.bincount(groups, posterior.coefficients**2)
    freedom = np.bincount(groups, posterior.freedom)
    if pooled.any():
        common = squares[pooled].sum() / freedom[pooled].sum()
        lean = POOLING * pooled * freedom[pooled].mean()
        squares, freedom = squares + lean * common, freedom + lean
    return np.asarray((squares / freedom).clip(LEAST_VARIANCE, MOST_VARIANCE))
