"""From an estimate to its sensitivity."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from dosearch_bridge._estimation.formula.solving import without_variables
from dosearch_bridge._estimation.overlap import OverlapCheck
from dosearch_bridge._estimation.plans.plan import Plan
from dosearch_bridge._estimation.results.quantity import Quantity
from dosearch_bridge._estimation.results.sensitivity import Sensitivity
from dosearch_bridge._estimation.sensitivity.places import HiddenCauses, as_adjustment, is_covered, places
from dosearch_bridge._estimation.sensitivity.scale import Scale, scale_of
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import InputError
from dosearch_bridge.model.names import did_you_mean, listed, quote

# Each comparison refits the models, so by default there are no more than this many.
MOST_COMPARED = 8


def sensitivity(
    overlap: OverlapCheck,
    hidden_causes: HiddenCauses,
    effect: Quantity,
    ratio: Quantity | None,
    covariates: object,
) -> Sensitivity:
    """`effect` is the main quantity of the estimate, and `ratio` its risk ratio, if it has one."""
    plan = overlap.plan
    target, formula, problem = plan.target, plan.formula, plan.problem
    target.require_one_difference("Sensitivity")
    # A source that the estimate does not use might rescue the query, but not the estimate.
    read = sorted({factor.source for factor in formula.factors})
    pairs, is_complete = hidden_causes(tuple(problem.data[i] for i in read))
    every, adjustment = places(pairs, formula, problem), as_adjustment(formula, problem)
    covered = [place.title for place in every if adjustment and is_covered(place, adjustment, problem)]
    uncovered = [place.title for place in every if place.title not in covered]
    scale, records = Scale(np.nan, np.nan, np.nan, np.nan), {}
    if adjustment is not None and covered:
        multipliers = overlap.robust.difference()[1]
        scale = scale_of(overlap.robust, multipliers)
        # A covariate that a trial set cannot be left out of that trial's factor.
        assigned = {name for factor in formula.factors for name in factor.term.actions}
        measured = tuple(name for name in adjustment.covariates if name not in assigned)
        for names in _groups(covariates, measured, overlap):
            records[", ".join(names)] = _strength(plan, names, scale, multipliers)
    columns = ["outcome_share", "weight_share", "change"]
    compared = pd.DataFrame(list(records.values()), pd.Index(list(records), name="covariate"), columns, float)
    reach = np.nan if effect.interval is None else float(np.diff(effect.interval)[0] / 2)
    figures = effect.value, effect.standard_error or 0.0, reach, scale.size, scale.error, scale.correlation
    # The E-value speaks of a common cause of the treatment and the outcome, and of no other.
    query = problem.query
    confounded = {" <-> ".join(map(quote, sorted((name, *query.outcomes)))) for name in query.actions}
    ratios: tuple[float, ...] = ()
    if (
        ratio is not None
        and not np.isnan(ratio.value).any()
        and len(query.actions) == 1
        and confounded & set(covered)
    ):
        ratios = tuple(np.ravel([ratio.value, *(ratio.interval or ())]).tolist())
    return Sensitivity(str(query), tuple(covered), tuple(uncovered), is_complete, compared, figures, ratios)


def _strength(plan: Plan, names: tuple[str, ...], scale: Scale, multipliers: Array) -> tuple[float, ...]:
    """The shares of a cause that adds as much as these covariates do, and the change on leaving them out."""
    shorter = replace(plan.formula, expression=without_variables(plan.formula.expression, names))
    without = type(plan)(shorter, plan.every_row, plan.target, replace(plan.options, draws=0))
    # A dose's curve is smoothed as before, or the weights would change for that reason alone.
    less = scale_of(OverlapCheck(without).robust, multipliers)
    treated, control = plan.target.required()
    shift = (without.means.point - plan.means.point)[:, 0]
    shares = np.array([less.residuals / max(scale.residuals, 1e-300) - 1, 1 - less.weights / scale.weights])
    return *shares.clip(0, 1).tolist(), float(shift[treated] - shift[control])


def _groups(given: object, covariates: tuple[str, ...], overlap: OverlapCheck) -> list[tuple[str, ...]]:
    if given is None:
        if len(covariates) <= MOST_COMPARED:
            return [(name,) for name in covariates]
        balance = overlap.diagnostics().balance
        worst = balance["covariate"][balance["before"].abs().sort_values(ascending=False).index]
        ranked = [
            next((v for v in covariates if v == text or text.startswith(f"{v}=")), None) for text in worst
        ]
        return [(name,) for name in list(dict.fromkeys(filter(None, ranked)))[:MOST_COMPARED]]
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    groups = [tuple(item) if isinstance(item, list | tuple | set) else (item,) for item in items]
    for name in [name for group in groups for name in group if name not in covariates]:
        raise InputError(
            f"`covariates` names {name!r}, but the estimate adjusts for {listed(covariates) or 'nothing'}."
            + did_you_mean(str(name), covariates)
        )
    return groups
