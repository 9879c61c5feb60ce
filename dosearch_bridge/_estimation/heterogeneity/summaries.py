"""What can be said with intervals, however well the effect was learned (Chernozhukov and others, 2018)."""

from __future__ import annotations

import numpy as np
from scipy import special

from dosearch_bridge._data.design import group_totals
from dosearch_bridge._data.rows import number_rows
from dosearch_bridge._estimation.estimate import Estimate
from dosearch_bridge._estimation.heterogeneity.learning import SHARED_NOISE, EffectModel
from dosearch_bridge._estimation.heterogeneity.scores import Scores
from dosearch_bridge._learners.task import Columns, Task
from dosearch_bridge._tables.tensor import Array

# A label with fewer units or clusters than this has too few residuals for an interval of its own.
FEWEST_UNITS, FEWEST_CLUSTERS = 30, 5
# What sets fewer rows than this apart from the population cannot be learned, nor can the bias there.
FEWEST_ROWS = 10
_SLIVER = 1e-9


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
            is_common = _is_common(scores, scores.columns[place], len(labels))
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


def _is_common(scores: Scores, codes: Array, count: int) -> Array:
    """Whether each of so many labels has enough units with an outcome, from enough clusters."""
    seen = scores.has_outcome
    codes, sizes, clusters = codes[seen], scores.sizes[seen], scores.clusters[seen]
    examples = number_rows([codes, clusters + 1], len(codes))[1]
    sampled = np.bincount(codes[examples], clusters[examples] >= 0, count)
    sampled += np.bincount(codes, sizes * (clusters < 0), count)
    return np.asarray((np.bincount(codes, sizes, count) >= FEWEST_UNITS) & (sampled >= FEWEST_CLUSTERS))[
        :count
    ]


def best_line(scores: Scores, terms: LinearTerms) -> tuple[list[str], Estimate]:
    """The average effect, and the slope of the line that fits the effects best along each term."""
    coefficients, influence, between = scores.projection(terms.at(scores.columns))
    # The terms are centred on the sample, so the average moves with the mean of each, too.
    influence[:, 0] = scores.parts
    shown = np.flatnonzero(["average", *terms.titles])
    # What the models' errors leave in the average may as well lie along any one term.
    estimate = scores.estimate(coefficients[shown], influence[:, shown], between[:, shown])
    return ["average", *filter(None, terms.titles)], estimate / np.r_[1, terms.spreads][shown]


def by_group(scores: Scores, model: EffectModel, count: int) -> Estimate:
    """The effect in equal parts of the population, from the lowest predicted effect to the highest."""
    shares = _memberships(scores, model.held_out, count)
    shares /= scores.mass @ shares
    effects = (scores.mass * scores.average + scores.parts) @ shares
    influence = shares * (scores.parts[:, None] + scores.mass[:, None] * (scores.average - effects))
    if (inside := scores.clusters >= 0).any():
        # As in `projection`: a cluster's residual is scaled up as if it had been left out of its group.
        own = group_totals(
            scores.clusters[inside], (shares * (scores.mass + scores.stand_in)[:, None])[inside]
        )
        influence[inside] /= 1 - own[scores.clusters[inside]].clip(max=0.9)
    # A row helps to sort the others, which adds variance between the groups as far as the sorting is noise.
    common = influence.mean(1, keepdims=True)
    influence = common + (influence - common) * np.sqrt(1 + (SHARED_NOISE - 1) * model.noise)
    return scores.estimate(effects, influence, scores.between_studies(shares))


def _memberships(scores: Scores, predictions: Array, count: int) -> Array:
    """Each row's share in each group.

    Rows with one prediction are shared alike. In a table they differ in their outcome, which must not decide.
    """
    alike, examples = number_rows([*scores.columns, scores.cells], len(predictions))
    ties = np.unique(predictions[examples], return_inverse=True)[1][alike]
    mass = np.bincount(ties, scores.mass)
    # Each tie's stretch of the population. The rows of a foreign trial take up none, and get a sliver.
    start = (np.cumsum(mass) - mass).clip(max=1 - _SLIVER)
    length = mass.clip(_SLIVER)
    before = ((np.arange(count + 1) / count - start[:, None]) / length[:, None]).clip(0, 1)
    return np.asarray(np.diff(before)[ties])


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
    between = scores.between_studies(basis)
    covariance += between.T @ between
    # Exact tables have no other error than rounding.
    rounding = _SLIVER * (abs(scores.average) + np.abs(residuals).sum())
    covariance += (scores.remainder + rounding**2) * basis.T @ (basis * scores.mass[:, None])
    statistic = totals[:-1] @ np.linalg.pinv(covariance[:-1, :-1], hermitian=True) @ totals[:-1]
    of_lines = special.chdtrc(len(totals) - 1, statistic) if len(totals) > 1 else 1
    of_learner = special.ndtr(-totals[-1] / np.sqrt(SHARED_NOISE * covariance[-1, -1] + 1e-300))
    return float(min(2 * of_lines, 2 * of_learner, 1))


def average_at(scores: Scores, terms: LinearTerms, model: EffectModel, columns: Columns) -> Estimate:
    """The mean prediction at some rows. Its error includes the bias that the doubly robust outcomes show.

    That is sought along the linear terms, the predictions, and each unit's likeness to these rows.
    """
    by_fold = model.by_fold(columns).mean(1)
    if len(columns[0]) < FEWEST_ROWS:
        return Estimate(by_fold.mean(keepdims=True)[None])
    basis, wanted = terms.at(scores.columns), terms.at(columns).mean(0)
    for own, at_rows in [
        (model.by_fold(scores.columns).mean(0), by_fold.mean()),
        _likeness(scores, columns),
    ]:
        centre, spread = scores.mass @ own, np.sqrt(np.cov(own, aweights=scores.mass, ddof=0))
        if spread > _SLIVER * abs(centre):
            basis = np.column_stack([basis, (own - centre) / spread])
            wanted = np.append(wanted, (at_rows - centre) / spread)
    coefficients, influence, between = scores.projection(basis)
    bias = coefficients @ wanted - by_fold.mean()
    further = np.sqrt([bias**2 + float(model.variance(by_fold)) + ((between @ wanted) ** 2).sum()])
    return scores.estimate(by_fold.mean(keepdims=True), influence @ wanted[:, None], further)


def _likeness(scores: Scores, columns: Columns) -> tuple[Array, float]:
    """Each unit's chance to be one of these rows, and their own mean chance."""
    count, fitter, inside = len(columns[0]), scores.plan.fitted.fitter, scores.mass > 0
    cells = np.random.default_rng(fitter.seed).permutation(count) % (scores.cells.max() + 1)
    task = Task(
        "being one of the rows",
        scores.predictors,
        [np.concatenate([new, own[inside]]) for new, own in zip(columns, scores.columns, strict=True)],
        np.repeat([1.0, 0.0], [count, inside.sum()])[:, None],
        np.concatenate([np.ones(count), scores.mass[inside] * inside.sum()]),
        np.concatenate([np.ones(count), scores.sizes[inside]]),
        is_probability=True,
    )
    fit = fitter.learn(task, np.concatenate([cells, scores.cells[inside]]), None)
    return fit.predict(scores.columns, scores.cells)[:, 0], float(fit.fitted[:count].mean())
