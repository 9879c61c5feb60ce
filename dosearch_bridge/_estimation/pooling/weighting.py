"""The weights that combine several estimates of one effect most precisely."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from dosearch_bridge._data.rows import EXACT_SIZE
from dosearch_bridge._learners.cross_fitting import least_variance
from dosearch_bridge._tables.tensor import Array

_EDGE, FEW_EVENTS = 1e-12, 20


def weigh(
    values: Array, compared: Sequence[int], is_risk: bool, units: Array, freedoms: Array, is_trusted: Array
) -> Array:
    """The weight of each route.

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
        covariance = np.einsum("dic,djc->ij", contrasts, contrasts)
        weights[is_trusted] = least_variance(covariance[np.ix_(is_trusted, is_trusted)])
    alone = np.where(is_trusted, covariance.diagonal(), np.inf)
    if weights @ covariance @ weights * widening(weights, freedoms) ** 2 > alone.min() * (1 + _EDGE):
        weights = 1.0 * (np.arange(len(weights)) == alone.argmin())
    return np.asarray(weights)


def _at_risk(pooled: Array, risks: Array, deviations: Array, units: Array) -> Array:
    """The deviations as they would be at the pooled risks.

    A risk's variance is small where the risk came out small by chance, so weights by that variance would pull
    the result down. An arm that has no events, or is to expect few, gets that of a plain sample.
    """
    own, common = risks * (1 - risks), pooled * (1 - pooled) + _EDGE
    is_blind = (own < _EDGE) | (units * common < FEW_EVENTS)
    plain = np.diag(np.sqrt(common / np.maximum(units, 1)).ravel())[is_blind.ravel()]
    factors = np.sqrt(common / np.where(is_blind, np.inf, own))
    return np.concatenate([deviations * factors, plain.reshape(-1, *risks.shape)])


def widening(weights: Array, freedoms: Array) -> Array:
    """Weights are estimates too. With few clusters that widens the interval by this factor (Meier, 1953)."""
    return np.asarray(np.sqrt(1 + 4 * np.tensordot(1 / freedoms, weights * (1 - weights), 1)))


def _contrasts(values: Array, compared: Sequence[int]) -> Array:
    """Each arm less the control, which is last; or the arms themselves where none is compared."""
    return values[..., :-1] - values[..., -1:] if compared else values
