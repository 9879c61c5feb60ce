"""Interventional effects, which give a unit the mediators of another one, drawn at random from units like it.

No unit is then needed in two worlds, so the effect of the treatment on a confounder of the mediators is no
obstacle (VanderWeele, Vansteelandt and Robins, 2014).
"""

from __future__ import annotations

from dataclasses import replace

from dosearch_bridge._graph_algorithms import ancestors, descendants
from dosearch_bridge.model.counterfactual import Counterfactual
from dosearch_bridge.model.distribution import Distribution
from dosearch_bridge.model.problem import Problem


def with_like_units(problem: Problem) -> Problem:
    """Units are alike if they agree on the nearest measured baseline causes of the mediators and outcome.

    With this choice an interventional effect equals the natural one wherever adjustment gives that.
    """
    query, edges = problem.query, problem.graph.directed
    assert isinstance(query, Counterfactual)
    outcome, treatment, *mediators = query.arguments
    measured = set(map(problem.missingness.symbol, problem.in_data)) - problem.domain_nodes
    baseline = measured - descendants(edges, query.arguments) - problem.missingness.indicators
    stops = baseline.union([treatment], query.given)
    causes = ancestors([edge for edge in edges if edge[1] not in stops], [outcome, *mediators])
    return replace(
        problem, query=replace(query, drawn_among=tuple(sorted((causes & baseline) - {*query.given})))
    )


def defining_terms(query: Counterfactual) -> list[Distribution]:
    """The query is their product, summed over the mediators and covariates. The second is at the other X."""
    outcome, treatment, *mediators = query.arguments
    alike = query.drawn_among + query.given
    terms = [
        Distribution((outcome,), (treatment, *mediators), alike),
        Distribution(tuple(mediators), (treatment,), alike),
        Distribution(query.drawn_among, (), query.given),
    ]
    return [term for term in terms if term.outcomes]
