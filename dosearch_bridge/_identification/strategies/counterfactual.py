"""The strategy for counterfactual queries and policies: a witness if there is one, and else a reduction."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from dosearch_bridge._control import Control
from dosearch_bridge._identification.budget import Budget
from dosearch_bridge._identification.counterfactuals.search import ReductionSearch
from dosearch_bridge._identification.counterfactuals.witnesses import find_witness
from dosearch_bridge._identification.strategies.reasons import explain_not_found
from dosearch_bridge.model import Answer, Counterfactual, Problem, Report, Status


def decide(
    problem: Problem,
    query: Counterfactual,
    control: Control,
    budget: Budget,
    solve: Callable[[Problem], Answer],
) -> Answer:
    """`solve` answers an ordinary problem within the same budget."""
    report = Report("counterfactuals", md_sym=control.md_sym, draw_derivation=control.draw_derivation)
    search = ReductionSearch(problem, query, solve, budget.check)
    if search.conditions_are_impossible():
        reason = "The conditions contradict each other, so the query has no value."
        return Answer(problem, Status.NOT_FOUND, reason=reason, report=report)
    if "strengthening" not in control.skip and (witness := find_witness(problem, query)):
        report = replace(report, stage="strengthening")
        return Answer(problem, Status.NOT_IDENTIFIABLE, witness=witness, report=report)
    if (found := search.run()) is None:
        return Answer(problem, Status.NOT_FOUND, reason=explain_not_found(control), report=report)
    formula = found.formula if control.formula else None
    return Answer(problem, Status.IDENTIFIED, formula, report=report, reduction=found.reduction)
