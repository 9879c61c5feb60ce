"""Decides whether a formula is a covariate adjustment, which the hosts' own estimators can compute."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dosearch_bridge._criteria.back_door import BackDoor
from dosearch_bridge._graph_algorithms import ancestors, descendants
from dosearch_bridge.model import Answer, Counterfactual, Problem
from dosearch_bridge.model.expression import factors

if TYPE_CHECKING:
    from dosearch_bridge._estimation import Source


def adjustment_set(answer: Answer, source: int) -> list[str] | None:
    """The covariates, if the formula is an adjustment within this one source.

    The graph is the judge, so that the answer does not hang on how the formula happens to be written.
    """
    problem, query = answer.problem, answer.problem.query
    term = problem.data[source]
    if (
        answer.expression is None
        or problem.follow_up is not None
        or isinstance(query, Counterfactual)
        or query.given
        or not query.actions
        or term.actions
        or term.given
        or term.values
    ):
        return None
    used = factors(answer.expression)
    if any(factor.source != source for factor in used):
        return None
    variables = set(query.variables).union(*(factor.term.variables for factor in used))
    if not variables.issubset(term.outcomes) or not variables.isdisjoint(problem.proxies):
        return None
    covariates = variables.difference(query.variables)
    return None if BackDoor(problem).fault(covariates) else sorted(covariates)


def baseline_causes(problem: Problem) -> set[str]:
    """Causes of the outcomes that no treatment affects. An adjustment set stays valid with any of them."""
    # A transportability node is constant within one population, so it is no covariate.
    edges = [(tail, head) for tail, head in problem.graph.directed if tail not in problem.transportability]
    query = problem.query
    causes = ancestors(edges, query.outcomes) - descendants(edges, query.actions)
    return {v for v in problem.variables if v in causes and v not in query.outcomes}


def is_unconfounded(problem: Problem) -> bool:
    """Whether the query's effect is the plain association."""
    return not BackDoor(problem).fault(())


def is_plain(source: Source, populations: tuple[str, ...]) -> bool:
    """Stock estimators take every row for one independent unit of one population."""
    pooled = any(name in source.data and source.data[name].nunique() > 1 for name in populations)
    repeats = source.unit is not None and not source.data[source.unit].is_unique
    design = (
        source.weights,
        source.counts,
        source.cluster,
        source.strata,
        source.randomized_within,
        source.study,
    )
    return not pooled and not repeats and not any(design)
