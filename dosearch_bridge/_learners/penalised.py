"""A penalised regression on some terms: tuned once on all rows, and then solved without each fold.

The folds share their columns and their cross-products, so that a fold costs a few small factorisations and no
pass over the rows.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from dosearch_bridge._learners.basis import Basis, Design, Expansion, ModelTerm
from dosearch_bridge._learners.learner import Batch, Job
from dosearch_bridge._learners.links import Link
from dosearch_bridge._learners.ridge import Moments, Posterior, Prior
from dosearch_bridge._tables.tensor import Array

FIRST_VARIANCE = 0.05
MOST_STEPS, UPDATES = 12, 6
_FREE, _SHARED_BY_LINES, _SHARED_BY_PRODUCTS = "free", "lines", "products"


def basis_of(job: Job) -> Basis:
    return job.shared(Basis, lambda: Basis(job.task))


def expansion_of(batch: Batch, basis: Basis) -> Expansion:
    return batch.shared(basis, lambda: Expansion(basis, batch.columns, len(batch)))


class Tuning:
    """The fit to all of a job's sample. With `as_one`, terms of one kind share a penalty, as in ridge."""

    def __init__(self, job: Job, link: Link, as_one: bool = False) -> None:
        self.job, self.link, self.as_one, self.basis = job, link, as_one, basis_of(job)
        self.expansion, self._task = expansion_of(job.batch, self.basis), job.sample.on_scale_of_units()
        self.terms: list[ModelTerm] = []
        self.index = np.full(len(self._task), link.start)
        self._variances: dict[object, float] = {}
        self._noise = 1.0

    @property
    def scores(self) -> Array:
        return np.asarray(
            self._task.mass * (self.link.standard(self._task.target) - self.link.mean(self.index))
        )

    @property
    def expected_loss(self) -> float:
        """On new rows, by generalised cross-validation."""
        spare = max(1 - self._posterior.freedom().sum() / self._task.mass.sum(), 1e-3)
        return float(self._task.loss(self.link.response(self.index)) / spare**2)

    def add(self, terms: Sequence[ModelTerm]) -> None:
        """Alternates Newton steps with updates of the penalties."""
        self.terms = sorted([*self.terms, *terms], key=self.basis.is_sparse)
        keys, prior = self._first_prior()
        task, link, design = self._task, self.link, self.expansion.design(self.terms)
        is_linear = link.name == "identity"
        for _ in range(1 if is_linear else MOST_STEPS):
            moments = Moments.of(design, *link.working(task, self.index))
            prior = prior.learned(moments, task.mass.sum(), UPDATES if is_linear else 2)
            self._posterior = prior.posterior(moments)
            self.coefficients = self._posterior.coefficients
            before, self.index = self.index, design.times(self.coefficients)
            # The step is small once it gains less than one unit of deviance.
            if task.mass @ (link.slope(self.index) * (self.index - before) ** 2) < prior.noise:
                break
        self.prior, self._noise = prior, prior.noise
        self._variances = dict(zip(keys, prior.variances, strict=True))

    def drop_idle_curves(self) -> None:
        """Those to which the sample gives under one degree of freedom. On many rows they take most time."""
        freedom = dict(
            zip(self._variances, np.bincount(self.prior.groups, self._posterior.freedom()), strict=True)
        )
        self.terms = [term for term in self.terms if term.shape != "curve" or freedom.get(term, 1) >= 1]
        self.add([])

    def cross_fitted(self, method: str) -> Penalised:
        """Each fold's coefficients are one Newton step from these."""
        job, task = self.job, self.job.task.on_scale_of_units()
        held_out: dict[int, Moments] = {}
        for rows, batch in job.batches():
            design = expansion_of(batch, self.basis).design(self.terms)
            target, weights = self.link.working(task.take(rows), design.times(self.coefficients))
            for model in np.unique(batch.models).tolist():
                own = np.flatnonzero(batch.models[model // job.splits.folds] == model)
                more = Moments.of(design.take(own), target[own], weights[own])
                held_out[model] = held_out[model] + more if model in held_out else more
        total = reduce(add, [moments for model, moments in held_out.items() if model < job.splits.folds])
        # Penalties that had seen a fold, one for each term, would flatter the model on that fold.
        start = replace(self.prior, variances=np.full(len(self.prior.variances), FIRST_VARIANCE))
        # With crossed groups each update is slow, and the groups' few penalties matter most.
        is_shared = self.as_one or sum(map(self.basis.is_sparse, self.terms)) > 1
        whole = self.prior.posterior(total).coefficients
        coefficients = np.tile(whole[:, None], job.splits.models)
        for model, moments in held_out.items():
            if (is_out := job.splits.is_held_out(job.cells, model)).any():
                left = total - moments
                prior = self.prior if is_shared else start.learned(left, float(task.mass @ ~is_out), UPDATES)
                coefficients[:, model] = prior.posterior(left).coefficients
        posterior = Posterior(total, self._could_be(total), self._noise)
        return Penalised(method, self.basis, self.terms, self.link, coefficients, posterior, task.mass)

    def _could_be(self, moments: Moments) -> Array:
        """The variance of what each coefficient may really be, for weights to balance and intervals to allow.

        A term that shrank away could still be as large as its standard error. And d weak predictors that all
        confound one way bias a ridge regression up to d times as much, in squares, as its prior expects. The
        root of d lies halfway to that worst case, whose weights would be wild where d nears the rows' number.
        """
        variances = self.prior.of_coefficients
        if _SHARED_BY_LINES in self._variances:
            lines = self.prior.groups == list(self._variances).index(_SHARED_BY_LINES)
            variances = np.where(lines, variances * np.sqrt(lines.sum()), variances)
        return np.asarray(np.maximum(variances, self._noise / np.maximum(moments.diagonal, 1)))

    def _first_prior(self) -> tuple[list[object], Prior]:
        """It goes on from what was learned of the earlier terms."""
        keys: list[object] = [_FREE, *map(self._group, self.terms)]
        places = {key: place for place, key in enumerate(dict.fromkeys(keys))}
        groups = np.repeat([places[key] for key in keys], [1, *map(self.expansion.width, self.terms)])
        is_pooled = np.array([isinstance(key, ModelTerm) and key.shape == "line" for key in places])
        variances = np.array([self._variances.get(key, FIRST_VARIANCE) for key in places])
        is_free = np.arange(len(places)) == 0
        return list(places), Prior(groups, is_free, is_pooled, variances, self._noise, self._task.is_binary)

    def _group(self, term: ModelTerm) -> object:
        """A treatment's main effect is never shrunk."""
        is_treatment = len(term.of) == 1 and self.basis.is_of_treatment(term)
        if term.shape == "group means" or (is_treatment and term.shape != "curve"):
            return _FREE
        if self.as_one and not is_treatment and term.shape != "categories":
            return _SHARED_BY_LINES if len(term.of) == 1 else _SHARED_BY_PRODUCTS
        return term


@dataclass(frozen=True, eq=False)
class Penalised:
    """`coefficients` has a column for each model. `posterior` is that of all rows, which weigh `units`."""

    method: str
    basis: Basis
    terms: Sequence[ModelTerm]
    link: Link
    coefficients: Array
    posterior: Posterior
    units: Array
    plain: Penalised | None = None  # the model without its kernel, if it has one
    linear: Penalised | None = None  # of a log-linear model, the one that balances in its place

    def design(self, batch: Batch) -> Design:
        return batch.shared((self, Design), lambda: expansion_of(batch, self.basis).design(self.terms))

    def indices(self, batch: Batch) -> Array:
        """By row and model."""
        return batch.shared(self, lambda: self.design(batch).times(self.coefficients))

    def predict(self, batch: Batch) -> Array:
        return self.link.response(self.indices(batch)[np.arange(len(batch)), batch.models])

    def gradient(self, batch: Batch, weights: Array) -> Array:
        """The derivative, by the coefficients, of the total of the means under each column of weights."""
        slopes = self.link.slope(self.indices(batch).mean(1))
        return self.design(batch).totals(weights * slopes[:, None])
