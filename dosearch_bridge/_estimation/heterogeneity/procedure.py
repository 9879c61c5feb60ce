"""From an estimate to the way that it varies."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace
from numbers import Integral

import numpy as np
import pandas as pd

from dosearch_bridge._estimation.fitting.new_rows import as_frame, read_predictors
from dosearch_bridge._estimation.formula.supergraph import affected
from dosearch_bridge._estimation.heterogeneity import summaries
from dosearch_bridge._estimation.heterogeneity.learning import EffectModel
from dosearch_bridge._estimation.heterogeneity.scores import Scores, average_over
from dosearch_bridge._estimation.options import DOUBLY_ROBUST
from dosearch_bridge._estimation.plans.doubly_robust import DoublyRobust
from dosearch_bridge._estimation.plans.plan import Plan
from dosearch_bridge._estimation.results.findings import Names
from dosearch_bridge._estimation.results.heterogeneity import Heterogeneity
from dosearch_bridge._estimation.results.quantity import Quantity
from dosearch_bridge._learners.task import Columns
from dosearch_bridge._learners.threads import blas_alone
from dosearch_bridge._messages import Message
from dosearch_bridge.errors import EstimationError, InputError, OverlapWarning
from dosearch_bridge.model.names import did_you_mean, listed, quote

GROUPS = 5
# New rows draw a warning if they lie this far beyond the data, as a share of its range.
FAR_BEYOND = 0.25


def heterogeneity(
    plan: Plan,
    adjusted_for: Callable[[Names], Plan],
    effect: Quantity,
    given: Names | None,
    groups: int | None,
) -> Heterogeneity:
    """`effect` is the estimate's main quantity. `adjusted_for` plans it again, with other covariates."""
    _require_one_difference(plan)
    covariates = _baseline(plan)
    modifiers = _read_modifiers(plan, given, covariates)
    robust = _cross_fitted(plan)
    if average_over(robust, modifiers) is None:
        try:
            robust = _cross_fitted(adjusted_for(tuple(dict.fromkeys([*covariates, *modifiers]))))
        except InputError as error:
            raise InputError(Message("The modifiers must be adjusted for. {error}", error=error)) from None
    with blas_alone():
        scores = Scores(robust, modifiers, effect.standard_error)
        groups = _read_groups(groups, scores)
        learned = LearnedEffects(scores)
        titles, line = summaries.best_line(scores, learned.terms)
        by_group = summaries.by_group(scores, learned.model, groups)
        p_value = summaries.p_value(scores, learned.terms, learned.model)
    level = robust.options.confidence_level
    return Heterogeneity(
        str(robust.problem.query),
        tuple(modifiers),
        Quantity(line, [(["term"], list(zip(titles)))], level, 0),
        Quantity(by_group, [(["group"], list(zip(range(1, groups + 1))))], level, 0),
        p_value,
        learned,
    )


class LearnedEffects:
    """Gives the effects at new rows."""

    def __init__(self, scores: Scores) -> None:
        self.scores, self.terms, self.model = scores, summaries.LinearTerms(scores), EffectModel(scores)

    def predict(self, rows: object) -> pd.Series:
        frame = as_frame(rows)
        effects = self.model.by_fold(self._columns(frame)).mean(0) if len(frame) else np.zeros(0)
        if self.scores.plan.target.responses[0].is_risk:
            effects = effects.clip(-1, 1)
        return pd.Series(effects, frame.index, name="effect")

    def average(self, rows: object) -> Quantity:
        frame = as_frame(rows)
        if not len(frame):
            raise InputError("There are no rows to average over.")
        found = summaries.average_at(self.scores, self.terms, self.model, self._columns(frame))
        return Quantity(found, [([], [()])], self.scores.plan.options.confidence_level, 0)

    def _columns(self, frame: pd.DataFrame) -> Columns:
        scores = self.scores
        columns = read_predictors(frame, scores.predictors)
        for (name, labels, _), new, known in zip(scores.predictors, columns, scores.columns, strict=True):
            seen = known[scores.has_outcome]
            margin = FAR_BEYOND * np.ptp(seen)
            is_far = (
                ~np.isin(new, seen) if labels else (new < seen.min() - margin) | (new > seen.max() + margin)
            )
            if is_far.any():
                warnings.warn(
                    f"In {is_far.sum():,} of these rows, {quote(name)} is unlike that of any unit with an "
                    "outcome. Their effects are a guess.",
                    OverlapWarning,
                    stacklevel=4,
                )
        return columns


def _cross_fitted(plan: Plan) -> DoublyRobust:
    if isinstance(plan, DoublyRobust):
        return plan
    robust = DoublyRobust(
        plan.formula, plan.every_row, plan.target, replace(plan.options, method=DOUBLY_ROBUST)
    )
    if robust.obstacle is not None:
        raise robust.obstacle
    return robust


def _read_groups(given: int | None, scores: Scores) -> int:
    units = scores.sizes[scores.has_outcome].sum()
    most = int(min(units // summaries.FEWEST_UNITS, 100))
    if most < 2:
        raise EstimationError(f"{units:,.0f} units with an outcome are too few to show how an effect varies.")
    if ((clusters := scores.clusters[scores.has_outcome]) >= 0).all():
        most = min(most, max(len(np.unique(clusters)) // summaries.FEWEST_CLUSTERS, 2))
    if given is not None and (not isinstance(given, Integral) or not 2 <= given <= most):
        raise InputError(f"With these data `groups` must be a whole number from 2 to {most}, not {given!r}.")
    return min(GROUPS, most) if given is None else given


def _require_one_difference(plan: Plan) -> None:
    target = plan.target
    if target.contrast != "difference":
        raise EstimationError("Only a difference of means can be learned by row, and no ratio of any kind.")
    target.require_one_difference("Heterogeneity")
    if len(target.parts()) > 1:
        raise EstimationError(
            "Heterogeneity is for one or two treatments that are set to values, and no rule."
        )
    if continuous := plan.dataset.continuous.intersection(map(target.variable, target.conditions)):
        raise EstimationError(f"Take {listed(continuous)} out of the query, and name it as a modifier.")


def _baseline(plan: Plan) -> list[str]:
    """The formula's covariates that no treatment affects."""
    problem = plan.problem
    read = set[str]().union(*plan.needed.values()) - affected(problem, problem.query.actions)
    own = {*problem.query.outcomes, *problem.query.given, *problem.missingness.indicators}
    return sorted(read - own)


def _read_modifiers(plan: Plan, given: Names | None, covariates: list[str]) -> list[str]:
    problem = plan.problem
    names = covariates if given is None else list(given)
    if not names:
        raise InputError("Name the baseline variables that the effect may vary with, in `modifiers`.")
    for name in names:
        if name not in problem.variables:
            hint = did_you_mean(str(name), problem.variables)
            raise InputError(f"The modifier {name!r} is in neither the graph nor the data.{hint}")
    query = problem.query
    if later := (affected(problem, query.actions) | {*query.outcomes, *query.given}).intersection(names):
        raise InputError(
            f"A modifier is a baseline variable, but {listed(later)} is in the query or is affected by the "
            "treatment."
        )
    return names
