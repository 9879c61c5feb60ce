"""Decides whether a formula is a covariate adjustment, which the hosts' own estimators can compute."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

from dosearch_bridge._graph_algorithms import ancestors, descendants, hidden_cause_edges, is_d_separated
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
    return sorted(covariates) if _adjusts(problem, covariates) else None


def baseline_causes(problem: Problem) -> set[str]:
    """Causes of the outcomes that no treatment affects. An adjustment set stays valid with any of them."""
    edges, query = _edges(problem), problem.query
    causes = ancestors(edges, query.outcomes) - descendants(edges, query.actions)
    return {v for v in problem.variables if v in causes and v not in query.outcomes}


def is_unconfounded(problem: Problem) -> bool:
    """Whether the query's effect is the plain association."""
    return _adjusts(problem, set())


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


def _adjusts(problem: Problem, covariates: set[str]) -> bool:
    """The adjustment criterion of Shpitser, VanderWeele and Robins (2010)."""
    edges = _edges(problem)
    treatments, outcomes = set(problem.query.actions), set(problem.query.outcomes)
    others = [edge for edge in edges if treatments.isdisjoint(edge)]
    on_causal_paths = descendants(edges, treatments) & ancestors(others, outcomes)
    if covariates & descendants(others, on_causal_paths):
        return False
    back_doors = [
        (tail, head) for tail, head in edges if not (tail in treatments and head in on_causal_paths)
    ]
    return is_d_separated(back_doors, treatments, outcomes, covariates)


def _edges(problem: Problem) -> list[tuple[Hashable, Hashable]]:
    # A transportability node is constant within one population, so it confounds nothing.
    directed = [(tail, head) for tail, head in problem.graph.directed if tail not in problem.transportability]
    return [*directed, *hidden_cause_edges(problem.graph.bidirected)]
