"""Chooses the methods for a problem, and words their result."""

from __future__ import annotations

from dosearch_bridge._control import Control
from dosearch_bridge._search import ordinary, proofs
from dosearch_bridge._search.budget import Budget, Stopped
from dosearch_bridge._search.encoding import Encoding
from dosearch_bridge._search.knowledge import Knowledge
from dosearch_bridge._search.layout import expression_of
from dosearch_bridge._search.plan import input_nodes
from dosearch_bridge._search.steps import Steps
from dosearch_bridge.model import Answer, Problem, Report, Status


def solve(problem: Problem, control: Control) -> Answer:
    budget = Budget(control)
    if witness := proofs.unmeasured_outcome(problem):
        return Answer(problem, Status.NOT_IDENTIFIABLE, witness=witness)
    if problem.missing_data or problem.context_variables:
        raise NotImplementedError
    encoding = Encoding(problem)
    known = Knowledge(encoding.graph, input_nodes(encoding.inputs), encoding.query, encoding.transport)
    try:
        known = known.pruned()
        found = ordinary.without_search(known, control, budget)
        if not found and (thicket := proofs.thicket(encoding)):
            return Answer(problem, Status.NOT_IDENTIFIABLE, witness=thicket)
        found = found or ordinary.saturate(known, control, budget)
    except Stopped as stop:
        return Answer(problem, Status.UNDECIDED, report=Report(limit=stop.limit))
    if not found:
        return Answer(problem, Status.NOT_FOUND)
    return Answer(
        problem,
        Status.IDENTIFIED,
        expression_of(found.plan, encoding),
        Steps(found.plan, encoding),
        report=Report(found.stage),
    )
