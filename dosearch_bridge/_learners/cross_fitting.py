"""Fits a regression by every learner, on all folds but one, and stacks them by their held-out errors."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, optimize, special

from dosearch_bridge._learners.defaults import LEARNERS
from dosearch_bridge._learners.learner import (
    Batch,
    Constant,
    Job,
    Learner,
    Mapper,
    Member,
    Models,
    batches,
    plain_form,
)
from dosearch_bridge._learners.splits import Splits
from dosearch_bridge._learners.task import Columns, Task
from dosearch_bridge._tables.tensor import Array

# A member with a smaller share of the stack is not worth its time.
LEAST_SHARE = 0.02
# Of n squared standard normal draws: their median, and its relative standard error times the root of n.
_MEDIAN_SQUARE, _ERROR_OF_MEDIAN = 0.455, 2.33


@dataclass(frozen=True)
class CrossFit:
    """The mean of some `members`, each with its share, and over the splits. The largest share comes first.

    `explained` is the share of a constant's loss that it removes on held-out rows. A classifier `overfits` if
    its probabilities are too sure on those rows. They are scaled around `_mean` by the factor `_slope`, on
    the scale of log odds. Its flexible members `mended` some squared error, and no more is `left`.
    """

    splits: Splits
    members: Sequence[Member]
    shares: Array
    mended: float = 0.0
    left: float = 0.0
    explained: float = np.nan
    overfits: bool = False
    _mean: float = 0.5
    _slope: float = 1.0

    @property
    def method(self) -> str:
        return self.members[0].method

    def predict(self, columns: Columns, cells: Array) -> Array:
        """Each row by the models that never saw its cell. With many classes, a column for each."""
        return self._predict(batches(columns, cells, self.splits))

    def by_split(self, batch: Batch) -> Array:
        predicted = sum(
            share * each.predict(batch) for share, each in zip(self.shares, self.members, strict=True)
        )
        return np.asarray(predicted)

    def _predict(self, parts: Iterable[tuple[slice, Batch]]) -> Array:
        predicted = np.concatenate([self.by_split(batch).mean(0) for _, batch in parts])
        return predicted if self._slope == 1 else _shrunk(predicted, self._mean, self._slope)


def cross_fit(
    task: Task,
    cells: Array,
    splits: Splits,
    seed: int,
    mapper: Mapper,
    learners: Sequence[Learner] = LEARNERS,
) -> tuple[CrossFit, Array]:
    """The models, and their predictions for the task's own rows. With one fold, the first learner is used."""
    if not np.ptp(task.target):
        constant = Models([Constant(float(task.target.flat[0]))] * splits.models)
        return CrossFit(splits, [constant], np.ones(1)), task.target
    job = Job(task, cells, splits, seed, mapper)
    for learner in learners if splits.folds > 1 else learners[:1]:
        if (member := learner.cross_fit(job)) is not None:
            job.members.append(member)
    shares = _shares(job) if len(job.members) > 1 else np.ones(1)
    order = [place for place in np.argsort(-shares, kind="stable") if shares[place] >= LEAST_SHARE]
    result = CrossFit(splits, [job.members[place] for place in order], shares[order] / shares[order].sum())
    if len(job.members) > 1:
        result = _with_errors(job, result)
    job.forget()
    predicted = result._predict(job.batches())
    if task.is_probability:
        predicted = predicted.clip(0, 1)
    if splits.folds > 1 and task.target.ndim == 1:
        mean = float(np.average(task.target, weights=task.mass))
        slope = _calibration(task, predicted, mean) if task.is_binary else 1
        if abs(slope - 1) > 0.1 or (slope != 1 and len(learners) > 1):
            result, predicted = replace(result, _mean=mean, _slope=slope), _shrunk(predicted, mean, slope)
        explained = 1 - task.loss(predicted) / task.loss(np.full(len(task), mean))
        result = replace(result, explained=explained, overfits=slope < 0.9)
    elif splits.folds > 1:
        own, constant = (
            (task.target * np.log(p.clip(1e-9))).sum(1) for p in (predicted, task.target.mean(0))
        )
        result = replace(result, overfits=bool(task.mass @ own < task.mass @ constant))
    return result, predicted


def least_variance(covariance: Array) -> Array:
    """The shares of some estimates whose mean varies least. None is negative, so it lies among them."""
    scaled = covariance / (np.trace(covariance) or 1) + 1e-10 * np.eye(len(covariance))
    root = linalg.cholesky(scaled)
    ones = linalg.solve_triangular(root, np.ones(len(root)), trans="T")
    shares = optimize.nnls(root, ones, maxiter=100 * len(root))[0]  # Near twins take many steps.
    return np.asarray(shares / shares.sum())


def _shares(job: Job) -> Array:
    """Those with the least squared error on held-out rows (Breiman, 1996)."""
    task, predicted = job.sample, np.array([job.held_out(member) for member in job.members])
    weights = task.mass
    if task.is_binary:
        # An error counts more at a small risk, as in the log loss, but no row may count without limit.
        risks = predicted.mean(0).clip(0, 1)
        weights = weights / (risks * (1 - risks) + task.target.var() / 20)
    errors = (predicted - task.target) * np.sqrt(weights)
    return least_variance(errors @ errors.T)


def _with_errors(job: Job, fit: CrossFit) -> CrossFit:
    """The error that is left is taken to be at most that which was mended, as in a series that halves.

    Residuals are errors plus noise. A model fails in places, which the median residual ignores. So what is
    beyond normal noise of that median's size counts as error, with a standard error to spare.
    """
    task = job.sample
    stacked, plain = (
        (fit.shares @ np.array(list(map(job.held_out, members))) - task.target) ** 2
        for members in (fit.members, map(plain_form, fit.members))
    )
    noise = np.median(stacked) / _MEDIAN_SQUARE * (1 - _ERROR_OF_MEDIAN / np.sqrt(len(task)))
    left, mended = (np.average(each, weights=task.mass) for each in (stacked - noise, plain - stacked))
    left = np.inf if task.is_binary else max(left, noise / np.sqrt(len(task)))
    return replace(fit, mended=max(mended, 0), left=max(min(left, mended), 0))


def _calibration(task: Task, predicted: Array, mean: float) -> float:
    """How much of their spread the log odds keep on held-out rows. Under 1, the models overfit."""
    sample, rows = task.sample(50_000, np.random.default_rng(0))

    def loss(slope: float) -> float:
        return sample.loss(_shrunk(predicted[rows], mean, slope))

    return float(optimize.minimize_scalar(loss, bounds=(0, 1.3), method="bounded", options={"xatol": 0.02}).x)


def _shrunk(probabilities: Array, mean: float, slope: float) -> Array:
    log_odds = special.logit(probabilities.clip(1e-9, 1 - 1e-9))
    return np.asarray(special.expit(slope * log_odds + (1 - slope) * special.logit(mean)))
