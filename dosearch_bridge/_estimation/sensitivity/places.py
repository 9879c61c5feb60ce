"""Which hidden causes the bound on the bias covers.

It covers a cause that would only add one more covariate to the formula's one regression of the outcome.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from dosearch_bridge._estimation.formula.choice import Formula
from dosearch_bridge._estimation.formula.solving import Shape, find, shape
from dosearch_bridge._estimation.formula.supergraph import affected, with_edges
from dosearch_bridge._tables.levels import open_variables, symbol
from dosearch_bridge.model import Counterfactual, Distribution, Factor, Problem
from dosearch_bridge.model.graph import Edge
from dosearch_bridge.model.names import quote
from dosearch_bridge.model.questions import question_of

_HIDDEN = "(hidden cause)"
# Given some inputs: the pairs whose common cause would break the query, and whether those are all.
HiddenCauses = Callable[[tuple[Distribution, ...]], tuple[list[tuple[str, str]], bool]]


class Adjustment(NamedTuple):
    """A formula that averages one `regression` of the outcome over baseline `covariates`."""

    regression: Factor
    covariates: tuple[str, ...]


class Place(NamedTuple):
    """Where a hidden cause might lie, and its edges."""

    title: str
    edges: tuple[Edge, ...]


def as_adjustment(formula: Formula, problem: Problem) -> Adjustment | None:
    query = problem.query
    question = question_of(query)
    if isinstance(query, Counterfactual) and not (question and question.is_subgroup):
        return None
    later = affected(problem, query.actions) - set(query.actions)

    def variables(factor: Factor) -> list[str]:
        return [symbol(name, problem) for name in open_variables(factor.term, problem)]

    after = [factor for factor in formula.factors if later.intersection(variables(factor))]
    if formula.recovered or shape(formula.expression) > Shape.CHAIN or len(after) != 1:
        return None
    names = variables(after[0])
    if later.intersection(names) != set(query.outcomes) or not set(query.actions) <= set(names):
        return None
    return Adjustment(after[0], tuple(name for name in names if name not in query.variables))


def places(pairs: list[tuple[str, str]], formula: Formula, problem: Problem) -> list[Place]:
    """A common cause of each pair, and a cause of the outcome that differs between populations."""
    found = [Place(f"{quote(a)} <-> {quote(b)}", ((_HIDDEN, a), (_HIDDEN, b))) for a, b in pairs]
    for factor in formula.factors:
        for node in sorted(set(problem.transportability).intersection(factor.term.given)):
            for name in [symbol(name, problem) for name in factor.term.outcomes]:
                found.append(Place(f"{quote(node)} -> {quote(name)}", ((node, _HIDDEN), (_HIDDEN, name))))
    return list(dict.fromkeys(found))


def is_covered(place: Place, adjustment: Adjustment, problem: Problem) -> bool:
    """Whether, had the cause been measured, the same formula with it among the covariates would hold."""
    query, (regression, covariates) = problem.query, adjustment
    conditions = tuple(name for name in query.given if name not in query.actions)
    hidden = with_edges(problem, place.edges)
    if _HIDDEN in affected(hidden, query.actions):
        return False
    margin = Distribution(covariates, (), conditions)
    if covariates and (find(problem, margin) is None or find(hidden, margin) != find(problem, margin)):
        return False
    baseline = [name for name in (*covariates, *conditions) if name not in problem.domain_nodes]
    source = problem.data[regression.source]
    measured = replace(
        with_edges(hidden, [(name, outcome) for name in (*baseline, _HIDDEN) for outcome in query.outcomes]),
        data=(replace(source, outcomes=(*source.outcomes, _HIDDEN)),),
    )
    found = find(measured, Distribution(query.outcomes, query.actions, (*conditions, *covariates, _HIDDEN)))
    return isinstance(found, Factor) and set(found.term.variables) == {*regression.term.variables, _HIDDEN}
