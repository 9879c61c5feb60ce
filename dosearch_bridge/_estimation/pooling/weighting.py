"""The weights that combine several estimates of one effect most precisely, and a test that they agree."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from dosearch_bridge._data.rows import EXACT_SIZE
from dosearch_bridge._learners.cross_fitting import least_variance
from dosearch_bridge._tables.tensor import Array

_EDGE = 1e-12


def weigh(
    values: Array, compared: Sequence[int], is_risk: bool, units: Array, freedoms: Array, is_trusted: Array
) -> tuple[Array, list[float]]:
    """The weight of each route and, for each contrast, a p-value of the routes' agreement.

    `values` holds the estimates and then their joint draws, each by route and arm. `units` counts those of
    each route and arm. A route that is not trusted gets no weight.
    """
    arms = list(compared) or np.isfinite(values[0]).all(0)
    points, deviations = values[0][:, arms], values[1:, :, arms]
    deviations = np.nan_to_num(deviations - np.nanmean(deviations, 0)) / math.sqrt(len(deviations) - 1)
    # A sample in which a number happens not to vary would seem to be exact.
    variances = (deviations**2).sum((0, 2))
    is_constant = (variances < _EDGE * variances.max()) & (units.max(1) < EXACT_SIZE / 1000) & (not is_risk)
    is_trusted = is_trusted & ~is_constant if (is_trusted & ~is_constant).any() else is_trusted
    weights = is_trusted / is_trusted.sum()
    for _ in range(3 if is_risk else 1):
        rescaled = _at_risk(weights @ points, points, deviations, units[:, arms]) if is_risk else deviations
        contrasts = _contrasts(rescaled, compared)
        covariances = np.einsum("dic,djc->cij", contrasts, contrasts)
        covariance = covariances.sum(0)
        weights[is_trusted] = least_variance(covariance[np.ix_(is_trusted, is_trusted)])
    alone = np.where(is_trusted, covariance.diagonal(), np.inf)
    if weights @ covariance @ weights * widening(weights, freedoms) ** 2 > alone.min() * (1 + _EDGE):
        weights = 1.0 * (np.arange(len(weights)) == alone.argmin())
    pairs = zip(_contrasts(points, compared).T, covariances, strict=True)
    return weights, [_agreement(*pair, freedoms.min()) for pair in pairs]


def _at_risk(pooled: Array, risks: Array, deviations: Array, units: Array) -> Array:
    """The deviations as they would be at the pooled risks.

    A risk's variance is small where the risk came out small by chance, so weights by that variance would pull
    the result down. An arm with no events shows none at all, and gets that of a plain sample.
    """
    own, common = risks * (1 - risks), pooled * (1 - pooled) + _EDGE
    is_blind = own < _EDGE
    plain = np.diag(np.sqrt(common / np.maximum(units, 1)).ravel())[is_blind.ravel()]
    factors = np.sqrt(common / np.where(is_blind, np.inf, own))
    return np.concatenate([deviations * factors, plain.reshape(-1, *risks.shape)])


def widening(weights: Array, freedoms: Array) -> Array:
    """Weights are estimates too. With few clusters that widens the interval by this factor (Meier, 1953)."""
    return np.asarray(np.sqrt(1 + 4 * np.tensordot(1 / freedoms, weights * (1 - weights), 1)))


def _contrasts(values: Array, compared: Sequence[int]) -> Array:
    """Each arm less the control, which is last; or the arms themselves where none is compared."""
    return values[..., :-1] - values[..., -1:] if compared else values


def _agreement(estimates: Array, covariance: Array, freedom: float) -> float:
    """Cochran's test, for estimates that may be correlated."""
    against_first = np.hstack([-np.ones((len(estimates) - 1, 1)), np.eye(len(estimates) - 1)])
    differences = against_first @ estimates
    # The addition lets two exact tables differ by rounding.
    rounding = 1e-12 * (estimates @ estimates + 1e-12) * np.eye(len(differences))
    distance = differences @ np.linalg.solve(
        against_first @ covariance @ against_first.T + rounding, differences
    )
    return float(special.fdtrc(len(differences), min(freedom, 1e6), distance / len(differences)))
