"""A generalised additive model that finds its own curves and interactions."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce
from operator import add
from typing import Literal

import numpy as np
from scipy import special

from dosearch_bridge._learners.basis import Basis, Expansion, ModelTerm
from dosearch_bridge._learners.ridge import (
    LEAST_NOISE,
    MOST_VARIANCE,
    Moments,
    Posterior,
    updated_variances,
)
from dosearch_bridge._learners.task import Columns, Learner, Mapper, Model, Task
from dosearch_bridge._tables.tensor import Array

Link = Literal["identity", "logit", "log"]

# Terms and penalties are chosen on at most this many rows; the coefficients then come from all.
TUNING_ROWS = 30_000
CHUNK = 20_000
# With up to this many predictors every shape of each is tried. With more, a number starts as a line, and
# gets a curve, or an effect for each of its values, only if the residuals call for it.
FEW_PREDICTORS = 12
MOST_NEW_TERMS, SEARCH_ROUNDS, MOST_STEPS = 8, 3, 12
# Beyond this many units, more weight would only make the equations harder to solve.
MOST_UNITS = 1e7
FIRST_VARIANCE = 0.05
# A target that is never negative may be multiplicative if it is at least this skewed.
SKEWED = 1.0


class Additive(Learner):
    """The additive model of a mean, or of the log odds of a probability."""

    def fit(self, task: Task, seed: int, start: Model | None) -> Model:
        return AdditiveModel(task, "logit" if task.is_probability else "identity", seed)


class LogLinear(Learner):
    """The additive model of the logarithm of a mean, for costs and counts."""

    def suits(self, task: Task) -> bool:
        deviations = task.target - task.target.mean()
        is_skewed = (deviations**3).mean() > SKEWED * (deviations**2).mean() ** 1.5
        return bool(not task.is_probability and task.target.min() >= 0 and is_skewed)

    def fit(self, task: Task, seed: int, start: Model | None) -> Model:
        return AdditiveModel(task, "log", seed)


class AdditiveModel:
    """Penalised lines, curves and categories, with the interactions that stand out in the residuals."""

    def __init__(self, task: Task, link: Link, seed: int) -> None:
        self.link = link
        self._is_binary = task.is_binary
        mean = float(np.average(task.target, weights=task.mass))
        spread = float(np.sqrt(np.average((task.target - mean) ** 2, weights=task.mass)))
        self._centre, self._scale = {"identity": (mean, spread), "logit": (0, 1), "log": (0, mean)}[link]
        low, high = task.target.min(), task.target.max()
        self._range = (low - (high - low), high + (high - low))
        task = replace(task, target=(task.target - self._centre) / self._scale)
        sample = _tuning_sample(task, np.random.default_rng(seed))
        self.basis = Basis(task)
        self._terms: list[ModelTerm] = []
        self._variances: dict[ModelTerm, float] = {}
        self._noise = 1.0
        # The linear predictor that gives the mean.
        self.start = float(special.logit(mean)) if link == "logit" else 0.0
        self._tune(sample, np.full(len(sample), self.start))
        if len(task) > TUNING_ROWS:
            self._fit_to_all(task)

    @property
    def method(self) -> str:
        return {"identity": "additive", "logit": "additive logistic", "log": "additive log-linear"}[self.link]

    def predict(self, columns: Columns) -> Array:
        return self.response(self.index(columns))

    def index(self, columns: Columns) -> Array:
        """The linear predictor."""
        return np.concatenate([self._index(expansion) for _, expansion in self._chunks(columns)])

    def response(self, index: Array) -> Array:
        """An outlying predictor must not carry the prediction far beyond all that was seen."""
        return np.asarray((self._centre + self._scale * self._mean(index)).clip(*self._range))

    def working_residuals(self, task: Task, index: Array) -> tuple[Array, Array]:
        """The regression, with its weights, whose fit is one Newton step from this linear predictor."""
        standard = replace(task, target=(task.target - self._centre) / self._scale)
        target, weights = self._working(standard, index)
        return target - index, weights

    def deviations(self, parts: Sequence[tuple[Columns, Array]]) -> Array:
        """How uncertain weighted totals of the predictions are: a matrix with their covariance as its square.

        Each part has rows, and a column of weights on them for each total.
        """
        totals: Array | float = 0.0
        for columns, weights in parts:
            for rows, expansion in self._chunks(columns):
                slopes = weights[rows] * (self._scale * self._slope(self._index(expansion)))[:, None]
                blocks = [expansion.matrix(self._terms).T @ slopes]
                totals += np.vstack(
                    blocks + ([expansion.indicators().T @ slopes] if self.basis.sparse else [])
                )
        # A term that shrank away could still be as large as its standard error.
        variances = np.maximum(self._prior(), self._noise / np.maximum(self._moments.diagonal, 1))
        return Posterior(self._moments, variances, self._noise).deviations(np.asarray(totals))

    def _tune(self, task: Task, index: Array) -> None:
        basis, weights = self.basis, task.mass
        expansion = Expansion(basis, task.columns, len(task))
        is_narrow = len(task.predictors) <= FEW_PREDICTORS
        new = [term for term in basis.main_effects() if self._is_first_shape(term, is_narrow)]
        if is_narrow:
            pairs = itertools.combinations(basis.in_products, 2)
            new += [t for pair in pairs for t in basis.interaction(*pair) if self._is_first_guess(t)]
        for search in range(SEARCH_ROUNDS + 1):
            is_sparse = {
                term: term.shape == "categories" and basis.encoders[term.of[0]].is_sparse for term in new
            }
            self._terms += [term for term in new if not is_sparse[term]]
            basis.sparse += [term.of[0] for term in new if is_sparse[term]]
            index = self._fit(task, expansion, index)
            scores = weights * (task.target - self._mean(index))
            new = [] if search == SEARCH_ROUNDS else self._promising(expansion, scores)
            if not new:
                break

    def _is_of_treatment(self, term: ModelTerm) -> bool:
        return any(self.basis.predictors[i].is_treatment for i in term.of)

    def _is_first_shape(self, term: ModelTerm, is_narrow: bool) -> bool:
        """Whether a predictor's main effect starts with this term."""
        encoder = self.basis.encoders[term.of[0]]
        if term.shape == "categories" and encoder.is_sparse and encoder.waves:
            return False
        return is_narrow or term.shape == "line" or not encoder.has_line or self._is_of_treatment(term)

    def _is_first_guess(self, term: ModelTerm) -> bool:
        return term.shape == "product" and self._is_of_treatment(term)

    def _fit(self, task: Task, expansion: Expansion, index: Array) -> Array:
        """Alternates Newton steps with updates of the penalties. Returns the linear predictor."""
        x = expansion.matrix(self._terms)
        z = expansion.indicators() if self.basis.sparse else None
        every = [*self._terms, *[ModelTerm("categories", (i,)) for i in self.basis.sparse]]
        widths = [expansion.block(term).shape[1] for term in self._terms] + self.basis.sparse_widths()
        self._groups = np.repeat(np.arange(len(every) + 1), [1, *widths])
        is_free = np.array(
            [True, *[t.shape in ("line", "categories") and self._is_of_treatment(t) for t in every]]
        )
        is_pooled = np.array([False, *[term.shape == "line" for term in every]]) & ~is_free
        variances = np.array([1, *[self._variances.get(term, FIRST_VARIANCE) for term in every]])
        units = task.mass.sum()
        for _ in range(1 if self.link == "identity" else MOST_STEPS):
            self._moments = Moments.of(x, z, *self._working(task, index))
            for _ in range(MOST_STEPS if self.link == "identity" else 2):
                self._group_variances = np.where(is_free, MOST_VARIANCE, variances)
                posterior = Posterior(self._moments, self._prior(), self._noise)
                variances = updated_variances(posterior, self._groups, is_pooled)
                if not self._is_binary:
                    spare = max(units - posterior.freedom.sum(), 1)
                    self._noise = max(posterior.squared_error / spare, LEAST_NOISE)
            self._coefficients = posterior.coefficients
            before, index = index, x @ self._coefficients[: x.shape[1]]
            if z is not None:
                index += z @ self._coefficients[x.shape[1] :]
            # The step is small once it gains less than one unit of deviance.
            if task.mass @ (self._slope(index) * (index - before) ** 2) < self._noise:
                break
        self._variances = dict(zip(every, variances[1:], strict=True))
        return index

    def without_each_fold(self, task: Task, folds: Array, count: int, mapper: Mapper) -> list[AdditiveModel]:
        """Copies with the same terms and penalties, whose coefficients come from all rows but one fold's.

        Each is one Newton step from this model, so one pass over the rows serves them all.
        """
        task = _on_scale_of_units(replace(task, target=(task.target - self._centre) / self._scale))
        filled = np.unique(folds).tolist()
        by_fold = dict(zip(filled, mapper(partial(self._moments_in, task, folds), filled), strict=True))
        copies = [copy.copy(self) for _ in range(count)]
        for fold, model in enumerate(copies):
            model._solve(reduce(add, [moments for other, moments in by_fold.items() if other != fold]))
        return copies

    def _moments_in(self, task: Task, folds: Array, fold: int) -> Moments:
        return self._moments_of(task.take(folds == fold))

    def _fit_to_all(self, task: Task) -> None:
        task = _on_scale_of_units(task)
        for _ in range(1 if self.link == "identity" else 2):
            self._solve(self._moments_of(task))

    def _moments_of(self, task: Task) -> Moments:
        parts = (
            Moments.of(
                expansion.matrix(self._terms),
                expansion.indicators() if self.basis.sparse else None,
                *self._working(task.take(rows), self._index(expansion)),
            )
            for rows, expansion in self._chunks(task.columns)
        )
        return reduce(add, parts)

    def _solve(self, moments: Moments) -> None:
        self._moments = moments
        self._coefficients = Posterior(moments, self._prior(), self._noise).coefficients

    def _promising(self, expansion: Expansion, scores: Array) -> list[ModelTerm]:
        """The terms whose score tests pass a Bonferroni threshold."""
        return self._promising_shapes(expansion, scores) + self._promising_pairs(expansion, scores)

    def _promising_shapes(self, expansion: Expansion, scores: Array) -> list[ModelTerm]:
        """At most one for each predictor: a curve may explain what its values seem to."""
        basis, found = self.basis, {}
        threshold = 2 * np.log(6 * len(basis.encoders))
        for term in basis.main_effects():
            (i,) = term.of
            if term in self._terms or i in found or (term.shape == "categories" and i in basis.sparse):
                continue
            if term.shape == "categories":
                strength = clustering(scores, basis.encoders[i].places(expansion.columns[i]))
            else:
                block = expansion.block(term)[:, :6]
                strength = ((scores @ block) ** 2 / (scores**2 @ block**2 + 1e-300)).max()
            if strength > threshold:
                found[i] = term
        return list(found.values())

    def _promising_pairs(self, expansion: Expansion, scores: Array) -> list[ModelTerm]:
        basis = self.basis
        if len(basis.in_products) < 2:
            return []
        blocks = [expansion.rough(i) for i in basis.in_products]
        rough, starts = np.hstack(blocks), np.cumsum([0, *[block.shape[1] for block in blocks[:-1]]])
        scaled = rough * scores[:, None]
        squares = (scaled.T @ rough) ** 2 / ((scaled**2).T @ rough**2 + 1e-300)
        best = np.triu(np.maximum.reduceat(np.maximum.reduceat(squares, starts, 0), starts, 1), 1)
        pairs = []
        for a, b in np.argwhere(best > 2 * np.log(squares.size)):
            terms = basis.interaction(basis.in_products[a], basis.in_products[b])
            if new := [term for term in terms if term not in self._terms]:
                pairs.append((-best[a, b], new))
        return [term for _, terms in sorted(pairs)[:MOST_NEW_TERMS] for term in terms]

    def _prior(self) -> Array:
        return np.asarray(self._group_variances[self._groups])

    def _chunks(self, columns: Columns) -> Iterator[tuple[slice, Expansion]]:
        for start in range(0, len(columns[0]), CHUNK):
            rows = slice(start, start + CHUNK)
            part = [column[rows] for column in columns]
            yield rows, Expansion(self.basis, part, len(part[0]))

    def _index(self, expansion: Expansion) -> Array:
        index, start = np.full(expansion.length, self._coefficients[0]), 1
        for term in self._terms:
            block = expansion.block(term)
            index += block @ self._coefficients[start : start + block.shape[1]]
            start += block.shape[1]
        return index + expansion.indicators() @ self._coefficients[start:] if self.basis.sparse else index

    def _mean(self, index: Array) -> Array:
        if self.link == "identity":
            return index
        return np.asarray(special.expit(index) if self.link == "logit" else np.exp(index.clip(max=20)))

    def _slope(self, index: Array) -> Array:
        """The derivative of the mean by the linear predictor."""
        if self.link == "identity":
            return np.ones(len(index))
        mean = self._mean(index)
        return mean * (1 - mean) if self.link == "logit" else mean

    def _working(self, task: Task, index: Array) -> tuple[Array, Array]:
        if self.link == "identity":
            return task.target, task.mass
        residuals = task.target - self._mean(index)
        # A row that is badly fitted would ask for a huge step. More weight makes it ask for a moderate one.
        slope = np.maximum(self._slope(index), np.abs(residuals) / 10 + 1e-9)
        return index + residuals / slope, task.mass * slope


