"""Adds to a graph the edges that a formula can bear.

A missing edge is an assumption, and nobody draws the edges among covariates. A formula that holds in a
graph holds in every part of it, so the formula of a fuller graph is right in both, and assumes less.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from typing import Any, TypeVar

import networkx as nx

from dosearch_bridge._graph_algorithms import descendants, digraph
from dosearch_bridge.model import Counterfactual, Problem
from dosearch_bridge.model.graph import Edge
from dosearch_bridge.model.questions import is_drawn

T = TypeVar("T")
MOST_SEARCHES = 40
# With more covariates than this, one hidden cause of them all stands in for an edge between every two.
MOST_TO_JOIN = 40
_COMMON_CAUSE = "(cause of the covariates)"


def affected(problem: Problem, treatments: Iterable[str]) -> set[str]:
    """The treatments and their descendants."""
    return descendants(problem.graph.directed, treatments)


def causal_order(problem: Problem) -> list[str]:
    """Causes before effects, with all that the treatments cannot affect first, and the outcomes late."""
    later, outcomes = affected(problem, problem.query.actions), problem.query.outcomes
    graph, indicators = digraph(problem.variables, problem.graph.directed), problem.missingness.indicators
    graph.add_edges_from(_ordered_by_query(problem))
    return list(
        nx.lexicographical_topological_sort(graph, lambda v: (v in indicators, v in later, v in outcomes, v))
    )


def with_edges(problem: Problem, edges: Iterable[Edge]) -> Problem:
    return with_graph(problem, directed=problem.graph.directed.union(edges))


def with_graph(problem: Problem, **changes: Any) -> Problem:
    return replace(problem, graph=replace(problem.graph, **changes))


def fullest(
    problem: Problem, variables: Collection[str], solve: Callable[[Problem], T | None], known: T
) -> T:
    """What `solve` gives once it bears no more edges among these variables. It gave `known` with none."""
    waiting = [edges for edges in _absent_edges(problem, variables) if edges]
    every = [edge for edges in waiting for edge in edges]
    if len(waiting) > 1 and (found := solve(with_edges(problem, every))) is not None:
        return found
    for _ in range(MOST_SEARCHES):
        if not waiting:
            break
        edges = waiting.pop(0)
        if (found := solve(fuller := with_edges(problem, edges))) is not None:
            problem, known = fuller, found
        elif len(edges) > 1:
            waiting[:0] = [edges[: len(edges) // 2], edges[len(edges) // 2 :]]
    return known


def _ordered_by_query(problem: Problem) -> list[Edge]:
    """A rule reads before it assigns, and drawn mediators stand between the treatment and the outcome."""
    query = problem.query
    if not isinstance(query, Counterfactual):
        return []
    if is_drawn(query):
        outcome, treatment, *mediators = query.arguments
        return [edge for name in mediators for edge in ((treatment, name), (name, outcome))]
    return [(name, treatment) for treatment, reads in query.rules for name in reads if name != treatment]


def _absent_edges(problem: Problem, variables: Collection[str]) -> list[list[Edge]]:
    """In order of importance: among covariates, from them, among the rest, and into indicators."""
    indicators, later = problem.missingness.indicators, affected(problem, problem.query.actions)
    order = [v for v in causal_order(problem) if v in variables and v not in problem.domain_nodes]
    covariates = [
        v for v in order if v not in later and v not in indicators and v not in problem.query.outcomes
    ]
    others = [v for v in order if v not in covariates and v not in indicators]
    place = {v: number for number, v in enumerate(order)}
    among: Iterable[Edge] = itertools.combinations(covariates, 2)
    if len(covariates) > MOST_TO_JOIN:
        among = [(_COMMON_CAUSE, v) for v in covariates]
    complete = [v for v in covariates + others if v not in problem.missingness.incomplete]
    groups = [
        among,
        [(a, b) for a, b in itertools.product(covariates, others) if place[a] < place[b]],
        itertools.combinations(others, 2),
        [(a, b) for a in complete for b in order if b in indicators and place[a] < place[b]],
    ]
    return [[edge for edge in edges if edge not in problem.graph.directed] for edges in groups]
