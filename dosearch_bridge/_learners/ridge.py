"""Ridge regression whose penalties, one for each group of columns, are learned from the data.

A group's coefficients are taken to be normal around 0, and its variance is chosen by MacKay's (1992)
update of the marginal likelihood. A group that explains nothing shrinks away.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import SuperLU, splu

from dosearch_bridge._learners.basis import Design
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
    def of(cls, design: Design, y: Array, weights: Array) -> Moments:
        (x, z), root = design, np.sqrt(weights)
        scaled, target = x * root[:, None], y * root
        moments = cls(scaled.T @ scaled, target @ scaled, float(target @ target))
        if z is not None:
            z = sparse.csr_array(z * root[:, None])
            moments.zz, moments.zx, moments.zy = sparse.csc_array(z.T @ z), z.T @ scaled, z.T @ target
        return moments

    def __add__(self, other: Moments) -> Moments:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Moments(*[None if a is None else a + b for a, b in pairs])  # type: ignore[arg-type]

    def __sub__(self, other: Moments) -> Moments:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Moments(*[None if a is None else a - b for a, b in pairs])  # type: ignore[arg-type]

    @property
    def diagonal(self) -> Array:
        return np.concatenate([np.diag(self.xx), () if self.zz is None else self.zz.diagonal()])


class Posterior:
    """The coefficients, dense and then sparse, given the prior variance of each and the noise.

    They solve (X'WX + P) b = X'Wy, where P holds the `penalties`: the noise over each prior variance.
    """

    def __init__(self, moments: Moments, variances: Array, noise: float) -> None:
        self.noise, self._dense = noise, len(moments.xy)
        # The small addition keeps collinear columns solvable where the data swamp the prior.
        self.penalties: Array = noise / variances + 1e-11 * moments.diagonal
        xx = moments.xx + np.diag(self.penalties[: self._dense])
        self._zz: sparse.csc_array | None = None
        self._factors: SuperLU | None = None
        self._through_sparse = np.zeros((0, self._dense))
        if moments.zz is not None:
            assert moments.zx is not None
            self._zz = sparse.csc_array(moments.zz + sparse.diags_array(self.penalties[self._dense :]))
            if self._zz.nnz > self._zz.shape[0]:  # One predictor's categories alone never overlap.
                self._factors = splu(self._zz, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
            self._through_sparse = self._solve_sparse(moments.zx)
            xx -= self._through_sparse.T @ moments.zx
        self._lower = linalg.cholesky(xx.T, lower=True, overwrite_a=True, check_finite=False)
        products = np.concatenate([moments.xy, () if moments.zy is None else moments.zy])
        self.coefficients = self.solve(products)
        self.squared_error = moments.yy - self.coefficients @ (products + self.penalties * self.coefficients)

    def solve(self, totals: Array) -> Array:
        """The inverse of X'WX + P, times the totals."""
        dense, rest = totals[: self._dense], totals[self._dense :]
        dense = linalg.lapack.dpotrs(self._lower, dense - self._through_sparse.T @ rest, lower=True)[0]
        return np.concatenate([dense, self._solve_sparse(rest) - self._through_sparse @ dense])

    def freedom(self) -> Array:
        """Between 0, where the prior decides a coefficient, and 1, where the data do."""
        root = linalg.lapack.dtrtri(self._lower, lower=True)[0]
        uncertainty = [np.einsum("ij,ij->j", root, root), () if self._zz is None else 1 / self._zz.diagonal()]
        return np.asarray((1 - self.penalties * np.concatenate(uncertainty)).clip(1e-12, 1))

    def _solve_sparse(self, totals: Array) -> Array:
        if self._zz is None:
            return totals
        if self._factors is None:
            return np.asarray((totals.T / self._zz.diagonal()).T)
        return np.asarray(self._factors.solve(totals))


@dataclass(frozen=True)
class Prior:
    """The variance of each group of coefficients, and of the noise. `groups` gives each coefficient's group.

    A group that `is_free` is hardly penalised. Those that are `pooled` lean toward a common variance. The
    noise of a 0/1 target `is_known`.
    """

    groups: Array
    is_free: Array
    is_pooled: Array
    variances: Array
    noise: float
    is_known: bool

    @property
    def of_coefficients(self) -> Array:
        return np.asarray(np.where(self.is_free, MOST_VARIANCE, self.variances)[self.groups])

    def posterior(self, moments: Moments) -> Posterior:
        return Posterior(moments, self.of_coefficients, self.noise)

    def learned(self, moments: Moments, units: float, updates: int) -> Prior:
        """After so many of MacKay's updates, on the moments of so many units."""
        prior, pooled = self, self.is_pooled
        for _ in range(updates):
            posterior = prior.posterior(moments)
            squares = np.bincount(self.groups, posterior.coefficients**2)
            freedom = np.bincount(self.groups, posterior.freedom())
            noise = max(posterior.squared_error / max(units - freedom.sum(), 1), LEAST_NOISE)
            if pooled.any():
                common = squares[pooled].sum() / freedom[pooled].sum()
                lean = POOLING * pooled * freedom[pooled].mean()
                squares, freedom = squares + lean * common, freedom + lean
            variances = (squares / freedom).clip(LEAST_VARIANCE, MOST_VARIANCE)
            prior = replace(prior, variances=variances, noise=1 if self.is_known else noise)
        return prior
