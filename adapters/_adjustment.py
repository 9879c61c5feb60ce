"""Decides whether a formula is a covariate adjustment, which the hosts' own estimators can compute."""

from __future__ import annotations

import networkx as nx

from dosearch_bridge.model import Answer, Problem
from dosearch_bridge.model.expression import factors


def adjustment_set(answer: Answer, source: int) -> list[str] | None:
    """The covariates, if the formula is an adjustment within this one source.

    The graph is the judge, so that the answer does not hang on how the formula happens to be written.
    """
    problem, query = answer.problem, answer.problem.query
    term = problem.data[source]
    if (
        answer.expression is None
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
    dag, query = _dag(problem), problem.query
    return _reach(dag.reverse(copy=False), query.outcomes) - _reach(dag, query.actions) - set(query.outcomes)


def _adjusts(problem: Problem, covariates: set[str]) -> bool:
    """The adjustment criterion of Shpitser, VanderWeele and Robins (2010)."""
    dag = _dag(problem)
    treatments, outcomes = set(problem.query.actions), set(problem.query.outcomes)
    others = dag.subgraph(set(dag) - treatments)
    causal = _reach(dag, tuple(treatments)) & _reach(others.reverse(copy=False), tuple(outcomes))
    if covariates & _reach(others, tuple(causal)):
        return False
    dag.remove_edges_from([(treatment, v) for treatment in treatments for v in causal])
    return bool(nx.is_d_separator(dag, treatments, outcomes, covariates))


def _dag(problem: Problem) -> nx.DiGraph:
    dag = nx.DiGraph(list(problem.graph.directed))
    dag.add_nodes_from(problem.variables)
    dag.add_edges_from((pair, end) for pair in problem.graph.bidirected for end in pair)
    dag.remove_nodes_from(problem.transportability)  # Constant within one population.
    return dag


def _reach(dag: nx.DiGraph, starts: tuple[str, ...]) -> set[str]:
    return {v for layer in nx.bfs_layers(dag, list(starts)) for v in layer}
