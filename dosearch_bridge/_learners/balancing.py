"""Changes the weights of a regression's rows so that they balance what it could have missed.

A model's error enters an estimate through the imbalance: the total of the error at the points where the model
is wanted, less its weighted total over the rows. Within the model's own terms, the change of weights that
trades that against noise best is the one that the regression itself makes when it predicts the imbalance
(Athey, Imbens and Wager, 2018; Bruns-Smith and others, 2025). With columns X, their imbalance d and
penalties P, it is X (X'WX + P)⁻¹ d. So it has no constant of its own.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dosearch_bridge._learners.boosting import Boosted
from dosearch_bridge._learners.cross_fitting import CrossFit
from dosearch_bridge._learners.learner import Batch, Models, batches, plain_form
from dosearch_bridge._learners.penalised import Penalised
from dosearch_bridge._learners.task import Columns
from dosearch_bridge._tables.tensor import Array


class Part(NamedTuple):
    """Some points with their cells. `weights` has a row for each point, and ends in an axis of totals."""

    columns: Columns
    cells: Array
    weights: Array


def balanced(fit: CrossFit, wanted: Sequence[Part], rows: Part) -> tuple[Array, Array]:
    """The new weights of the model's own `rows`, and the covariance that its errors leave in the totals.

    The rows may have several candidates for their weights, along axis 1. The covariance is that of the first.
    """
    shares = additive_shares(fit)
    count, candidates, size = rows.weights.shape
    flat = rows._replace(weights=rows.weights.reshape(count, -1))
    there, here = _gradients(fit, shares, wanted), _gradients(fit, shares, [flat])
    steps = {each: each.posterior.solve(np.tile(there[each], candidates) - here[each]) for each in shares}
    weights = flat.weights.copy()
    for taken, batch in batches(rows.columns, rows.cells, fit.splits) if shares else ():
        for member, step in steps.items():
            weights[taken] += shares[member] * member.units[taken, None] * member.design(batch).times(step)
    covariance = _disagreement(fit, [*wanted, rows._replace(weights=-rows.weights[:, 0])])
    for member, step in steps.items():
        posterior, left = member.posterior, member.posterior.penalties[:, None] * step[:, :size]
        covariance += shares[member] * member.link.covariance(
            posterior.noise * left.T @ posterior.solve(left)
        )
    return weights.reshape(rows.weights.shape), covariance


def additive_shares(fit: CrossFit) -> dict[Penalised, float]:
    """Trees have no terms to balance, so their share goes to the additive model that they competed with."""
    shares: dict[Penalised, float] = defaultdict(float)
    for share, member in zip(fit.shares, fit.members, strict=True):
        if isinstance(base := member.base if isinstance(member, Boosted) else member, Penalised):
            shares[base.linear or base] += share
    return shares


def _gradients(
    fit: CrossFit, members: Collection[Penalised], parts: Sequence[Part]
) -> dict[Penalised, Array]:
    totals: dict[Penalised, Array] = {}
    for batch, weights in _in_batches(fit, parts) if members else ():
        for member in members:
            totals[member] = totals.get(member, 0) + member.gradient(batch, weights)
    return totals


def _disagreement(fit: CrossFit, imbalance: Sequence[Part]) -> Array:
    """The covariance of the errors that show in how the totals differ between the fits.

    - Splits differ by luck, and their mean keeps a part of that (Chernozhukov and others, 2018).
    - Where trees or a kernel move the totals, the weights failed to balance what those mended. They will fail
      as much on the error that is left, in proportion to its size.
    - A model that has no terms is judged by the jackknife, since each of its fits leaves out one fold.
    """
    size = imbalance[0].weights.shape[1]
    pairs = zip(fit.shares, fit.members, strict=True)
    flexible = [(share, member) for share, member in pairs if plain_form(member) is not member]
    by_split, step = np.zeros((fit.splits.repeats, size)), np.zeros((1, size))
    for batch, weights in _in_batches(fit, imbalance) if flexible or fit.splits.repeats > 1 else ():
        by_split += fit.by_split(batch) @ weights
        for share, member in flexible:
            step += share * (member.predict(batch) - plain_form(member).predict(batch)).mean(0) @ weights
    repeats = len(by_split)
    deviations = [
        step * np.sqrt(fit.left / fit.mended if fit.mended else 1),
        (by_split - by_split.mean(0)) / np.sqrt(max(repeats * (repeats - 1), 1)),
    ]
    if isinstance(own := fit.members[0], Models):
        models = own.models[: fit.splits.folds]
        totals = np.array([sum(each.predict(p.columns) @ p.weights for p in imbalance) for each in models])
        deviations.append((totals - totals.mean(0)) * np.sqrt(1 - 1 / len(totals)))
    return np.asarray(sum(rows.T @ rows for rows in deviations))


def _in_batches(fit: CrossFit, parts: Sequence[Part]) -> Iterator[tuple[Batch, Array]]:
    for part in parts:
        for taken, batch in batches(part.columns, part.cells, fit.splits):
            yield batch, part.weights[taken]
