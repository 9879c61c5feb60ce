"""The learners that add up terms: an additive model that finds its own shapes, and ridge regressions."""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np

from dosearch_bridge._learners.basis import ModelTerm
from dosearch_bridge._learners.learner import Job, Learner, Member
from dosearch_bridge._learners.links import Link, LinkName
from dosearch_bridge._learners.penalised import Penalised, Tuning, basis_of, expansion_of
from dosearch_bridge._learners.task import Task
from dosearch_bridge._learners.terms import (
    clustering,
    first_terms,
    is_by_group,
    promising_terms,
    straight_terms,
    treatment_products,
)

SEARCH_ROUNDS = 3
# A target that is never negative may be multiplicative if it is at least this skewed.
SKEWED = 1.0
# With more rows than this for each predictor, the additive model learns all that a ridge regression can.
MOST_ROWS_FOR_RIDGE = 300
# Ranks add nothing where every number is at least this well correlated with its own.
LIKE_ITS_RANKS = 0.97
_NAMES = {"identity": "", "logit": " logistic", "log": " log-linear"}


class Additive(Learner):
    """Lines, curves and categories, each with its own penalty, and the interactions that stand out."""

    def cross_fit(self, job: Job) -> Member | None:
        return searched(job, usual_link(job.task)).cross_fitted("additive" + _NAMES[usual_link(job.task)])


class LogLinear(Learner):
    """The additive model of the logarithm of a mean, for costs and counts."""

    def cross_fit(self, job: Job) -> Member | None:
        target = job.sample.target
        deviations = target - target.mean()
        is_skewed = (deviations**3).mean() > SKEWED * (deviations**2).mean() ** 1.5
        if job.task.is_probability or job.task.target.min() < 0 or not is_skewed:
            return None
        # Weights that balanced the slopes of an exponential could be vast.
        member = searched(job, "log").cross_fitted("additive" + _NAMES["log"])
        return replace(member, linear=plain_additive(job))


class WithCodes(Learner):
    """The additive model again, with an effect for each value of the numbers that may be codes.

    A column whose rows are not even two standard errors more alike than others would get no weight.
    """

    def cross_fit(self, job: Job) -> Member | None:
        link, basis, terms = usual_link(job.task), basis_of(job), []
        tuning = copy.copy(searched(job, link))
        for term in filter(basis.is_sparse, basis.main_effects()):
            (i,) = term.of
            places = basis.encoders[i].places(job.sample.columns[i])
            if term in tuning.terms or (job.task.is_binary and is_by_group(job.sample.target, places)):
                continue
            if clustering(tuning.scores, places) > 2**2:
                terms += [term, ModelTerm("group means", (i,))] if i in basis.group_means else [term]
        if not terms:
            return None
        tuning.add(terms)
        return tuning.cross_fitted(f"additive{_NAMES[link]} with codes")


class Ridge(Learner):
    """Lines that share one penalty, for many weak predictors. Their ranks suit those with heavy tails."""

    def __init__(self, by_rank: bool) -> None:
        self._by_rank = by_rank

    def cross_fit(self, job: Job) -> Member | None:
        task, basis = job.task, basis_of(job)
        if len(task) > MOST_ROWS_FOR_RIDGE * len(task.predictors) or (self._by_rank and _is_like_ranks(job)):
            return None
        tuning = Tuning(job, Link(usual_link(task), task), as_one=True)
        tuning.add(straight_terms(basis, self._by_rank) + treatment_products(basis, self._by_rank))
        return tuning.cross_fitted("ridge" + _NAMES[usual_link(task)] + " on ranks" * self._by_rank)


def plain_additive(job: Job) -> Penalised:
    assert isinstance(job.members[0], Penalised), "the additive model comes first"
    return job.members[0]


def usual_link(task: Task) -> LinkName:
    return "logit" if task.is_probability else "identity"


def searched(job: Job, link: LinkName) -> Tuning:
    def search() -> Tuning:
        tuning = Tuning(job, Link(link, job.task))
        tuning.add(first_terms(tuning.basis))
        for _ in range(SEARCH_ROUNDS):
            if not (terms := promising_terms(tuning.expansion, tuning.scores, set(tuning.terms))):
                break
            tuning.add(terms)
        if job.sample is not job.task:
            tuning.drop_idle_curves()
        return tuning

    return job.shared(link, search)


def _is_like_ranks(job: Job) -> bool:
    basis = basis_of(job)
    expansion = expansion_of(job.batch, basis)
    for i in [i for i, encoder in enumerate(basis.encoders) if encoder.waves]:
        line, rank = (expansion.block(basis.straight(i, by_rank))[:, 0] for by_rank in (False, True))
        if np.cov(line, rank, ddof=0)[0, 1] < LIKE_ITS_RANKS * line.std() * rank.std():
            return False
    return True


LEARNERS = [Additive(), LogLinear(), WithCodes(), Ridge(by_rank=False), Ridge(by_rank=True)]
