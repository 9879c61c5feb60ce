"""The one-step estimate of a functional, and each row's influence on it.

The functional is differentiated in reverse, from its value down to the data. Each conditional mean adds
the weighted total of its residuals. That removes the first-order error of its fit, and a row's terms add
up to its influence value (Luedtke, 2024; Chernozhukov, Newey, Singh and Syrgkanis, 2022).
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dosearch_bridge._data.design import group_totals
from dosearch_bridge._data.rows import Rows, by_member
from dosearch_bridge._estimation.fitting.fitted import Computed, FittedFunctional, multiply
from dosearch_bridge._estimation.fitting.points import Points
from dosearch_bridge._estimation.fitting.regressions import Learned
from dosearch_bridge._estimation.fitting.weights import Dependence, capped, moderated, transfer
from dosearch_bridge._estimation.formula.functional import (
    AtLeast,
    DensityRatio,
    Dosed,
    Function,
    Inverse,
    Mean,
    Plus,
    Probability,
    SumOver,
    Times,
)
from dosearch_bridge._learners.balancing import Part, balanced
from dosearch_bridge._limits import MAX_TABLE_CELLS
from dosearch_bridge._messages import Message
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import EstimationError

# A node, and how the estimate depends on it.
Visit = tuple[Function, Dependence]


class Weighting(NamedTuple):
    """How the rows of a mean were weighted, in the total number `total`, to stand for the points `wanted`.

    `weights` are those that were used. Their product in `found.weights` is not yet capped.
    """

    total: int
    mean: Mean
    wanted: Dependence
    found: Dependence
    weights: Array


@dataclass
class OneStep:
    """Totals of a functional, each with the functional's columns, laid out in one row.

    `contributions` has each row's part in the `estimate`. `remainder` is the covariance that the fits'
    errors keep where the weights fail to balance, and `unseen` the variance of events that no row shows. If
    the outcome is read from a stack, `studies` has the part of each one's rows that corrects the regression,
    and `shares` each one's share of the weight.
    """

    plug_in: Array
    estimate: Array
    contributions: dict[Rows, Array]
    remainder: Array
    unseen: Array
    weightings: list[Weighting]
    studies: dict[Rows, Array]
    shares: Array


def one_step(
    fitted: FittedFunctional, functional: Function, totals: Sequence[Dependence], studies: Rows | None = None
) -> OneStep:
    values = [fitted.value(functional, total.points) for total in totals]
    plug_in = np.concatenate(
        [t.points.mass @ multiply([t.values(fitted), v], len(v)) for t, v in zip(totals, values, strict=True)]
    )
    backward = _Backward(fitted, len(totals), values[0].shape[1], studies)
    for number, total in enumerate(totals):
        if np.isfinite(plug_in.reshape(len(totals), -1)[number]).all():
            backward.differentiate(functional, total, number)
    remainder = backward.balance()
    correction = sum(part.sum(0) for part in backward.contributions.values())
    noise = np.nan_to_num(mere_noise(backward.from_large_weights))
    # The variance keeps the noise that the estimate is spared, and allows for its having been no noise.
    doubt = np.kron(np.eye(len(totals)), np.ones(backward.width)) * noise
    remainder += doubt.T @ doubt
    estimate, contributions = plug_in + correction - noise, by_member(backward.contributions)
    return OneStep(
        plug_in,
        estimate,
        contributions,
        remainder,
        backward.of_unseen_events,
        backward.weightings,
        *backward.by_study(),
    )


def mere_noise(sums: Array) -> Array:
    """How much of some totals to drop, given them and their variances: all, or less the clearer they are.

    Large weights correct a model where it has few rows. Where the model is right they only add noise, and
    what is dropped here is never more than one standard error of that noise (the non-negative garrote).
    """
    totals, variances = sums
    return np.asarray(totals * np.minimum(variances / np.maximum(totals**2, 1e-300), 1))


class _Backward:
    def __init__(self, fitted: FittedFunctional, totals: int, width: int, studies: Rows | None) -> None:
        self.fitted, self.total, self.width, self.size = fitted, 0, width, totals * width
        self.contributions: dict[Rows, Array] = {}
        self.weightings: list[Weighting] = []
        # The part of the correction that moderate weights would not make, and its variance.
        self.from_large_weights = np.zeros((2, self.size))
        self.of_unseen_events = np.zeros(self.size)
        # For each learned mean: by points, the weights that it is wanted with; and those that its rows got.
        self._wanted: dict[Mean, dict[Points, Array]] = defaultdict(dict)
        self._given: dict[Mean, Array] = {}
        # For each of the studies' rows: its weighted residual of the outcome, and its weight.
        self._studies, self._of_outcome = (
            studies,
            np.zeros((2, 0 if studies is None else len(studies), self.size)),
        )
        if self.size * max(map(len, fitted.dataset.rows.values()), default=0) > 4 * MAX_TABLE_CELLS:
            raise EstimationError(
                Message(
                    "{size:,} estimates are too many for so many rows. Choose fewer with {option.at}.",
                    size=self.size,
                )
            )

    @property
    def columns(self) -> slice:
        return slice(self.total * self.width, (self.total + 1) * self.width)

    def differentiate(self, functional: Function, total: Dependence, number: int) -> None:
        """Depth first, with a stack of our own, since Python's would not hold a study of many periods."""
        self.total = number
        stack = [iter([(functional, total)])]
        while stack:
            if (visit := next(stack[-1], None)) is None:
                stack.pop()
            elif visit[0].is_fitted:
                stack.append(self._chain_rule(*visit))

    def _chain_rule(self, node: Function, dependence: Dependence) -> Iterator[Visit]:
        """Adds what the node itself contributes, and hands the dependence on to its parts."""
        match node:
            case Times(factors):
                for place, factor in enumerate(factors):
                    yield factor, dependence.times(factors[:place] + factors[place + 1 :])
            case Inverse(body):
                yield body, dependence.times([node, node], -1)
            case Plus(left, right, sign):
                yield left, dependence
                yield right, dependence.times([], sign)
            case AtLeast(body):
                value = self.fitted.value
                is_free = Computed(node.slots, lambda at: 1.0 * (value(node, at) == value(body, at)))
                yield body, dependence.times([is_free])
            case SumOver() | Dosed():
                points = self.fitted.below(node, dependence.points)
                copies = len(points) // len(dependence.points)
                amounts = None if dependence.amounts is None else np.repeat(dependence.amounts, copies, 0)
                yield node.body, replace(dependence, points=points, amounts=amounts).times([], copies)
            case DensityRatio() if not self.fitted.is_one(node):
                yield from self._density_ratio(node, dependence)
            case Mean() | Probability():
                yield from self._mean(node, dependence)

    def balance(self) -> Array:
        """Balances the weights of each learned mean, and gives the covariance that its errors still leave."""
        covariance = np.zeros((self.size, self.size))
        for mean, given in self._given.items():
            fit, rows = self.fitted.fit(mean), self.fitted.rows_of(mean)
            assert isinstance(fit, Learned)
            residuals = np.nan_to_num(self.fitted.value(mean.body, rows) - fit.fitted)
            weights = given.copy()
            # A fit of several columns serves one column of each total; a single fit serves them all.
            for column, cross_fit in enumerate(fit.fits if len(fit.task) == len(rows) else ()):
                own = slice(column, None, len(fit.fits))
                wanted = [
                    _part(fit, mean, points, each[:, own]) for points, each in self._wanted[mean].items()
                ]
                found = balanced(cross_fit, wanted, _part(fit, mean, rows, given[..., own]))
                weights[..., own] = found[0]
                covariance[own, own] += found[1]
            residuals = np.tile(residuals, self.size // residuals.shape[1])
            table = self.contributions[self.fitted.dataset.rows_of(mean.law.source)]
            table += group_totals(rows.rows, (weights[:, 0] - given[:, 0]) * residuals, len(table))
            self.from_large_weights += self._with_variance(rows, (weights[:, 0] - weights[:, 1]) * residuals)
        return covariance

    def by_study(self) -> tuple[dict[Rows, Array], Array]:
        if (studies := self._studies) is None:
            return {}, np.zeros((0, self.size))
        residuals, weights = self._of_outcome
        if not weights.any():  # There is no regression of the outcome, as with cases and controls.
            residuals = self.contributions.get(studies, residuals)
            weights = weights + studies.mass[:, None]
        totals = np.array([own.sum(0) for own in by_member({studies: weights}).values()])
        return by_member({studies: np.nan_to_num(residuals)}), totals / totals.sum(0).clip(1e-300)

    def _mean(self, node: Mean | Probability, wanted: Dependence) -> Iterator[Visit]:
        fitted, mean = self.fitted, node if isinstance(node, Mean) else node.as_mean
        rows, fit = fitted.rows_of(mean), fitted.fit(node)
        found = transfer(fitted, wanted, rows, mean.slots)
        weights = fitted.product(found.weights, rows)[:, 0]
        # A mean by strata has no error to correct, so capping would only misstate its variance.
        if isinstance(fit, Learned):
            weights = capped(weights, rows)
        multipliers = found.values(fitted, weights)
        residuals = fitted.value(mean.body, rows) - fitted.value(node, rows)
        terms = multiply([multipliers, residuals], len(rows))
        yield from self._add(rows, terms)
        if (
            isinstance(node, Mean)
            and node.is_of_data
            and fitted.dataset.rows_of(mean.law.source) is self._studies
        ):
            self._of_outcome[0][:, self.columns] += self._by_row(rows, terms)
            self._of_outcome[1][:, self.columns] += np.nan_to_num(
                self._by_row(rows, weights[:, None] * abs(found.scale))
            )
        if isinstance(fit, Learned):
            moderate = found.values(fitted, moderated(weights, rows.mass))
            if isinstance(node, Mean) and fit.fits and fit.directions is None:
                self._note_for_balancing(node, wanted, np.stack([multipliers, moderate], axis=1))
            else:
                parts = multiply([rows.mass[:, None], multipliers - moderate, residuals], len(rows))
                self.from_large_weights[:, self.columns] += self._with_variance(rows, parts)
        elif isinstance(node, Mean) and node.is_of_data and fit.has_few_events.any():
            self._allow_for_one_more_event(rows, multipliers * fit.has_few_events, fit.fitted[weights > 0])
        if isinstance(node, Mean):
            self.weightings.append(Weighting(self.total, node, wanted, found, weights))
            if np.isfinite(found.scale):
                yield node.body, found

    def _density_ratio(self, node: DensityRatio, wanted: Dependence) -> Iterator[Visit]:
        """A change of the ratio moves a mean under one law, less the reweighted mean under the other."""
        fitted = self.fitted
        above, below = (fitted.points(law, node.variables) for law in (node.above, node.below))
        found = transfer(fitted, wanted, below, node.slots)
        values = replace(found, points=above).values(fitted)
        mean = above.mass @ values
        yield from self._add(above, values - mean)
        yield from self._add(below, fitted.value(node, below) * (mean - found.values(fitted)))

    def _add(self, points: Points, terms: Array) -> Iterator[Visit]:
        """Adds the weighted total of some terms whose mean is near zero."""
        assert points.law is not None
        rows, weight = self.fitted.dataset.rows_of(points.law.source), points.law.weight
        table = self.contributions.setdefault(rows, np.zeros((len(rows), self.size), order="F"))
        table[:, self.columns] += self._by_row(points, terms)
        if weight is not None:
            # The weights that recover the law were estimated too.
            plain = self.fitted.unweighted(points)
            total = plain.mass @ self.fitted.value(weight, plain)[:, 0]
            yield weight, Dependence(plain, scale=1 / total, amounts=terms)

    def _by_row(self, points: Points, terms: Array) -> Array:
        """Each row's part in the weighted total of the terms."""
        assert points.law is not None
        count = len(self.fitted.dataset.rows_of(points.law.source))
        parts = multiply([points.mass[:, None], terms], len(points))
        return group_totals(points.rows, parts, count)

    def _allow_for_one_more_event(self, rows: Points, multipliers: Array, risks: Array) -> None:
        """A stratum without events has no residuals, so the heaviest such unit's weight is added as an error.

        A risk that is 0 or 1 in every stratum gets an exact interval later. If it cannot, two events are
        allowed for, as by Agresti and Coull.
        """
        assert rows.law is not None
        units = self.fitted.dataset.rows_of(rows.law.source).sizes[:, None]
        if len(risks):
            heaviest = np.abs(np.nan_to_num(self._by_row(rows, multipliers)) / units.clip(1)).max(0)
            events = (risks.max(0) > 0) & (risks.min(0) < 1) if self.fitted.has_exact_ends else 2
            self.of_unseen_events[self.columns] += heaviest**2 * events

    def _with_variance(self, points: Points, parts: Array) -> Array:
        """The total of each column, and below it the variance of that total."""
        assert points.law is not None
        units = self.fitted.dataset.rows_of(points.law.source).sizes[:, None]
        by_row = group_totals(points.rows, parts, len(units))
        return np.array([by_row.sum(0), (by_row**2 / units).sum(0)])

    def _note_for_balancing(self, mean: Mean, wanted: Dependence, multipliers: Array) -> None:
        """One pass over the points, at the end, then serves all the totals."""
        points, rows = wanted.points, self.fitted.rows_of(mean)
        table = self._wanted[mean].setdefault(points, np.zeros((len(points), self.size), order="F"))
        table[:, self.columns] += np.nan_to_num(points.mass[:, None] * wanted.values(self.fitted))
        table = self._given.setdefault(mean, np.zeros((len(rows), 2, self.size)))
        table[..., self.columns] += np.nan_to_num(rows.mass[:, None, None] * multipliers)


def _part(fit: Learned, mean: Mean, points: Points, weights: Array) -> Part:
    return Part(fit.widened(points.columns(mean.predictors)), points.folds, weights)