def clustering(scores: Array, groups: Array) -> float:
    """The square of a z statistic for scores being alike within groups, or 0 if they are not."""
    sums, squares, fourths = (np.bincount(groups, v) for v in (scores, scores**2, (scores**2) ** 2))
    return float(max((sums**2 - squares).sum(), 0) ** 2 / (2 * (squares**2 - fourths).sum() + 1e-300))


def _on_scale_of_units(task: Task) -> Task:
    """Weights that add up to the effective number of units, which tells how much to believe the data."""
    units = min(task.mass.sum() ** 2 / (task.mass**2 / task.sizes).sum(), MOST_UNITS)
    return replace(task, mass=task.mass * (units / task.mass.sum()))


def _tuning_sample(task: Task, rng: np.random.Generator) -> Task:
    if len(task) <= TUNING_ROWS:
        return _on_scale_of_units(task)
    chance = np.full(len(task), TUNING_ROWS / len(task))
    if task.is_binary:
        # Rare events carry most of the information, so they are kept.
        is_rarer = task.target == (task.target.mean() < 0.5)
        chance[is_rarer] = min(TUNING_ROWS / 2 / is_rarer.sum(), 1)
    kept = rng.random(len(task)) < chance
    sample = task.take(kept)
    return _on_scale_of_units(replace(sample, mass=sample.mass / chance[kept]))


LEARNERS = [Additive(), LogLinear()]
