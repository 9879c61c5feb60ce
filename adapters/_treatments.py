"""Which of a query's variables a host or the command line takes for its treatments."""

from __future__ import annotations

from dosearch_bridge.model import Counterfactual, Distribution, Problem
from dosearch_bridge.model.questions import question_of


def open_treatments(problem: Problem) -> dict[str, str]:
    """What `treatment_value` sets, each with its variable. In `Y[X=x]` it is the symbol x."""
    query, follow_up = problem.query, problem.follow_up
    # An event in do() is prevented, whatever the arm.
    ends = () if follow_up is None else (*follow_up.events, follow_up.lost)
    if isinstance(query, Distribution):
        closed = problem.domain_nodes.union(dict(query.values), ends)
        return {name: name for name in query.actions if name not in closed}
    if query.name:
        return {name: name for name in treatment_variables(query)}
    observed = {event.value for event in query.events + query.conditions}.union(ends)
    set_to_values = {symbol: name for symbol, name in query.symbols.items() if symbol not in observed}
    return {name: name for name, _ in query.rules} | set_to_values


def treatment_variables(query: Distribution | Counterfactual) -> tuple[str, ...]:
    """The variables that are set, less the mediators of a named question."""
    question = question_of(query)
    if isinstance(query, Counterfactual) and question and question.further in ("mediators", "held"):
        return query.arguments[1:2]
    return query.actions
