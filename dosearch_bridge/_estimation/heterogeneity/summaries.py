"""What can be said with intervals, however well the effect was learned (Chernozhukov and others, 2018)."""

from __future__ import annotations

import numpy as np
from scipy import special

from dosearch_bridge._estimation.estimate import Estimate
from dosearch_bridge._estimation.heterogeneity.learning import SHARED_NOISE, EffectModel
from dosearch_bridge._estimation.heterogeneity.scores import Scores
from dosearch_bridge._learners.task import Columns
from dosearch_bridge._tables.tensor import Array

# A label with fewer units than this has too few residuals for an interval of its own.
FEWEST_UNITS = 30


class LinearTerms:
    """Each number, and each label against the first, centred in the population.

    Rare labels are taken together, and not shown. A term that repeats the others is left out.
    """

    def __init__(self, scores: Scores) -> None:
        self._terms: list[tuple[int, Array | None]] = []
        titles = []
        for place, (name, labels, _) in enumerate(scores.predictors):
            if labels is None:
                self._terms.append((place, None))
                titles.append(name)
                continue
            units = np.bincount(scores.columns[place], scores.sizes * scores.has_outcome, len(labels))
            is_common = units[: len(labels)] >= FEWEST_UNITS
            for label in np.flatnonzero(is_common)[1:]:
                self._terms.append((place, np.arange(len(labels)) == label))
                titles.append(f"{name}={labels[label]}")
            self._terms.append((place, ~is_common))
            titles.append("")
        table = self._raw(scores.columns)
        self._centres = scores.mass @ table
        self.spreads = np.sqrt(scores.mass @ (table - self._centres) ** 2)
        varying = np.flatnonzero(np.ptp(table[scores.mass > 0], axis=0))
        standard = (table - self._centres)[:, varying] / self.spreads[varying]
        left = np.abs(np.diag(np.linalg.qr(standard * np.sqrt(scores.mass)[:, None], "r")))
        self._kept = varying[np.flatnonzero(left > 1e-6)]
        self.titles, self.spreads = [titles[place] for place in self._kept], self.spreads[self._kept]

    def at(self, columns: Columns) -> Array:
        """With a first column of ones, and the others in standard deviations."""
        standard = (self._raw(columns) - self._centres)[:, self._kept] / self.spreads
        return np.column_stack([np.ones(len(standard)), standard])

    def _raw(self, columns: Columns) -> Array:
        each = [columns[place] if chosen is None else chosen[columns[place]] for place, chosen in self._terms]
        return np.column_stack(each).astype(float)


def best_line(scores: Scores, terms: LinearTerms) -> tuple[list[str], Estimate]:
    """The average effect, and the slope of the line that fits the effects best along each term."""
    coefficients, influence = scores.projection(terms.at(scores.columns))
    # The terms are centred on the sample, so the average moves with the mean of each, too.
    influence[:, 0] = scores.parts
    shown = np.flatnonzero(["average", *terms.titles])
    # What the models' errors leave in the average may as well lie along any one term.
    estimate = scores.estimate(coefficients[shown], influence[:, shown])
    return ["average", *filter(None, terms.titles)], estimate / np.r_[1, terms.spreads][shown]


def by_group(scores: Scores, model: EffectModel, count: int) -> Estimate:
    """The effect in equal parts of the population, from the lowest predicted effect to the highest."""
    rng = np.random.default_rng(scores.plan.options.fit_seed)
    order = np.lexsort([rng.random(len(scores.mass)), model.held_out])
    below = np.empty(len(order))
    below[order] = np.cumsum(scores.mass[order]) - scores.mass[order] / 2
    groups = (below * count).astype(int).clip(max=count - 1)
    effects, influence = scores.projection(1.0 * (groups[:, None] == np.arange(count)))
    effects[np.bincount(groups, scores.mass, count) == 0] = np.nan
    # A row helps to sort the others, which adds variance between the groups as far as the sorting is noise.
    common = influence.mean(1, keepdims=True)
    return scores.estimate(
        effects, common + (influence - common) * np.sqrt(1 + (SHARED_NOISE - 1) * model.noise)
    )


def p_value(scores: Scores, terms: LinearTerms, model: EffectModel) -> float:
    """Against one effect for all: the better of two score tests, with Bonferroni's factor.

    One looks for any linear term. The other asks whether the effect rises with the held-out predictions, and
    takes the doubled variance that it has if they are noise.
    """
    basis = np.column_stack([terms.at(scores.columns)[:, 1:], model.held_out - scores.mass @ model.held_out])
    residuals = scores.parts - scores.mass * scores.parts.sum()
    totals, (root, freedom) = residuals @ basis, scores.deviations(basis * residuals[:, None])
    # A variance about 0, and not about the mean, keeps the level with few units or heavy tails.
    covariance = root.T @ root + np.outer(totals, totals) / (freedom + 1)
    if np.abs(residuals).sum() <= 1e-9 * abs(scores.average):  # They are rounding errors.
        return 1.0
    statistic = totals[:-1] @ np.linalg.pinv(covariance[:-1, :-1], hermitian=True) @ totals[:-1]
    of_lines = special.chdtrc(len(totals) - 1, statistic) if len(totals) > 1 else 1
    of_learner = special.ndtr(-totals[-1] / np.sqrt(SHARED_NOISE * covariance[-1, -1] + 1e-300))
    return float(min(2 * of_lines, 2 * of_learner, 1))


def average_at(scores: Scores, terms: LinearTerms, model: EffectModel, columns: Columns) -> Estimate:
    """The mean prediction at some rows. Its error includes the bias that the doubly robust outcomes show."""
    by_fold, own = model.by_fold(columns).mean(1), model.by_fold(scores.columns).mean(0)
    centre, spread = scores.mass @ own, np.sqrt(np.cov(own, aweights=scores.mass)) or 1.0
    basis = np.column_stack([terms.at(scores.columns), (own - centre) / spread])
    wanted = np.r_[terms.at(columns).mean(0), (by_fold.mean() - centre) / spread]
    coefficients, influence = scores.projection(basis)
    bias = coefficients @ wanted - by_fold.mean()
    further = bias**2 + float(model.variance(by_fold))
    return scores.estimate(by_fold.mean(keepdims=True), influence @ wanted[:, None], further)
